"""The sampled vector: a list of blocks, and their meaning as covariances and as output columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.covariance import Covariances, partition
from bkrige_cli.likelihoods.protocol import Proposals
from bkrige_cli.model.blocks import Block, Kind, Parameter, Parameters, Scalar, Unbounded
from bkrige_cli.model.structures import Coordinates, StructureBlocks
from bkrige_cli.sampler.mixture import Mixture


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    """Trend and variance are in the model's standard units. Where they have no names, they are integrated out."""

    trend: Unbounded
    variance: Unbounded  # its log
    nugget: Scalar
    structures: tuple[StructureBlocks, ...]

    @cached_property
    def blocks(self) -> list[Block]:
        """Checkpoints depend on this order, so new kinds of block go at the end."""
        ellipsoids, smoothness = ([getattr(s, name) for s in self.structures] for name in ("ellipsoid", "smoothness"))
        return [block for block in (self.trend, *ellipsoids, self.variance, self.nugget, *smoothness) if block.names]

    @cached_property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block.names]

    @property
    def is_joint(self) -> bool:
        """The paper's method, which samples the trend and the variance with the rest."""
        return bool(self.trend.names)

    @property
    def has_direction(self) -> bool:
        """Whether the parameters decide which sites are nearest."""
        return any(structure.is_anisotropic for structure in self.structures)

    def slices(self, points: Floats) -> Coordinates:
        places = {name: k for k, name in enumerate(self.names)}
        return lambda block: points[:, [places[name] for name in block.names]]

    def log_variance(self, points: Floats) -> Floats | None:
        return self.slices(points)(self.variance)[:, 0] if self.variance.names else None

    def collapsed(self) -> "ParameterSpace":
        """With the trend integrated out, and the variance too if its prior is the conjugate one."""
        variance = self.variance if self.variance.prior or not self.is_joint else replace(self.variance, names=())
        return replace(self, trend=replace(self.trend, names=()), variance=variance)

    def covariance_coordinates(self, points: Floats) -> Floats:
        """The coordinates that remain in the collapsed space."""
        return points[:, [self.names.index(name) for name in self.collapsed().names]]

    def log_prior(self, points: Floats) -> Floats:
        """The product of the blocks' priors: Zhang (2011), equation 6, with the Jacobians of their links.

        Its flat trend and 1 / variance are both constant in these coordinates.
        """
        own = self.slices(points)
        return sum((block.log_prior(own(block)) for block in self.blocks), np.zeros(len(points)))

    def diffuse(self) -> Mixture:
        means, spreads = np.array([guess for block in self.blocks for guess in block.start()]).reshape(-1, 2).T
        return Mixture.normal(means, np.diag(spreads**2))

    def covariances(self, points: Floats) -> Covariances:
        own, log_variance, ones = self.slices(points), self.log_variance(points), np.ones((len(points), 1, 1))
        nuggets = self.nugget.values(own(self.nugget))[:, None]
        return Covariances(
            tuple(structure.family for structure in self.structures),
            np.ascontiguousarray(np.stack([structure.metrics(own) for structure in self.structures], axis=1)),
            np.column_stack([structure.smoothness.values(own(structure.smoothness)) for structure in self.structures]),
            *partition(ones[:, 0], nuggets, ones, ones[:, None]),
            np.zeros(len(points)) if log_variance is None else np.exp(-log_variance),
        )

    def proposals(self, points: Floats) -> Proposals:
        return Proposals(self.covariances(points))

    def parameters(self, points: Floats) -> Parameters:
        """All but the trend and variance, as draws.csv gives them, fixed ones included."""
        own = self.slices(points)
        nugget = Parameter(Kind.FRACTION, self.nugget.values(own(self.nugget)))
        return {"nugget": nugget} | self.structures[0].parameters(own)

    def derived(self, points: Floats) -> Parameters:
        """What the summary gives beyond the parameters."""
        return self.structures[0].practical_ranges(self.slices(points))

    def prior_parameters(self, n_draws: int, rng: np.random.Generator) -> Parameters:
        """Prior draws of those that are estimated."""
        points = np.hstack([np.empty((n_draws, 0)), *(block.sample_prior(n_draws, rng) for block in self.blocks)])
        return {name: found for name, found in self.parameters(points).items() if np.ptp(found.values) > 0}

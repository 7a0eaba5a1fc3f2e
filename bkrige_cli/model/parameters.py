"""The sampled vector: its layout, its prior, and its meaning as covariances and as output columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.model.priors import VARIANCE_PRIOR_WITH_ERRORS, Prior
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.spatial import anisotropy
from bkrige_cli.spatial.covariance import Covariances
from bkrige_cli.spatial.matern import MAX_SMOOTHNESS


@dataclass(frozen=True)
class ParameterSpace:
    """In order: trend coefficients, geometry, log variance, nugget, smoothness; each only if it is sampled.

    A parameter is a Prior if estimated and a number if fixed. Trend and variance are in the model's standard units.
    """

    scale: Prior | float
    nugget: Prior | float
    smoothness: Prior | float
    n_anisotropic_axes: int  # 0 if isotropic
    n_coefficients: int  # 0 unless the method is joint
    has_errors: bool

    @property
    def is_joint(self) -> bool:
        return self.n_coefficients > 0

    @property
    def chart(self) -> anisotropy.Chart:
        in_plane = anisotropy.PUBLISHED_2D if self.is_joint else anisotropy.SEAMLESS_2D
        return {0: anisotropy.ISOTROPIC, 2: in_plane, 3: anisotropy.SEAMLESS_3D}[self.n_anisotropic_axes]

    @cached_property
    def names(self) -> list[str]:
        names = [f"trend_{k}" for k in range(self.n_coefficients)]
        names += self.chart.names if isinstance(self.scale, Prior) else []
        names += ["log_variance"] * (self.is_joint or self.has_errors)
        names += ["logit_nugget"] * isinstance(self.nugget, Prior)
        return names + ["log_smoothness"] * isinstance(self.smoothness, Prior)

    def log_variance(self, points: Floats) -> Floats | None:
        return points[:, self.names.index("log_variance")] if "log_variance" in self.names else None

    def covariance_coordinates(self, points: Floats) -> Floats:
        """The coordinates that remain once trend and variance are integrated out."""
        dropped = ("trend_",) if self.has_errors else ("trend_", "log_variance")
        return points[:, [not name.startswith(dropped) for name in self.names]]

    def log_prior(self, points: Floats) -> Floats:
        total = np.zeros(len(points))
        if isinstance(self.scale, Prior):
            levels, _, log_jacobian = self._unfold(points)
            total += self.scale.log_density(levels).sum(axis=1) + log_jacobian
        for name, prior in self._scalar_priors().items():
            total += prior.log_density(points[:, self.names.index(name)])
        return np.where(self._scalar(points, "log_smoothness", self.smoothness) <= MAX_SMOOTHNESS, total, -np.inf)

    def covariances(self, points: Floats) -> Covariances:
        log_variance = self.log_variance(points)
        return Covariances(
            anisotropy.metric(*self._ellipsoids(points)),
            self._scalar(points, "log_smoothness", self.smoothness),
            self._scalar(points, "logit_nugget", self.nugget),
            np.zeros(len(points)) if log_variance is None else np.exp(-log_variance),
        )

    def columns(self, points: Floats) -> dict[str, Floats]:
        """The correlation parameters as draws.csv gives them, fixed ones included."""
        scales, axes = self._ellipsoids(points)
        order = np.argsort(-scales, axis=1)
        scales, axes = np.take_along_axis(scales, order, 1), np.take_along_axis(axes, order[:, :, None], 1)
        columns = {"nugget": self._scalar(points, "logit_nugget", self.nugget)}
        columns |= dict(zip(SCALE_NAMES[self.n_anisotropic_axes], scales.T))
        if self.n_anisotropic_axes == 2:
            columns["angle_deg"] = anisotropy.angle_degrees(axes[:, 0])
        if self.n_anisotropic_axes == 3:
            for name, vectors in (("major", axes[:, 0]), ("minor", axes[:, 2])):
                aligned = vectors * np.where(vectors @ anisotropy.mean_axis(vectors) < 0, -1, 1)[:, None]
                columns |= {f"{name}_{axis}": values for axis, values in zip("xyz", aligned.T)}
        return columns | {"smoothness": self._scalar(points, "log_smoothness", self.smoothness)}

    def prior_columns(self, n_draws: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Prior draws of the estimated scales, nugget, smoothness and 2-D angle."""
        scalars = {"nugget": self.nugget, "smoothness": self.smoothness}
        columns = {name: prior.sample(n_draws, rng) for name, prior in scalars.items() if isinstance(prior, Prior)}
        if isinstance(self.scale, Prior):
            names = SCALE_NAMES[self.n_anisotropic_axes]
            columns |= dict(zip(names, np.sort(self.scale.sample((len(names), n_draws), rng), axis=0)[::-1]))
        return columns | ({"angle_deg": rng.uniform(0, 180, n_draws)} if self.n_anisotropic_axes == 2 else {})

    def diffuse(self) -> Mixture:
        """Independent normals that cover the prior, and the range that data usually move it over."""
        guesses = {f"trend_{k}": (0.0, 1.5) for k in range(self.n_coefficients)}
        guesses |= {name: _widened(prior) for name, prior in self._scalar_priors().items()}
        guesses["log_variance"] = (0.7, 1.5)
        if isinstance(self.scale, Prior):
            mode, spread = _widened(self.scale)
            guesses |= {
                name: (mode - spread / 2, spread) if own_spread is None else (0.0, own_spread)
                for name, own_spread in zip(self.chart.names, self.chart.spreads)
            }
        means, spreads = np.array([guesses[name] for name in self.names]).reshape(-1, 2).T
        return Mixture.normal(means, np.diag(spreads**2))

    def _scalar_priors(self) -> dict[str, Prior]:
        found = {"logit_nugget": self.nugget, "log_smoothness": self.smoothness}
        found |= {"log_variance": VARIANCE_PRIOR_WITH_ERRORS} if self.has_errors else {}
        return {name: prior for name, prior in found.items() if isinstance(prior, Prior)}

    def _scalar(self, points: Floats, name: str, setting: Prior | float) -> Floats:
        if isinstance(setting, Prior):
            return setting.natural(points[:, self.names.index(name)])
        return np.full(len(points), float(setting))

    def _unfold(self, points: Floats) -> anisotropy.Ellipsoids:
        return self.chart.unfold(points[:, self.n_coefficients : self.n_coefficients + len(self.chart.names)])

    def _ellipsoids(self, points: Floats) -> tuple[Floats, Floats]:
        if not isinstance(self.scale, Prior):
            return np.full((len(points), 1), float(self.scale)), np.ones((len(points), 1, 1))
        levels, axes, _ = self._unfold(points)
        return self.scale.natural(levels), axes


SCALE_NAMES = {0: ["scale"], 2: ["scale_major", "scale_minor"], 3: ["scale_major", "scale_middle", "scale_minor"]}


def _widened(prior: Prior) -> tuple[float, float]:
    mode, spread = prior.level_mode_and_spread()
    return mode, 1.2 * min(spread, 2.0)

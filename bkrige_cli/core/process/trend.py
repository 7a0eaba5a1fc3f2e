"""The trend's columns: polynomials in the original coordinates, and covariates; in groups, each with its prior."""

import itertools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data, Locations
from bkrige_cli.core.geometry.frame import Frame
from bkrige_cli.core.parameters.blocks import Kind, Parameter, ParameterBlock, Parameters, Scalar
from bkrige_cli.core.process.effects.basis import Effects
from bkrige_cli.core.process.structures import Coordinates

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
ROUNDING = 1e-14  # of a variable's mean: a smaller spread is no variation


@dataclass(frozen=True)
class Trend:
    """A term is a product of variables. Variables are centred and scaled, so that large offsets lose no digits."""

    frame: Frame
    levels: dict[str, list[str] | None]  # by covariate: its sorted levels, or None if it is numeric
    terms: list[tuple[int, ...]]  # each term's variables: the coordinates come first, and then the covariates' columns
    names: list[str]  # by term
    centres: Floats  # (variables,)
    sds: Floats  # (variables,)
    effects: Effects | None  # whose columns follow those of the terms

    @classmethod
    def of(cls, data: Data, kind: str, effects: Effects | None = None) -> "Trend":
        """`kind` is a key of DEGREES. A categorical covariate has a term for each level but its first."""
        locations = data.locations
        n_axes = len(data.coordinate_names)
        levels = {
            name: np.unique(values).tolist() if values.dtype.kind == "U" else None
            for name, values in locations.covariates.items()
            if effects is None or name not in effects.names
        }
        labels = list(data.coordinate_names)
        for name, found in levels.items():
            labels += [name] if found is None else [f"{name}_{level}" for level in found[1:]]

        terms: list[tuple[int, ...]] = []
        for degree in range(DEGREES[kind] + 1):
            terms += itertools.combinations_with_replacement(range(n_axes), degree)
        terms += [(k,) for k in range(n_axes, len(labels))]
        names = ["beta_" + ("_".join(labels[k] for k in term) or "intercept") for term in terms]

        variables = _variables(locations, data.frame, levels)
        centres = variables.mean(axis=0)
        sds = variables.std(axis=0)
        # A constant then stays near zero, rather than having its rounding magnified.
        is_constant = sds <= ROUNDING * np.abs(centres)
        sds = np.where(is_constant, 1 + np.abs(centres), sds)
        return cls(data.frame, levels, terms, names, centres, sds, effects)

    def regressors(self, locations: Locations) -> Floats:
        """(n_nodes, p): the terms, in the centred and scaled variables, and then any effects' columns."""
        variables = (_variables(locations, self.frame, self.levels) - self.centres) / self.sds
        terms = np.column_stack([variables[:, list(term)].prod(axis=1) for term in self.terms])
        return terms if self.effects is None else np.hstack([terms, self.effects.columns(locations.covariates)])

    def in_user_units(self, coefficients: Floats) -> Floats:
        """Coefficients (k, p) of the `regressors` as those of the same terms in the raw variables."""
        expansion = np.zeros((len(self.terms), len(self.terms)))
        for row, term in enumerate(self.terms):
            # Multiply out the product of (x - centre) / sd: each factor gives either its x or its centre.
            for kept in itertools.product((False, True), repeat=len(term)):
                factors = [(1 if keep else -self.centres[k]) / self.sds[k] for k, keep in zip(term, kept)]
                raw_term = tuple(itertools.compress(term, kept))
                expansion[row, self.terms.index(raw_term)] += np.prod(factors)
        return coefficients @ expansion


def _variables(locations: Locations, frame: Frame, levels: dict[str, list[str] | None]) -> Floats:
    """(n_nodes, variables): the coordinates in space, and then each covariate or its levels' indicators."""
    columns = [frame.unwrap(locations.coordinates)[:, : frame.n_axes]]
    for name, found in levels.items():
        values = locations.covariates[name]
        columns += [values] if found is None else [values == level for level in found[1:]]
    return np.column_stack(columns).astype(float, copy=False)


class ColumnGroup(Protocol):
    @property
    def n_columns(self) -> int: ...

    @property
    def is_flat(self) -> bool:
        """If so, each column takes a degree of freedom, and the data alone must settle it."""

    @property
    def blocks(self) -> tuple[ParameterBlock, ...]:
        """What is sampled of its prior."""

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        """(k,): the field's variance over the variance of each coefficient's normal prior, whose mean is zero."""

    def parameters(self, own: Coordinates) -> Parameters: ...


@dataclass(frozen=True)
class FlatColumns:
    """The paper's flat prior."""

    n_columns: int
    is_flat = True
    blocks = ()

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return np.zeros(len(inverse_variance))

    def parameters(self, own: Coordinates) -> Parameters:
        return {}


@dataclass(frozen=True)
class NormalColumns:
    """Coefficients whose normal prior has a given sd, whatever the field's."""

    n_columns: int
    sd: float
    is_flat = False
    blocks = ()

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return 1 / (inverse_variance * self.sd**2)

    def parameters(self, own: Coordinates) -> Parameters:
        return {}


@dataclass(frozen=True, eq=False)
class ShrunkColumns:
    """Coefficients that share one normal prior. Its variance, relative to the field's, is sampled."""

    n_columns: int
    variance: Scalar
    label: str  # of that variance, in draws.csv
    is_flat = False

    @property
    def blocks(self) -> tuple[ParameterBlock, ...]:
        return (self.variance,)

    def penalties(self, own: Coordinates, inverse_variance: Floats) -> Floats:
        return 1 / self.variance.values(own(self.variance))

    def parameters(self, own: Coordinates) -> Parameters:
        return {self.label: Parameter(Kind.VARIANCE, self.variance.values(own(self.variance)))}

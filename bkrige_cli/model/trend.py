"""The trend's design matrix: polynomials in the original coordinates, and covariates."""

import itertools
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.geometry.frame import Frame
from bkrige_cli.model.observations import Locations, Observations

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Trend:
    """A term is a product of variables. Variables are centred and scaled, so that large offsets lose no digits."""

    frame: Frame
    levels: dict[str, list[str] | None]  # by covariate: its sorted levels, or None if it is numeric
    terms: list[tuple[int, ...]]
    names: list[str]
    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, observations: Observations, kind: str) -> "Trend":
        locations, n_axes = observations.locations, len(observations.coordinate_names)
        levels = {
            name: np.unique(values).tolist() if values.dtype.kind == "U" else None
            for name, values in locations.covariates.items()
        }
        labels = list(observations.coordinate_names)
        for name, found in levels.items():
            labels += [name] if found is None else [f"{name}_{level}" for level in found[1:]]
        terms = [
            term
            for degree in range(DEGREES[kind] + 1)
            for term in itertools.combinations_with_replacement(range(n_axes), degree)
        ] + [(k,) for k in range(n_axes, len(labels))]
        names = ["beta_" + ("_".join(labels[k] for k in term) or "intercept") for term in terms]
        variables = _variables(locations, observations.frame, levels)
        centres, spreads = variables.mean(axis=0), variables.std(axis=0)
        is_constant = spreads <= 1e-14 * np.abs(centres)
        return cls(
            observations.frame, levels, terms, names, centres, np.where(is_constant, 1 + np.abs(centres), spreads)
        )

    def design(self, locations: Locations) -> Floats:
        """(n_nodes, p), in the centred and scaled variables."""
        variables = (_variables(locations, self.frame, self.levels) - self.centres) / self.spreads
        return np.column_stack([variables[:, list(term)].prod(axis=1) for term in self.terms])

    def in_user_units(self, coefficients: Floats) -> Floats:
        """Coefficients (k, p) of `design` as those of the same terms in the raw variables."""
        expansion = np.zeros((len(self.terms), len(self.terms)))
        for row, term in enumerate(self.terms):
            for kept in itertools.product((False, True), repeat=len(term)):
                factors = [(1 if keep else -self.centres[k]) / self.spreads[k] for k, keep in zip(term, kept)]
                expansion[row, self.terms.index(tuple(itertools.compress(term, kept)))] += np.prod(factors)
        return coefficients @ expansion


def _variables(locations: Locations, frame: Frame, levels: dict[str, list[str] | None]) -> Floats:
    columns = [frame.unwrap(locations.coordinates)[:, : frame.n_axes]]
    for name, found in levels.items():
        values = locations.covariates[name]
        columns += [values] if found is None else [values == level for level in found[1:]]
    return np.column_stack(columns).astype(float, copy=False)

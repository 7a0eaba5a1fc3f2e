"""How wide the predictive law is from place to place: as the model has it, or as the errors nearby say."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.fields.spread.errors import REACH, Smoothing, StandardErrors, local_scales, nearness
from bkrige_cli.core.likelihoods.laws import LatentMixture
from bkrige_cli.core.likelihoods.predictive import standard_quantile

SITES_AT_ONCE = 2048
LEVELS = special.ndtr(np.linspace(-4.5, 4.5, 361))  # of a quantile mapping; a value beyond them is held at the last


@dataclass(frozen=True, eq=False)
class Rescaling:
    """A spread at n places, and the only code that applies one. The kriging error is a factor times a Student t."""

    factors: Floats  # (n,)
    overall: float = 1.0  # the factor of all the data together
    degrees: float | None = None  # of freedom of that t; None to keep the posterior's own law

    @property
    def relative(self) -> Floats:
        """(n,): how much wider each place's law is than is usual."""
        return self.factors / self.overall

    def of_law(self, field: LatentMixture) -> LatentMixture:
        if self.degrees is None:
            return field
        return field._replace(scales=field.scales * self.factors[:, None], degrees=self.degrees)

    def quantile_mapping(self, degrees: float, limit: float) -> "QuantileMapping":
        """For realisations of a posterior with these degrees of freedom. No value goes beyond `limit` scales."""
        local = np.clip(standard_quantile(LEVELS, self.degrees or degrees), -limit, limit)
        return QuantileMapping(self.factors, standard_quantile(LEVELS, degrees), local)


class QuantileMapping(NamedTuple):
    """A `Rescaling` of values: each goes to the same quantile of the local law."""

    factors: Floats  # (n,): s
    own_quantiles: Floats  # at LEVELS, of the posterior's standard law F
    local_quantiles: Floats  # at LEVELS, of the local standard law T

    def __call__(self, errors: Floats, scatter: Floats, places: slice) -> Floats:
        """For errors e in kriging scales, with u = e / sqrt(1 + b^2): sqrt(s^2 + b^2) T^-1(F(u)).

        b^2 is the `scatter` of the draws' means. Only the kriging error has heavy tails, so T^-1(F(u)) is mixed with u
        by the share of b^2.
        """
        standard = errors * (1 + scatter) ** -0.5
        squared_factors = self.factors[places] ** 2
        widths = np.sqrt(squared_factors + scatter)
        mapped = _interpolated(standard, self.own_quantiles, self.local_quantiles)
        mapped *= squared_factors / widths
        standard *= scatter / widths
        return np.add(mapped, standard, out=mapped)


def _interpolated(places: Floats, knots: Floats, values: Floats) -> Floats:
    """np.interp, whose binary search is slow on many places. Here each finds its piece from a table of even steps."""
    step = np.diff(knots).min()
    if places.size < np.ptp(knots) / step:
        return np.interp(places, knots, values)
    held = np.clip(places, knots[0], knots[-1])
    table = np.searchsorted(knots[1:], np.arange(knots[0], knots[-1] + step, step))
    with np.errstate(invalid="ignore"):
        pieces = table.take(((held - knots[0]) / step).astype(np.intp), mode="clip")
    pieces += held > knots[1:].take(pieces, mode="clip")  # a step holds at most one knot
    slopes = np.diff(values) / np.diff(knots)
    return (values[:-1] - slopes * knots[:-1]).take(pieces, mode="clip") + slopes.take(pieces, mode="clip") * held


class Spread(Protocol):
    @property
    def degrees(self) -> float | None:
        """As in `Rescaling`."""

    def at_sites(self, sites: Floats) -> Rescaling: ...

    def at_data(self, rows: Ints) -> Rescaling:
        """At some data, each as if it had not been measured."""

    def describe(self) -> str: ...


@dataclass(frozen=True)
class ConstantSpread:
    """The posterior's own law."""

    reason: str = ""  # why, if the model left it open

    degrees = None

    def at_sites(self, sites: Floats) -> Rescaling:
        return Rescaling(np.ones(len(sites)))

    def at_data(self, rows: Ints) -> Rescaling:
        return Rescaling(np.ones(len(rows)))

    def describe(self) -> str:
        return f"The spread is constant: {self.reason}." if self.reason else ""


@dataclass(frozen=True, eq=False)
class LocalSpread:
    errors: StandardErrors
    rows: Ints  # (n,), increasing: the data that have those errors
    smoothing: Smoothing
    overall: float  # the scale of all the errors
    gain: float  # over a constant spread, in the mean leave-one-out log score

    @property
    def degrees(self) -> float:
        return self.smoothing.degrees

    def at_sites(self, sites: Floats) -> Rescaling:
        parts = [
            self._scales(*self.errors.around(sites[span], self._count)) for span in spans(len(sites), SITES_AT_ONCE)
        ]
        return Rescaling(np.concatenate(parts), self.overall, self.degrees)

    def at_data(self, rows: Ints) -> Rescaling:
        places = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        return Rescaling(self._scales(*self.errors.around_data(places, self._count)), self.overall, self.degrees)

    def describe(self) -> str:
        return (
            f"The spread is local: intervals follow the errors of about the {self.smoothing.n_nearest} nearest data, "
            f"with Student t tails of {self.degrees:g} degrees of freedom. That changes the leave-one-out "
            f"log score by {self.gain:+.3f} a datum."
        )

    @property
    def _count(self) -> int:
        return REACH * self.smoothing.n_nearest + 1

    def _scales(self, distances: Floats, errors: Floats) -> Floats:
        return local_scales(errors, nearness(distances, self.smoothing.n_nearest), self.smoothing, self.overall)

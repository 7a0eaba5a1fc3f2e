"""How wide the predictive law is from place to place: as the model has it, or as the errors nearby say."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.fields.spread.errors import StandardErrors
from bkrige_cli.core.fields.spread.scale import REACH, Smoothing, local_scales, nearness
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.likelihoods.laws import LatentMixture

SITES_AT_ONCE = 2048


class Spread(Protocol):
    def at_sites(self, field: LatentMixture, sites: Floats) -> LatentMixture:
        """The calibrated law at some points, from the posterior's."""

    def at_data(self, field: LatentMixture, rows: Ints) -> LatentMixture:
        """Likewise for some data, each as if it had not been measured."""

    def columns(self, targets: Support) -> dict[str, Floats]:
        """What it adds to a table of results."""

    def degrees(self, of_posterior: float) -> float:
        """Of freedom, of the calibrated law."""

    def describe(self) -> str: ...


@dataclass(frozen=True)
class ConstantSpread:
    """The posterior's own law."""

    reason: str = ""  # why, if the config left it open

    def at_sites(self, field: LatentMixture, sites: Floats) -> LatentMixture:
        return field

    def at_data(self, field: LatentMixture, rows: Ints) -> LatentMixture:
        return field

    def columns(self, targets: Support) -> dict[str, Floats]:
        return {}

    def degrees(self, of_posterior: float) -> float:
        return of_posterior

    def describe(self) -> str:
        return f"The spread is constant: {self.reason}." if self.reason else ""


@dataclass(frozen=True, eq=False)
class LocalSpread:
    """The kriging mean, plus the kriging sd times a local scale times a Student t."""

    errors: StandardErrors
    rows: Ints  # (n,), increasing: the data that have those errors
    smoothing: Smoothing
    overall: float  # the scale of all the errors
    gain: float  # over a constant spread, in the mean leave-one-out log score

    def scales(self, sites: Floats) -> Floats:
        parts = spans(len(sites), SITES_AT_ONCE)
        return np.concatenate([self._scales(*self.errors.around(sites[span], self._count)) for span in parts])

    def at_sites(self, field: LatentMixture, sites: Floats) -> LatentMixture:
        return self._rescaled(field, self.scales(sites))

    def at_data(self, field: LatentMixture, rows: Ints) -> LatentMixture:
        places = np.minimum(np.searchsorted(self.rows, rows), len(self.rows) - 1)
        return self._rescaled(field, self._scales(*self.errors.around_data(places, self._count)))

    def columns(self, targets: Support) -> dict[str, Floats]:
        """The local scale over the overall one."""
        return {"local_spread": targets.centroids(self.scales(targets.sites)[:, None])[:, 0] / self.overall}

    def degrees(self, of_posterior: float) -> float:
        return self.smoothing.degrees

    def describe(self) -> str:
        return (
            f"The spread is local: intervals follow the errors of about the {self.smoothing.n_nearest} nearest data, "
            f"with Student t tails of {self.smoothing.degrees:g} degrees of freedom. That changes the leave-one-out "
            f"log score by {self.gain:+.3f} a datum."
        )

    @property
    def _count(self) -> int:
        return REACH * self.smoothing.n_nearest + 1

    def _scales(self, distances: Floats, errors: Floats) -> Floats:
        return local_scales(errors, nearness(distances, self.smoothing.n_nearest), self.smoothing, self.overall)

    def _rescaled(self, field: LatentMixture, scales: Floats) -> LatentMixture:
        return field._replace(scales=field.scales * scales[:, None], degrees=self.smoothing.degrees)

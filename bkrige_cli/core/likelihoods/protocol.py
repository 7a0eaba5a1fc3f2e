"""What the posterior and the fields ask of a likelihood.

A likelihood ties the measurements to the Gaussian field. For any parameters it gives Gaussian values, each with an
error variance, that stand in for the measurements. It also leads back from the field to the laws of what is mapped and
of what is measured.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.likelihoods.laws import LatentMixture, MixtureLaw, Observed
from bkrige_cli.core.likelihoods.measurements import Measurements
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import ParameterBlock, Parameters
from bkrige_cli.core.solvers.protocol import Solver


@dataclass(frozen=True, eq=False)
class ParameterSets:
    """All that a likelihood needs to know of k sampled points."""

    covariances: Covariances
    own: Floats  # (k, m): the coordinates of the likelihood's own blocks
    penalties: Floats  # (k, p): the variance over each trend coefficient's prior variance; zero for a flat prior
    seeds: Ints | None  # (k, any): for a likelihood that is estimated at random. None asks for a smooth approximation

    def __len__(self) -> int:
        return len(self.covariances)

    def take(self, rows: slice | Ints) -> "ParameterSets":
        seeds = None if self.seeds is None else self.seeds[rows]
        return ParameterSets(self.covariances.take(rows), self.own[rows], self.penalties[rows], seeds)


class StandIns(NamedTuple):
    """The data as Gaussian values, in standard units. Each array has one row if all k sets share it."""

    values: Floats  # (k, n)
    error_variances: Floats  # (k, n)


class Evaluation(NamedTuple):
    """The likelihood is exp(log_factor) times that of a regression with independent errors and this Gram matrix."""

    log_factors: Floats  # (k,): -log det C / 2, and whatever the measurements add; NaN where C is singular
    grams: Floats  # (k, p + 1, p + 1): [X y]' C^-1 [X y], with the penalties added to the diagonal
    stand_ins: StandIns


def penalised(grams: Floats, penalties: Floats) -> Floats:
    """Add to X' C^-1 X, in place, the precisions of normal priors on the coefficients."""
    columns = np.arange(penalties.shape[-1])
    grams[..., columns, columns] += penalties
    return grams


class Likelihood(Protocol):
    """The law of the measurements given the field. `own` is always (k, m), as in `ParameterSets`."""

    @property
    def measurements(self) -> Measurements: ...

    @property
    def blocks(self) -> tuple[ParameterBlock, ...]:
        """Its own part of the sampled vector."""

    @property
    def seconds_each(self) -> float:
        """Rough cost beyond the solver's."""

    @property
    def has_fixed_errors(self) -> bool:
        """Whether the stand-ins' error variances are the same under all parameters."""

    def take(self, rows: Ints) -> "Likelihood": ...

    def parameters(self, own: Floats) -> Parameters:
        """Its own, as draws.csv gives them."""

    def evaluate(self, solver: Solver, sets: ParameterSets) -> Evaluation: ...

    def warm_started(self, solver: Solver, sets: ParameterSets) -> "Likelihood":
        """The same, but any iteration within it starts from where it ends for this one set, and so is shorter."""

    def stand_ins(self, solver: Solver, sets: ParameterSets) -> StandIns:
        """Those of `evaluate`, for no more work than they need."""

    def transforms(self, own: Floats) -> tuple[Transform, ...]:
        """By variable: the way from the field to what is mapped, for all k sets at once."""

    def predictive(self, field: LatentMixture, own: Floats) -> Predictive:
        """The law of what is mapped."""

    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> MixtureLaw:
        """The law of new measurements of the field."""

    def left_out(self, stand_in: LatentMixture, errors: Floats, own: Floats, rows: Ints) -> tuple[MixtureLaw, Observed]:
        """The law of each of some data given the others, and the data themselves.

        `stand_in` is that law for their stand-ins, whose error variances on the model's scale are `errors` (rows, k).
        """

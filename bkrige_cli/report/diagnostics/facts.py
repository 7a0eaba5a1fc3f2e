"""Everything that the verdict and the figures rest on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.leave_one_out import draws_for_checks, left_out, quick_scores
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.core.fit import Fit, Sampling
from bkrige_cli.core.parameters.blocks import Kind, Parameters
from bkrige_cli.core.process.draws import Draws, user_parameters
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.suspects import Suspects
from bkrige_cli.core.sampler.history import History, Pool
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.report.diagnostics.alternatives import neighbour_shift, richer_gains
from bkrige_cli.report.diagnostics.coverage import Fifths, roughness
from bkrige_cli.report.diagnostics.effects import EffectSummary, summarise_effects
from bkrige_cli.report.diagnostics.findings import Remedy, open_remedies
from bkrige_cli.report.diagnostics.summary import Modes, two_modes
from bkrige_cli.report.diagnostics.variograms import SimulatedData, Variogram, simulated_data, variograms

MOST_PANELS = 28
HARDLY_MOVED = 0.15  # the largest gap between the prior's and the posterior's distribution functions
N_PRIOR_DRAWS = 4000
N_VARIOGRAM_DRAWS = 400

# Gives the result of a dear check that is stored under a name, or else computes it.
Stored = Callable[[str, Callable[[], dict[str, Any]]], dict[str, Any]]


class MapFacts(Protocol):
    """What the checks of a map need, whether it is of one field or of several."""

    @property
    def process(self) -> Process: ...

    @property
    def map_facts(self) -> dict[str, Any]: ...

    @property
    def open_remedies(self) -> frozenset[Remedy]: ...


@dataclass(frozen=True)
class FitFacts:
    process: Process
    suspects: Suspects
    history: History
    pool: Pool
    schedule: Schedule
    draws: Draws
    parameters: Parameters  # of the draws, in the user's units
    priors: Parameters  # draws from the prior, of those that have a proper one
    left_out: Columns  # each datum of the first variable, predicted from the others
    trend_errors: Floats  # (2, n), in standard units: likewise, of the least-squares trend alone, and of the model
    replicates: SimulatedData
    variograms: list[Variogram]
    neighbour_shift: dict[str, Any] | None
    richer: dict[str, Any]  # what anisotropy or a second structure would gain, where the model lacks them
    effects: EffectSummary | None
    spread: Spread
    open_remedies: frozenset[Remedy]

    is_finished: bool = True
    map_facts: dict[str, Any] = field(default_factory=dict)  # of the main map, or of where it would be
    scores: dict[str, Any] = field(default_factory=dict)  # of crossval and of held-out data, if they are stored

    @classmethod
    def of(
        cls, fit: Fit, sampling: Sampling, suspects: Suspects, stored: Stored = lambda _, compute: compute()
    ) -> "FitFacts":
        process = fit.process
        draws = fit.draws
        executor, parallel_map, _ = fit.workers
        rng = stream(fit.seed, Purpose.DIAGNOSIS)
        ensemble = Ensemble.of(fit.posterior, draws.points[: draws_for_checks(len(process))])
        columns = assemble(process.data.n_primary, parallel_map(quick_scores, left_out(ensemble, fit.spread, executor)))
        replicated = simulated_data(ensemble, draws, rng)
        return cls(
            process=process,
            suspects=suspects,
            history=sampling.progress.history,
            pool=sampling.pool,
            schedule=sampling.schedule,
            draws=draws,
            parameters=user_parameters(process, draws),
            priors=process.space.prior_parameters(N_PRIOR_DRAWS, rng),
            left_out=columns,
            trend_errors=trend_errors(ensemble, columns["centre"]),
            replicates=replicated,
            variograms=variograms(
                process, process.space.covariances(draws.points[:N_VARIOGRAM_DRAWS]), replicated, rng
            ),
            neighbour_shift=stored("neighbours", lambda: neighbour_shift(fit)),
            richer=stored("richer", lambda: richer_gains(fit)),
            effects=summarise_effects(ensemble, draws, parallel_map),
            spread=fit.spread,
            open_remedies=open_remedies(process),
        )

    def of_kind(self, kind: Kind) -> dict[str, Floats]:
        return {name: found.values for name, found in self.parameters.items() if found.kind == kind}

    @property
    def shown_parameters(self) -> list[str]:
        """Those that vary; of very many, the last, which are the covariance's."""
        return [name for name, found in self.parameters.items() if np.ptp(found.values) > 0][-MOST_PANELS:]

    @cached_property
    def calm_to_rough(self) -> Fifths | None:
        return Fifths.along(roughness(self.process.data), self.left_out["pit"])

    @cached_property
    def two_modes(self) -> dict[str, Modes]:
        found = {name: two_modes(own) for name, own in self.parameters.items()}
        return {name: modes for name, modes in found.items() if modes}

    @cached_property
    def hardly_informed(self) -> list[str]:
        def gap(prior: Floats, posterior: Floats) -> float:
            levels = np.searchsorted(np.sort(prior), np.sort(posterior)) / len(prior)
            return float(np.abs(levels - np.linspace(0, 1, len(levels))).max())

        priors = {name: found.values for name, found in self.priors.items() if found.kind != Kind.DIRECTION}
        return [name for name, prior in priors.items() if gap(prior, self.parameters[name].values) < HARDLY_MOVED]


def trend_errors(ensemble: Ensemble, centres: Floats) -> Floats:
    """Leaving a datum out of least squares divides its residual by one less its leverage."""
    process = ensemble.process
    n = len(centres)
    values = ensemble.values[:, :n].mean(axis=0)
    basis = process.measurements.basis[:n, : len(process.trend.names)]
    orthonormal = np.linalg.qr(basis)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        alone = (values - orthonormal @ (orthonormal.T @ values)) / (1 - (orthonormal**2).sum(axis=1))
    return np.array(
        [alone, (process.to_model_scale(process.measurements.basis[:n], values) - centres) / process.residual_sd]
    )

"""Everything that the verdict and the figures rest on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.parameters.blocks import Kind, Parameters
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.suspects import Suspects
from bkrige_cli.core.sampler.history import History, Pool
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.report.diagnostics.coverage import Fifths, roughness
from bkrige_cli.report.diagnostics.effects import EffectSummary
from bkrige_cli.report.diagnostics.findings import Remedy
from bkrige_cli.report.diagnostics.modes import Modes, two_modes
from bkrige_cli.report.diagnostics.simulated_data import SimulatedData
from bkrige_cli.report.diagnostics.variograms import Variogram

MOST_PANELS = 28
HARDLY_MOVED = 0.15  # the largest gap between the prior's and the posterior's distribution functions


@dataclass(frozen=True)
class FitFacts:
    process: Process
    suspects: Suspects
    history: History
    pool: Pool
    schedule: Schedule
    is_finished: bool
    draws: Draws
    parameters: Parameters  # of the draws, in the user's units
    priors: Parameters  # draws from the prior, of those that have a proper one
    left_out: Columns  # each datum of the first variable, predicted from the others
    trend_errors: Floats  # (2, n), in standard units: likewise, of the least-squares trend alone, and of the model
    replicates: SimulatedData
    variograms: list[Variogram]
    neighbour_shift: dict[str, Any] | None
    richer: dict[str, Any]  # what anisotropy or a second structure would gain, where the model lacks them
    map_facts: dict[str, Any]  # of the main map, or of where it would be
    effects: EffectSummary | None
    spread: Spread
    approximation: str | None  # as in the run's record
    open_remedies: frozenset[Remedy]
    scores: dict[str, Any]  # of crossval and of held-out data, if they are stored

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

"""A fitted field: posterior draws of its parameters, and all that can be asked of them."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import ALONE, Workers
from bkrige_cli.core.compute.streams import Seed
from bkrige_cli.core.fields.block_means import MOST_CELLS_DRAWN_JOINTLY, SmallBlocks, simulated_means
from bkrige_cli.core.fields.design import Aim, Design, draws_for
from bkrige_cli.core.fields.ensemble import Ensemble, default_count, representatives
from bkrige_cli.core.fields.leave_one_out import all_scores, default_draws, left_out
from bkrige_cli.core.fields.marginals import Marginals
from bkrige_cli.core.fields.prediction import Summary, remarks
from bkrige_cli.core.fields.reach import Reach
from bkrige_cli.core.fields.reducing import Reducing
from bkrige_cli.core.fields.simulation import N_WAVES, Realizations, Simulation
from bkrige_cli.core.fields.spread.fitting import fitted_spread
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.spread.realizations import SUMMARISED_DRAWS, LocalRealizations
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.core.process.draws import Draws, user_parameters
from bkrige_cli.core.process.posterior import Posterior, Setup
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.sampler.history import History, Pool
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.core.targets import AnyTargets, Prospect, Targets


class Progress(NamedTuple):
    """What sampling needs to resume."""

    history: History
    setup: Setup
    n_to_start: int  # evaluations spent on finding the start


class Sampling(NamedTuple):
    """How the draws came about."""

    progress: Progress
    pool: Pool
    schedule: Schedule

    @property
    def is_converged(self) -> bool:
        return bool(self.schedule.reached(self.progress.history.batches, self.pool))


@dataclass(eq=False)
class Fit(Reducing):
    """`setup` and `draws` are a few arrays. With the process, they are all that `restored` needs."""

    posterior: Posterior
    setup: Setup
    draws: Draws
    seed: Seed
    workers: Workers = ALONE
    sampling: Sampling | None = None  # if it was sampled here
    _ensembles: dict[int, Ensemble] = field(default_factory=dict, repr=False)

    @classmethod
    def restored(cls, process: Process, setup: Setup, draws: Draws, seed: Seed, workers: Workers = ALONE) -> "Fit":
        return cls(Posterior.of(process, setup, workers), setup, draws, seed, workers)

    def on(self, workers: Workers) -> "Fit":
        """The same fit, with what it has worked out so far. On `ALONE` it can be pickled."""
        other = copy.copy(self)
        other.workers = workers
        other.posterior = Posterior(self.process, self.posterior.solver, workers.executor)
        return other

    @property
    def process(self) -> Process:
        return self.posterior.process

    @property
    def fits(self) -> dict[str, "Fit"]:
        """By field, as in `Combined`. A lone field has no name."""
        return {"": self}

    @property
    def parameters(self) -> Columns:
        """The draws in the user's units, by name."""
        return {name: parameter.values for name, parameter in user_parameters(self.process, self.draws).items()}

    def n_mixed(self, n_draws: int | None) -> int:
        """The draws that a prediction mixes."""
        return len(self.ensemble(n_draws))

    @cached_property
    def spread(self) -> Spread:
        return fitted_spread(self.posterior, self.draws)

    def ensemble(self, n_draws: int | None = None) -> Ensemble:
        """A few draws that stand for them all."""
        n_draws = n_draws or default_count(self.process)
        if n_draws not in self._ensembles:
            chosen = representatives(self.process.space.covariance_coordinates(self.draws.points), n_draws)
            self._ensembles[n_draws] = Ensemble.of(self.posterior, self.draws.points[chosen])
        return self._ensembles[n_draws]

    def predict(
        self, targets: AnyTargets, summary: Summary = Summary(), n_draws: int | None = None, n_waves: int = N_WAVES
    ) -> Columns:
        """Summarise the posterior predictive at each target, mixing `n_draws` draws."""
        return assemble(len(targets), self.predict_in_bands(targets, summary, n_draws, n_waves))

    def predict_in_bands(
        self, targets: AnyTargets, summary: Summary, n_draws: int | None = None, n_waves: int = N_WAVES
    ) -> Iterator[tuple[slice, Columns]]:
        """The same, for one run of targets after another, so that a large grid is never whole in memory."""
        marginals = Marginals.of(self.ensemble(n_draws), targets)
        self._warn_of_reach(marginals.reach)
        parts = self._predicted_parts(marginals, summary, n_waves)

        def parts_of(band: slice) -> Iterator[tuple[Ints, Columns]]:
            n_done = band.start
            while n_done < band.stop:
                items, columns = next(parts)
                n_done += len(items)
                self.workers.listener.progress("predict", n_done, len(targets))
                yield items - band.start, columns

        jitter = 0.0
        for band in marginals.bands:
            columns = assemble(band.stop - band.start, parts_of(band))
            jitter = max(jitter, np.nanmax(columns.pop("jitter", 0.0)))
            yield band, columns
        self._warn_of_jitter(jitter)

    def sample(
        self,
        targets: Targets,
        indices: range,
        seed: Seed | None = None,
        reduce: Callable[[Floats], Floats] | None = None,
        n_variables: int = 1,
        n_waves: int = N_WAVES,
    ) -> Iterator[Realizations]:
        """Joint realisations, a few at a time; or `reduce` of each. Realisation i depends only on i and the seed."""
        local = None
        if self.spread.degrees:
            local = LocalRealizations.of(self.ensemble(SUMMARISED_DRAWS), self.spread, targets, self.workers.executor)
        seed = self.seed if seed is None else seed
        simulation = Simulation(
            self.process, self.posterior.solver, self.draws, targets, seed, n_waves, n_variables, local
        )
        self._warn_of_reach(simulation.reach)
        jitter = 0.0
        for some in simulation.map(indices, self.workers.executor, reduce):
            jitter = max(jitter, some.jitter)
            yield some
        self._warn_of_jitter(jitter)

    def leave_one_out(self, n_draws: int | None = None, statistics: Statistics = Statistics()) -> Columns:
        """Each datum of the first variable, predicted from the others and scored. NaN where that is impossible."""
        ensemble = Ensemble.of(self.posterior, self.draws.points[: n_draws or default_draws(len(self.process))])
        laws = left_out(ensemble, self.spread, self.workers.executor)
        parts = self.workers.parallel_map(partial(all_scores, statistics=statistics), laws)
        return assemble(self.process.data.n_primary, parts)

    def at_data(self, rows: Ints, of_own: "OwnData", n_draws: int | None = None) -> Columns:
        """Predictions of some data, with their scores."""
        columns, _ = of_own(self, rows, Statistics())
        return columns

    def remarks(self, targets: Targets) -> Columns:
        return remarks(self.process, targets, self.spread.at_sites(targets.support.sites))

    def designs(self, prospect: Prospect, threshold: float | None) -> list[Design]:
        """For `next_sites`."""
        ensemble = self.ensemble(draws_for(self.posterior.solver, prospect))
        return [Design(ensemble, self.spread, prospect, Aim(threshold=threshold))]

    def _predicted_parts(self, marginals: Marginals, summary: Summary, n_waves: int) -> Iterator[tuple[Ints, Columns]]:
        targets = marginals.targets
        executor = self.workers.executor
        are_sums = isinstance(targets, Targets) and not targets.support.is_points
        if not are_sums or (self.process.transform.is_identity and not self.spread.degrees):
            fewer = marginals.with_fewer_draws(self.spread, executor)
            yield from fewer.map(partial(summary.of_part, self.spread), executor)
            return
        blocks = targets.take(np.arange(len(targets)))
        for items, columns in self._sampled_blocks(marginals, blocks, summary, n_waves):
            yield items, columns | self.remarks(blocks.take(items)) if summary.has_remarks else columns

    def _sampled_blocks(
        self, marginals: Marginals, blocks: Targets, summary: Summary, n_waves: int
    ) -> Iterator[tuple[Ints, Columns]]:
        is_small = np.diff(blocks.support.starts) <= MOST_CELLS_DRAWN_JOINTLY
        small = SmallBlocks(marginals.ensemble, self.spread, blocks, self.seed)
        yield from small.map(np.flatnonzero(is_small), marginals.reach.widening, summary, self.workers.executor)
        if len(items := np.flatnonzero(~is_small)):
            sample = simulated_means(blocks.take(items), partial(self.sample, n_waves=n_waves))
            yield items, summary.of_sample(sample, items, self.process.transform.ceiling)

    def _warn_of_jitter(self, jitter: float) -> None:
        if jitter > 0:
            self.workers.listener.warn(
                f"A nearly singular covariance needed up to {jitter:g} of the variance added to its diagonal."
            )

    def _warn_of_reach(self, reach: Reach) -> None:
        if reach.falls_short:
            self.workers.listener.warn(
                "The signal is so smooth that even the widest neighbourhoods overstate its variance, by "
                f"{reach.excess:.1%} or more, and maps may show steps between them. Use target: field, or average "
                "nearby data and give error_sd."
            )


# A field's columns at some of its own data, and the fit that gave them, which lacks those data.
OwnData = Callable[[Fit, Ints, Statistics], tuple[Columns, Fit]]

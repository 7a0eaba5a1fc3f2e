"""Settling each `auto`. From the simplest model up, a more elaborate one must earn its place by predicting better."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.leave_one_out import left_out, log_scores
from bkrige_cli.fields.summaries import Columns, assemble
from bkrige_cli.inference.fitting import refit
from bkrige_cli.inference.start import Recall, compute_afresh
from bkrige_cli.inference.workers import Workers
from bkrige_cli.model.model import Model
from bkrige_cli.model.solver_choice import MORE_FOR_A_VARIABLE, SolverChoice
from bkrige_cli.model.subsets import subset_rows
from bkrige_cli.sampler.schedule import Schedule

# In a trial; beyond, a subset stands for them.
MOST_DATA = 5000
MOST_BOUNDS = 150
MOST_EXACT = 250  # data; beyond, a trial has Vecchia's likelihood
NEIGHBOURS = 20
SCHEDULE = Schedule(target_ess=200, max_iterations=4)
DATA_TIMES_DRAWS = 60_000  # that are scored
FEWEST_DRAWS = 20
MOST_DRAWS = 300
# Nearly equal models differ with a tiny standard error, so a gain must also be worth having: on average, or in all.
LEAST_GAIN = 0.02
LEAST_TOTAL_GAIN = 5.0


class Described(Protocol):
    def describe(self) -> str: ...


Option = TypeVar("Option", bound=Described)


class Candidates(Protocol[Option]):
    """The models to choose among. An option is one way to settle every `auto`."""

    @property
    def simplest(self) -> Option: ...

    @property
    def steps(self) -> Sequence[Callable[[Option], Option]]:
        """Each leads from the best so far to one that is more elaborate."""

    def model(self, option: Option) -> Model | None:
        """None if the data rule it out."""


@dataclass(frozen=True)
class Trial(Generic[Option]):
    option: Option
    scores: Floats  # (n,): each datum's leave-one-out log score, on the data's scale
    difference: float = 0.0  # in their mean, from the best model before it
    standard_error: float = 0.0

    @classmethod
    def against(cls, best: "Trial[Option]", option: Option, scores: Floats) -> "Trial[Option]":
        difference, standard_error = _mean_and_error(scores - best.scores)
        return cls(option, scores, difference, standard_error)

    def earns_its_place(self) -> bool:
        """Whether its gain is both beyond its standard error and worth having."""
        worth_having = min(LEAST_GAIN, LEAST_TOTAL_GAIN / len(self.scores))
        return self.difference > max(self.standard_error, worth_having)


@dataclass(frozen=True)
class Decision(Generic[Option]):
    best: Trial[Option]
    trials: list[Trial[Option]]

    @property
    def table(self) -> Columns:
        return {
            "model": np.array([trial.option.describe() for trial in self.trials]),
            "score": np.array([_mean_and_error(trial.scores)[0] for trial in self.trials]),
            "difference": np.array([trial.difference for trial in self.trials]),
            "standard_error": np.array([trial.standard_error for trial in self.trials]),
            "chosen": np.array([str(trial is self.best) for trial in self.trials]),
        }


def choose(
    candidates: Candidates[Option],
    seed: int,
    workers: Workers,
    kept: Ints | None = None,
    recall: Recall = compute_afresh,
    tell: Callable[[Option], None] = lambda option: None,
) -> Decision[Option]:
    """Try each step from the best so far, all on the same rows.

    `kept` are the rows that a fold leaves. `tell` hears of each option before it is tried.
    """
    simplest = candidates.model(candidates.simplest)
    assert simplest is not None
    kept = np.arange(len(simplest)) if kept is None else kept
    rows = kept[trial_rows(simplest.restricted(kept), seed)]

    def scores_of(option: Option, model: Model) -> Floats:
        tell(option)
        return recall(option.describe(), lambda: _scores(model.collapsed().restricted(rows), seed, workers))

    best = Trial(candidates.simplest, scores_of(candidates.simplest, simplest))
    trials = [best]
    for step in candidates.steps:
        option = step(best.option)
        if option == best.option:
            continue
        model = candidates.model(option)
        if model is None:
            continue
        trial = Trial.against(best, option, scores_of(option, model))
        trials.append(trial)
        if trial.earns_its_place() or (np.isnan(best.scores).all() and np.isfinite(trial.scores).any()):
            best = trial
    return Decision(best, trials)


def trial_rows(model: Model, seed: int, most_data: int = MOST_DATA) -> Ints:
    """The rows that stand for all of the data in a trial."""
    return subset_rows(model, most_data, stream(seed, Purpose.CHOICE), MOST_BOUNDS)


def trial_solver(model: Model) -> SolverChoice:
    """The exact solver for few data or for linear data; otherwise Vecchia's, with few neighbours."""
    if len(model) <= MOST_EXACT or not model.layout.support.is_points:
        return SolverChoice(n_neighbours=None)
    return SolverChoice(NEIGHBOURS + MORE_FOR_A_VARIABLE * (len(model.space.variables) - 1))


def _scores(model: Model, seed: int, workers: Workers) -> Floats:
    """The leave-one-out log score of each datum of the first variable, after a quick fit; NaN if that fails.

    The spread is constant here: a local one would patch up a poor model's intervals, and hide its worse map.
    """
    n_scored = int((model.measurements.variables == 0).sum())
    found = refit(model, trial_solver(model), SCHEDULE, seed, workers)
    if found.draws is None:
        return np.full(n_scored, np.nan)
    n_draws = np.clip(DATA_TIMES_DRAWS // len(model), FEWEST_DRAWS, MOST_DRAWS)
    ensemble = Ensemble.of(found.posterior, found.draws.points[:n_draws])
    scores = assemble(n_scored, map(log_scores, left_out(ensemble, workers.executor)))["log_score"]
    values = model.measurements.values[:n_scored]
    scores[values != model.measurements.reported[:n_scored]] = np.nan  # a gross outlier has no say
    return scores - model.transform.optimism(values)


def _mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean of the finite values, and its standard error."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return np.nan, np.nan
    return float(finite.mean()), float(finite.std(ddof=1) / len(finite) ** 0.5)

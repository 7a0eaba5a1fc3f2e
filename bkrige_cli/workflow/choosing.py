"""Settling each `auto`. From the simplest model up, a more elaborate one must earn its place by predicting better."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.errors import InputError
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.leave_one_out import left_out, log_scores
from bkrige_cli.fields.summaries import Columns, assemble
from bkrige_cli.inputs.candidates import simplest, steps
from bkrige_cli.inputs.settings import Choice
from bkrige_cli.inputs.study import Study
from bkrige_cli.model.inference import Recall
from bkrige_cli.model.model import Model
from bkrige_cli.model.solver_choice import MORE_FOR_A_VARIABLE, SolverChoice
from bkrige_cli.model.subsets import subset_rows
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.refit import refit

MOST_DATA, MOST_BOUNDS = 5000, 150  # in a trial; beyond, a subset stands for them
MOST_EXACT = 250  # data; beyond, a trial has Vecchia's likelihood
NEIGHBOURS = 20
SCHEDULE = Schedule(target_ess=200, max_iterations=4)
# Nearly equal models differ with a tiny standard error, so a gain must also be worth having: on average, or in all.
LEAST_GAIN, LEAST_TOTAL_GAIN = 0.02, 5.0


class Trial(NamedTuple):
    choice: Choice
    score: float  # the mean leave-one-out log score, on the data's scale
    difference: float  # from the best model before it
    standard_error: float


class Decision(NamedTuple):
    choice: Choice
    trials: list[Trial]
    n_scored: int

    @property
    def table(self) -> Columns:
        choices, *numbers = zip(*self.trials)
        columns = {"model": [choice.describe() for choice in choices]} | dict(zip(Trial._fields[1:], numbers))
        columns["chosen"] = [str(choice == self.choice) for choice in choices]
        return {name: np.array(values) for name, values in columns.items()}


def trial_rows(model: Model, seed: int, most_data: int = MOST_DATA) -> Ints:
    return subset_rows(model, most_data, stream(seed, Purpose.CHOICE), MOST_BOUNDS)


def trial_solver(model: Model) -> SolverChoice:
    is_exact = len(model) <= MOST_EXACT or not model.layout.support.is_points
    return SolverChoice(None if is_exact else NEIGHBOURS + MORE_FOR_A_VARIABLE * (len(model.space.variables) - 1))


def choose(
    job: Job,
    seed: int,
    kept: Ints | None = None,
    recall: Recall = lambda _, compute: compute(),
    tell: Callable[[Choice], None] = lambda _: None,
) -> Decision:
    """`kept` are the rows that a fold leaves."""
    keys, observations = job.config.keys, job.study.model.observations
    best = simplest(keys, observations)
    kept = np.arange(len(observations)) if kept is None else kept
    rows = kept[trial_rows(job.study.with_choice(best).model.restricted(kept), seed)]
    n_scored = int((observations.support.variable_of[rows] == 0).sum())

    def scores_of(choice: Choice) -> Floats:
        model = job.study.with_choice(choice).model
        tell(choice)
        return recall(choice.describe(), lambda: _scores(job, model.collapsed().restricted(rows), seed, n_scored))

    best_scores = scores_of(best)
    trials = [Trial(best, _mean_and_error(best_scores)[0], 0.0, 0.0)]
    for step in steps(keys, observations):
        if (candidate := step(best)) == best or not is_possible(job.study, candidate):
            continue
        scores = scores_of(candidate)
        trials.append(trial := Trial(candidate, _mean_and_error(scores)[0], *_mean_and_error(scores - best_scores)))
        if trial.difference > max(trial.standard_error, min(LEAST_GAIN, LEAST_TOTAL_GAIN / n_scored)):
            best, best_scores = candidate, scores
    return Decision(best, trials, n_scored)


def is_possible(study: Study, choice: Choice) -> bool:
    try:
        study.with_choice(choice)
    except InputError:  # such as anisotropy over a whole continent
        return False
    return True


def _scores(job: Job, model: Model, seed: int, n_scored: int) -> Floats:
    found = refit(job, model, trial_solver(model), SCHEDULE, seed)
    if found.draws is None:
        return np.full(n_scored, np.nan)
    ensemble = Ensemble.of(found.posterior, found.draws.points[: np.clip(60_000 // len(model), 20, 300)])
    return assemble(n_scored, map(log_scores, left_out(ensemble, job.executor)))["log_score"]


def _mean_and_error(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (
        (float(finite.mean()), float(finite.std(ddof=1) / len(finite) ** 0.5)) if len(finite) > 1 else (np.nan, np.nan)
    )

"""How long each step should take. One likelihood is timed on this machine; the rest is counted."""

import time

import numpy as np

from bkrige_cli.app.workflow.job import Job
from bkrige_cli.arrays import Ints
from bkrige_cli.core.fields.prediction import is_worth_a_skeleton
from bkrige_cli.core.fields.reach import OVERLAP
from bkrige_cli.core.fields.representatives import default_count
from bkrige_cli.core.fields.simulation import LONGEST_BATCH
from bkrige_cli.core.fields.unconditional import UnconditionalField
from bkrige_cli.core.inference.choosing import trial_rows, trial_solver
from bkrige_cli.core.inference.trial_fit import trial_fit
from bkrige_cli.core.inference.workers import Workers
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.solvers.exact import exact_seconds
from bkrige_cli.core.solvers.metrics import Guide, neighbour_metric
from bkrige_cli.core.solvers.protocol import Solver
from bkrige_cli.core.targets import Targets
from bkrige_cli.reading.inputs.candidates import has_auto
from bkrige_cli.reading.inputs.study import StudyCandidates

# Seconds, on one core.
START_UP = 1.2  # imports, and loading compiled code
SET_UP_PER_DATUM = 5e-6
CORRELATION = 2.5e-9  # one, of one structure
SAMPLER_PER_POINT_AS_PUBLISHED = 4e-4
SAMPLER_PER_COORDINATE = 6e-6  # of each sampled point
SEARCH_PER_DATUM = 2e-7  # in one likelihood of the search for a start, for each structure
TRIAL_OVERHEAD = 0.06  # of each model that `auto` tries
NEIGHBOURHOOD_OVERHEAD = 2e-4
ZONES_OVERHEAD = 5e-3  # of each neighbourhood, if there are zones
SUPPORT_PER_SITE = 1e-6  # for data that are not points
SOLVING_PER_ENTRY = 5e-11  # of a neighbourhood's factor, for each node
MIXING = 6e-8  # one draw at one target
MIXING_TRANSFORMED = 4e-7
PREDICT_PER_TARGET = 2.5e-6  # the part that workers do not share
SIMULATE_PER_TARGET = 3e-6  # likewise
SIMULATE_PER_VALUE = 1e-7  # one realisation at one target

# The sampler's efficiency: its effective sample size for each likelihood.
EFFICIENCY_AS_PUBLISHED = 0.125
EFFICIENCY_PER_PARAMETER = 0.91  # a factor for each
EFFICIENCY_PER_PARAMETER_IF_NORMAL = 0.95
LEAST_EFFICIENCY = 0.1
BOUNDS_THAT_HALVE = 400  # the efficiency, since their likelihood is estimated with noise
NEARLY_NORMAL_DATA = 1000  # with more, the posterior of one structure and one variable is nearly normal

MANY_DATA = 1000  # more usually earn the most elaborate model that `auto` tries
SEARCH_LIKELIHOODS = 300  # for each parameter, in the search for a start
DATA_FOR_SCALES = 2500
MOST_SEARCHED_DATA = 5000
TRIAL_LIKELIHOODS = 70  # for each parameter of a model that `auto` tries

# Timing a likelihood.
TIMED_SECONDS = 0.2  # in all
TIMED_ROUNDS = 3  # after a first one, which may compile
MOST_TIMED_PER_WORKER = 50  # points in a round
TIMED_SPREAD = 0.1  # the sd of those points about the diffuse mean


class Costs:
    """The expected seconds of each step of a job."""

    def __init__(self, job: Job, reading_seconds: float) -> None:
        """`reading_seconds` is how long the data took to read, which every step does again."""
        study = job.study
        self._job = job
        self._keys = job.config.keys
        self._n_workers = job.threads.n_workers
        self._tried = _models_to_try(job)
        likeliest = -1 if len(study.process) > MANY_DATA else len(self._tried) // 2
        self._model = self._tried[likeliest]
        guide = self._guide()
        self._solver = study.solver_choice.build(self._model.layout, guide, job.threads.apply)
        self._start_seconds = START_UP + reading_seconds + SET_UP_PER_DATUM * len(self._model)

    def fit(self) -> tuple[int, float]:
        """The number of likelihoods, and the seconds."""
        process = self._model
        d = len(process.space.names)
        n_sampled = self._n_sampled()
        sampler_each = SAMPLER_PER_POINT_AS_PUBLISHED if process.method.as_published else SAMPLER_PER_COORDINATE * d
        each = self._likelihood_seconds(process, self._solver) + sampler_each
        seconds = self._start_seconds + n_sampled * each

        n_searched = min(len(process), MOST_SEARCHED_DATA)
        search = SEARCH_LIKELIHOODS * d * n_searched * SEARCH_PER_DATUM * len(process.space.structures)
        seconds += search / self._n_workers
        if len(self._tried) > 1:
            for tried in self._tried:
                seconds += self._trial_seconds(tried)
        return n_sampled, seconds

    def predict(self, targets: Targets) -> tuple[int, float]:
        """The number of draws, and the seconds."""
        process = self._model
        n_data, n_nodes = self._neighbourhoods(targets)
        n_draws = self._keys.predict.draws or default_count(process)
        n_solved = n_draws
        if is_worth_a_skeleton(len(targets), len(n_data)) and not process.n_bounds:
            n_anchors = 2 + 4 * len(process.space.collapsed().names)
            n_solved = min(n_draws, n_anchors)
        solving = (n_data * n_nodes * (self._correlation_seconds + SOLVING_PER_ENTRY * n_data)).sum()
        each = self._factorising_seconds(n_data) + solving
        mixing = len(targets) * n_draws * (MIXING if process.transform.is_identity else MIXING_TRANSFORMED)
        shared = (n_solved * each + mixing) / self._n_workers
        return n_draws, self._start_seconds + shared + PREDICT_PER_TARGET * len(targets)

    def simulate(self, targets: Targets) -> float:
        """The seconds for all the realisations."""
        process = self._model
        keys = self._keys.simulate
        n_data, n_nodes = self._neighbourhoods(targets)
        field = UnconditionalField(process.data, targets, keys.waves).seconds_each
        fields = field * len(process.space.structures) * len(process.space.variables)
        kriging = self._factorising_seconds(n_data) + (n_data * n_nodes).sum() * self._correlation_seconds
        if len(n_data) > 1:
            kriging /= min(LONGEST_BATCH, keys.realizations)
        each = fields + kriging + SIMULATE_PER_VALUE * len(targets)
        shared = keys.realizations * each / self._n_workers
        return self._start_seconds + shared + SIMULATE_PER_TARGET * len(targets)

    def _guide(self) -> Guide:
        """With time, the number of neighbourhoods depends so much on the scales that a rough fit must find them."""
        process = self._model.collapsed()
        point = process.space.diffuse().mean
        if process.layout.zonal_axes and self._job.study.solver_choice.n_neighbours:
            trial = process.restricted(trial_rows(process, seed=0, most_data=DATA_FOR_SCALES))
            workers = Workers(self._job.threads, self._job.threads.apply)
            found = trial_fit(trial, trial_solver(trial), None, np.random.default_rng(0), workers)
            point = found.mode.point if found else point
        return Guide(neighbour_metric(process.space.covariances(point[None])[0]))

    @property
    def _correlation_seconds(self) -> float:
        return CORRELATION * len(self._model.space.structures)

    def _n_sampled(self) -> int:
        keys = self._keys.sampler
        if keys.sample_sizes:
            return sum(keys.sample_sizes)
        d = len(self._model.space.names)
        n_to_adapt = 3 * d * d + 50
        return int(keys.target_ess / max(_efficiency(self._model), LEAST_EFFICIENCY)) + n_to_adapt

    def _trial_seconds(self, process: Process) -> float:
        collapsed = process.collapsed()
        trial = collapsed.restricted(trial_rows(collapsed, seed=0))
        each = self._likelihood_seconds(trial, trial_solver(trial).build(trial.layout))
        return TRIAL_OVERHEAD + TRIAL_LIKELIHOODS * len(trial.space.names) * each

    def _factorising_seconds(self, n_data: Ints) -> float:
        """For one draw, in all the neighbourhoods."""
        layout = self._model.layout
        if len(n_data) == 1 and not layout.support.is_points:
            return self._solver.seconds_each + SUPPORT_PER_SITE * len(layout.support.sites)
        first_structure = sum(exact_seconds(n) + NEIGHBOURHOOD_OVERHEAD for n in n_data.tolist())
        other_structures = (self._correlation_seconds - CORRELATION) * n_data**2 / 2
        zones = ZONES_OVERHEAD if layout.zonal_axes else 0.0
        return float(first_structure + (other_structures + zones).sum())

    def _neighbourhoods(self, targets: Targets) -> tuple[Ints, Ints]:
        """The number of data in each, and of targets' nodes."""
        groups = self._solver.neighbourhoods(targets.support, 1, OVERLAP)
        nodes_per_target = np.diff(targets.support.starts)
        n_data = [len(self._model) if rows is None else len(rows) for rows, _, _ in groups]
        n_nodes = [nodes_per_target[items].sum() for _, items, _ in groups]
        return np.array(n_data), np.array(n_nodes)

    def _likelihood_seconds(self, process: Process, solver: Solver) -> float:
        """With every local worker busy."""
        mean = process.space.diffuse().mean
        posterior = Posterior(process.warm_started(solver, mean), solver, self._job.threads)
        n_points = self._n_workers
        for attempt in range(1 + TIMED_ROUNDS):
            points = mean + TIMED_SPREAD * np.random.default_rng(0).standard_normal((n_points, len(mean)))
            began = time.perf_counter()
            posterior(points)
            each = (time.perf_counter() - began) / n_points
            if attempt > 0 and each * self._n_workers > TIMED_SECONDS:
                break
            per_worker = TIMED_SECONDS / TIMED_ROUNDS / each / self._n_workers
            n_points = self._n_workers * int(np.clip(per_worker, 1, MOST_TIMED_PER_WORKER))
        return each


def _models_to_try(job: Job) -> list[Process]:
    """The study's model, then those that `auto` would try if it took every step."""
    study = job.study
    models = [study.process]
    if not has_auto(job.config.keys):
        return models
    record = job.folder.record()
    if record and record.choice:
        return models
    candidates = StudyCandidates(study)
    option = study.choice
    for step in candidates.steps:
        stepped = step(option)
        if stepped == option:
            continue
        if process := candidates.process(stepped):
            option = stepped
            models.append(process)
    return models


def _efficiency(process: Process) -> float:
    space = process.space
    if process.method.as_published:
        efficiency = EFFICIENCY_AS_PUBLISHED
    elif len(process) > NEARLY_NORMAL_DATA * (len(space.structures) * len(space.variables)) ** 2:
        efficiency = EFFICIENCY_PER_PARAMETER_IF_NORMAL ** len(space.names)
    else:
        efficiency = EFFICIENCY_PER_PARAMETER ** len(space.names)
    return efficiency / (1 + process.n_bounds / BOUNDS_THAT_HALVE)

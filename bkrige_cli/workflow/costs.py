"""How long each step should take. One likelihood is timed on this machine; the rest is counted."""

import time

import numpy as np

from bkrige_cli.covariance.covariance import Covariance
from bkrige_cli.fields.prediction import is_worth_anchors
from bkrige_cli.fields.reach import OVERLAP
from bkrige_cli.fields.representatives import default_count
from bkrige_cli.fields.simulation import LONGEST_BATCH
from bkrige_cli.fields.targets import Targets
from bkrige_cli.fields.unconditional import UnconditionalField
from bkrige_cli.inference.choosing import trial_rows, trial_solver
from bkrige_cli.inputs.candidates import has_auto
from bkrige_cli.inputs.study import StudyCandidates
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.solvers.exact import exact_seconds
from bkrige_cli.solvers.metrics import Guide, neighbour_metric
from bkrige_cli.solvers.protocol import Solver
from bkrige_cli.workflow.job import Job

START_UP = 1.2  # seconds: imports, and loading compiled code
CORRELATION = 2.5e-9  # seconds for one, on one core
TIMED_SECONDS = 0.2
BOUNDS_THAT_HALVE = 400  # the sampler's efficiency, since their likelihood is estimated with noise


class Costs:
    def __init__(self, job: Job, reading_seconds: float) -> None:
        """`reading_seconds` is how long the data took to read, which every step does again."""
        self._job, self._keys, self._n_workers = job, job.config.keys, job.threads.n_workers
        study, option = job.study, job.study.choice
        self._tried = [study.model]
        if has_auto(self._keys) and not ((record := job.folder.record()) and record.choice):
            candidates = StudyCandidates(study)
            for step in candidates.steps:
                if step(option) != option and (model := candidates.model(step(option))):
                    option = step(option)
                    self._tried.append(model)
        # Many data usually earn the most elaborate model.
        self._model = self._tried[-1 if len(study.model) > 1000 else len(self._tried) // 2]
        self._solver = study.solver_choice.build(
            self._model.layout, Guide(neighbour_metric(self._guess)), job.threads.apply
        )
        self._start = START_UP + reading_seconds + 5e-6 * len(self._model)

    def fit(self) -> tuple[int, float]:
        """The number of likelihoods, and the seconds."""
        keys, model, d = self._keys.sampler, self._model, len(self._model.space.names)
        is_nearly_normal = len(model) > 1000 * (len(model.space.structures) * len(model.space.variables)) ** 2
        efficiency = 0.125 if model.method.as_published else (0.95 if is_nearly_normal else 0.88) ** d
        efficiency /= 1 + model.n_bounds / BOUNDS_THAT_HALVE
        n_sampled = sum(keys.sample_sizes or [int(keys.target_ess / max(efficiency, 0.1)) + 3 * d * d + 50])
        seconds = self._start + n_sampled * (
            self._likelihood_seconds(model, self._solver) + (4e-4 if model.method.as_published else 1e-5 * d)
        )
        seconds += 150 * d * min(len(model), 5000) * 3e-7 * len(model.space.structures) / self._n_workers
        for tried in self._tried if len(self._tried) > 1 else ():
            trial = tried.collapsed()
            trial = trial.restricted(trial_rows(trial, 0))
            seconds += 0.2 + 250 * len(trial.space.names) * self._likelihood_seconds(
                trial, trial_solver(trial).build(trial.layout)
            )
        return n_sampled, seconds

    def predict(self, targets: Targets) -> tuple[int, float]:
        """The number of draws, and the seconds."""
        model, (sizes, counts) = self._model, self._neighbourhoods(targets)
        n_draws = self._keys.predict.draws or default_count(model)
        is_large = is_worth_anchors(len(targets), len(sizes))
        n_solved = (
            min(n_draws, 2 + 4 * len(model.space.collapsed().names)) if is_large and not model.n_bounds else n_draws
        )
        each = self._factorising(sizes) + (sizes * counts * (self._correlation + 5e-11 * sizes)).sum()
        mixing = len(targets) * n_draws * (6e-8 if model.transform.is_identity else 4e-7)
        return n_draws, self._start + (n_solved * each + mixing) / self._n_workers + 2.5e-6 * len(targets)

    def simulate(self, targets: Targets) -> float:
        model, keys, (sizes, counts) = self._model, self._keys.simulate, self._neighbourhoods(targets)
        field = UnconditionalField(model.observations, targets, keys.waves).seconds_each
        kriging = self._factorising(sizes) + (sizes * counts).sum() * self._correlation
        kriging /= min(LONGEST_BATCH, keys.realizations) if len(sizes) > 1 else 1
        each = field * len(model.space.structures) * len(model.space.variables) + kriging + 1e-7 * len(targets)
        return self._start + keys.realizations * each / self._n_workers + 3e-6 * len(targets)

    @property
    def _guess(self) -> Covariance:
        return self._model.space.covariances(self._model.space.diffuse().mean[None])[0]

    @property
    def _correlation(self) -> float:
        return CORRELATION * len(self._model.space.structures)

    def _factorising(self, sizes: np.ndarray) -> float:
        if len(sizes) == 1 and not self._model.layout.support.is_points:
            return self._solver.seconds_each + 1e-6 * len(self._model.layout.support.sites)
        others = (self._correlation - CORRELATION) * sizes**2 / 2 + 2e-3 * bool(self._model.layout.zones)
        return float(sum(exact_seconds(size) + 2e-4 for size in sizes.tolist()) + others.sum())

    def _neighbourhoods(self, targets: Targets) -> tuple[np.ndarray, np.ndarray]:
        """The number of data in each, and of targets' nodes."""
        groups, nodes = self._solver.neighbourhoods(targets.support, 1, OVERLAP), np.diff(targets.support.starts)
        sizes = [len(self._model) if rows is None else len(rows) for rows, _, _ in groups]
        return np.array(sizes), np.array([nodes[items].sum() for _, items, _ in groups])

    def _likelihood_seconds(self, model: Model, solver: Solver) -> float:
        """With every local worker busy."""
        posterior, count = Posterior(model, solver, self._job.threads), self._n_workers
        diffuse = model.space.diffuse()
        for attempt in range(4):  # the first may compile
            points = diffuse.mean + 0.1 * np.random.default_rng(0).standard_normal((count, len(diffuse.mean)))
            began = time.perf_counter()
            posterior(points)
            each = (time.perf_counter() - began) / count
            count = self._n_workers * int(np.clip(TIMED_SECONDS / 3 / each / self._n_workers, 1, 50))
            if attempt and each * self._n_workers > TIMED_SECONDS:
                break
        return each

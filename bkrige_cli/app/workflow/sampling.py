"""Running the sampler for a run folder: a checkpoint after each iteration, then the draws."""

import time
from collections.abc import Callable
from dataclasses import replace

from bkrige_cli.app.store import checkpoints, netcdf
from bkrige_cli.app.store.journal import Journal
from bkrige_cli.app.store.record import CONVERGED, NOT_CONVERGED, RUNNING, RunRecord
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.inference.choosing import choose
from bkrige_cli.core.inference.start import Recall, find_start, posterior_of
from bkrige_cli.core.process.draws import draw_columns, draw_from_mixture, draw_from_pool
from bkrige_cli.core.process.methods import METHODS
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.sampler.history import History, Pool
from bkrige_cli.core.sampler.iteration import sample_target
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.core.solvers.choice import Setup
from bkrige_cli.errors import BkrigeError
from bkrige_cli.reading.config.schema import SamplerKeys
from bkrige_cli.reading.inputs.candidates import has_auto
from bkrige_cli.reading.inputs.settings import Choice
from bkrige_cli.reading.inputs.study import StudyCandidates
from bkrige_cli.version import __version__

FEWEST_DRAWS = 1000  # resampled, however low the target
TELL_SECONDS = 2.0  # between two words of progress in the search for a start


def schedule_of(keys: SamplerKeys) -> Schedule:
    sizes = tuple(keys.sample_sizes) if keys.sample_sizes else None
    return Schedule(keys.target_ess, keys.max_iterations, sizes, as_published=METHODS[keys.method].as_published)


def sample_into_folder(job: Job, record: RunRecord) -> RunRecord:
    """Start, or go on from the folder's checkpoints. Returns run.json as it is left."""
    folder = job.folder
    seed = record.seed
    config = job.config.keys.model_dump(mode="json") | {"seed": seed}
    record = replace(record, status=RUNNING, bkrige_version=__version__, config=config)
    folder.write_record(record)
    journal = Journal(folder.journal)
    if len(journal):
        job.listener.say("Going on from the search that was stopped.")
    if has_auto(job.config.keys) and record.choice is None:
        record = _with_choice(job, record, journal)
        folder.write_record(record)
    names = job.study.process.space.names
    schedule = schedule_of(job.config.keys.sampler)
    posterior, begun, setup, n_to_start = _beginning(job, seed, journal)

    def save(history: History, pool: Pool | None) -> None:
        if pool is None:  # before the first iteration
            checkpoints.save_start(folder.checkpoints, history, names, setup, n_to_start)
            folder.journal.unlink(missing_ok=True)
            return
        checkpoints.save_last(folder.checkpoints, history, names)
        folder.write_record(_with_measures(record, history, pool, n_to_start))
        _show_progress(job, history, pool, schedule)

    history, pool, is_converged = sample_target(posterior, begun, schedule, seed, job.threads.apply, save)
    record = replace(
        _with_measures(record, history, pool, n_to_start),
        status=CONVERGED if is_converged else NOT_CONVERGED,
        neighbour_metric=setup.metric.tolist(),
        neighbour_point=setup.point.tolist(),
        neighbour_has_levels=setup.has_levels,
        anchor=setup.warm_start.tolist(),
    )
    if pool.has_weight:
        fit_id = _write_draws(job, posterior, history, pool, seed)
        record = replace(record, fit_id=fit_id, file_digests=folder.fit_file_digests())
    folder.write_record(record)
    folder.drop_draws(but=record.fit_id)
    return record


def _beginning(job: Job, seed: int, journal: Journal) -> tuple[Posterior, History | Mixture, Setup, int]:
    """The target, what the sampler goes on from, Vecchia's neighbours, and the likelihoods spent on finding a start."""
    process = job.study.process
    solver = job.study.solver_choice
    job.listener.say(f"Fitting {len(process):,} data. Solver: {solver.describe()}.")
    if progress := checkpoints.load(job.folder.checkpoints, process.space.names, job.listener.warn):
        posterior = posterior_of(process, solver, progress.setup, job.workers)
        return posterior, progress.history, progress.setup, progress.n_to_start
    job.listener.progress("fit", 0, 1, "finding a start")
    start, posterior = find_start(process, solver, seed, job.workers, _recall_with_progress(job, journal))
    return posterior, start.mixture, start.setup, start.n_evaluations


def _with_choice(job: Job, record: RunRecord, journal: Journal) -> RunRecord:
    """Settle each `auto`, in the job's study and in the record."""

    def tell(choice: Choice) -> None:
        job.listener.progress("fit", 0, 1, f"trying {choice.describe()}")

    decision = choose(StudyCandidates(job.study), record.seed, job.workers, recall=journal.recall, tell=tell)
    job.study = job.study.with_choice(decision.best.option)
    trials = {name: values.tolist() for name, values in decision.table.items()}
    return replace(record, choice=decision.best.option.stored(), trials=trials, n_scored=len(decision.best.scores))


def _recall_with_progress(job: Job, journal: Journal) -> Recall:
    """The journal's recall, with word of progress now and then."""
    n_tried = 0
    told_at = time.monotonic()

    def recall(key: str, compute: Callable[[], Floats]) -> Floats:
        nonlocal n_tried, told_at
        heights = journal.recall(key, compute)
        n_tried += len(heights)
        if time.monotonic() > told_at + TELL_SECONDS:
            job.listener.progress("fit", 0, 1, f"finding a start: {n_tried:,} likelihoods so far")
            told_at = time.monotonic()
        return heights

    return recall


def _show_progress(job: Job, history: History, pool: Pool, schedule: Schedule) -> None:
    n_done = len(history.iterations)
    last = history.iterations[-1].record()
    done = n_done if schedule.sample_sizes else pool.ess
    total = len(schedule.sample_sizes) if schedule.sample_sizes else schedule.target_ess
    detail = f"{last['n_samples']} samples, entropy {last['entropy']:.3f}, ESS so far {pool.ess:,.0f}"
    job.listener.progress("fit", min(done, total), total, f"iteration {n_done}: {detail}")


def _with_measures(record: RunRecord, history: History, pool: Pool, n_to_start: int) -> RunRecord:
    return replace(
        record,
        ess=pool.ess,
        pareto_k=pool.pareto_k,
        n_evaluations=n_to_start + len(pool.points),
        n_failed=sum(batch.n_failed for batch in history.batches),
        n_iterations=len(history.iterations),
    )


def _write_draws(job: Job, posterior: Posterior, history: History, pool: Pool, seed: int) -> str:
    """Returns the fit's id."""
    keys = job.config.keys.sampler
    process = posterior.process
    n_draws = max(FEWEST_DRAWS, keys.target_ess)
    rng = stream(seed, Purpose.DRAWS)
    if keys.draws == "mixture":
        draws = draw_from_mixture(posterior, history.proposals[-1].mixture, n_draws, rng)
    else:
        draws = draw_from_pool(posterior, pool, n_draws, rng)
    fit_id = job.folder.save_draws(draws)
    columns = draw_columns(process, draws)
    write_csv(job.folder.path / "draws.csv", columns, digits=17)
    try:
        netcdf.write_posterior(job.folder.path / "posterior.nc", columns)
    except BkrigeError as error:  # nothing builds on this copy
        (job.folder.path / "posterior.nc").unlink(missing_ok=True)
        job.listener.warn(f"The fit is complete, but its copy for ArviZ is not. {error}")
    return fit_id

"""Running the sampler for a run folder: a checkpoint after each iteration, then the draws."""

import time
from collections.abc import Callable

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.config.schema import SamplerKeys
from bkrige_cli.errors import BkrigeError
from bkrige_cli.inputs.candidates import has_auto
from bkrige_cli.model.draws import draw_columns, draw_from_mixture, draw_from_pool
from bkrige_cli.model.inference import Recall, find_start
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.sampler.history import History, Pool
from bkrige_cli.sampler.iteration import sample_target
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.store import checkpoints, netcdf
from bkrige_cli.store.journal import Journal
from bkrige_cli.store.run_folder import CONVERGED, NOT_CONVERGED, RUNNING, Record
from bkrige_cli.store.tables import write_csv
from bkrige_cli.version import __version__
from bkrige_cli.workflow.choosing import choose
from bkrige_cli.workflow.job import Job

FEWEST_DRAWS = 1000
TELL_SECONDS = 2.0  # between two words of progress in the search for a start


def schedule_of(keys: SamplerKeys) -> Schedule:
    sizes = tuple(keys.sample_sizes) if keys.sample_sizes else None
    return Schedule(keys.target_ess, keys.max_iterations, sizes, as_published=keys.method == "joint")


def sample_into_folder(job: Job, record: Record) -> Record:
    """Start, or go on from the folder's checkpoints. Returns run.json as it is left."""
    folder, seed, journal = job.folder, record["seed"], Journal(job.folder.journal)
    config = job.config.keys.model_dump(mode="json") | {"seed": seed}
    record = record | {"status": RUNNING, "bkrige_version": __version__, "config": config}
    folder.write_record(record)
    if len(journal):
        job.listener.say("Going on from the search that was stopped.")
    if has_auto(job.config.keys) and "choice" not in record:
        record |= _settle_choice(job, seed, journal)
        folder.write_record(record)
    study = job.study
    model, schedule, parallel_map = study.model, schedule_of(job.config.keys.sampler), job.threads.apply
    job.listener.say(f"Fitting {len(model):,} data. Solver: {study.solver_choice.describe()}.")

    begun: History | Mixture
    if progress := checkpoints.load(folder.checkpoints, model.space.names, job.listener.warn):
        begun, neighbouring, n_to_start = progress
        posterior = Posterior(
            model, study.solver_choice.build(model.layout, neighbouring.guide(model), parallel_map), job.executor
        )
    else:
        job.listener.progress("fit", 0, 1, "finding a start")
        start, posterior = find_start(
            model, study.solver_choice, seed, job.executor, parallel_map, _telling(job, journal)
        )
        begun, neighbouring, n_to_start = start.mixture, start.neighbouring, start.n_evaluations

    def save(history: History, pool: Pool | None) -> None:
        if pool is None:
            checkpoints.save_start(folder.checkpoints, history, model.space.names, neighbouring, n_to_start)
            folder.journal.unlink(missing_ok=True)
            return
        checkpoints.save_last(folder.checkpoints, history, model.space.names)
        folder.write_record(record | _measures(history, pool, n_to_start))
        _show_progress(job, history, pool, schedule)

    history, pool, is_converged = sample_target(posterior, begun, schedule, seed, parallel_map, save)
    record |= _measures(history, pool, n_to_start) | {
        f"neighbour_{name}": np.asarray(values).tolist() for name, values in neighbouring._asdict().items()
    }
    record["status"] = CONVERGED if is_converged else NOT_CONVERGED
    if pool.has_weight:
        record["fit_id"] = _write_draws(job, posterior, history, pool, seed)
        record["file_digests"] = folder.fit_file_digests()
    folder.write_record(record)
    folder.drop_draws(but=record.get("fit_id"))
    return record


def _settle_choice(job: Job, seed: int, journal: Journal) -> Record:
    decision = choose(
        job,
        seed,
        None,
        journal.recall,
        lambda choice: job.listener.progress("fit", 0, 1, f"trying {choice.describe()}"),
    )
    job.study = job.study.with_choice(decision.choice)
    trials = {name: values.tolist() for name, values in decision.table.items()}
    return {"choice": decision.choice.stored(), "trials": trials, "n_scored": decision.n_scored}


def _telling(job: Job, journal: Journal) -> Recall:
    n_tried, told_at = 0, time.monotonic()

    def recall(key: str, compute: Callable[[], Floats]) -> Floats:
        nonlocal n_tried, told_at
        n_tried += len(heights := journal.recall(key, compute))
        if time.monotonic() > told_at + TELL_SECONDS:
            job.listener.progress("fit", 0, 1, f"finding a start: {n_tried:,} likelihoods so far")
            told_at = time.monotonic()
        return heights

    return recall


def _show_progress(job: Job, history: History, pool: Pool, schedule: Schedule) -> None:
    n_done, last = len(history.iterations), history.iterations[-1].record()
    done, total = (n_done, len(schedule.sample_sizes)) if schedule.sample_sizes else (pool.ess, schedule.target_ess)
    detail = f"{last['n_samples']} samples, entropy {last['entropy']:.3f}, ESS so far {pool.ess:,.0f}"
    job.listener.progress("fit", min(done, total), total, f"iteration {n_done}: {detail}")


def _measures(history: History, pool: Pool, n_to_start: int) -> Record:
    return {
        "ess": pool.ess,
        "pareto_k": pool.pareto_k,
        "n_evaluations": n_to_start + len(pool.points),
        "n_failed": sum(batch.n_failed for batch in history.batches),
        "n_iterations": len(history.iterations),
    }


def _write_draws(job: Job, posterior: Posterior, history: History, pool: Pool, seed: int) -> str:
    keys, model = job.config.keys.sampler, posterior.model
    n_draws, rng = max(FEWEST_DRAWS, keys.target_ess), stream(seed, Purpose.DRAWS)
    if keys.draws == "mixture":
        draws = draw_from_mixture(posterior, history.proposals[-1].mixture, n_draws, rng)
    else:
        draws = draw_from_pool(model, pool, n_draws, rng)
    fit_id, columns = job.folder.save_draws(draws), draw_columns(model, draws)
    write_csv(job.folder.path / "draws.csv", columns, digits=17)
    try:
        netcdf.write_posterior(job.folder.path / "posterior.nc", columns)
    except BkrigeError as error:  # nothing builds on this copy
        (job.folder.path / "posterior.nc").unlink(missing_ok=True)
        job.listener.warn(f"The fit is complete, but its copy for ArviZ is not. {error}")
    return fit_id

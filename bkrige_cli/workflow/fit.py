"""The fit step: start or resume the sampler, checkpoint each iteration, write the draws."""

import secrets
from typing import Any

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.config.schema import SamplerKeys
from bkrige_cli.errors import BkrigeError, InputError
from bkrige_cli.model.inference import draw_from_mixture, draw_from_pool, find_start
from bkrige_cli.model.posterior import Posterior, draw_columns
from bkrige_cli.report.verdict import remedy_for_shortfall
from bkrige_cli.sampler.history import History, Pool
from bkrige_cli.sampler.iteration import iterate
from bkrige_cli.sampler.mixture import Proposal
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.store import checkpoints, netcdf
from bkrige_cli.store.run_folder import CLEARING, CONVERGED, NOT_CONVERGED, OUTPUTS, RUNNING, DamagedRecord
from bkrige_cli.store.tables import write_csv
from bkrige_cli.version import __version__
from bkrige_cli.workflow.fitted import warn_of_few_draws
from bkrige_cli.workflow.job import Job

FEWEST_DRAWS = 1000
Record = dict[str, Any]


def schedule_of(keys: SamplerKeys) -> Schedule:
    sizes = tuple(keys.sample_sizes) if keys.sample_sizes else None
    return Schedule(keys.target_ess, keys.max_iterations, sizes, as_published=keys.method == "joint")


def fit(job: Job, force: bool = False) -> bool:
    """Returns whether the sampler reached its target."""
    record = _usable_record(job, force)
    if record and _is_finished(job, record):
        job.listener.say(f"{job.folder.path} already holds this fit.")
    else:
        _ = job.executor  # an unreachable cluster should fail before anything is cleared
        with job.lock("fit", "fit"):
            record = _sample(job, _usable_record(job, force) or _start_over(job))
    if record["n_failed"]:
        job.listener.warn(
            f"{record['n_failed']:,} proposal(s) had a numerically singular covariance, and got weight zero."
        )
    job.listener.say(
        f"Fit: effective sample size {record['ess']:,.0f} from {record['n_evaluations']:,} evaluations in "
        f"{record['n_iterations']} iteration(s); Pareto k {record['pareto_k']:.2f}. Results are in {job.folder.path}."
    )
    warn_of_few_draws(job, record)
    if record["status"] != CONVERGED:
        job.listener.warn(remedy_for_shortfall(record["ess"], record["pareto_k"], schedule_of(job.config.keys.sampler)))
    return record["status"] == CONVERGED


def _usable_record(job: Job, force: bool) -> Record | None:
    _ = job.study  # bad input is refused before the folder is looked at
    has_record = (job.folder.path / "run.json").exists()
    if not has_record:
        job.folder.check_free_of(job.config.input_paths)
    elif force:
        job.folder.check_free_of(job.config.input_paths, filter(job.folder.has_begun, OUTPUTS))
    if force:
        try:
            job.folder.record()  # even --force leaves a newer format alone
        except DamagedRecord:
            if not job.folder.lock("fit").exists():
                raise InputError(
                    f"{job.folder.path}/run.json is not bkrige's. Move it, or choose another --output."
                ) from None
        return None
    if not has_record and (job.folder.path / "draws.csv").exists():
        raise InputError(f"{job.folder.path} holds results, but no run.json. Restore it, or start over with --force.")
    record = job.matching_record()
    if record and (sizes := job.config.keys.sampler.sample_sizes):
        earlier = record["config"]["sampler"]["sample_sizes"]
        if earlier is None or sizes[: len(earlier)] != earlier:
            raise InputError(
                f"{job.folder.path} holds a fit that no longer matches: sampler.sample_sizes was {earlier}, "
                f"now {sizes}. "
                f"The list may only grow. Run `bkrige fit {job.config.name} --force` to start over."
            )
    return record


def _is_finished(job: Job, record: Record) -> bool:
    keys, stored = job.config.keys.sampler, record["config"]["sampler"]
    is_same = keys.model_dump() == stored
    asks_no_more = keys.target_ess <= stored["target_ess"] and all(
        getattr(keys, name) == stored[name] for name in ("sample_sizes", "draws")
    )
    if not ((record["status"] == CONVERGED and asks_no_more) or (record["status"] == NOT_CONVERGED and is_same)):
        return False
    loaded = checkpoints.load(job.folder.checkpoints, job.study.model.space.names, lambda _: None)
    is_whole = loaded is not None and len(loaded.history.iterations) == record["n_iterations"]
    digests = job.folder.fit_file_digests()
    has_files = digests == record.get("file_digests") and digests.keys() == set(OUTPUTS["fit"])
    return is_whole and has_files and job.folder.draws(record) is not None


def _start_over(job: Job) -> Record:
    study, seed = job.study, job.config.keys.seed
    record = {
        "status": CLEARING,
        "seed": secrets.randbelow(2**31) if seed is None else seed,
        "solver": study.solver_choice.name,
        "domain_size": study.model.domain_size,
        "data_digests": study.data_digests,
        "posterior_keys": study.posterior_keys,
    }
    # Recorded first, so that a kill cannot leave old checkpoints under a new fit's name.
    job.folder.write_record(record)
    job.folder.clear()
    return record | {"ess": 0.0, "pareto_k": None, "n_evaluations": 0}


def _sample(job: Job, record: Record) -> Record:
    study, folder, seed = job.study, job.folder, record["seed"]
    model, schedule, parallel_map = study.model, schedule_of(job.config.keys.sampler), job.threads.apply
    config = job.config.keys.model_dump(mode="json") | {"seed": seed}
    record = record | {"status": RUNNING, "bkrige_version": __version__, "config": config}
    folder.write_record(record)
    job.listener.say(f"Fitting {len(model.data):,} data. Solver: {study.solver_choice.describe()}.")

    if loaded := checkpoints.load(folder.checkpoints, model.space.names, job.listener.warn):
        history, metric, n_to_start = loaded
        posterior = Posterior(model, study.solver_choice.build(model.data, metric, parallel_map), job.executor)
    else:
        job.listener.progress("fit", 0, 1, "finding a start")
        start, posterior = find_start(model, study.solver_choice, seed, job.executor, parallel_map)
        history, metric, n_to_start = (
            History(Proposal.starting_from(start.mixture, schedule.tail_share)),
            start.metric,
            start.n_evaluations,
        )
        checkpoints.save_start(folder.checkpoints, history, model.space.names, metric, n_to_start)

    for pool in iterate(posterior, history, schedule, seed, parallel_map):
        checkpoints.save_last(folder.checkpoints, history, model.space.names)
        folder.write_record(record | _measures(history, pool, n_to_start))
        n_done, last = len(history.iterations), history.iterations[-1].record()
        done, total = (n_done, len(schedule.sample_sizes)) if schedule.sample_sizes else (pool.ess, schedule.target_ess)
        detail = (
            f"iteration {n_done}: {last['n_samples']} samples, entropy {last['entropy']:.3f}, ESS so far "
            f"{pool.ess:,.0f}"
        )
        job.listener.progress("fit", min(done, total), total, detail)

    pool = history.pool(parallel_map)
    record |= _measures(history, pool, n_to_start) | {"neighbour_metric": metric.tolist()}
    record["status"] = CONVERGED if schedule.reached(history.batches, pool) else NOT_CONVERGED
    if pool.has_weight:
        record["fit_id"] = _write_draws(job, posterior, history, pool, seed)
        record["file_digests"] = folder.fit_file_digests()
    folder.write_record(record)
    folder.drop_draws(but=record.get("fit_id"))
    return record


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

"""Whether what a run folder holds can be kept, continued or must be cleared."""

import secrets

from bkrige_cli.errors import InputError
from bkrige_cli.inputs.candidates import has_auto
from bkrige_cli.store import checkpoints
from bkrige_cli.store.record import CLEARING, CONVERGED, NOT_CONVERGED, RunRecord
from bkrige_cli.store.run_folder import OUTPUTS, DamagedRecord
from bkrige_cli.workflow.job import Job


def usable_record(job: Job, force: bool) -> RunRecord | None:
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
        earlier = record.config["sampler"]["sample_sizes"]
        if earlier is None or sizes[: len(earlier)] != earlier:
            raise InputError(
                f"{job.folder.path} holds a fit that no longer matches: sampler.sample_sizes was {earlier}, "
                f"now {sizes}. "
                f"The list may only grow. Run `bkrige fit {job.config.name} --force` to start over."
            )
    return record


def is_finished(job: Job, record: RunRecord) -> bool:
    keys, stored = job.config.keys.sampler, record.config["sampler"]
    is_same = keys.model_dump() == stored
    asks_no_more = keys.target_ess <= stored["target_ess"] and all(
        getattr(keys, name) == stored[name] for name in ("sample_sizes", "draws")
    )
    if not ((record.status == CONVERGED and asks_no_more) or (record.status == NOT_CONVERGED and is_same)):
        return False
    loaded = checkpoints.load(job.folder.checkpoints, job.study.model.space.names, lambda _: None)
    is_whole = loaded is not None and len(loaded.history.iterations) == record.n_iterations
    digests = job.folder.fit_file_digests()
    has_files = digests == record.file_digests and digests.keys() == set(OUTPUTS["fit"])
    return is_whole and has_files and job.folder.draws(record) is not None


def start_over(job: Job) -> RunRecord:
    study, seed = job.study, job.config.keys.seed
    if has_auto(job.config.keys):
        job.folder.check_free_of(job.config.input_paths, ["choice"])
    record = RunRecord(
        status=CLEARING,
        seed=secrets.randbelow(2**31) if seed is None else seed,
        posterior_keys=study.posterior_keys,
        data_digests=study.data_digests,
        solver=study.solver_choice.name,
        domain_size=study.model.domain_size,
    )
    # Recorded first, so that a kill cannot leave old checkpoints under a new fit's name.
    job.folder.write_record(record)
    job.folder.clear()
    return record

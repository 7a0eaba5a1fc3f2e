"""The simulate and merge steps. A plain simulate is shard 0 of 1, followed by its merge."""

import hashlib
import itertools
import time
from contextlib import ExitStack
from typing import Any

import numpy as np

from bkrige_cli.compute.executor import spans
from bkrige_cli.errors import InputError, listed
from bkrige_cli.fields.simulation import ALGORITHM, Simulation, realise_all
from bkrige_cli.fields.summaries import Columns, Sample, assemble
from bkrige_cli.inputs.requests import Request
from bkrige_cli.model.draws import draw_columns
from bkrige_cli.store import outputs
from bkrige_cli.store.atomic import read_json
from bkrige_cli.store.georeference import Placement
from bkrige_cli.store.shards import Shard, StoredFields, find_shards
from bkrige_cli.workflow.fitted import Fitted, open_fit, warn_of_jitter, warn_of_reach
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import finish_maps
from bkrige_cli.workflow.regions import write_regions

SAVE_SECONDS = 0.5  # a kill loses no more finished work than this
BATCH_VALUES = 1_000_000
SUMMARY_VALUES = 1_000_000
DIGEST_LABEL = "0.1.0"  # hashed into stored shards: any other label would disown them


def simulate(job: Job, shard: tuple[int, int] | None = None) -> None:
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("simulate")
    own = Shard(job.folder, *(shard or (0, 1)))
    with open_fit(job, "simulate") as fitted, ExitStack() as locks:
        locks.enter_context(job.lock("simulate", "simulate", shared=shard is not None))
        if shard:
            locks.enter_context(job.lock(own.name, f"simulate --shard {own}"))
        _realise(fitted, request, own)
        if shard:
            job.listener.say(
                f"Shard {own} is done. When all are, run `bkrige merge {job.config.name}`, "
                "with any --output and --set given here."
            )
        else:
            _join(fitted, request, placement, [own])


def merge(job: Job) -> None:
    job.matching_record()
    request, placement = job.request("simulate")
    with open_fit(job, "merge") as fitted, job.lock("simulate", "merge"):
        stamp = job.folder.stamp("simulate", fitted.fit_id) or {}
        # Keys that came after the stamp was written are at their defaults.
        stored = {name: value for name, value in stamp.get("request", {}).items() if value}
        is_merged = stored == {name: value for name, value in _full_identity(fitted, request).items() if value}
        is_merged = is_merged and all((job.folder.path / name).exists() for name in stamp["files"])
        identity, n_realizations = _identity(fitted, request), job.config.keys.simulate.realizations
        try:
            shards = find_shards(job.folder, identity, n_realizations, len(_variables(job)) * len(request.targets))
        except InputError:
            # A merge that is killed as it tidies up leaves some of its own shards.
            manifests = (read_json(path) or {} for path in job.folder.shards.glob("*/manifest.json"))
            if not is_merged or not all(manifest.items() >= identity.items() for manifest in manifests):
                raise
            job.listener.say(f"{job.folder.path} is already merged.")
        else:
            _join(fitted, request, placement, shards)


def _seed(fitted: Fitted) -> int:
    own = fitted.job.config.keys.simulate.seed
    return fitted.record.seed if own is None else own


def _variables(job: Job) -> tuple[str, ...]:
    return job.study.model.observations.value_names[: None if job.config.keys.simulate.secondary else 1]


def _identity(fitted: Fitted, request: Request) -> dict[str, Any]:
    """All that decides realisation i."""
    keys, targets = fitted.job.config.keys.simulate, request.targets
    digest = hashlib.sha256(repr((targets.grid, keys.target, keys.waves, _seed(fitted), DIGEST_LABEL)).encode())
    digest.update(np.ascontiguousarray(request.places.centres).data)
    digest.update(b"secondary" * keys.secondary)
    digest.update(np.round(targets.node_basis, 6).astype(np.float32, order="C").data)
    return {"fit_id": fitted.fit_id, "targets": digest.hexdigest()}


def _full_identity(fitted: Fitted, request: Request) -> dict[str, Any]:
    return _identity(fitted, request) | fitted.job.config.keys.simulate.model_dump(mode="json")


def _realise(fitted: Fitted, request: Request, shard: Shard) -> None:
    job, keys, n_targets = (
        fitted.job,
        fitted.job.config.keys.simulate,
        len(_variables(fitted.job)) * len(request.targets),
    )
    if keys.realizations > len(fitted.draws):
        job.listener.warn(
            f"{keys.realizations:,} realisations share {len(fitted.draws):,} parameter draws. "
            "For a draw each, raise sampler.target_ess and fit again."
        )
    _ = job.executor
    shard.begin(_identity(fitted, request))
    wanted = shard.indices(keys.realizations)
    n_kept = shard.n_finished(keys.realizations, n_targets)
    if n_kept:
        job.listener.say(f"Keeping {n_kept:,} finished realisation(s).")
    if not (remaining := wanted[n_kept:]):
        return
    shard.record_algorithm(ALGORITHM)
    simulation = Simulation(
        fitted.model, fitted.solver(), fitted.draws, request.targets, _seed(fitted), keys.waves, len(_variables(job))
    )
    warn_of_reach(job, simulation.reach)
    tasks = simulation.tasks(remaining, job.executor)
    first, unsaved, saved_at, worst_jitter = remaining.start, [], time.monotonic(), 0.0
    for indices, fields, jitter in job.executor.map(realise_all, simulation, tasks):
        unsaved.append(fields)
        end, worst_jitter = indices[-1] + 1, max(worst_jitter, jitter)
        if (
            end == wanted.stop
            or (end - first) * n_targets >= BATCH_VALUES
            or time.monotonic() > saved_at + SAVE_SECONDS
        ):
            shard.save(first, np.concatenate(unsaved))
            first, unsaved, saved_at = end, [], time.monotonic()
            job.listener.progress("simulate", end - wanted.start, len(wanted))
    warn_of_jitter(job, worst_jitter)


def _join(fitted: Fitted, request: Request, placement: Placement, shards: list[Shard]) -> None:
    job, n_targets = fitted.job, len(request.targets)
    n_realizations, path = job.config.keys.simulate.realizations, job.folder.path
    if len(algorithms := set().union(*(shard.algorithms for shard in shards))) > 1:
        older = [shard for shard in shards if shard.algorithms - {max(algorithms)}]
        job.listener.warn(
            f"Shard {listed(older)} was drawn by the simulation algorithm of another version of bkrige. Every field "
            "is valid, but no one version would repeat them all from the seed. If that matters, simulate again."
        )
    names = _variables(job)
    batches = [batch for shard in shards for batch in shard.batches(n_realizations, len(names) * n_targets)]
    by_variable = {name: StoredFields(batches, n_targets, len(names), k) for k, name in enumerate(names)}
    fields = by_variable[names[0]]
    parameters = {
        name: np.resize(values, n_realizations) for name, values in draw_columns(fitted.model, fitted.draws).items()
    }

    def summarise(targets: slice) -> tuple[slice, Columns]:
        values = fields.at(targets)
        values.sort(axis=1)
        return targets, request.statistics.of(Sample(values))

    parts = spans(n_targets, max(64, SUMMARY_VALUES // n_realizations))
    files, columns = job.threads.both(
        lambda: outputs.write_realizations(path, placement, by_variable, parameters, request.formats),
        lambda: assemble(n_targets, job.threads.apply(summarise, parts)),
    )
    files += outputs.write_summary(
        path / "simulation_summary", placement, request.places.positions, columns, request.kept, request.formats
    )
    files += write_regions(job, request, fields) if request.regions else []
    examples = {f"realisation {k}": field for k, field in enumerate(itertools.islice(fields, 4 * job.plots))}
    details = {"request": _full_identity(fitted, request), "text_columns": request.text_columns}
    job.listener.say(
        f"Simulated {n_realizations:,} realisation(s) of the {placement.target} at {n_targets:,} location(s)."
    )
    finish_maps(fitted, "simulate", placement, columns, files, examples, details)
    job.folder.clear_shards(f"shard_*_of_{len(shards)}")

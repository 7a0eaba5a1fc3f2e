"""The simulate and merge steps. A plain simulate is shard 0 of 1, followed by its merge."""

import hashlib
import time
from contextlib import ExitStack
from typing import Any

import numpy as np

from bkrige_cli.app.store import outputs
from bkrige_cli.app.store.atomic import read_json
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.shards import Shard, StoredFields, find_shards
from bkrige_cli.app.store.spool import spooling
from bkrige_cli.app.workflow.change import write_change
from bkrige_cli.app.workflow.fitted import Fitted, open_fit
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import draw_realizations, finish_maps
from bkrige_cli.app.workflow.regions import write_regions
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.compute.streams import Seed
from bkrige_cli.core.fields.simulation import ALGORITHM
from bkrige_cli.core.fields.summaries import SUMMARY_VALUES, Columns, assemble
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs.requests import Request

SAVE_SECONDS = 0.5  # a kill loses no more finished work than this
BATCH_VALUES = 1_000_000  # finished fields are saved once they hold this many values
FEWEST_SUMMARY_TARGETS = 64  # in one task
BASIS_DECIMALS = 6  # of the trend's columns in the digest, so that rounding errors do not change it
DIGEST_LABEL = "0.1.0"  # hashed into stored shards: any other label would disown them


def simulate(job: Job, shard: tuple[int, int] | None = None) -> None:
    """With `shard` (i, n), make only part i of n, for `merge` to join."""
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("simulate")
    index, n_shards = shard or (0, 1)
    own = Shard(job.folder, index, n_shards)
    with open_fit(job, "simulate") as fitted, ExitStack() as locks:
        locks.enter_context(job.lock("simulate", "simulate", shared=shard is not None))
        if shard:
            locks.enter_context(job.lock(own.name, f"simulate --shard {own}"))
        _realise(fitted, request, own)
        if shard:
            job.listener.say(f"Shard {own} is done. When all are, run {job.config.command('merge')}.")
        else:
            _join(fitted, request, placement, [own])


def merge(job: Job) -> None:
    """Join finished shards into the files that a plain simulate writes."""
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("simulate")
    with open_fit(job, "merge") as fitted, job.lock("simulate", "merge"):
        is_merged = _is_merged(fitted, request)
        identity = _identity(fitted, request)
        n_realizations = job.config.keys.simulate.realizations
        try:
            shards = find_shards(job.folder, identity, n_realizations, _values_per_realization(job, request))
        except InputError:
            # A merge that is killed as it tidies up leaves some of its own shards.
            if not (is_merged and _all_shards_match(job, identity)):
                raise
            job.listener.say(f"{job.folder.path} is already merged.")
        else:
            _join(fitted, request, placement, shards)


def _is_merged(fitted: Fitted, request: Request) -> bool:
    folder = fitted.job.folder
    stamp = folder.stamp("simulate", fitted.fit_id) or {}
    # Keys that came after the stamp was written are at their defaults.
    stored = {name: value for name, value in stamp.get("request", {}).items() if value}
    wanted = {name: value for name, value in _full_identity(fitted, request).items() if value}
    return stored == wanted and all((folder.path / name).exists() for name in stamp["files"])


def _all_shards_match(job: Job, identity: dict[str, Any]) -> bool:
    manifests = (read_json(path) or {} for path in job.folder.shards.glob("*/manifest.json"))
    return all(manifest.items() >= identity.items() for manifest in manifests)


def _seed(fitted: Fitted) -> Seed:
    return fitted.record.seed_of(fitted.job.config.keys.simulate.seed)


def _variables(job: Job) -> list[str]:
    """Those that a realisation holds."""
    return list(job.study.quantity.variables(job.config.keys.simulate.secondary))


def _values_per_realization(job: Job, request: Request) -> int:
    return len(_variables(job)) * len(request.targets)


def _identity(fitted: Fitted, request: Request) -> dict[str, Any]:
    """All that decides realisation i."""
    keys = fitted.job.config.keys.simulate
    targets = request.whole
    settings = (targets.grid, keys.target, keys.waves, _seed(fitted), DIGEST_LABEL)
    digest = hashlib.sha256(repr(settings).encode())
    digest.update(np.ascontiguousarray(request.arrangement.centres).data)
    if keys.secondary:
        digest.update(b"secondary")
    if keys.is_of_cells:
        digest.update(b"cell")
    for values in targets.covariates.values() if fitted.job.study.combination else ():  # its fields weigh them unalike
        digest.update(values.tobytes())
    for _, basis in targets.basis_in_parts(fitted.process):
        digest.update(np.round(basis, BASIS_DECIMALS).astype(np.float32, order="C").data)
    return {"fit_id": fitted.fit_id, "targets": digest.hexdigest()}


def _full_identity(fitted: Fitted, request: Request) -> dict[str, Any]:
    """All that decides the merged files."""
    return _identity(fitted, request) | fitted.job.config.keys.simulate.model_dump(mode="json")


def _realise(fitted: Fitted, request: Request, shard: Shard) -> None:
    """Draw and save the realisations that the shard still lacks."""
    job = fitted.job
    keys = job.config.keys.simulate
    n_values = _values_per_realization(job, request)
    n_draws = min(len(draws) for _, draws in fitted.by_field.values())
    if keys.realizations > n_draws:
        job.listener.warn(
            f"{keys.realizations:,} realisations share {n_draws:,} parameter draws. "
            "For a draw each, raise sampler.target_ess and fit again."
        )
    _ = job.executor  # an unreachable cluster should fail before anything is cleared
    shard.begin(_identity(fitted, request))
    wanted = shard.indices(keys.realizations)
    n_kept = shard.n_finished(keys.realizations, n_values)
    if n_kept:
        job.listener.say(f"Keeping {n_kept:,} finished realisation(s).")
    remaining = wanted[n_kept:]
    if not remaining:
        return

    shard.record_algorithm(ALGORITHM)
    batches = fitted.on_support(request).sample(
        request.whole, remaining, _seed(fitted), n_variables=len(_variables(job)), n_waves=keys.waves
    )
    unsaved = []
    first_unsaved = remaining.start
    saved_at = time.monotonic()
    for indices, fields, _ in batches:
        unsaved.append(fields)
        end = indices[-1] + 1
        is_full = (end - first_unsaved) * n_values >= BATCH_VALUES
        is_due = time.monotonic() > saved_at + SAVE_SECONDS
        if end == wanted.stop or is_full or is_due:
            shard.save(first_unsaved, np.concatenate(unsaved))
            unsaved = []
            first_unsaved = end
            saved_at = time.monotonic()
            job.listener.progress("simulate", end - wanted.start, len(wanted))


def _join(fitted: Fitted, request: Request, placement: Placement, shards: list[Shard]) -> None:
    """Write the step's files from the shards, and remove those."""
    job = fitted.job
    path = job.folder.path
    n_targets = len(request.targets)
    n_realizations = job.config.keys.simulate.realizations
    _warn_of_mixed_algorithms(job, shards)

    names = _variables(job)
    n_values = _values_per_realization(job, request)
    batches = [batch for shard in shards for batch in shard.batches(n_realizations, n_values)]
    by_variable = {name: StoredFields(batches, n_targets, len(names), k) for k, name in enumerate(names)}
    quantity = job.study.quantity
    summarised = {name: by_variable[name] for name in quantity.variables()}
    figures = [draw_realizations(fitted, placement, summarised)] if job.plots else []  # a helper draws it meanwhile
    parameters = {name: np.resize(values, n_realizations) for name, values in fitted.fit.parameters.items()}

    def summarise(targets: slice) -> tuple[slice, Columns]:
        values = np.array([own.at(targets) for own in summarised.values()])
        return targets, quantity.of_sample(values, request.statistics)

    parts = spans(n_targets, max(FEWEST_SUMMARY_TARGETS, SUMMARY_VALUES // n_realizations))
    files, columns = job.threads.both(
        lambda: outputs.write_realizations(path, request, placement, by_variable, parameters),
        lambda: assemble(n_targets, job.threads.apply(summarise, parts)),
    )
    idle = quantity.idle_columns(request.targets.covariates)
    columns = {name: values for name, values in columns.items() if name not in idle} | fitted.fit.remarks(request.whole)
    with spooling(path, n_targets) as spool:
        bands = [(slice(0, n_targets), columns)]
        files += outputs.write_summary(path / "simulation_summary", request, placement, bands, spool)
    details = {"request": _full_identity(fitted, request), "text_columns": request.text_columns}
    if request.change:
        job.folder.write_stamp("change", None, [])  # from now on, files of those names are bkrige's
        files += write_change(job, request, placement, by_variable)
    if request.regions:
        own_files, answer = write_regions(job, request, by_variable[names[0]])
        files += own_files
        units = [request.regions.units.explanation] if job.config.keys.simulate.density else []
        details |= {"answer": answer, "units": units}

    where = f"over {n_targets:,} cell(s)" if request.is_of_cells else f"at {n_targets:,} location(s)"
    job.listener.say(
        "\n".join(
            [
                f"Simulated {n_realizations:,} realisation(s) of the {placement.target} {where}.",
                *details.get("answer", []),
                *details.get("units", []),
            ]
        )
    )
    finish_maps(fitted, "simulate", request, placement, columns, files + figures, details)
    job.folder.clear_shards(f"shard_*_of_{len(shards)}")


def _warn_of_mixed_algorithms(job: Job, shards: list[Shard]) -> None:
    algorithms = {algorithm for shard in shards for algorithm in shard.algorithms}
    if len(algorithms) > 1:
        older = [shard for shard in shards if shard.algorithms - {max(algorithms)}]
        job.listener.warn(
            f"Shard {listed(older)} was drawn by the simulation algorithm of another version of bkrige. Every field "
            "is valid, but no one version would repeat them all from the seed. If that matters, simulate again."
        )

"""Gathering what the verdict rests on. The dearer checks are stored, and made once for a fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.config.schema import SamplerKeys
from bkrige_cli.errors import InputError
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.leave_one_out import draws_for_checks, left_out, quick_scores
from bkrige_cli.fields.replicates import replicates
from bkrige_cli.fields.summaries import assemble
from bkrige_cli.fields.variograms import variograms
from bkrige_cli.inputs.candidates import with_two_structures
from bkrige_cli.inputs.requests import has_targets, read_request
from bkrige_cli.inputs.settings import Choice
from bkrige_cli.model.blocks import Kind
from bkrige_cli.model.design import extrapolated_share
from bkrige_cli.model.draws import Draws, draw_from_pool, user_parameters
from bkrige_cli.model.inference import find_start
from bkrige_cli.model.neighbour_check import posterior_shift
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.report.evidence import Evidence
from bkrige_cli.sampler.history import History
from bkrige_cli.solvers.metrics import Guide
from bkrige_cli.solvers.protocol import Solver
from bkrige_cli.store.atomic import read_json
from bkrige_cli.store.run_folder import RUNNING, Record
from bkrige_cli.workflow.choosing import trial_rows, trial_solver
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.sampling import FEWEST_DRAWS, schedule_of

N_PRIOR_DRAWS = 4000
MOST_FOR_RICHER = 1500  # data


def gather(job: Job, record: Record, history: History, guide: Guide) -> Evidence | None:
    model, pool, rng = job.study.model, history.pool(job.threads.apply), stream(record["seed"], Purpose.DIAGNOSIS)
    if not pool.has_weight:
        return None
    is_finished = record["status"] != RUNNING and len(history.iterations) == record["n_iterations"]
    draws = (job.folder.draws(record) if is_finished else None) or draw_from_pool(model, pool, FEWEST_DRAWS, rng)
    solver = job.study.solver_choice.build(model.layout, guide, job.threads.apply)
    ensemble = Ensemble.of(Posterior(model, solver, job.executor), draws.points[: draws_for_checks(len(model))])
    columns = assemble(model.observations.n_primary, job.threads.apply(quick_scores, left_out(ensemble, job.executor)))
    replicated, fit_id = replicates(ensemble, draws.variance, rng), record.get("fit_id") if is_finished else None
    return Evidence(
        model=model,
        suspects=job.study.suspects,
        history=history,
        pool=pool,
        schedule=schedule_of(SamplerKeys(**record["config"]["sampler"])),
        is_finished=is_finished,
        draws=draws,
        parameters=user_parameters(model, draws),
        priors=model.space.prior_parameters(N_PRIOR_DRAWS, rng),
        left_out=columns,
        trend_errors=_trend_errors(ensemble, columns["centre"]),
        replicates=replicated,
        variograms=variograms(model, model.space.covariances(draws.points[:400]), replicated, rng),
        neighbour_shift=_stored(job, "neighbours", fit_id, lambda: _neighbour_shift(job, draws, solver, guide)),
        richer=_stored(job, "richer", fit_id, lambda: _richer(job, record["seed"])),
        map_facts=_map_facts(job, record.get("fit_id")),
        mask=_mask(job),
        scores=_stored_scores(job, record.get("fit_id")),
    )


def _mask(job: Job) -> str | None:
    keys = job.config.keys
    if keys.predict.points or keys.grid is None:
        return "points"
    if keys.grid.boundary == "hull":
        return "hull"
    return "polygons" if keys.grid.boundary else None


def _stored_scores(job: Job, fit_id: str | None) -> dict[str, Any]:
    files = (("crossval", "crossval", "crossval_scores.json"), ("held_out", "predict", "scores.json"))
    return {
        name: read_json(job.folder.path / file)
        for name, step, file in files
        if file in (job.folder.stamp(step, fit_id) or {}).get("files", ())
    }


def _stored(job: Job, name: str, fit_id: str | None, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    if fit_id is None:
        return {}
    if (stamp := job.folder.stamp(name, fit_id)) is None and (stamp := compute()):
        job.folder.write_stamp(name, fit_id, [], **stamp)
    return stamp or {}


def _trend_errors(ensemble: Ensemble, centres: Floats) -> Floats:
    """Leaving a datum out of least squares divides its residual by one less its leverage."""
    model, n = ensemble.model, len(centres)
    values, basis = ensemble.values[:, :n].mean(axis=0), model.measurements.basis[:n, : len(model.trend.names)]
    orthonormal = np.linalg.qr(basis)[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        alone = (values - orthonormal @ (orthonormal.T @ values)) / (1 - (orthonormal**2).sum(axis=1))
    return np.array([alone, (model.to_model_scale(model.measurements.basis[:n], values) - centres) / model.spread])


def _neighbour_shift(job: Job, draws: Draws, solver: Solver, guide: Guide) -> dict[str, Any]:
    model, n_neighbours = job.study.model, job.study.solver_choice.n_neighbours
    if n_neighbours is None:
        return {}
    job.listener.progress("diagnose", 0, 1, "trying more neighbours")
    more = min(2 * n_neighbours, len(model) - 1)
    finer = SolverChoice(more).build(model.layout, guide, job.threads.apply)
    return {"used": n_neighbours, "more": more, "shifts": posterior_shift(model, draws, solver, finer, job.executor)}


def _richer(job: Job, seed: int) -> dict[str, Any]:
    """The gain in log likelihood, at the mode, from each thing that the model lacks and `auto` has not weighed."""
    study, keys, own = job.study, job.config.keys.model, job.study.choice
    candidates = {}
    if keys.anisotropy is False and not any(structure.is_anisotropic for structure in study.model.space.structures):
        candidates["anisotropy"] = replace(own, anisotropy=True)
    if keys.structures is None and own.structures is None:
        candidates["structures"] = with_two_structures(own)
    # With sums, each likelihood is dear.
    if not candidates or keys.scale != "estimate" or study.model.observations.has_sums or len(study.model) < 20:
        return {}
    rows = trial_rows(study.model, seed, MOST_FOR_RICHER)

    def at_mode(choice: Choice) -> tuple[float, float, int]:
        """The log likelihood, the longest scale over the shortest, and the number of parameters."""
        with suppress(InputError):
            model = study.with_choice(choice).model.collapsed().restricted(rows)
            for mode in find_start(model, trial_solver(model), seed, job.executor, job.threads.apply)[0].modes[:1]:
                scales = [
                    values for kind, values in model.space.derived(mode.point[None]).values() if kind == Kind.SCALE
                ]
                height = mode.log_height - float(model.space.log_prior(mode.point[None])[0])
                return height, float(np.max(scales) / np.min(scales)), len(mode.point)
        return np.nan, np.nan, 0

    (plain, _, n_plain), found = at_mode(own), {name: at_mode(choice) for name, choice in candidates.items()}
    return {
        name: {"gain": height - plain, "ratio": ratio, "n_more": count - n_plain, "n": len(rows)}
        for name, (height, ratio, count) in found.items()
        if np.isfinite(height - plain)
    }


def _map_facts(job: Job, fit_id: str | None) -> dict[str, Any]:
    stamps = [job.folder.stamp(step, fit_id) or {} for step in ("simulate", "predict")]
    facts = {name: value for stamp in stamps for name, value in stamp.get("facts", {}).items()}
    steps = [step for step in ("predict", "simulate") if has_targets(job.study, step)]
    if steps and not facts:
        with suppress(InputError):  # which the step itself will report
            centres = read_request(job.study, steps[0]).places.centres
            return {"extrapolated_share": extrapolated_share(job.study.model.observations, centres)}
    return facts

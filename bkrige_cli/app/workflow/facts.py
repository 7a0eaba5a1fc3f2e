"""Gathering what the verdict rests on. The dearer checks are stored, and made once for a fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bkrige_cli.app.store.atomic import read_json
from bkrige_cli.app.store.record import RUNNING, RunRecord
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.remedies import open_remedies
from bkrige_cli.app.workflow.sampling import FEWEST_DRAWS, schedule_of
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.leave_one_out import draws_for_checks, left_out, quick_scores
from bkrige_cli.core.fields.spread.fitting import fitted_spread
from bkrige_cli.core.fields.summaries import assemble
from bkrige_cli.core.inference.start import posterior_of
from bkrige_cli.core.process.draws import Draws, draw_from_pool, user_parameters
from bkrige_cli.core.process.spacing import extrapolated_share
from bkrige_cli.core.sampler.history import History
from bkrige_cli.core.solvers.choice import Setup, SolverChoice
from bkrige_cli.core.solvers.metrics import Guide
from bkrige_cli.core.solvers.protocol import Solver
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.schema import SamplerKeys
from bkrige_cli.reading.inputs.candidates import with_two_structures
from bkrige_cli.reading.inputs.requests import has_targets, read_request
from bkrige_cli.reading.inputs.study import StudyCandidates
from bkrige_cli.report.diagnostics import richer
from bkrige_cli.report.diagnostics.effects import summarise_effects
from bkrige_cli.report.diagnostics.facts import FitFacts, trend_errors
from bkrige_cli.report.diagnostics.neighbour_check import posterior_shift
from bkrige_cli.report.diagnostics.simulated_data import simulated_data
from bkrige_cli.report.diagnostics.variograms import variograms

N_PRIOR_DRAWS = 4000
N_VARIOGRAM_DRAWS = 400


def gather(job: Job, record: RunRecord, history: History, setup: Setup) -> FitFacts | None:
    """None if no proposal has any weight."""
    process = job.study.process
    pool = history.pool(job.threads.apply)
    rng = stream(record.seed, Purpose.DIAGNOSIS)
    if not pool.has_weight:
        return None
    is_finished = record.status != RUNNING and len(history.iterations) == record.n_iterations
    posterior = posterior_of(process, job.study.solver_choice, setup, job.workers)
    draws = (job.folder.draws(record) if is_finished else None) or draw_from_pool(posterior, pool, FEWEST_DRAWS, rng)
    solver = posterior.solver
    guide = setup.guide(process)
    ensemble = Ensemble.of(posterior, draws.points[: draws_for_checks(len(process))])
    ensemble = ensemble.with_spread(fitted_spread(posterior, draws))
    columns = assemble(process.data.n_primary, job.threads.apply(quick_scores, left_out(ensemble, job.executor)))
    replicated = simulated_data(ensemble, draws, rng)
    fit_id = record.fit_id if is_finished else None
    return FitFacts(
        process=process,
        suspects=job.study.suspects,
        history=history,
        pool=pool,
        schedule=schedule_of(SamplerKeys(**record.config["sampler"])),
        is_finished=is_finished,
        draws=draws,
        parameters=user_parameters(process, draws),
        priors=process.space.prior_parameters(N_PRIOR_DRAWS, rng),
        left_out=columns,
        trend_errors=trend_errors(ensemble, columns["centre"]),
        replicates=replicated,
        variograms=variograms(process, process.space.covariances(draws.points[:N_VARIOGRAM_DRAWS]), replicated, rng),
        neighbour_shift=_stored(job, "neighbours", fit_id, lambda: _neighbour_shift(job, draws, solver, guide)),
        richer=_stored(job, "richer", fit_id, lambda: _richer(job, record.seed)),
        map_facts=_map_facts(job, record.fit_id),
        effects=summarise_effects(ensemble, draws, job.threads.apply),
        approximation=record.approximation,
        spread=ensemble.spread,
        open_remedies=open_remedies(job.config.keys, process),
        scores=_stored_scores(job, record.fit_id),
    )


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


def _neighbour_shift(job: Job, draws: Draws, solver: Solver, guide: Guide) -> dict[str, Any]:
    process = job.study.process
    n_neighbours = job.study.solver_choice.n_neighbours
    if n_neighbours is None:
        return {}
    job.listener.progress("diagnose", 0, 1, "trying more neighbours")
    more = min(2 * n_neighbours, len(process) - 1)
    finer = SolverChoice(more).build(process.layout, guide, job.threads.apply)
    return {"used": n_neighbours, "more": more, "shifts": posterior_shift(process, draws, solver, finer, job.executor)}


def _richer(job: Job, seed: int) -> dict[str, Any]:
    """The gain in log likelihood, at the mode, from each thing that the model lacks and `auto` has not weighed."""
    study = job.study
    keys = job.config.keys.model
    own = study.choice
    candidates = {}
    if keys.anisotropy is False and not any(structure.is_anisotropic for structure in study.process.space.structures):
        candidates["anisotropy"] = replace(own, anisotropy=True)
    if keys.structures is None and own.structures is None:
        candidates["structures"] = with_two_structures(own)
    models = {name: StudyCandidates(study).process(choice) for name, choice in candidates.items()}
    possible = {name: process for name, process in models.items() if process and keys.scale == "estimate"}
    return richer.gains(study.process, possible, seed, job.workers)


def _map_facts(job: Job, fit_id: str | None) -> dict[str, Any]:
    stamps = [job.folder.stamp(step, fit_id) or {} for step in ("simulate", "predict")]
    facts = {name: value for stamp in stamps for name, value in stamp.get("facts", {}).items()}
    steps = [step for step in ("predict", "simulate") if has_targets(job.study, step)]
    if steps and not facts:
        with suppress(InputError):  # which the step itself will report
            centres = read_request(job.study, steps[0]).places.centres
            return {"extrapolated_share": extrapolated_share(job.study.process.data, centres)}
    return facts

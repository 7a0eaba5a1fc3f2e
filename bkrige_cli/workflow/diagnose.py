"""The diagnose step. It takes no lock on the fit, so it can read one that is still running."""

from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.config.schema import SamplerKeys
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.leave_one_out import draws_for_checks, left_out, quick_scores
from bkrige_cli.fields.summaries import Columns, assemble
from bkrige_cli.model.draws import Draws, draw_from_pool, draws_by_iteration, user_parameters
from bkrige_cli.model.neighbour_check import posterior_shift
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.report import page, verdict
from bkrige_cli.report.evidence import Evidence
from bkrige_cli.report.summary import summary_table
from bkrige_cli.sampler.history import History
from bkrige_cli.solvers.protocol import Solver
from bkrige_cli.store import checkpoints
from bkrige_cli.store.atomic import Damaged, read_json, write_text
from bkrige_cli.store.run_folder import RUNNING
from bkrige_cli.store.tables import read_csv, write_csv
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import save_figure, stored_maps
from bkrige_cli.workflow.sampling import FEWEST_DRAWS, schedule_of

CONVERGENCE_COLUMNS = ("n_samples", "entropy", "l1", "ess", "localization", "bandwidth")
N_PRIOR_DRAWS = 4000


def diagnose(job: Job) -> verdict.Verdict:
    record, path = job.required_record(), job.folder.path
    with job.lock("diagnose", "diagnose"):
        loaded = checkpoints.load(job.folder.checkpoints, job.study.model.space.names, job.listener.warn)
        evidence = _gather(job, record, loaded.history, loaded.metric) if loaded and loaded.history.iterations else None
        found = verdict.judge(evidence) if evidence else verdict.unstarted(is_running=record["status"] == RUNNING)
        records = [iteration.record() for iteration in loaded.history.iterations] if loaded else []
        convergence = {"iteration": np.arange(1, len(records) + 1)}
        convergence |= {name: np.array([row[name] for row in records]) for name in CONVERGENCE_COLUMNS}
        summary = summary_table(
            evidence.parameters | evidence.model.space.derived(evidence.draws.points) if evidence else {}
        )
        files = [path / "convergence.csv", path / "summary.csv", path / "report.html"]
        write_csv(files[0], convergence, digits=8)
        write_csv(files[1], summary, digits=10)

        fit_id = record.get("fit_id")
        figures = _draw(job, evidence, convergence, fit_id, files) if job.plots and evidence else {}
        scores = {
            name: read_json(path / file)
            for name, step, file in (
                ("crossval", "crossval", "crossval_scores.json"),
                ("held_out", "predict", "scores.json"),
            )
            if file in (job.folder.stamp(step, fit_id) or {}).get("files", ())
        }
        description = page.Description(job.study.model, job.study.solver_choice, record, job.study.sources.notes)
        write_text(files[2], page.render(description, found, convergence, summary, figures, scores))
        job.folder.write_stamp("diagnose", fit_id, files, verdict=found.level, text=found.text)
    job.listener.table(convergence)
    job.listener.table(summary)
    job.listener.say(f"{found.text}\nReport: {files[2]}")
    return found


def _gather(job: Job, record: dict[str, Any], history: History, metric: Any) -> Evidence | None:
    model, pool, rng = job.study.model, history.pool(job.threads.apply), stream(record["seed"], Purpose.DIAGNOSIS)
    if not pool.has_weight:
        return None
    is_finished = record["status"] != RUNNING and len(history.iterations) == record["n_iterations"]
    draws = (job.folder.draws(record) if is_finished else None) or draw_from_pool(model, pool, FEWEST_DRAWS, rng)
    solver = job.study.solver_choice.build(model.layout, metric, job.threads.apply)
    ensemble = Ensemble.of(Posterior(model, solver, job.executor), draws.points[: draws_for_checks(len(model))])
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
        pit=assemble(model.observations.n_primary, map(quick_scores, left_out(ensemble, job.executor)))["pit"],
        neighbour_shift=_neighbour_shift(job, record.get("fit_id") if is_finished else None, draws, solver, metric),
    )


def _neighbour_shift(job: Job, fit_id: str | None, draws: Draws, solver: Solver, metric: Any) -> dict[str, Any] | None:
    model, n_neighbours = job.study.model, job.study.solver_choice.n_neighbours
    if n_neighbours is None or fit_id is None:
        return None
    if (stamp := job.folder.stamp("neighbours", fit_id)) is None:
        job.listener.progress("diagnose", 0, 1, "trying more neighbours")
        more = min(2 * n_neighbours, len(model) - 1)
        finer = SolverChoice(more).build(model.layout, metric, job.threads.apply)
        stamp = {
            "used": n_neighbours,
            "more": more,
            "shifts": posterior_shift(model, draws, solver, finer, job.executor),
        }
        job.folder.write_stamp("neighbours", fit_id, [], **stamp)
    return stamp


def _draw(
    job: Job, evidence: Evidence, convergence: Columns, fit_id: str | None, files: list[Path]
) -> dict[str, bytes]:
    from bkrige_cli.report import checks, maps, sampling

    by_iteration = draws_by_iteration(evidence.model, evidence.history, FEWEST_DRAWS, stream(0, Purpose.DIAGNOSIS))
    samples = {k: user_parameters(evidence.model, draws) for k, draws in by_iteration.items()}
    figures = {
        "data": maps.data_map(evidence.model),
        "convergence": sampling.convergence_figure(convergence),
        "marginals": sampling.marginals_figure(samples, evidence.shown_parameters),
        "prior_posterior": checks.prior_posterior_figure(evidence),
        "variogram": checks.variogram_figure(evidence),
    }
    files += [save_figure(job, name, png) for name, png in figures.items()]
    if job.folder.stamp("crossval", fit_id):
        try:
            columns = read_csv(job.folder.path / "crossval.csv")
        except Damaged as damage:
            job.listener.warn(f"{damage} is missing or damaged, so the report lacks its figure. Run crossval again.")
        else:
            figures["crossval"] = checks.crossval_figure(evidence.model.observations.value_label, columns)
    return figures | stored_maps(job, "simulate", fit_id) | stored_maps(job, "predict", fit_id)

"""The diagnose step. It takes no lock on the fit, so it can read one that is still running."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.app.store import checkpoints
from bkrige_cli.app.store.atomic import Damaged, read_json, write_text
from bkrige_cli.app.store.record import RUNNING, RunRecord
from bkrige_cli.app.store.tables import read_csv, write_csv
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import facts_of_request, save_figure, save_maps
from bkrige_cli.app.workflow.report_maps import explorable_map, still_maps
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.fit import Fit, Progress, Sampling
from bkrige_cli.core.process.draws import FEWEST_DRAWS, draw_from_pool
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.sampler.history import History
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.schema import SamplerKeys
from bkrige_cli.reading.inputs.requests import has_targets, read_request
from bkrige_cli.report import checks, maps, page, variogram
from bkrige_cli.report.diagnostics import verdict
from bkrige_cli.report.diagnostics.effects import EffectSummary
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.findings import Remedy
from bkrige_cli.report.diagnostics.summary import summary_table
from bkrige_cli.report.effects import effects_figure, shown_curves
from bkrige_cli.report.export import exports
from bkrige_cli.report.words import describe_axes, model_scale_name

VALIDATIONS = ("crossval", "left_out")  # figures that only the report holds
CONVERGENCE_COLUMNS = ("n_samples", "entropy", "l1", "ess", "localization", "bandwidth")


def diagnose(job: Job) -> verdict.Verdict:
    """Judge the fit as far as it has gone, and write its tables and the report."""
    record = job.required_record()
    study = job.study
    convergence_path = job.folder.path / "convergence.csv"
    summary_path = job.folder.path / "summary.csv"
    report_path = job.folder.path / "report.html"
    with job.lock("diagnose", "diagnose"):
        progress = _progress(job, job.listener.warn)
        facts = _with_map_facts(job, record, facts) if (facts := _facts(job, record, progress)) else None
        found = verdict.judge(facts) if facts else verdict.unstarted(is_running=record.status == RUNNING)
        convergence = _convergence_table(progress.history if progress else None)
        parameters = (facts.parameters | facts.process.space.derived(facts.draws.points)) if facts else {}
        summary = summary_table(parameters)
        exported = exports(facts.process, parameters) if facts else {}
        write_csv(convergence_path, convergence, digits=8)
        write_csv(summary_path, summary, digits=10)
        _export(job, exported)
        page.template("report.html")  # it is compiled while the helper draws

        files = [convergence_path, summary_path, report_path]
        figures = {}
        explorer = None
        if job.plots and facts:
            begun = _begin_figures(job, facts, record.fit_id)
            explorable = explorable_map(job, record.fit_id)
            figures = {name: job.drawing.pop(name)() for name in begun}
            files += [save_figure(job, name, png) for name, png in figures.items() if name not in VALIDATIONS]
            save_maps(job)
            figures |= still_maps(job, record.fit_id)
            explorer = explorable() if explorable else None
        if facts and facts.effects:
            figures |= _write_effects(job, facts, facts.effects, record.fit_id)

        description = page.Description(
            study.process,
            record.seed,
            record.trials,
            record.n_scored,
            study.ledger.describe(),
            study.ledger.reasons,
            study.sources.notes,
            parameters,
            facts.left_out if facts else None,
            _regions(job, record.fit_id),
            exported,
            effects=facts.effects if facts else None,
            predicts_points=job.config.keys.predict.points is not None,
        )
        scores = facts.scores if facts else {}
        write_text(report_path, page.render(description, found, convergence, summary, figures, scores, explorer))
        job.folder.write_stamp("diagnose", record.fit_id, files, verdict=found.level, text=found.text)
    job.listener.table(convergence)
    job.listener.table(summary)
    job.listener.say("\n".join([*describe_axes(parameters), found.text, f"Report: {report_path}"]))
    return found


def begin_diagnosis(job: Job) -> None:
    """Check a finished fit now, so that the helper can draw its figures while the maps are made."""
    record = job.required_record()
    with job.lock("diagnose", "diagnose"):
        if facts := _facts(job, record, _progress(job, lambda _: None)):
            job.facts[record.fit_id] = facts
            _begin_figures(job, facts, record.fit_id)


def _progress(job: Job, warn: Callable[[str], None]) -> Progress | None:
    return checkpoints.load(job.folder.checkpoints, job.study.process.space.names, warn)


def _facts(job: Job, record: RunRecord, progress: Progress | None) -> FitFacts | None:
    """None if no proposal has any weight. The dearer checks are stored, and made once for a finished fit."""
    if record.fit_id in job.facts:
        return job.facts[record.fit_id]
    if progress is None or not progress.history.iterations:
        return None
    process = job.study.process
    pool = progress.history.pool(job.threads.apply)
    if not pool.has_weight:
        return None
    is_finished = record.status != RUNNING and len(progress.history.iterations) == record.n_iterations
    if is_finished and record.fit_id in job.fits:
        fit = job.fits[record.fit_id].on(job.workers)
    else:
        posterior = Posterior.of(process, progress.setup, job.workers)
        draws = job.folder.draws(record) if is_finished else None
        draws = draws or draw_from_pool(posterior, pool, FEWEST_DRAWS, stream(record.seed_of(), Purpose.DRAWS))
        fit = Fit(posterior, progress.setup, draws, record.seed_of(), job.workers)

    def stored(name: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        if not (is_finished and record.fit_id):
            return {}
        if (stamp := job.folder.stamp(name, record.fit_id)) is None and (stamp := compute()):
            job.folder.write_stamp(name, record.fit_id, [], **stamp)
        return stamp or {}

    asked = SamplerKeys(**record.config["sampler"])
    schedule = process.method.schedule(asked.target_ess, asked.max_iterations, tuple(asked.sample_sizes or ()))
    facts = FitFacts.of(fit, Sampling(progress, pool, schedule), job.study.suspects, stored)
    return replace(facts, is_finished=is_finished)


def _with_map_facts(job: Job, record: RunRecord, facts: FitFacts) -> FitFacts:
    keys = job.config.keys
    is_unbounded = keys.grid is not None and not keys.grid.boundary and not keys.predict.points
    return replace(
        facts,
        map_facts=_map_facts(job, record.fit_id),
        open_remedies=facts.open_remedies | ({Remedy.BOUNDARY} if is_unbounded else set()),
        scores=_stored_scores(job, record.fit_id),
    )


def _stored_scores(job: Job, fit_id: str | None) -> dict[str, Any]:
    files = (("crossval", "crossval", "crossval_scores.json"), ("held_out", "predict", "scores.json"))
    return {
        name: read_json(job.folder.path / file)
        for name, step, file in files
        if file in (job.folder.stamp(step, fit_id) or {}).get("files", ())
    }


def _map_facts(job: Job, fit_id: str | None) -> dict[str, Any]:
    """Those that each step stored; or, of one that has not run, those of what it is asked for."""
    facts: dict[str, Any] = {}
    keys = job.config.keys
    stamps = {step: job.folder.stamp(step, fit_id) for step in ("simulate", "predict")}
    has_areas = {"simulate": keys.simulate.regions, "predict": keys.predict.blocks}
    for step, stamp in stamps.items():
        if not stamp and has_targets(job.study, step) and (has_areas[step] or not (facts or any(stamps.values()))):
            with suppress(InputError):  # which the step itself will report
                facts |= facts_of_request(job.study.process, read_request(job.study, step))
    for stamp in filter(None, stamps.values()):
        facts |= stamp.get("facts", {})
    return facts


def _convergence_table(history: History | None) -> Columns:
    rows = [] if history is None else [iteration.record() for iteration in history.iterations]
    table: Columns = {"iteration": np.arange(1, len(rows) + 1)}
    for name in CONVERGENCE_COLUMNS:
        table[name] = np.array([row[name] for row in rows])
    return table


def _export(job: Job, texts: dict[str, str]) -> None:
    """Write the variogram for other programs. `texts` are by file name."""
    try:
        with job.lock("export", "diagnose"):
            for name, text in texts.items():
                write_text(job.folder.path / name, text)
            job.folder.write_stamp("export", None, [job.folder.path / name for name in texts])
    except InputError as error:  # the user's own files have these names
        job.listener.warn(f"The variogram for gstat and GSLIB is only in the report. {error}")


def _write_effects(job: Job, facts: FitFacts, summary: EffectSummary, fit_id: str | None) -> dict[str, bytes]:
    """Returns their figure, if it is drawn."""
    files = [job.folder.path / "effects.csv", job.folder.path / "importance.csv"]
    figures = {}
    with job.lock("effects", "diagnose"):
        write_csv(files[0], summary.table, digits=8)
        write_csv(files[1], summary.importance_table, digits=6)
        if job.plots and shown_curves(summary):
            figures["effects"] = effects_figure(summary, model_scale_name(facts.process))
            files.append(save_figure(job, "effects", figures["effects"]))
        job.folder.write_stamp("effects", fit_id, files)
    return figures


def _regions(job: Job, fit_id: str | None) -> Columns | None:
    stamp = job.folder.stamp("simulate", fit_id) or {}
    if "region_summary.csv" in stamp.get("files", ()):
        with suppress(Damaged):
            return read_csv(job.folder.path / "region_summary.csv", n_text_columns=1)
    return None


def _begin_figures(job: Job, facts: FitFacts, fit_id: str | None) -> list[str]:
    """Give the helper those of the fit's figures that it has not yet had. Returns the names of them all."""
    wanted: dict[str, tuple[Any, ...]] = {
        "data": (maps.data_map, facts.process),
        "convergence": (checks.convergence_figure, _convergence_table(facts.history)),
        "marginals": (checks.marginals_figure, facts),
        "prior_posterior": (checks.prior_posterior_figure, facts),
        "variogram": (variogram.variogram_figure, facts),
    }
    if facts.calm_to_rough:
        wanted["coverage"] = (checks.coverage_figure, facts.calm_to_rough)
    if facts.two_modes:
        wanted["modes"] = (checks.modes_figure, facts)
    name, columns = _validation(job, facts, fit_id)
    wanted[name] = (checks.crossval_figure, facts.process.data.value_label, columns)
    for name, task in wanted.items():
        if name not in job.drawing:
            job.drawing[name] = job.helper.submit(*task)
    return list(wanted)


def _validation(job: Job, facts: FitFacts, fit_id: str | None) -> tuple[str, Columns]:
    """A name and the columns: of the crossval step, or else of the data that diagnose itself left out."""
    if job.folder.stamp("crossval", fit_id):
        try:
            return "crossval", read_csv(job.folder.path / "crossval.csv")
        except Damaged as damage:
            if "left_out" not in job.drawing:
                job.listener.warn(
                    f"{damage} is missing or damaged, so the report lacks its figure. Run crossval again."
                )
    return "left_out", facts.left_out

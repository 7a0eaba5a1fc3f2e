"""The diagnose step. It takes no lock on the fit, so it can read one that is still running."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.diagnostics import verdict
from bkrige_cli.diagnostics.facts import FitFacts
from bkrige_cli.diagnostics.summary import summary_table
from bkrige_cli.errors import InputError
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.draws import draws_by_iteration, user_parameters
from bkrige_cli.report import page
from bkrige_cli.report.export import exports
from bkrige_cli.report.words import describe_axes
from bkrige_cli.store import checkpoints
from bkrige_cli.store.atomic import Damaged, write_text
from bkrige_cli.store.record import RUNNING
from bkrige_cli.store.tables import read_csv, write_csv
from bkrige_cli.workflow.facts import gather
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import save_figure, stored_maps
from bkrige_cli.workflow.sampling import FEWEST_DRAWS

CONVERGENCE_COLUMNS = ("n_samples", "entropy", "l1", "ess", "localization", "bandwidth")


def diagnose(job: Job) -> verdict.Verdict:
    record, path = job.required_record(), job.folder.path
    with job.lock("diagnose", "diagnose"):
        loaded = checkpoints.load(job.folder.checkpoints, job.study.model.space.names, job.listener.warn)
        facts = (
            gather(job, record, loaded.history, loaded.neighbouring.guide(job.study.model))
            if loaded and loaded.history.iterations
            else None
        )
        found = verdict.judge(facts) if facts else verdict.unstarted(is_running=record.status == RUNNING)
        records = [iteration.record() for iteration in loaded.history.iterations] if loaded else []
        convergence = {"iteration": np.arange(1, len(records) + 1)}
        convergence |= {name: np.array([row[name] for row in records]) for name in CONVERGENCE_COLUMNS}
        parameters = facts.parameters | facts.model.space.derived(facts.draws.points) if facts else {}
        summary, texts = summary_table(parameters), exports(facts.model, parameters) if facts else {}
        files = [path / "convergence.csv", path / "summary.csv", path / "report.html"]
        write_csv(files[0], convergence, digits=8)
        write_csv(files[1], summary, digits=10)

        fit_id = record.fit_id
        figures = _draw(job, facts, convergence, fit_id, files) if job.plots and facts else {}
        _export(job, texts)
        study, left_out = job.study, facts.left_out if facts else None
        description = page.Description(
            study.model,
            study.solver_choice,
            record.seed,
            record.trials,
            record.n_scored,
            study.sources.notes,
            parameters,
            left_out,
            _regions(job, fit_id),
            texts,
            predicts_points=job.config.keys.predict.points is not None,
        )
        write_text(
            files[2],
            page.render(description, found, convergence, summary, figures, facts.scores if facts else {}),
        )
        job.folder.write_stamp("diagnose", fit_id, files, verdict=found.level, text=found.text)
    job.listener.table(convergence)
    job.listener.table(summary)
    job.listener.say("\n".join([*describe_axes(parameters), ""]) + f"{found.text}\nReport: {files[2]}")
    return found


def _export(job: Job, texts: dict[str, str]) -> None:
    try:
        with job.lock("export", "diagnose"):
            for name, text in texts.items():
                write_text(job.folder.path / name, text)
            job.folder.write_stamp("export", None, [job.folder.path / name for name in texts])
    except InputError as error:  # the user's own files have these names
        job.listener.warn(f"The variogram for gstat and GSLIB is only in the report. {error}")


def _regions(job: Job, fit_id: str | None) -> Columns | None:
    if "region_summary.csv" in (job.folder.stamp("simulate", fit_id) or {}).get("files", ()):
        with suppress(Damaged):
            return read_csv(job.folder.path / "region_summary.csv", n_text_columns=1)
    return None


def _draw(job: Job, facts: FitFacts, convergence: Columns, fit_id: str | None, files: list[Path]) -> dict[str, bytes]:
    from bkrige_cli.report import checks, maps, sampling, variogram

    by_iteration = draws_by_iteration(facts.model, facts.history, FEWEST_DRAWS, stream(0, Purpose.DIAGNOSIS))
    samples = {k: user_parameters(facts.model, draws) for k, draws in by_iteration.items()}
    figures = {
        "data": maps.data_map(facts.model),
        "convergence": sampling.convergence_figure(convergence),
        "marginals": sampling.marginals_figure(samples, facts.shown_parameters),
        "prior_posterior": checks.prior_posterior_figure(facts),
        "variogram": variogram.variogram_figure(facts),
    }
    if facts.two_modes:
        figures["modes"] = checks.modes_figure(facts)
    files += [save_figure(job, name, png) for name, png in figures.items()]
    if job.folder.stamp("crossval", fit_id):
        try:
            columns = read_csv(job.folder.path / "crossval.csv")
        except Damaged as damage:
            job.listener.warn(f"{damage} is missing or damaged, so the report lacks its figure. Run crossval again.")
        else:
            figures["crossval"] = checks.crossval_figure(facts.model.observations.value_label, columns)
    if "crossval" not in figures:
        figures["left_out"] = checks.crossval_figure(facts.model.observations.value_label, facts.left_out)
    return figures | stored_maps(job, "simulate", fit_id) | stored_maps(job, "predict", fit_id)

"""The crossval step: leave-one-out from the one fit, or folds that are each fitted afresh."""

from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import write_json
from bkrige_cli.app.store.outputs import beside
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.fitted import Fitted, open_fit
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_figure
from bkrige_cli.arrays import Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.scores import compare, heavy_tail_warning, overall_scores
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.inference.cross_validation import assign_folds, predict_folds
from bkrige_cli.core.process.spacing import describe_strings
from bkrige_cli.core.sampler.weights import RELIABLE_PARETO_K
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.loading import Config
from bkrige_cli.reading.config.schema import CrossvalKeys

EVEN_EFFICIENCY = 0.8  # weights as efficient as this count as even


def crossval(job: Job, rival: Config | None = None) -> None:
    """`rival` is another fitted config of the same data, to score on the same folds."""
    keys = job.config.keys.crossval
    data = job.study.process.data
    other = _rival_job(job, rival) if rival else None
    with open_fit(job, "crossval") as fitted, job.lock("crossval", "crossval"):
        method = keys.method or ("kfold" if keys.folds or keys.group else "loo")
        groups = job.study.groups()
        folds = None if method == "loo" and groups is None else assign_folds(fitted.process, keys.folds, method, groups)
        columns = _cross_validate(fitted, keys, folds)

        scores: dict[str, Any] = {"method": method} | overall_scores(columns)
        if warning := heavy_tail_warning(columns):
            job.listener.warn(warning)
        if folds is None:
            scores |= _reliability(job, columns)
        if method != "spatial" and groups is None:
            _warn_of_flattery(job, data)
        job.listener.table({name: [value] for name, value in scores.items()})
        if other:
            with open_fit(other, "crossval") as other_fitted:
                comparison = compare(columns, _cross_validate(other_fitted, keys, folds))
            scores["comparison"] = {"first": job.config.name, "second": other.config.name} | comparison
            _show_comparison(job, other, comparison)

        table_path = job.folder.path / "crossval.csv"
        scores_path = job.folder.path / "crossval_scores.json"
        files = [table_path, scores_path]
        table = _result_columns(data, columns)
        positions = data.position_columns(data.centroids[: data.n_primary])
        write_csv(table_path, beside(positions, table))
        write_json(scores_path, scores)
        if job.plots:
            from bkrige_cli.report.checks import crossval_figure

            files.append(save_figure(job, "crossval", crossval_figure(data.value_label, table)))
        job.folder.write_stamp("crossval", fitted.fit_id, files)
    job.listener.say(f"Cross-validation is in {table_path} and {scores_path}.")


def _rival_job(job: Job, rival: Config) -> Job:
    other = replace(job, config=rival)
    other.required_record()
    ours = job.study.process.data
    theirs = other.study.process.data
    if not np.array_equal(theirs.values[: theirs.n_primary], ours.values[: ours.n_primary]):
        raise InputError(
            f"{other.config.name} has other data than {job.config.name}. Compare configs that use the same rows."
        )
    return other


def _cross_validate(fitted: Fitted, keys: CrossvalKeys, folds: Ints | None) -> Columns:
    """Without `folds`, each datum is left out in turn, by reweighting the fit's draws."""
    if folds is not None:
        refits = keys.method != "loo"
        return predict_folds(fitted.fit, folds, refits, fitted.job.config.keys.predict.draws if refits else keys.draws)
    columns = fitted.fit.leave_one_out(keys.draws)
    if len(unscored := np.flatnonzero(np.isnan(columns["mean"]))):
        place = fitted.process.data.place(unscored)
        fitted.job.listener.warn(f"{place}: not scored, as the trend cannot be estimated without it.")
    return columns


def _reliability(job: Job, columns: Columns) -> dict[str, Any]:
    # As in the fit, the tail's shape matters only if the weights are uneven.
    has_heavy_tail = columns["pareto_k"] > RELIABLE_PARETO_K
    is_uneven = columns["efficiency"] < EVEN_EFFICIENCY
    doubtful = np.flatnonzero(has_heavy_tail & is_uneven)
    if len(doubtful):
        job.listener.warn(
            f"{job.study.process.data.place(doubtful)}: Pareto k is above {RELIABLE_PARETO_K}, so "
            "leaving it out moves the posterior too far for reweighting. "
            "Check the value, or refit with --set crossval.method=kfold."
        )
    return {"max_pareto_k": float(np.nanmax(columns["pareto_k"])), "n_unreliable": len(doubtful)}


def _warn_of_flattery(job: Job, data: Data) -> None:
    """Data that are left out singly may keep close company that the map's targets lack."""
    if strings := describe_strings(data):
        job.listener.warn(strings)
    if data.is_replicate.any():
        job.listener.warn(
            "A replicate is predicted with its twins still in, so these scores flatter the map. "
            "crossval.method: spatial leaves out whole regions."
        )


def _result_columns(data: Data, columns: Columns) -> Columns:
    """Those of crossval.csv, after the positions."""
    n = data.n_primary
    table = {"observed": data.values[:n]}
    table |= {name: values for name, values in columns.items() if name not in ("observed", "best_guess", "bound")}
    table["line"] = np.concatenate([source.numbers for source in data.sources])[:n]
    if data.sides is not None:
        table["bound"] = columns["bound"]
    return table


def _show_comparison(job: Job, other: Job, comparison: dict[str, dict[str, float]]) -> None:
    job.listener.say(f"First: {job.config.name}. Second: {other.config.name}. Lower is better, but for the log score.")
    rows = list(comparison.values())
    job.listener.table({"score": list(comparison)} | {name: [row[name] for row in rows] for name in rows[0]})
    crps = comparison["crps"]
    if not np.isfinite(crps["difference"] + crps["standard_error"]):
        job.listener.say("Too few data have a CRPS under both, so they cannot be compared.")
    elif abs(crps["difference"]) <= 2 * crps["standard_error"]:
        job.listener.say("By CRPS the two are within two standard errors: these data do not tell them apart.")
    else:
        better = job if crps["difference"] < 0 else other
        job.listener.say(f"By CRPS {better.config.name} is better, by over two standard errors.")

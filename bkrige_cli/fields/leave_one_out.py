"""Leave-one-out from one fit: a closed form for each draw, reweighted by 1 / p(datum | the rest, draw)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import Executor, balanced_spans, spans
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.scores import pointwise_scores, transformed_probabilities
from bkrige_cli.fields.summaries import Columns, Statistics
from bkrige_cli.likelihoods.laws import LatentMixture, MixtureLaw, Observed
from bkrige_cli.sampler.weights import pareto_k


def default_draws(n_data: int) -> int:
    """With many data one datum hardly moves the posterior, so a few draws serve."""
    return 1000 if n_data <= 400 else 200 if n_data <= 5000 else 50 if n_data <= 200_000 else 25


def draws_for_checks(n_data: int) -> int:
    """The verdict needs only rough PIT values."""
    return int(np.clip(100_000 // n_data, 4, 100))


def _centres_and_scales(ensemble: Ensemble, span: slice) -> Floats:
    """(2, n_data, draws), on the model's scale: each datum's prediction from the others, and that prediction's scale.

    With P = C^-1 less the part that the trend explains, the residual is (P y)_i / P_ii and its variance 1 / P_ii.
    Both are NaN for a datum without which the trend cannot be estimated, such as the only one of its level.
    """
    model, results = ensemble.model, []
    for k in range(span.start, span.stop):
        diagonal, solved = ensemble.solver.precision(ensemble.covariances[k], ensemble.columns(k))
        precision = diagonal - ((solved[:, :-1] @ ensemble.roots[k]) ** 2).sum(axis=1)
        precision[precision < 1e-9 * diagonal] = np.nan
        residuals = (solved[:, -1] - solved[:, :-1] @ ensemble.coefficients[k]) / precision
        variance = ensemble.variances[k]
        if np.isfinite(model.degrees_of_freedom):
            rest = np.maximum(ensemble.residual_squares[k] - precision * residuals**2, 1e-24)
            variance = rest / (model.degrees_of_freedom - 1)
        centres = model.to_model_scale(model.measurements.basis, ensemble.values[k % len(ensemble.values)] - residuals)
        results.append([centres, model.spread * np.sqrt(variance / precision)])
    return np.array(results).transpose(1, 2, 0)


class LeftOut(NamedTuple):
    """Some data of the first variable, each predicted from all other data."""

    rows: Ints
    predictive: MixtureLaw
    observed: Observed
    field: LatentMixture  # the law of their stand-ins, with the same weights
    ratios: Floats  # (rows, draws): the weights before they were truncated
    ceiling: float  # as in Transform


def left_out(ensemble: Ensemble, executor: Executor) -> Iterator[LeftOut]:
    """A datum that is a bound is weighted by its probability, given the completed values of the other bounds."""
    model, measurements = ensemble.model, ensemble.model.measurements
    tasks = balanced_spans(len(ensemble), 3 * ensemble.solver.seconds_each + 1e-4, executor)
    centres, scales = np.concatenate(list(executor.map(_centres_and_scales, ensemble, tasks)), axis=2)
    for span in spans(int((measurements.variables == 0).sum()), max(16, 50_000 // len(ensemble))):
        rows = span.start + np.flatnonzero(np.isfinite(centres[span]).all(axis=1))
        means, own_scales = np.ascontiguousarray(centres[rows]), np.ascontiguousarray(scales[rows])
        field = LatentMixture(means, own_scales, np.empty(0), model.degrees_of_freedom - 1)
        errors = model.spread**2 * ensemble.covariances.error_variances[:, rows].T
        law, observed = model.likelihood.left_out(field, errors, ensemble.own, rows)
        log_ratios = -law.log_likelihoods(observed.values, observed.sides)
        ratios = np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))
        weights = _truncated(ratios)
        is_zero = (observed.values == 0) & model.transform.has_bounded_zeros  # which on the data's scale is exact
        observed = replace(observed, sides=np.where(is_zero, 0, observed.sides))
        yield LeftOut(
            rows, law.reweighted(weights), observed, field._replace(weights=weights), ratios, model.transform.ceiling
        )


def _truncated(ratios: Floats) -> Floats:
    """Normalised weights, held below sqrt(draws) times their mean to bound their variance (Ionides, 2008)."""
    weights = np.minimum(ratios, np.sqrt(ratios.shape[1]) * ratios.mean(axis=1, keepdims=True))
    return np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True))


def all_scores(part: LeftOut) -> tuple[Ints, Columns]:
    predictive = part.predictive
    columns = Statistics().of(predictive)
    columns |= pointwise_scores(predictive, part.observed, part.rows, columns["mean"], part.ceiling)
    efficiency = 1 / (predictive.weights**2).sum(axis=1) / predictive.weights.shape[1]
    return part.rows, columns | {"pareto_k": pareto_k(part.ratios), "efficiency": efficiency}


def log_scores(part: LeftOut) -> tuple[Ints, Columns]:
    predictive, observed = part.predictive, part.observed
    sides = predictive.sides_of(observed.values, observed.sides)
    return part.rows, {"log_score": predictive.log_score(observed.values, sides)}


def quick_scores(part: LeftOut) -> tuple[Ints, Columns]:
    """What the verdict needs. `centre` is the mean on the model's scale."""
    predictive, observed = part.predictive, part.observed
    return part.rows, Statistics().of(predictive) | {
        "observed": observed.values,
        "pit": transformed_probabilities(predictive, observed, part.rows),
        "centre": (part.field.weights * part.field.means).sum(axis=1),
        "p_negative": predictive.cdf(np.full(len(part.rows), -1e-300)),
    }

"""What the effects are, which of them matter, and how much of the variation they explain."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.conditional import Conditional, TrendEstimate
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.likelihoods.protocol import penalised
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.effects.basis import Effects
from bkrige_cli.core.process.effects.encoding import Covariate, informative
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.process.subsets import subset_rows

N_BACKGROUND = 100  # data, over whose other covariates an effect is averaged
N_DRAWS = 1000
MOST_DATA = 4000  # that importance is judged on
MOST_EXACT = 500
NEIGHBOURS = 30


@dataclass(frozen=True)
class Curve:
    """One covariate's effect on the model's scale, averaged over the others (Friedman's partial dependence)."""

    name: str
    values: Floats  # (m,): numbers along its range, or its levels
    summary: Columns  # each (m,)
    importance: float
    data: Floats  # (n,): its values at the data


@dataclass(frozen=True)
class EffectSummary:
    curves: list[Curve]  # the most important first
    idle: list[str]  # the constants and copies, which have no curve
    shares: dict[str, float]  # of the data's variance on the model's scale

    @property
    def table(self) -> Columns:
        names = [curve.name for curve in self.curves for _ in curve.values]
        values = [value for curve in self.curves for value in curve.values.tolist()]
        summaries = [_summary(np.zeros((0, 1))), *(curve.summary for curve in self.curves)]
        columns = {name: np.concatenate([own[name] for own in summaries]) for name in summaries[0]}
        return {"covariate": np.array(names, str), "value": np.array(values, object)} | columns

    @property
    def importance_table(self) -> Columns:
        rows = [(curve.name, curve.importance) for curve in self.curves] + [(name, 0.0) for name in self.idle]
        names, importances = zip(*sorted(rows, key=lambda row: -row[1]))
        return {"covariate": np.array(names), "importance": np.array(importances)}


def summarise_effects(ensemble: Ensemble, draws: Draws, parallel_map: ParallelMap) -> EffectSummary | None:
    """The ensemble's members are the first of the draws."""
    process = ensemble.process
    if (effects := process.trend.effects) is None:
        return None
    values = {name: process.data.locations.covariates[name] for name in effects.names}
    importances = _importances(ensemble, draws, effects, parallel_map)
    own_columns = slice(len(process.trend.names), process.to_basis.shape[1])
    coefficients = process.residual_sd * draws.coefficients[:N_DRAWS, own_columns]
    curves = []
    for covariate in informative(values):
        has_weight = covariate.name in importances
        shape = len(covariate.curve_values), len(coefficients)
        sample = _curve_basis(effects, covariate, values) @ coefficients.T if has_weight else np.zeros(shape)
        importance = importances.get(covariate.name, 0.0)
        curves.append(
            Curve(covariate.name, covariate.curve_values, _summary(sample), importance, values[covariate.name])
        )
    curves.sort(key=lambda curve: -curve.importance)
    idle = [name for name in effects.names if all(curve.name != name for curve in curves)]
    return EffectSummary(curves, idle, _shares(ensemble, draws))


def _summary(sample: Floats) -> Columns:
    return Statistics().of(Sample(np.sort(sample, axis=1)))


def _curve_basis(effects: Effects, covariate: Covariate, values: dict[str, Floats]) -> Floats:
    """(m, columns): the mean of the columns with the covariate set to each value, less that with it as it is."""
    rows = stream(0, Purpose.DIAGNOSIS).permutation(len(values[covariate.name]))[:N_BACKGROUND]
    background = {name: own[rows] for name, own in values.items()}
    means = [
        effects.columns(background | {covariate.name: np.full(len(rows), value)}).mean(axis=0)
        for value in covariate.curve_values
    ]
    return np.array(means) - effects.columns(background).mean(axis=0)


def _importances(ensemble: Ensemble, draws: Draws, effects: Effects, parallel_map: ParallelMap) -> dict[str, float]:
    """The share by which the leave-one-out RMSE of the first variable rises without each, at a central draw."""
    process = ensemble.process
    points = draws.points[: len(ensemble)]
    central = int((((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-12)) ** 2).sum(axis=1).argmin())
    rows = subset_rows(process, MOST_DATA, stream(0, Purpose.DIAGNOSIS))
    rows = rows[process.measurements.variables[rows] == 0]
    is_exact = len(rows) <= MOST_EXACT or not process.layout.support.is_points
    solver = SolverChoice(None if is_exact else NEIGHBOURS).build(process.layout.take(rows))
    covariance = ensemble.covariances[central].of_rows(rows)
    penalties = process.parameter_sets(points[[central]]).penalties[0, : process.to_basis.shape[1]]
    n_terms = len(process.trend.names)
    values = process.data.locations.covariates

    def error_with(own: Effects) -> float:
        columns = np.column_stack(
            [process.term_basis[rows, :n_terms], _columns_at(process, own, rows), ensemble.given(central).values[rows]]
        )
        own_penalties = [*penalties[:n_terms], *[penalties[n_terms]] * own.n_linear, *[penalties[-1]] * own.n_smooth]
        whole = solver.precision(covariance, columns)
        gram = penalised(columns.T @ whole.solved, np.array(own_penalties))
        errors, precisions, _ = Conditional.leave_one_out(whole, TrendEstimate.from_gram(gram))
        # Each error counts by how well its datum is known, which matters where the noise differs, as among counts.
        return float(np.sqrt(np.average(errors[precisions > 0] ** 2, weights=whole.diagonal[precisions > 0])))

    names = [covariate.name for covariate in effects.covariates]
    if not names:
        return {}
    whole = error_with(effects)
    errors = parallel_map(lambda name: error_with(effects.without(name, values)), names)
    return {name: error / whole - 1 for name, error in zip(names, errors)}


def _columns_at(process: Process, effects: Effects, rows: Ints) -> Floats:
    support = process.layout.support
    locations = process.data.locations.nodes(support.nodes_of(rows))
    return support.take(rows).apply(effects.columns(locations.covariates))


def _shares(ensemble: Ensemble, draws: Draws) -> dict[str, float]:
    """The variance over the data of the trend with its effects, of the nugget and errors, and of what is left."""
    process = ensemble.process
    n = process.data.n_primary
    basis = process.measurements.basis[:n]
    trends = basis @ draws.coefficients[: len(ensemble)].T
    explained = (trends + (basis @ process.least_squares)[:, None] / process.residual_sd).var(axis=0).mean()
    nugget = np.mean(draws.variance[: len(ensemble)] * ensemble.covariances.nuggets[:, 0, 0])
    if process.model.is_discrete:  # of the field behind them, since their stand-ins vary wildly
        noise = nugget
        spatial = draws.variance[: len(ensemble)].mean() - nugget
    else:
        noise = nugget + np.median(ensemble.covariances.error_variances[:, :n])
        spatial = max(0.0, (ensemble.values[:, :n].T - trends).var(axis=0).mean() - noise)
    parts = {"covariates": explained, "spatial part": spatial, "noise": noise}
    return {name: float(part / sum(parts.values())) for name, part in parts.items()}

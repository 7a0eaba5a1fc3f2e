"""The variogram's figure: the data's, the band that simulated data give, and each structure's part."""

from typing import Any

import numpy as np

from bkrige_cli.covariance.matrices import structure_variogram, variogram
from bkrige_cli.diagnostics.facts import FitFacts
from bkrige_cli.diagnostics.variograms import Variogram
from bkrige_cli.report.canvas import BLUE, LINES, as_png, panels

N_DRAWS = 200


@as_png
def variogram_figure(facts: FitFacts) -> Any:
    count = len(facts.variograms)
    n_columns = count if count < 4 else 2 if count == 4 else 3
    figure, all_axes = panels(count, n_columns, {1: 6.5, 2: 4.6, 3: 3.2}[n_columns], 3.3)
    for axes, own in zip(all_axes, facts.variograms):
        _panel(axes, facts, own)
    alike = [axes for axes, own in zip(all_axes, facts.variograms) if own.variables == (0, 0)]
    top = max(axes.get_ylim()[1] for axes in alike)
    for axes in alike:
        axes.set_ylim(0, top)
    entries = {label: handle for axes in all_axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=3)
    return figure


def _panel(axes: Any, facts: FitFacts, own: Variogram) -> None:
    model, observations, (a, b) = facts.model, facts.model.observations, own.variables
    points, units = facts.draws.points[:N_DRAWS], np.prod(model.measurements.spreads[[a, b]])
    covariances, order = model.space.covariances(points), model.space.report_order(model.space.slices(points))
    distances, pace = np.linspace(0, own.reach, 100), (observations.frame.pace or 1) if own.direction.is_time else 1
    lags, variances = np.outer(distances, own.direction.vector), units * facts.draws.variance[: len(points), None]
    curves = variances * [variogram(lags, covariances[k], a, b) for k in range(len(points))]
    axes.plot(distances / pace, np.median(curves, axis=0), color=BLUE, label="posterior median")
    for s in range(order.shape[1] if order.shape[1] > 1 else 0):
        parts = variances * [
            structure_variogram(lags, covariances[k].structures[order[k, s]], a, b) for k in range(len(points))
        ]
        axes.plot(
            distances / pace,
            np.median(parts, axis=0),
            "--",
            color=LINES[s + 1],
            linewidth=1.2,
            label=f"structure {s + 1}",
        )
    if len(own.lags):
        band = units * np.quantile(own.simulated, [0.05, 0.95], axis=0)
        axes.fill_between(
            own.lags / pace, *band, color=BLUE, alpha=0.2, linewidth=0, label="90% of simulated data sets"
        )
        axes.scatter(
            own.lags / pace,
            units * own.observed,
            8 + 30 * own.counts / own.counts.max(),
            "black",
            label="the data",
            zorder=3,
        )
    unit = (
        ("days" if observations.time.is_dated else None)
        if own.direction.is_time and observations.time
        else observations.distance_units
    )
    names = [
        ("" if model.measurements.transforms[v].is_identity else "transformed ") + observations.value_names[v]
        for v in (a, b)
    ]
    axes.set(
        title=own.direction.title if a == b else "cross-variogram",
        xlabel=("time lag" if own.direction.is_time else "distance") + f" ({unit})" * bool(unit),
        ylabel=f"semivariance of {names[0]}" if a == b else " and ".join(names),
        xlim=(0, own.reach / pace),
    )
    axes.locator_params(axis="x", nbins=4)
    if a == b:
        axes.set_ylim(bottom=0)

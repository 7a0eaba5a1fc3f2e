"""The variogram's figure: the data's, the band that simulated data give, and each structure's part."""

from typing import Any

import numpy as np

from bkrige_cli.core.covariance.matrices import structure_variogram, variogram
from bkrige_cli.core.process.process import Process
from bkrige_cli.report.canvas import BLUE, LINES, as_png, panels, shared_legend
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.variograms import Variogram

N_DRAWS = 200
N_DISTANCES = 100
PANEL_WIDTHS = {1: 6.5, 2: 4.6, 3: 3.2}  # inches, by the number of columns


@as_png
def variogram_figure(facts: FitFacts) -> Any:
    """A panel for each variogram. Those of the first variable share a vertical scale."""
    count = len(facts.variograms)
    n_columns = 2 if count == 4 else min(count, 3)
    figure, all_axes = panels(count, n_columns, PANEL_WIDTHS[n_columns], 3.3)
    for axes, own in zip(all_axes, facts.variograms):
        _panel(axes, facts, own)
    alike = [axes for axes, own in zip(all_axes, facts.variograms) if own.variables == (0, 0)]
    top = max(axes.get_ylim()[1] for axes in alike)
    for axes in alike:
        axes.set_ylim(0, top)
    shared_legend(figure, all_axes)
    return figure


def _panel(axes: Any, facts: FitFacts, own: Variogram) -> None:
    """Dividing by `pace` turns a lag in time back into time. Multiplying by `units` undoes standard units."""
    process = facts.process
    a, b = own.variables
    units = float(np.prod(process.measurements.residual_sds[[a, b]]))
    pace = (process.data.frame.pace or 1) if own.direction.is_time else 1
    _draw_model(axes, facts, own, units, pace)
    if len(own.lags):
        _draw_data(axes, own, units, pace)
    axes.set(
        title=own.direction.title if a == b else "cross-variogram",
        xlabel=_lag_label(process, own.direction.is_time),
        ylabel=_value_label(process, a, b),
        xlim=(0, own.reach / pace),
    )
    axes.locator_params(axis="x", nbins=4)
    if a == b:
        axes.set_ylim(bottom=0)


def _draw_model(axes: Any, facts: FitFacts, own: Variogram, units: float, pace: float) -> None:
    """The median over the draws of the whole variogram, and of each structure's if there are several."""
    space = facts.process.space
    a, b = own.variables
    points = facts.draws.points[:N_DRAWS]
    covariances = space.covariances(points)
    variances = units * facts.draws.variance[: len(points), None]
    distances = np.linspace(0, own.reach, N_DISTANCES)
    lags = np.outer(distances, own.direction.vector)
    curves = variances * [variogram(lags, covariances[k], a, b) for k in range(len(points))]
    axes.plot(distances / pace, np.median(curves, axis=0), color=BLUE, label="posterior median")

    order = space.report_order(space.slices(points))  # (draws, structures)
    n_structures = order.shape[1]
    if n_structures == 1:
        return
    for s in range(n_structures):
        structures = [covariances[k].structures[order[k, s]] for k in range(len(points))]
        parts = variances * [structure_variogram(lags, structure, a, b) for structure in structures]
        median = np.median(parts, axis=0)
        axes.plot(distances / pace, median, "--", color=LINES[s + 1], linewidth=1.2, label=f"structure {s + 1}")


def _draw_data(axes: Any, own: Variogram, units: float, pace: float) -> None:
    lags = own.lags / pace
    low, high = units * np.quantile(own.simulated, [0.05, 0.95], axis=0)
    axes.fill_between(lags, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% of simulated data sets")
    sizes = 8 + 30 * own.counts / own.counts.max()
    axes.scatter(lags, units * own.observed, sizes, "black", label="the data", zorder=3)


def _lag_label(process: Process, is_time: bool) -> str:
    data = process.data
    unit = data.distance_units
    if is_time and data.time:
        unit = "days" if data.time.is_dated else None
    label = "time lag" if is_time else "distance"
    return f"{label} ({unit})" if unit else label


def _value_label(process: Process, a: int, b: int) -> str:
    def name(variable: int) -> str:
        prefix = "" if process.measurements.transforms[variable].is_identity else "transformed "
        return prefix + process.data.value_names[variable]

    return f"semivariance of {name(a)}" if a == b else f"{name(a)} and {name(b)}"

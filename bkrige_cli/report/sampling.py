"""Figures of the sampler's progress, as in the paper."""

from typing import Any

import numpy as np

from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.parameters.blocks import Kind, Parameters
from bkrige_cli.report.canvas import BLUE, as_png, label_logarithms, panels
from bkrige_cli.report.diagnostics.summary import around_mean_axis

BOX_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
BOX_WIDTH = 0.6  # of an iteration


@as_png
def convergence_figure(convergence: Columns) -> Any:
    """The weights' entropy and the L1 distance, by iteration."""
    figure, (left, right) = panels(2, 2, 4.4, 2.6)
    for axes, name, label, top in (
        (left, "entropy", "entropy (best: 1)", 1),
        (right, "l1", "L1 distance (best: 0)", 2),
    ):
        axes.plot(convergence["iteration"], convergence[name], "o-", color=BLUE, clip_on=False)
        axes.set(xlabel="iteration", ylabel=label, ylim=(0, top), xlim=(0.5, len(convergence[name]) + 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure


@as_png
def marginals_figure(samples: dict[int, Parameters], names: list[str]) -> Any:
    """A box plot of each parameter at each iteration. `samples` are by iteration."""
    figure, all_axes = panels(len(names), 4, 2.4, 2.0)
    steps = np.array(list(samples))
    for axes, name in zip(all_axes, names):
        by_iteration = [parameters[name] for parameters in samples.values()]
        kind = by_iteration[0].kind
        values = np.array([parameter.values for parameter in by_iteration])
        if kind == Kind.ANGLE:
            values = around_mean_axis(values.ravel()).reshape(values.shape)
        if kind == Kind.DIRECTION:
            values = np.abs(values)
            name = f"|{name}|"
        if kind.is_logarithmic:
            values = np.log10(values)
        low, lower, middle, upper, high = np.quantile(values, BOX_LEVELS, axis=1)
        axes.vlines(steps, low, high, color=BLUE, linewidth=1)
        axes.bar(steps, upper - lower, BOX_WIDTH, lower, color="#b8d8eb", edgecolor=BLUE, zorder=2)
        axes.hlines(middle, steps - BOX_WIDTH / 2, steps + BOX_WIDTH / 2, color="black", zorder=3)
        axes.set(title=name, xlabel="iteration")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        if kind.is_logarithmic:
            label_logarithms(axes.yaxis)
    return figure

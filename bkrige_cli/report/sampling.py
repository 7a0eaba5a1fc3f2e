"""Figures of the sampler's progress, as in the paper."""

from typing import Any

import numpy as np

from bkrige_cli.diagnostics.summary import around_mean_axis
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.parameters.blocks import Kind, Parameters
from bkrige_cli.report.canvas import BLUE, as_png, label_logarithms, panels


@as_png
def convergence_figure(convergence: Columns) -> Any:
    figure, all_axes = panels(2, 2, 4.4, 2.6)
    for axes, name, label, top in zip(
        all_axes, ("entropy", "l1"), ("entropy (best: 1)", "L1 distance (best: 0)"), (1, 2)
    ):
        axes.plot(convergence["iteration"], convergence[name], "o-", color=BLUE, clip_on=False)
        axes.set(xlabel="iteration", ylabel=label, ylim=(0, top), xlim=(0.5, len(convergence[name]) + 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure


@as_png
def marginals_figure(samples: dict[int, Parameters], names: list[str]) -> Any:
    """`samples` are by iteration."""
    figure, all_axes = panels(len(names), 4, 2.4, 2.0)
    for axes, name in zip(all_axes, names):
        (kind, *_), rows = zip(*(parameters[name] for parameters in samples.values()))
        values = np.array(rows)
        if kind == Kind.ANGLE:
            values = around_mean_axis(values.ravel()).reshape(values.shape)
        if kind == Kind.DIRECTION:
            values, name = np.abs(values), f"|{name}|"
        low, lower, middle, upper, high = np.quantile(
            np.log10(values) if kind.is_logarithmic else values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1
        )
        steps = np.array(list(samples))
        axes.vlines(steps, low, high, color=BLUE, linewidth=1)
        axes.bar(steps, upper - lower, 0.6, lower, color="#b8d8eb", edgecolor=BLUE, zorder=2)
        axes.hlines(middle, steps - 0.3, steps + 0.3, color="black", zorder=3)
        axes.set(title=name, xlabel="iteration")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        if kind.is_logarithmic:
            label_logarithms(axes.yaxis)
    return figure

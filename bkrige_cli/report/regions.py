"""How much of each region lies above a limit: grade-tonnage curves with their bands, and each region's interval."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.observations import Observations
from bkrige_cli.report.canvas import BLUE, GREY, LINES, as_png, panels

MOST_REGIONS = 30
_LEVELS = (0.05, 0.5, 0.95)


@as_png
def regions_figure(
    observations: Observations,
    names: Columns,
    quantities: Columns,
    thresholds: tuple[float, ...],
    shown: Ints,
    cut_offs: Floats,
    curves: Floats,
) -> Any:
    """`curves` are (realisations, 2, regions shown, cut-offs): the size above each cut-off, and the mean there."""
    labels, n_axes = [" ".join(map(str, row))[:28] for row in zip(*names.values())], observations.frame.n_axes
    size, units = ("length", "area", "volume")[n_axes - 1], observations.distance_units
    size += f" ({units}{('', '²', '³')[n_axes - 1]})" if units else ""
    figure, all_axes = panels(2 if len(labels) == 1 else 4, 2, 4.6, 3.4 + 0.06 * min(len(labels), MOST_REGIONS))
    for axes, values, label in zip(all_axes, curves.transpose(1, 2, 0, 3), (size, f"mean {observations.value_label}")):
        for region, own, colour in zip(shown, values, LINES):
            low, middle, high = np.nanquantile(own, _LEVELS, axis=0)
            axes.fill_between(cut_offs, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(cut_offs, middle, color=colour, label=labels[region])
        for threshold in thresholds[:5]:
            axes.axvline(threshold, color=GREY, linewidth=0.8, linestyle="--")
        axes.set(xlabel=f"limit on {observations.value_label}", ylabel=f"{label} above it")
    all_axes[0].set_ylim(bottom=0)
    all_axes[0].legend(
        all_axes[0].lines[: len(shown)],
        [labels[k] for k in shown],
        title="the largest regions" * (len(labels) > len(shown)),
    )
    second = (f"area_above_{thresholds[0]:.12g}", f"{size} above {thresholds[0]:g}") if thresholds else ("area", size)
    rows = np.arange(min(len(labels), MOST_REGIONS))
    for axes, (name, label) in zip(all_axes[2:], (second, ("mean", f"mean {observations.value_label}"))):
        low, middle, high = np.quantile(quantities[name][rows], _LEVELS, axis=1)
        axes.hlines(rows, low, high, color=BLUE)
        axes.plot(middle, rows, "o", color=BLUE, markersize=4)
        axes.set(yticks=rows, yticklabels=labels[: len(rows)], xlabel=label, ylim=(len(rows) - 0.5, -0.5))
        axes.set_title(f"the first {len(rows)} regions" * (len(rows) < len(labels)))
        axes.locator_params(axis="x", nbins=4)
    return figure

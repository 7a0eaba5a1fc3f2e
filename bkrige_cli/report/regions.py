"""How much of each region lies above a limit: grade-tonnage curves with their bands, and each region's interval."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.report.canvas import BLUE, GREY, LINES, as_png, panels

MOST_REGIONS = 30
MOST_THRESHOLDS = 5
MOST_PANELS = 6
LABEL_CHARACTERS = 28
_LEVELS = (0.05, 0.5, 0.95)


@as_png
def regions_figure(
    data: Data,
    names: Columns,
    quantities: Columns,
    thresholds: tuple[float, ...],
    shown: Ints,
    cut_offs: Floats,
    curves: Floats,
) -> Any:
    """Two panels of curves, and below them two of intervals if there are several regions.

    `quantities` are each (regions, realisations).
    `curves` are (realisations, 2, regions shown, cut-offs): the size above each cut-off, and the mean there.
    """
    labels = [" ".join(map(str, row))[:LABEL_CHARACTERS] for row in zip(*names.values())]
    size_label = _size_label(data)
    mean_label = f"mean {data.value_label}"
    height = 3.4 + 0.06 * min(len(labels), MOST_REGIONS)
    figure, all_axes = panels(2 if len(labels) == 1 else 4, 2, 4.6, height)

    shown_labels = [labels[region] for region in shown]
    for axes, by_region, label in zip(all_axes, curves.transpose(1, 2, 0, 3), (size_label, mean_label)):
        _draw_curves(axes, cut_offs, by_region, shown_labels)
        for threshold in thresholds[:MOST_THRESHOLDS]:
            axes.axvline(threshold, color=GREY, linewidth=0.8, linestyle="--")
        axes.set(xlabel=f"limit on {data.value_label}", ylabel=f"{label} above it")
    all_axes[0].set_ylim(bottom=0)
    title = "the largest regions" if len(labels) > len(shown) else ""
    all_axes[0].legend(all_axes[0].lines[: len(shown)], shown_labels, title=title)

    if len(labels) > 1:
        size_name = "area"
        if thresholds:
            size_name = f"area_above_{thresholds[0]:.12g}"
            size_label += f" above {thresholds[0]:g}"
        _draw_intervals(all_axes[2], quantities[size_name], labels, size_label)
        _draw_intervals(all_axes[3], quantities["mean"], labels, mean_label)
    return figure


@as_png
def areas_figure(data: Data, names: Columns, quantities: Columns) -> Any:
    """Each class's area, in a panel for each of the largest regions. `quantities` are as above."""
    labels = [" ".join(map(str, row))[:LABEL_CHARACTERS] for row in zip(*names.values())]
    classes = [name for name in quantities if name != "area"]
    largest = np.sort(np.argsort(-quantities["area"][:, 0], kind="stable")[:MOST_PANELS])
    figure, all_axes = panels(len(largest), 2, 4.6, 1.2 + 0.2 * len(classes))
    for axes, region in zip(all_axes, largest):
        areas = np.array([quantities[name][region] for name in classes])
        _draw_intervals(
            axes, areas, [name.removeprefix("area_")[:LABEL_CHARACTERS] for name in classes], _size_label(data)
        )
        axes.set(title=labels[region], xlim=(0, None))
    return figure


def _size_label(data: Data) -> str:
    size, power = {1: ("length", ""), 2: ("area", "²"), 3: ("volume", "³")}[data.frame.n_axes]
    units = data.distance_units
    return f"{size} ({units}{power})" if units else size


def _draw_curves(axes: Any, cut_offs: Floats, by_region: Floats, labels: list[str]) -> None:
    """`by_region` is (regions, realisations, cut-offs)."""
    for label, curves, colour in zip(labels, by_region, LINES):
        low, middle, high = np.nanquantile(curves, _LEVELS, axis=0)
        axes.fill_between(cut_offs, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(cut_offs, middle, color=colour, label=label)


def _draw_intervals(axes: Any, values: Floats, labels: list[str], x_label: str) -> None:
    rows = np.arange(min(len(labels), MOST_REGIONS))
    low, middle, high = np.quantile(values[rows], _LEVELS, axis=1)
    axes.hlines(rows, low, high, color=BLUE)
    axes.plot(middle, rows, "o", color=BLUE, markersize=4)
    axes.set(yticks=rows, yticklabels=labels[: len(rows)], xlabel=x_label, ylim=(len(rows) - 0.5, -0.5))
    axes.set_title(f"the first {len(rows)} regions" if len(rows) < len(labels) else "")
    axes.locator_params(axis="x", nbins=4)

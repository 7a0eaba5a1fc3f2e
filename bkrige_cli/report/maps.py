"""Maps of data and results: curves in 1-D, images in 2-D, slices in 3-D."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.model import Model
from bkrige_cli.report.canvas import BLUE, GREEN, GREY, ORANGE, SPREADS, VALUES, as_png, panels, rectangles

MOST_DOTS = 30_000
MOST_OVERLAID = 1000  # more data than this would hide the map
MOST_PIXELS = 800


@dataclass(frozen=True)
class Layer:
    title: str
    values: Floats
    limits: tuple[float, float]
    is_value: bool  # on the data's scale, so that the data can share its colours


@as_png
def data_map(model: Model) -> Any:
    observations = model.observations
    names, positions, values = observations.axis_labels, observations.centroids, observations.values
    is_volume = len(names) == 3
    figure, (axes, *section, histogram) = panels(2 + is_volume, 3, 3.6 if is_volume else 4.6, 3.7)
    histogram.hist(values, bins=int(np.clip(np.sqrt(len(values)), 5, 40)), color=BLUE, rwidth=0.92)
    histogram.set(xlabel=observations.value_label, ylabel="count")
    histogram.locator_params(axis="y", integer=True)
    if len(names) == 1:
        _overlay_curve_data(axes, model)
        return figure
    colours = dict(zip(("vmin", "vmax"), _limits(values)), cmap=VALUES)
    for rows, marker, label in (
        (slice(observations.n_points, None), "s", "block or sum"),
        (slice(observations.n_points), "o", "point"),
    ):
        if len(values[rows]):
            dots = _dots(axes, positions[rows], values[rows], marker=marker, label=label, **colours)
    if observations.has_sums:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    for side in section:
        _dots(side, positions[:, [0, 2]], values, **colours)
        side.set(xlabel=names[0], ylabel=names[2], title="from the side, not to scale")
        side.locator_params(axis="x", nbins=3)
    _frame(axes, model, positions[:, 1])
    figure.colorbar(dots, ax=[axes, *section], label=observations.value_label, shrink=0.8)
    return figure


@as_png
def summary_maps(model: Model, arrangement: Arrangement, columns: Columns) -> Any:
    centre, name = ("q50", "median") if "q50" in columns else ("mean", "mean")
    label = f"{model.observations.value_label}, {arrangement.target}"
    if arrangement.centres.shape[1] == 1:
        return _summary_curves(model, arrangement, columns, centre, name)
    # Scattered targets may span little of the data's range, and the data share their colours.
    spanned = columns[centre] if arrangement.grid else np.append(columns[centre], model.observations.values)
    layers = [
        Layer(f"{name} of {label}", columns[centre], _limits(spanned), True),
        Layer("standard deviation", columns["sd"], (0, _limits(columns["sd"])[1]), False),
    ]
    exceedances = [key for key in columns if key.startswith("p_above_")][:2]
    layers += [
        Layer(f"probability above {key.removeprefix('p_above_')}", columns[key], (0, 1), False) for key in exceedances
    ]
    return _draw_layers(model, arrangement, layers)


@as_png
def realization_maps(model: Model, arrangement: Arrangement, fields: Columns) -> Any:
    if arrangement.centres.shape[1] > 1:
        limits = _limits(np.concatenate(list(fields.values())))
        layers = [
            Layer(f"{model.observations.value_label}, {name}", field, limits, True) for name, field in fields.items()
        ]
        return _draw_layers(model, arrangement, layers[: 4 if arrangement.centres.shape[1] == 2 else 2])
    figure, (axes,) = panels(1, 1, 8.5, 3.6)
    for (name, field), colour in zip(fields.items(), (BLUE, ORANGE, GREEN, GREY)):
        axes.plot(*_along_line(arrangement, field), color=colour, linewidth=0.9, label=name)
    _overlay_curve_data(axes, model)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)
    return figure


def _limits(values: Floats) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.998]) if len(finite) else (0, 1)
    return float(low), float(high)


def _along_line(arrangement: Arrangement, values: Floats) -> tuple[Floats, Floats]:
    positions = arrangement.grid.axis(0) if arrangement.grid else arrangement.centres[:, 0]
    order = np.argsort(positions)[:: max(1, len(positions) // MOST_DOTS)]
    return positions[order], arrangement.arrange(values)[order]


def _summary_curves(model: Model, arrangement: Arrangement, columns: Columns, centre: str, name: str) -> Any:
    figure, (axes, below) = panels(2, 1, 8.5, 2.8)
    if len(quantiles := sorted(key for key in columns if key.startswith("q"))) > 1:
        (positions, low), (_, high) = (_along_line(arrangement, columns[key]) for key in (quantiles[0], quantiles[-1]))
        axes.fill_between(
            positions, low, high, color=BLUE, alpha=0.2, linewidth=0, label=f"{quantiles[0]} to {quantiles[-1]}"
        )
    marker = "." if len(arrangement.centres) < 30 else ""
    axes.plot(
        *_along_line(arrangement, columns[centre]), color=BLUE, marker=marker, label=f"{name} ({arrangement.target})"
    )
    _overlay_curve_data(axes, model)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    below.plot(*_along_line(arrangement, columns["sd"]), color=ORANGE, marker=marker)
    below.set(xlabel=axes.get_xlabel(), ylabel="standard deviation", xlim=axes.get_xlim())
    return figure


def _overlay_curve_data(axes: Any, model: Model) -> None:
    observations = model.observations
    every = slice(None, None, max(1, len(observations) // MOST_OVERLAID))
    axes.plot(
        observations.centroids[every, 0], observations.values[every], "o", color="black", markersize=3, label="data"
    )
    axes.set(xlabel=observations.axis_labels[0], ylabel=observations.value_label)


def _dots(axes: Any, positions: Floats, values: Floats, **style: Any) -> Any:
    every = np.argsort(values)[:: -(-len(values) // MOST_DOTS)]  # where dots overlap, the highest shows
    size = float(np.clip(12_000 / len(values[every]), 1.5, 45))
    return axes.scatter(
        *positions[every, :2].T, c=values[every], s=size, edgecolors="black", linewidths=0.4 * (size > 15), **style
    )


def _frame(axes: Any, model: Model, ys: Floats) -> None:
    """Label the axes and make a unit of distance as long on both."""
    names = model.observations.axis_labels
    stretch = 1 / max(0.1, np.cos(np.radians(ys.mean()))) if model.observations.lonlat else 1
    axes.set(xlabel=names[0], ylabel=names[1], aspect=stretch)
    axes.locator_params(axis="x", nbins=3 if np.abs(axes.get_xlim()).max() > 1e4 else 6)


def _draw_layers(model: Model, arrangement: Arrangement, layers: list[Layer]) -> Any:
    observations, grid = model.observations, arrangement.grid
    levels: list[int | None] = [None]
    if grid and len(grid.counts) == 3:
        levels = [*sorted({int(grid.counts[2] * share) for share in (1 / 6, 1 / 2, 5 / 6)})]
    centres = observations.frame.unwrap(arrangement.centres) if grid is None else arrangement.centres
    sides = np.ptp(centres[:, :2], axis=0) + 1e-30
    shape = float(np.clip(sides[1] / sides[0], 0.35, 1.5))
    n_columns = len(levels) if len(levels) > 1 else 2
    width = (9.4 if shape < 1.2 else 7.6) / max(2, n_columns)
    figure, all_axes = panels(len(layers) * len(levels), n_columns, width, (width - 1.2) * shape + 0.9, "compressed")
    points = observations.centroids[: observations.n_points].copy()
    if grid and observations.lonlat:
        points[:, 0] += 360 * np.rint((centres[:, 0].mean() - points[:, 0]) / 360)
    for axes, (layer, level) in zip(all_axes, ((layer, level) for layer in layers for level in levels)):
        colours = {"vmin": layer.limits[0], "vmax": layer.limits[1], "cmap": VALUES if layer.is_value else SPREADS}
        shown, title = np.full(len(points), len(points) <= MOST_OVERLAID), layer.title
        if arrangement.bounds is not None:
            image = rectangles(axes, arrangement.bounds, layer.values, colours["cmap"], layer.limits)
        elif grid is None:
            image = _dots(axes, centres, layer.values, marker="s", **colours)
        else:
            raster = arrangement.arrange(layer.values)
            if level is not None:
                raster, title = raster[level], f"{title}\n{observations.coordinate_names[2]} = {grid.axis(2)[level]:g}"
                shown &= np.abs(points[:, 2] - grid.axis(2)[level]) <= grid.steps[2] / 2
            edges = [
                start + step * k
                for start, step, n in zip(grid.starts[:2], grid.steps, grid.counts)
                for k in (-0.5, n - 0.5)
            ]
            thinned = raster[tuple(slice(None, None, -(-size // MOST_PIXELS)) for size in raster.shape)]
            image = axes.imshow(thinned, origin="lower", extent=edges, interpolation="nearest", **colours)
            axes.autoscale(False)
        fill = {"c": observations.values[: len(points)][shown], **colours} if layer.is_value else {"c": "black"}
        size = float(np.clip(2500 / max(1, shown.sum()), 2, 26)) * (1 if layer.is_value else 0.5)
        axes.scatter(*points[shown, :2].T, s=size, edgecolors="white", linewidths=0.7 if size > 6 else 0.2, **fill)
        axes.set_title(title)
        _frame(axes, model, centres[:, 1])
        if level == levels[-1]:
            figure.colorbar(image, ax=axes)
    return figure

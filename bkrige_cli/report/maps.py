"""Maps of the data and of results."""

from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.geometry import longitude
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.outlines import Outlines
from bkrige_cli.model.model import Model
from bkrige_cli.model.observations import Observations
from bkrige_cli.report import series
from bkrige_cli.report.canvas import BLUE, SPREADS, as_png, panels
from bkrige_cli.report.cartography import Colours, dots, frame_plan, frame_section, polygons
from bkrige_cli.report.slices import Slice, slices

MOST_OVERLAID = 1500  # more data than this would hide the map
MOST_PIXELS = 800
PAGE_WIDTH = 9.6  # inches


class Layer(NamedTuple):
    title: str
    values: Floats
    colours: Colours
    units: str
    shows_data: bool = False  # in its own colours; otherwise they are small black dots


@as_png
def data_map(model: Model) -> Any:
    observations, n = model.observations, model.observations.n_primary
    n_axes, positions, values = observations.frame.n_axes, observations.centroids[:n], observations.values[:n]
    figure, (axes, *sides, histogram) = panels(2 + 2 * (n_axes == 3), 2, 4.6, 3.7)
    histogram.hist(values, bins=int(np.clip(np.sqrt(len(values)), 5, 40)), color=BLUE, rwidth=0.92)
    histogram.set(xlabel=observations.value_label, ylabel="count")
    histogram.locator_params(axis="y", integer=True)
    if n_axes == 1:
        axes.plot(positions[:, 0], values, "o", color="black", markersize=3)
        axes.set(xlabel=observations.axis_labels[0], ylabel=observations.value_label)
        return figure
    if observations.time:
        positions, place_of = distinct_rows(positions[:, :-1])
        values = np.bincount(place_of, values) / np.bincount(place_of)
        axes.set_title("the mean over time")
    colours = Colours.suiting(values)
    for rows, marker, label in (
        (slice(observations.n_points, None), "s", "block or sum"),
        (slice(observations.n_points), "o", "point"),
    ):
        if len(values[rows]):
            dots(axes, positions[rows, :2], values[rows], colours, marker=marker, label=label)
    if observations.has_sums:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    for across, side in enumerate(sides):
        dots(side, positions[:, [across, 2]], values, colours)
        frame_section(side, observations, across)
        side.set_title("from the side, not to scale")
    frame_plan(axes, observations)
    colours.bar(axes, values, observations.value_label)
    return figure


@as_png
def summary_maps(model: Model, arrangement: Arrangement, columns: Columns) -> Any:
    """Under a transform the law is skewed, and an sd would mislead."""
    observations, has_sd = model.observations, model.transform.is_identity
    if arrangement.centres.shape[1] == 1:
        return series.summary_curves(observations, arrangement, columns, has_sd)
    (centre, name), outer, label = (
        series.centre_name(columns),
        series.outer_quantiles(columns),
        observations.value_label,
    )
    data = np.quantile(observations.values[: observations.n_primary], np.linspace(0, 1, max(50, len(columns[centre]))))
    colours = Colours.suiting(np.concatenate([data, columns[centre]]))
    subject = observations.value_name + " (signal)" * (arrangement.target == "signal")
    layers = [Layer(f"{name} of {subject}", columns[centre], colours, label, True)]
    spread = None
    if has_sd or len(outer) < 2:
        spread = ("standard deviation", columns["sd"]) if has_sd else None
    elif arrangement.centres.shape[1] == 2:
        spread = "width of the interval", columns[outer[1]] - columns[outer[0]]
    layers += [Layer(*spread, Colours.suiting(spread[1], SPREADS), label)] if spread else []
    layers += [Layer(series.quantile_words(own), columns[own], colours, label, True) for own in outer]
    for own in [own for own in columns if own.startswith("p_above_")][:2]:
        title = f"probability above {own.removeprefix('p_above_')} {observations.units or ''}"
        layers.append(Layer(title, columns[own], Colours(0, 1, colour_map="YlOrRd"), "probability"))
    return _draw_layers(observations, arrangement, layers, columns)


@as_png
def realization_maps(model: Model, arrangement: Arrangement, fields: Columns) -> Any:
    observations = model.observations
    if arrangement.centres.shape[1] == 1:
        return series.realization_curves(observations, arrangement, fields)
    colours = Colours.suiting(np.concatenate(list(fields.values())))
    layers = [Layer(name, field, colours, observations.value_label, True) for name, field in fields.items()]
    return _draw_layers(observations, arrangement, layers[: 4 if arrangement.centres.shape[1] == 2 else 2], None)


def _draw_layers(
    observations: Observations, arrangement: Arrangement, layers: list[Layer], columns: Columns | None
) -> Any:
    """A row for each layer if there are several slices, and with time a last row of series."""
    data = observations.centroids[: min(observations.n_points, observations.n_primary)].copy()
    if arrangement.grid and observations.lonlat:
        data = longitude.near(data, arrangement.grid.axis(0).mean())
    views = slices(observations, arrangement, data)
    n_columns = len(views) if len(views) > 1 else 2
    n_series = n_columns * bool(arrangement.time and columns)
    sides = (
        np.ptp(arrangement.centres[:, :2] if arrangement.outlines is None else arrangement.outlines.vertices, axis=0)
        + 1e-30
    )
    shape = float(np.clip(sides[1] / sides[0], 0.35, 1.3)) if arrangement.n_axes > 1 else 0.8
    width = PAGE_WIDTH * (1 if shape < 1.15 or n_columns > 2 else 0.88) / n_columns
    height = (width - (1.0 if n_columns > 2 else 1.5)) * shape + 0.9
    figure, all_axes = panels(len(layers) * len(views) + n_series, n_columns, width, height)
    for k, layer in enumerate(layers):
        row = all_axes[k * len(views) : (k + 1) * len(views)]
        for axes, view in zip(row, views):
            _draw_values(axes, observations, arrangement, layer, view)
            shown = view.has_data & (view.has_data.sum() <= MOST_OVERLAID)
            places, values = data[shown][:, view.axes], observations.values[: len(data)][shown]
            if layer.shows_data:
                dots(
                    axes,
                    places,
                    values,
                    layer.colours,
                    2500,
                    edgecolors="white" if len(places) > 500 else "black",
                    linewidths=0.3,
                )
            else:
                axes.scatter(
                    *places.T, s=np.clip(500 / max(1, len(places)), 1, 8), c="black", edgecolors="white", linewidths=0.2
                )
            axes.set_title("\n".join(filter(None, [layer.title, view.title])))
            _frame(axes, observations, arrangement, view)
        layer.colours.bar(
            row, np.append(layer.values, observations.values[: len(data) * layer.shows_data]), layer.units
        )
    if n_series and columns:
        series.station_series(all_axes[-n_series:], observations, arrangement, columns)
    return figure


def _draw_values(axes: Any, observations: Observations, arrangement: Arrangement, layer: Layer, view: Slice) -> None:
    grid, colours = arrangement.grid, layer.colours
    if arrangement.bounds is not None:
        ends = [2 * axis + end for axis in view.axes for end in (0, 1)]
        polygons(axes, Outlines.of_rectangles(arrangement.bounds[:, ends]), layer.values, colours)
    elif arrangement.outlines is not None:
        polygons(axes, arrangement.outlines, layer.values, colours)
    elif grid is None:
        centres, shown = observations.frame.unwrap(arrangement.centres), np.ones(len(layer.values), bool)
        for axis, place in view.fixed.items():
            shown &= centres[:, axis] == place
        dots(axes, centres[shown][:, view.axes], layer.values[shown], colours, marker="s")
    else:
        index = [
            int(np.abs(grid.axis(k) - view.fixed[k]).argmin())
            if k in view.fixed
            else slice(None, None, -(-count // MOST_PIXELS))
            for k, count in enumerate(grid.counts)
        ]
        edges = [grid.starts[k] + grid.steps[k] * end for k in view.axes for end in (-0.5, grid.counts[k] - 0.5)]
        raster = colours.held(arrangement.arrange(layer.values)[tuple(index[::-1])])
        axes.imshow(raster, origin="lower", extent=edges, interpolation="nearest", aspect="auto", **colours.style)
        axes.autoscale(False)


def _frame(axes: Any, observations: Observations, arrangement: Arrangement, view: Slice) -> None:
    if arrangement.n_axes == 1 and arrangement.time:
        axes.set(xlabel=observations.axis_labels[0], ylabel=arrangement.time.name)
        if arrangement.time.is_dated:
            axes.yaxis_date()
    elif view.axes == (0, 1):
        if arrangement.boundary is not None:
            polygons(axes, arrangement.boundary)
        frame_plan(axes, observations)
    else:
        frame_section(axes, observations, view.axes[0])

"""Maps of the data and of results."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.arrangement import MOST_PIXELS, Arrangement, DrawnZones, Outlines
from bkrige_cli.core.fields.change import INCREASE
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.matching import distinct_rows
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.report import series, words
from bkrige_cli.report.canvas import BLUE, PAGE_WIDTH, SPREADS, VALUES, Margins, as_png, framed_panels, panels
from bkrige_cli.report.cartography import (
    UNDER_DOTS,
    add_key,
    dots,
    frame_plan,
    frame_section,
    ground_units,
    mark_bounds,
    polygons,
)
from bkrige_cli.report.colours import CLIPPED, ClassColours, Colours, Compass
from bkrige_cli.report.portrayal import PROBABILITIES, WIDTH, Layer, Portrayal
from bkrige_cli.report.relief import crossed_cells
from bkrige_cli.report.slices import Slice, slices

DIVERGING = "RdBu_r"
MOST_ROWS = 6  # of slices
MOST_OVERLAID = 1500  # more data than this would hide the map
PLAN_MARGINS = Margins(left=0.88, right=0.95, bottom=0.5, top=0.4)
ZONES_INCHES = (7.0, 5.0)
LEGEND_ROWS = 20
THUMBNAIL_INCHES = (3.0, 2.4)
OVERLAID_DOTS_AREA = 2500  # square points, among them all
MOST_BLACK_EDGES = 500  # more dots than this are edged in white
PANEL_SHAPES = (0.35, 1.3)  # the least and greatest height over width


@as_png
def data_map(portrayal: Portrayal) -> Any:
    """The first variable's data in plan, from two sides in 3-D, and their distribution."""
    data = portrayal.data
    n_axes = data.frame.n_axes
    positions = data.centroids[: data.n_primary]
    _, values, colours, label, *_ = portrayal.data_layer()
    figure, (axes, *sides, histogram) = panels(4 if n_axes == 3 else 2, 2, 4.6, 3.7)

    bounds = data.observed.sides[: data.n_primary]
    add_key(figure, data)
    portrayal.draw_distribution(histogram)
    if n_axes == 1:
        series.draw_data(axes, positions[:, 0], values, bounds)
        _frame_line(axes, data, portrayal.data_layer())
        return figure

    if data.time:
        positions, place_of = distinct_rows(positions[:, :-1])
        title, values = portrayal.over_time(values, place_of)
        colours = portrayal.colours(values)
        mean_sides = np.bincount(place_of, bounds) / np.bincount(place_of)
        bounds = np.trunc(mean_sides).astype(int)  # a place has a bound if every one of its data does
        axes.set_title(title + ", with bounds at their limits" * bool((mean_sides != bounds).any()))
    sums = slice(data.n_points, None)
    points = slice(data.n_points)
    for rows, marker, kind in ((sums, "s", "block or sum"), (points, "o", "point")):
        if len(values[rows]):
            dots(axes, positions[rows, :2], values[rows], colours, sides=bounds[rows], marker=marker, label=kind)
    if isinstance(colours, Compass):
        colours.overlay(axes, positions[:, :2], values)
    if data.has_sums:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    for across, side in enumerate(sides):
        dots(side, positions[:, [across, 2]], values, colours, sides=bounds)
        frame_section(side, data, across)
        side.set_title("from the side, not to scale")
    frame_plan(axes, data)
    colours.bar(axes, values, label)
    return figure


@as_png
def summary_maps(portrayal: Portrayal, arrangement: Arrangement, columns: Columns) -> Any:
    data = portrayal.data
    if arrangement.centres.shape[1] == 1 and portrayal.has_curves:
        return series.summary_curves(data, arrangement, columns, portrayal.has_sd)
    layers = [layer for layer in portrayal.summary_layers(columns, arrangement.target) if layer.is_still]
    if arrangement.centres.shape[1] > 2:  # each takes a row of slices, and the quantiles show the width too
        layers = [layer for layer in layers if layer.title != WIDTH][:MOST_ROWS]
    return _draw_layers(data, arrangement, layers, columns if portrayal.has_curves else None)


@as_png
def change_maps(data: Data, arrangement: Arrangement, columns: Columns, names: dict[str, str]) -> Any:
    """`names` are by the suffix of their columns. No datum is a change, so they are only dots."""
    layers = []
    for suffix, name in list(names.items())[:2]:
        means = columns[f"mean{suffix}"]
        reach = float(np.quantile(np.abs(means), 1 - CLIPPED)) or 1.0
        layers += [
            Layer(f"mean change in {name}", means, Colours(-reach, reach, colour_map=DIVERGING), data.units or name),
            Layer(
                "probability of an increase",
                columns[INCREASE + suffix],
                Colours(0, 1, colour_map=DIVERGING),
                "probability",
            ),
        ]
    return _draw_layers(data, arrangement, layers, None)


@as_png
def zones_map(data: Data, zones: DrawnZones) -> Any:
    """With depth or time, of the last plan."""
    from matplotlib import colormaps, patches

    figure, (axes,) = panels(1, 1, *ZONES_INCHES)
    is_shown = zones.levels[zones.outlines.polygon_of] == zones.levels.max()
    colours = Colours(0, len(zones.limits))
    polygons(axes, Outlines(*(part[is_shown] for part in zones.outlines)), zones.numbers.astype(float), colours)
    frame_plan(axes, data)
    add_key(figure, replace(data, sides=None))
    names = words.class_names(zones.limits)
    keys = [
        patches.Patch(color=colormaps[colours.colour_map](k / colours.high), label=name) for k, name in enumerate(names)
    ]
    figure.legend(handles=keys[::-1], loc="outside right upper", title=data.units, ncols=1 + len(keys) // LEGEND_ROWS)
    return figure


@as_png
def thumbnail(portrayal: Portrayal, arrangement: Arrangement, columns: Columns) -> Any:
    """The centre alone, small and bare. With time or depth, it is the last slice."""
    data = portrayal.data
    layer = portrayal.summary_layers(columns)[0]
    if arrangement.centres.shape[1] == 1:
        return (
            series.summary_curves(data, arrangement, columns, False)
            if portrayal.has_curves
            else _draw_lines(data, arrangement, [layer])
        )
    figure, (axes,) = panels(1, 1, *THUMBNAIL_INCHES)
    _draw_last_plan(axes, data, arrangement, layer)
    axes.set_axis_off()
    layer.colours.bar(axes, layer.values, data.units or "")
    return figure


def draw_column(axes: Any, targets: Data, arrangement: Arrangement, name: str, own: Colours | None) -> None:
    """One column of results, which are the values of `targets`, on a caller's axes; in its `own` colours, if any."""
    from matplotlib import rc_context

    is_probability = name.startswith("p_")
    label = "probability" if is_probability else targets.value_label
    title = series.quantile_words(name) if re.fullmatch(r"q[0-9_]+", name) else name
    with rc_context({"text.parse_math": False}):
        if arrangement.centres.shape[1] == 1:
            order = np.argsort(arrangement.centres[:, 0])
            axes.plot(arrangement.centres[order, 0], targets.values[order], color=BLUE)
            axes.set(xlabel=targets.axis_labels[0], ylabel=label, title=title)
            return
        colours = own or Colours.suiting(targets.values, SPREADS if name == "sd" else VALUES)
        layer = Layer(title, targets.values, PROBABILITIES if is_probability else colours, label)
        view = _draw_last_plan(axes, targets, arrangement, layer)
        axes.set_title("\n".join(filter(None, [title, view.title])))
        layer.colours.bar(axes, layer.values, label, is_framed=False)


def _draw_last_plan(axes: Any, data: Data, arrangement: Arrangement, layer: Layer) -> Slice:
    view = [own for own in slices(data, arrangement, data.centroids) if own.axes == (0, 1)][-1]
    _draw_values(axes, data, arrangement, layer, view)
    _frame(axes, data, arrangement, view)
    return view


@as_png
def realization_maps(portrayal: Portrayal, arrangement: Arrangement, realizations: list[Columns]) -> Any:
    """The first few, each by variable."""
    data = portrayal.data
    if arrangement.centres.shape[1] == 1 and portrayal.has_curves:
        fields = {f"realisation {k}": own[VALUE] for k, own in enumerate(realizations)}
        return series.realization_curves(data, arrangement, fields)
    n_shown = 4 if arrangement.centres.shape[1] <= 2 else 2  # with more axes, each takes a row of slices
    return _draw_layers(data, arrangement, portrayal.realization_layers(realizations)[:n_shown], None)


def _draw_lines(data: Data, arrangement: Arrangement, layers: list[Layer]) -> Any:
    """Along one coordinate."""
    figure, all_axes = panels(len(layers), 1, PAGE_WIDTH, 2.0)
    for axes, layer in zip(all_axes, layers):
        axes.plot(arrangement.centres[:, 0], layer.values, ".", color=BLUE, markersize=3)
        if layer.at_data is not None:
            rows = slice(data.n_primary)
            series.draw_data(axes, data.centroids[rows, 0], layer.at_data, data.observed.sides[rows])
        _frame_line(axes, data, layer)
    return figure


def _frame_line(axes: Any, data: Data, layer: Layer) -> None:
    axes.set(xlabel=data.axis_labels[0], ylabel=layer.units, title=layer.title)
    if isinstance(layer.colours, ClassColours):
        axes.set_yticks(layer.colours.legend.codes, layer.colours.labels)


def _draw_layers(data: Data, arrangement: Arrangement, layers: list[Layer], columns: Columns | None) -> Any:
    """A row for each layer if there are several slices, and with time a last row of series."""
    if arrangement.centres.shape[1] == 1:
        return _draw_lines(data, arrangement, layers)
    n_data = min(data.n_points, data.n_primary)
    positions = data.centroids[:n_data].copy()
    if arrangement.grid and data.lonlat:
        positions = longitude.near(positions, arrangement.grid.axis(0).mean())
    views = slices(data, arrangement, positions)
    n_columns = len(views) if len(views) > 1 else 2
    n_series = n_columns if arrangement.time and columns else 0
    width, height = _panel_size(arrangement, n_columns)
    if len(views) == 1 and not n_series and not any(isinstance(layer.colours, ClassColours) for layer in layers):
        figure, all_axes = framed_panels(len(layers), n_columns, width, height, PLAN_MARGINS)
    else:
        figure, all_axes = panels(len(layers) * len(views) + n_series, n_columns, width, height)

    for k, layer in enumerate(layers):
        row = all_axes[k * len(views) : (k + 1) * len(views)]
        for axes, view in zip(row, views):
            _draw_values(axes, data, arrangement, layer, view)
            _overlay_data(axes, positions, data.observed.sides[:n_data], layer, view)
            axes.set_title("\n".join(filter(None, [layer.title, view.title])))
            _frame(axes, data, arrangement, view)
        coloured = layer.values if layer.at_data is None else np.append(layer.values, layer.at_data[:n_data])
        layer.colours.bar(row, coloured, layer.units)
    if n_series and columns:
        series.station_series(all_axes[-n_series:], data, arrangement, columns)
    add_key(figure, data)
    return figure


def _panel_size(arrangement: Arrangement, n_columns: int) -> tuple[float, float]:
    """Width and height in inches, to suit the shape of the targets' plan."""
    plan = arrangement.centres[:, :2] if arrangement.outlines is None else arrangement.outlines.vertices
    sides = np.ptp(plan, axis=0) + 1e-30  # never zero
    shape = float(np.clip(sides[1] / sides[0], *PANEL_SHAPES)) if arrangement.n_axes > 1 else 0.8
    width = PAGE_WIDTH / n_columns
    side_margins = 1.0 if n_columns > 2 else PLAN_MARGINS.left + PLAN_MARGINS.right
    title_and_labels = PLAN_MARGINS.bottom + PLAN_MARGINS.top
    return width, (width - side_margins) * shape + title_and_labels


def _overlay_data(axes: Any, positions: Floats, sides: Ints, layer: Layer, view: Slice) -> None:
    shown = view.has_data
    if shown.sum() > MOST_OVERLAID:
        shown = np.zeros_like(shown)
    places = positions[shown][:, view.axes]
    if layer.at_data is not None:
        edge = "white" if len(places) > MOST_BLACK_EDGES else "black"
        dots(
            axes,
            places,
            layer.at_data[: len(shown)][shown],
            layer.colours,
            OVERLAID_DOTS_AREA,
            sides[shown],
            edgecolors=edge,
            linewidths=0.3,
        )
    else:
        size = np.clip(500 / max(1, len(places)), 1, 8)
        axes.scatter(
            *places[sides[shown] == 0].T, s=size, c="black", edgecolors="white", linewidths=0.2, zorder=UNDER_DOTS + 1
        )
        mark_bounds(axes, places[:, 0], places[:, 1], sides[shown], size)


def _draw_values(axes: Any, data: Data, arrangement: Arrangement, layer: Layer, view: Slice) -> None:
    if arrangement.bounds is not None:
        ends = [2 * axis + end for axis in view.axes for end in (0, 1)]
        polygons(axes, Outlines.of_rectangles(arrangement.bounds[:, ends]), layer.values, layer.colours)
    elif arrangement.outlines is not None:
        polygons(axes, arrangement.outlines, layer.values, layer.colours)
    elif arrangement.grid is not None:
        _draw_raster(axes, arrangement.grid, arrangement.arrange(layer.values), layer, view, data)
    else:
        dots(axes, *_in_view(data, arrangement, layer, view), layer.colours, marker="s")
    if isinstance(layer.colours, Compass) and view.axes == (0, 1):
        layer.colours.overlay(axes, *_in_view(data, arrangement, layer, view))


def _in_view(data: Data, arrangement: Arrangement, layer: Layer, view: Slice) -> tuple[Floats, Floats]:
    """The targets' positions (n, 2) and values."""
    centres = arrangement.centres if arrangement.grid else data.frame.unwrap(arrangement.centres)
    shown = np.ones(len(layer.values), bool)
    for axis, place in view.fixed.items():
        shown &= centres[:, axis] == place
    return centres[shown][:, view.axes], layer.values[shown]


def _draw_raster(axes: Any, grid: Grid, values: Floats, layer: Layer, view: Slice, data: Data) -> None:
    """`values` have the grid's axes in reverse, so x is the last."""
    index: list[int | slice] = []
    for k, count in enumerate(grid.counts):
        if k in view.fixed:
            index.append(int(np.abs(grid.axis(k) - view.fixed[k]).argmin()))
        else:
            index.append(slice(None, None, math.ceil(count / MOST_PIXELS)))
    colours = layer.colours
    surface = values[tuple(index[::-1])]
    raster = colours.held(surface)
    across, up = (grid.edges(k) for k in view.axes)
    if view.axes[1] < grid.n_even_axes:
        edges = [across[0], across[-1], up[0], up[-1]]
        axes.imshow(raster, origin="lower", extent=edges, interpolation="nearest", aspect="auto", **colours.style)
    else:
        axes.pcolormesh(np.linspace(across[0], across[-1], raster.shape[1] + 1), up, raster, **colours.style)
        axes.set(xlim=(across[0], across[-1]), ylim=(up[0], up[-1]))
    axes.autoscale(False)
    if any(layer.relief) and view.axes == (0, 1):
        xs, ys = (grid.axis(k)[index[k]] for k in view.axes)
        surface = np.where(crossed_cells(xs, ys, data), np.nan, surface)
        shrink, _ = ground_units(data.lonlat, float(ys.mean()))
        layer.relief.draw(axes, xs, ys, surface, layer.relief.levels(layer.values), shrink)


def _frame(axes: Any, data: Data, arrangement: Arrangement, view: Slice) -> None:
    if arrangement.n_axes == 1 and arrangement.time:
        axes.set(xlabel=data.axis_labels[0], ylabel=arrangement.time.name)
        if arrangement.time.is_dated:
            axes.yaxis_date()
    elif view.axes == (0, 1):
        if arrangement.boundary is not None:
            polygons(axes, arrangement.boundary)
        frame_plan(axes, data)
    else:
        frame_section(axes, data, view.axes[0])

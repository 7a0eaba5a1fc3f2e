"""What every map has: a scale bar, a key, outlines and the data."""

import math
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.arrangement import Outlines
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.frame import EARTH_RADIUS_KM
from bkrige_cli.report.colours import Colours

MOST_DOTS = 30_000

# The areas of dots, in square points.
SHARED_AREA = 12_000
LEAST_DOT = 2
LARGEST_DOT = 45
LARGEST_OVERLAID_DOT = 22
OVERLAID_AREA = 10_000  # dots that share no more than this are laid over a map
UNDER_DOTS = 2.5  # Matplotlib's zorder, above that of cells and contours
LEAST_TRIANGLE = 14
EDGED_DOT = 5  # an edge would hide a smaller one

KEY_INCHES = 0.3
MOST_EDGED_POLYGONS = 2000
LEAST_SHRINK = 0.1  # of a degree of longitude, near a pole
# By kind of trace: its colour, and its name in a key. Each has a white edge.
TRACES = {"barriers": ("#b2182b", "barrier"), "lines": ("#1f78d1", "line of known values")}
LONG_COORDINATE = 1e3  # beyond this, fewer labels fit


class Bound(NamedTuple):
    """How a datum that is only a bound is drawn: in white, since it has no value to be coloured by."""

    name: str
    marker: str
    hatch: str


BOUNDS = {-1: Bound("below a limit", "v", "////"), 1: Bound("above a limit", "^", "xxxx")}  # by side


def dots(
    axes: Any,
    positions: Floats,
    values: Floats,
    colours: Colours,
    area: float = SHARED_AREA,
    sides: Ints | None = None,
    **style: Any,
) -> None:
    """Dots coloured by their values, but for those that are bounds. `area` is shared among them."""
    stride = max(1, math.ceil(len(values) / MOST_DOTS))
    shown = np.argsort(values)[::stride]  # where dots overlap, the highest shows
    largest = LARGEST_DOT if area > OVERLAID_AREA else LARGEST_OVERLAID_DOT
    size = float(np.clip(area / max(1, len(shown)), LEAST_DOT, largest))
    edges = {"edgecolors": "black", "linewidths": 0.4 if size > EDGED_DOT else 0.0} | style
    edges.setdefault("zorder", 1 if style.get("marker") == "s" else UNDER_DOTS + 1)
    if sides is not None:
        mark_bounds(axes, positions[shown, 0], positions[shown, 1], sides[shown], size)
        shown = shown[sides[shown] == 0]
    axes.scatter(*positions[shown].T, c=colours.held(values[shown]), s=size, **colours.style, **edges)


def mark_bounds(axes: Any, xs: Floats, ys: Floats, sides: Ints, size: float) -> None:
    for side, bound in BOUNDS.items():
        if (is_so := sides == side).any():
            style = {"c": "white", "edgecolors": "black", "linewidths": 0.6, "zorder": UNDER_DOTS + 0.5}
            axes.scatter(
                xs[is_so], ys[is_so], max(size, LEAST_TRIANGLE), marker=bound.marker, label=bound.name, **style
            )


def add_key(figure: Any, data: Data) -> None:
    """Below the figure, of any bounds, barriers and lines."""
    from matplotlib.lines import Line2D

    hollow: Any = {"linestyle": "", "markerfacecolor": "white", "markeredgecolor": "black"}
    sides = data.observed.sides[: data.n_primary]
    keys = [
        Line2D([], [], marker=own.marker, label=own.name, **hollow) for side, own in BOUNDS.items() if side in sides
    ]
    keys += [Line2D([], [], color=TRACES[kind][0], label=TRACES[kind][1]) for kind in data.traces]
    if not keys:
        return
    figure.legend(handles=keys, loc=f"{'outside ' if figure.get_layout_engine() else ''}lower center", ncols=len(keys))
    if not figure.get_layout_engine():
        height = figure.get_figheight()
        bottom, top = (
            (KEY_INCHES + own * height) / (KEY_INCHES + height)
            for own in (figure.subplotpars.bottom, figure.subplotpars.top)
        )
        figure.set_figheight(height + KEY_INCHES)
        figure.subplots_adjust(bottom=bottom, top=top)


def polygons(axes: Any, outlines: Outlines, values: Floats | None = None, colours: Colours | None = None) -> None:
    """Filled by their values, or else as lines that leave the view as it is."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    codes = np.where(np.diff(outlines.ring_of, prepend=-1), Path.MOVETO, Path.LINETO)
    starts = np.flatnonzero(np.diff(outlines.polygon_of)) + 1
    paths = [Path(*own) for own in zip(np.split(outlines.vertices, starts), np.split(codes, starts))]
    if values is None or colours is None:
        axes.add_collection(PathCollection(paths, facecolors="none", edgecolors="black", linewidths=0.8), autolim=False)
        return
    fills = colours.held(values)[np.unique(outlines.polygon_of)]
    line_width = 0.5 if len(paths) < MOST_EDGED_POLYGONS else 0.0
    filled = PathCollection(paths, array=fills, edgecolors="white", linewidths=line_width, **colours.style)
    axes.add_collection(filled, autolim=False)
    axes.update_datalim(outlines.vertices)
    axes.autoscale_view()


def ground_units(lonlat: bool, latitude: float) -> tuple[float, float]:
    """The distance that a unit of x spans: over that of a unit of y, and in the model's units."""
    if not lonlat:
        return 1.0, 1.0
    shrink = max(LEAST_SHRINK, math.cos(math.radians(latitude)))
    return shrink, math.radians(EARTH_RADIUS_KM) * shrink


def frame_plan(axes: Any, data: Data) -> None:
    """Label the axes, make a unit of distance as long on both, and add any barriers and lines, and a scale bar."""
    _draw_traces(axes, data)
    shrink, x_unit = ground_units(data.lonlat, float(np.mean(axes.get_ylim())))
    axes.set(xlabel=data.axis_labels[0], ylabel=data.axis_labels[1], aspect=1 / shrink)
    axes.locator_params(axis="x", nbins=3 if np.abs(axes.get_xlim()).max() > LONG_COORDINATE else 5)
    _scale_bar(axes, x_unit, data.distance_units)


def _draw_traces(axes: Any, data: Data) -> None:
    """Under the dots. They leave the view as it is."""
    from matplotlib import lines, patheffects

    edge = [patheffects.withStroke(linewidth=2.4, foreground="white")]
    for kind, traces in data.traces.items():
        shift = longitude.turns_to(data.frame.centre[0], float(np.mean(axes.get_xlim()))) if data.lonlat else 0.0
        style: Any = {"color": TRACES[kind][0], "linewidth": 1.3, "path_effects": edge, "zorder": UNDER_DOTS}
        axes.add_artist(lines.Line2D(traces[:, 0] + shift, traces[:, 1], **style))


def _scale_bar(axes: Any, x_unit: float, units: str | None) -> None:
    """Of a round length, up to a quarter of the map's width. `x_unit` is the distance that one unit of x spans."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    room = x_unit * np.ptp(axes.get_xlim()) / 4
    decade = 10 ** np.floor(np.log10(room))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= 1.001 * room)  # allowing for rounding
    is_kilometres = units == "m" and length >= 1000
    label = f"{length / 1000:g} km" if is_kilometres else f"{length:g} {units or ''}"
    thickness = np.ptp(axes.get_ylim()) / 200
    bar = AnchoredSizeBar(
        axes.transData, length / x_unit, label.strip(), "lower right", pad=0.3, sep=2, size_vertical=thickness
    )
    bar.patch.set(alpha=0.7, linewidth=0)
    axes.add_artist(bar)


def frame_section(axes: Any, data: Data, across: int) -> None:
    """Label a vertical section along the coordinate `across`. Depth runs downwards."""
    axes.set(xlabel=data.axis_labels[across], ylabel=data.axis_labels[2])
    axes.locator_params(axis="x", nbins=3)
    if "depth" in data.coordinate_names[2].lower():
        axes.invert_yaxis()

"""What the report's script needs to draw a map that can be explored. pages/explorer.js reads it."""

import base64
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import PROPORTION, Data
from bkrige_cli.core.fields.arrangement import Arrangement, DrawnZones, Outlines
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.report import series, words
from bkrige_cli.report.canvas import VALUES
from bkrige_cli.report.cartography import BOUNDS, TRACES, ground_units
from bkrige_cli.report.colours import ClassColours, Compass
from bkrige_cli.report.portrayal import Layer, Portrayal
from bkrige_cli.report.relief import crossed_cells
from bkrige_cli.report.slices import slices

# These hold the page under 10 MB. A number takes a little over five bytes.
MOST_VALUES = 1_000_000  # of all the layers together
MOST_POINTS = 20_000  # targets that are no grid's
MOST_DATA = 12_000
MOST_AT_DATA = 100_000  # values, of all the layers together
MOST_VERTICES = 40_000  # of the boundary, and of the zones
N_REALIZATIONS = 3
N_COLOURS = 256
LONGEST_NAME = 40  # characters of a site's


@dataclass(frozen=True)
class Results:
    """All that the map shows."""

    arrangement: Arrangement
    columns: Columns
    fields: list[Floats]  # each (targets,): the first realisations, if they are at the same targets
    zones: DrawnZones | None
    next_sites: Floats | None  # (sites, d)
    site_names: np.ndarray | None = None  # (data,)


def explorer(portrayal: Portrayal, results: Results) -> dict[str, Any] | None:
    """None for curves and blocks, and for points that a plan cannot tell apart."""
    arrangement = results.arrangement
    data = portrayal.data
    is_blocks = arrangement.bounds is not None or arrangement.outlines is not None
    if is_blocks or arrangement.n_axes < 2 or (arrangement.grid is None and arrangement.centres.shape[1] > 2):
        return None
    layers = _layers(portrayal, results)
    n_data = min(data.n_points, data.n_primary)
    n_layers_of_data = sum(layer.at_data is not None for layer in layers)
    rows = np.arange(0, n_data, max(1, math.ceil(n_data / min(MOST_DATA, MOST_AT_DATA / n_layers_of_data))))
    if arrangement.grid:
        shown = _GridView(arrangement, arrangement.grid, MOST_VALUES // (len(layers) + 2 * bool(results.zones)))
        targets: dict[str, Any] = {"grid": shown.axes(), "sliders": _sliders(data, arrangement, shown)}
        middle = float(arrangement.grid.axis(0).mean())
    else:
        shown = _PointView(len(arrangement.centres))  # type: ignore[assignment]
        centres = data.frame.unwrap(arrangement.centres)
        middle = float(centres[:, 0].mean())
        targets = {"points": _packed(centres[:: shown.stride], "<f8"), "sliders": []}

    def placed(points: Floats) -> Floats:
        return longitude.near(points, middle) if data.lonlat else points

    shrink, x_unit = ground_units(data.lonlat, float(arrangement.centres[:, 1].mean()))
    outer = series.outer_quantiles(results.columns) if "mean" in results.columns else []
    titles = [layer.title for layer in layers]
    return targets | {
        "names": list(data.coordinate_names),
        "placeUnits": "°" if data.lonlat else f" {data.coordinate_units or ''}".rstrip(),
        "units": data.shown_units,
        "shrink": shrink,
        "scale": {"unit": x_unit, "name": data.distance_units or ""},
        "isThinned": shown.stride > 1,
        "layers": [_described(layer, shown.values(layer.values), rows, data) for layer in layers],
        "interval": [titles.index(series.quantile_words(name)) for name in outer],
        "colourMaps": {name: _colour_map(name) for name in {layer.colours.colour_map for layer in layers}},
        "data": _data(data, rows, placed, results.site_names),
        "bounds": {side: bound.name for side, bound in BOUNDS.items()},
        "nTold": portrayal.n_told,
        "boundary": arrangement.boundary and _rings(arrangement.boundary, placed),
        "traces": [_traces(data, kind, placed) for kind in data.traces],
        "relief": _relief(data, layers[0], shown) if arrangement.grid and any(layers[0].relief) else None,
        "zones": results.zones and _zones(results.zones, shown),
        "nextSites": None if results.next_sites is None else placed(results.next_sites).tolist(),
    }


def _layers(portrayal: Portrayal, results: Results) -> list[Layer]:
    """The centre comes first."""
    centre, *others = replace(portrayal, has_sd=False).summary_layers(results.columns, results.arrangement.target)
    fields = [centre._replace(title=f"realisation {k}", values=field) for k, field in enumerate(results.fields)]
    return [centre, *others, *fields]


class _PointView:
    def __init__(self, n_points: int) -> None:
        self.stride = math.ceil(n_points / MOST_POINTS)

    def values(self, values: Floats) -> Floats:
        return values[:: self.stride]


class _GridView:
    """Every few cells along each axis, so that no more than `most_cells` are left."""

    def __init__(self, arrangement: Arrangement, grid: Grid, most_cells: int) -> None:
        self.grid = grid
        self._arrangement = arrangement
        counts = np.array(grid.counts)
        self.strides = np.ones(len(counts), int)
        while np.ceil(counts / self.strides).prod() > most_cells:
            # The plan gives way first, evenly, unless another axis is far longer than its sides.
            lengths = counts / self.strides
            longest = int(lengths.argmax())
            self.strides[[0, 1] if longest < 2 and lengths[:2].min() > 1 else [longest]] += 1
        self.stride = int(self.strides.max())

    def kept(self, axis: int) -> Ints:
        stride = int(self.strides[axis])
        return np.arange(min(stride, self.grid.counts[axis]) // 2, self.grid.counts[axis], stride)

    def axes(self) -> list[dict[str, float]]:
        return [
            {
                "start": self.grid.axis(k)[self.kept(k)[0]],
                "step": self.grid.steps[k] * int(self.strides[k]),
                "count": len(self.kept(k)),
            }
            for k in range(2)
        ]

    def values(self, values: Floats) -> Floats:
        places = [self.kept(axis) for axis in reversed(range(len(self.strides)))]
        return self._arrangement.arrange(values)[np.ix_(*places)]


def _sliders(data: Data, arrangement: Arrangement, shown: _GridView) -> list[dict[str, Any]]:
    """One for depth, and one for time. Each starts where the still figures have their first plan."""
    grid = shown.grid
    if len(grid.counts) == 2:
        return []
    first = slices(data, arrangement, data.centroids)[0].fixed
    units = data.vertical_units or data.coordinate_units or ""
    sliders = []
    for axis in range(2, len(grid.counts)):
        places = grid.axis(axis)[shown.kept(axis)]
        time = arrangement.time if axis == arrangement.n_axes else None
        sliders.append(
            {
                "name": time.name if time else data.coordinate_names[axis],
                "labels": list(map(str, time.labels(places)))
                if time
                else [f"{place:.7g} {units}".strip() for place in places],
                "places": places.tolist(),
                "reach": grid.least_step(axis) * int(shown.strides[axis]) / 2,
                "indices": shown.kept(axis).tolist(),
                "count": grid.counts[axis],
                "start": int(np.abs(places - first.get(axis, places[0])).argmin()),
            }
        )
    return sliders


def _described(layer: Layer, values: Floats, rows: Ints, data: Data) -> dict[str, Any]:
    """`rows` are the data that are shown."""
    colours = layer.colours
    at_data = None if layer.at_data is None else layer.at_data[rows]
    words = {"title": layer.title.strip(), "label": layer.units}
    words["units"] = data.shown_units if layer.units.endswith(f"({data.units})") else ""
    if isinstance(colours, ClassColours):
        return words | {
            "values": _packed(colours.held(values)),
            "atData": None if at_data is None else _packed(colours.held(at_data), "<f8"),
            "names": colours.legend.names,
            "colours": [list(bytes.fromhex(own[1:])) for own in colours.palette],
        }
    if colours.kind == "linear":
        from matplotlib import ticker

        ticks = [
            tick
            for tick in ticker.MaxNLocator(5).tick_values(colours.low, colours.high)
            if colours.low <= tick <= colours.high
        ]
    else:
        ticks = colours.ticks()
    return words | {
        "values": _packed(values),
        "low": colours.low,
        "high": colours.high,
        "kind": colours.kind,
        "thresholds": colours.thresholds,
        "colourMap": colours.colour_map,
        "ticks": [float(f"{tick:.10g}") for tick in ticks],
        "atData": None if at_data is None else _packed(at_data, "<f8"),
        "turn": (math.pi if colours.is_axial else 2 * math.pi) if isinstance(colours, Compass) else None,
    }


def _data(data: Data, rows: Ints, placed: Any, names: np.ndarray | None) -> dict[str, Any]:
    """The first variable's points, each with its line in the user's file."""
    n_data = min(data.n_points, data.n_primary)
    source = data.sources[0]
    sides = np.zeros(n_data) if data.sides is None else data.sides
    return {
        "places": _packed(placed(data.centroids[rows]) if n_data else np.empty(0), "<f8"),
        "sides": _packed(sides[rows]),
        "lines": _packed(np.concatenate([own.numbers for own in data.sources])[rows]),
        "lineWord": source.row_word,
        "names": None if names is None else [name[:LONGEST_NAME] for name in names[rows].tolist()],
        "efforts": None if data.efforts is None else _packed(data.efforts[rows], "<f8"),
        "areTrials": data.units == PROPORTION,
    }


def _traces(data: Data, kind: str, placed: Any) -> dict[str, Any]:
    """If there are too many vertices, every few are kept, with the ends of each line."""
    vertices = data.traces[kind]
    is_gap = np.isnan(vertices[:, 0])
    is_kept = is_gap | np.roll(is_gap, 1) | np.roll(is_gap, -1)
    is_kept[:: 1 + len(vertices) // MOST_VERTICES] = True
    middle = data.frame.centre[None, :2]
    colour, name = TRACES[kind]
    return {"name": name, "colour": colour, "vertices": _packed(vertices[is_kept] + placed(middle) - middle, "<f8")}


def _relief(data: Data, centre: Layer, shown: _GridView) -> dict[str, Any]:
    xs, ys = (shown.grid.axis(k)[shown.kept(k)] for k in range(2))
    return {
        "levels": [float(f"{level:.10g}") for level in centre.relief.levels(centre.values)],
        "flow": centre.relief.flow,
        "crossed": _packed(np.flatnonzero(crossed_cells(xs, ys, data))),
    }


def _zones(zones: DrawnZones, shown: _GridView) -> dict[str, Any]:
    names = words.class_names(zones.limits)
    return {
        "rings": _rings(zones.outlines, lambda points: points),
        "numbers": zones.numbers.tolist(),
        "levels": zones.levels.tolist(),
        "confidence": zones.confidence.round(2).tolist(),
        "zoneOf": None if zones.zone_of is None else _packed(shown.values(zones.zone_of.astype(float))),
        "chances": None if zones.chances is None else _packed(shown.values(zones.chances)),
        "names": names,
        "colours": _colour_map(VALUES, len(names)),
    }


def _rings(outlines: Outlines, placed: Any) -> dict[str, str]:
    """If there are too many vertices, every few are kept, and so the smallest rings vanish."""
    kept = slice(None, None, max(1, math.ceil(len(outlines.vertices) / MOST_VERTICES)))
    starts = np.flatnonzero(np.diff(outlines.ring_of[kept], prepend=-1))
    vertices = outlines.vertices[kept]
    return {
        "vertices": _packed(vertices + placed(vertices[:1]) - vertices[:1], "<f8"),
        "starts": _packed(np.append(starts, len(vertices))),
        "owners": _packed(outlines.polygon_of[kept][starts]),
    }


def _colour_map(name: str, n_colours: int = N_COLOURS) -> list[list[int]]:
    import matplotlib

    return matplotlib.colormaps[name](np.linspace(0, 1, n_colours), bytes=True)[:, :3].tolist()


def _packed(values: np.ndarray, kind: str = "<f4") -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()

"""A commented starter config, from a table's columns and extent."""

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.geometry import longitude
from bkrige_cli.geometry.crs import WGS84, is_distorted, is_in_degrees, parsed
from bkrige_cli.geometry.frame import Frame
from bkrige_cli.inputs import polygons
from bkrige_cli.inputs.columns import Guess, guess_columns, is_usual_name
from bkrige_cli.inputs.degrees import are_degrees, degrees_hint
from bkrige_cli.inputs.projection import reprojected, truer_crs
from bkrige_cli.inputs.repeats import group_column, repeats_over_time
from bkrige_cli.limits import MAX_BOUNDS
from bkrige_cli.model.suspects import far_sites
from bkrige_cli.tables.codes import code_text, likely_codes
from bkrige_cli.tables.headers import NoHeader, canonical
from bkrige_cli.tables.reading import read_table, read_whole_table
from bkrige_cli.tables.table import Dialect, Table

CELLS_ON_A_SIDE = {1: 200, 2: 100, 3: 30}
MANY_DATA = 10_000  # from which fewer draws suffice, as the parameters are well known and each draw is dear
OPENING = ("# A bkrige config. `bkrige check` shows what it will do; `bkrige run` does it.", "seed: 1", "", "data:")
MODEL = (
    "model:",
    "  trend: constant  # or linear, quadratic",
    "  covariates: []  # columns that are also known at every target",
    "  smoothness: estimate  # or a number: 0.5 is the exponential model",
    "  anisotropy: auto  # chosen from the data; true estimates a scale for each direction",
)
OUTPUTS = (
    "predict:",
    "  quantiles: [0.05, 0.5, 0.95]",
    "  thresholds: []  # each gives a map of the probability of exceeding it",
    "",
    "simulate:",
    "  realizations: 100",
)


@dataclass(frozen=True)
class Starter:
    text: str
    chosen: str  # what was chosen, in words
    doubts: list[str]


def starter_config(
    data: Path,
    config: Path,
    coordinates: list[str],
    value: str | None,
    dialect: Dialect,
    date_format: str | None = None,
) -> Starter:
    asked, dialect = dialect.censored, replace(dialect, censored=dialect.censored or "model")
    given = {canonical(name) for name in [*coordinates, value or ""] if name}

    def is_known(name: str) -> bool:
        return is_usual_name(name) or canonical(name) in given

    try:
        whole = read_whole_table(data, is_known, dialect)
    except NoHeader:
        dialect = replace(dialect, has_header=False)
        whole = read_whole_table(data, is_known, dialect)
    file = _scalar(Path(os.path.relpath(data.resolve(), config.resolve().parent)).as_posix())
    if polygons.are_polygons(whole):
        guess = guess_columns(whole, coordinates or _plan_axes(value), value)
        return _for_polygons(read_table(data, "the data", [guess.value], dialect=dialect), file, guess, dialect)
    guess = guess_columns(whole, coordinates or _geometry_axes(whole, value), value)
    coordinates, value, doubts = guess.coordinates, guess.value, guess.doubts
    table = read_table(data, "the data", [*coordinates, value], dialect=dialect, axes=coordinates)
    values = table.numbers(value)
    positions = np.column_stack([table.numbers(name, is_position=True) for name in coordinates])
    codes = _codes(whole, np.where(table.sides(value), np.nan, values), positions, coordinates)
    rows = np.flatnonzero(np.isfinite(values) & ~np.isin(values, codes) & np.isfinite(positions).all(axis=1))
    if not len(rows):
        raise InputError(f"{table.name}: no row has both coordinates and a value. Check --coordinates and --value.")
    lonlat = (
        parsed(table.crs, table.name).is_geographic if table.crs else are_degrees(table, coordinates, positions[rows])
    )
    spare = [name for name in whole.cells if canonical(name) not in map(canonical, (*coordinates, value))]
    repeats = repeats_over_time(whole, spare, rows, positions[rows], date_format)
    group = group_column(whole, spare, rows, positions[rows]) if repeats or len(coordinates) == 3 else None
    censored = asked or _censoring(int(np.count_nonzero(table.sides(value))), doubts)
    if repeats:
        doubts.append(
            f"Stations repeat over '{repeats.time.name}', so it is data.time. The grid maps its last few steps."
        )
        if repeats.date_format != date_format:
            doubts.append(f"'{repeats.time.name}' is taken to hold a spreadsheet's serial dates (data.date_format).")
    if len(far := far_sites(Frame.around(positions[rows], lonlat).sites(positions[rows]), positions[rows])):
        doubts.append(str(table.error(rows[far], "far from all other sites, so the grid leaves it out. Check it.")))
    positions = positions[np.delete(rows, far)]
    if not (lonlat or table.crs) and (hint := degrees_hint(coordinates, positions)):
        doubts.append(hint)
    if crs := _better_crs(table, positions[:, :2], doubts):
        positions[:, :2] = reprojected(positions[:, :2], table.crs, crs, table.name)
        lonlat = is_in_degrees(crs)
    if lonlat:
        positions = longitude.together(positions)
    others = [name for name in table.header if name and name not in (*coordinates, value)]
    found = _missing(codes, Dialect())
    missing = _missing(codes, dialect)
    settled = {
        "header": None if dialect.has_header else "false",
        "decimal": {".": "point", ",": "comma"}.get(dialect.decimal or ""),
        "censored": censored,
        "time": repeats and repeats.time.name,
        "date_format": repeats and repeats.date_format,
        "crs": crs,
        "encoding": dialect.encoding,
        "sheet" if table.shapes is None else "layer": dialect.sheet,
    }
    lines = [
        *OPENING,
        f"  file: {file}",
        f"  coordinates: [{', '.join(map(_scalar, coordinates))}]",
        f"  value: {_scalar(value)}" + (f"  # other columns: {listed(map(_scalar, others))}" if others else ""),
        "  transform: auto  # chosen from the data; or none, log",
        f"  missing: [{', '.join(missing)}]  # no-data codes; NA and empty cells need none",
        f"  lonlat: {str(lonlat).lower()}  # true for longitude and latitude in degrees; scales are then in km",
        *(f"  {name}: {_scalar(setting)}" for name, setting in settled.items() if setting),
        "",
        *MODEL,
        *["  structures: auto  # one scale or two, chosen from the data"] * (not repeats),
        "",
        *["sampler:", "  target_ess: 500  # enough for so many data", ""] * (len(rows) >= MANY_DATA),
        "grid:  # start is the centre of the first cell",
        *(f"  {_scalar(name)}: {axis}" for name, axis in zip(coordinates, _axes(positions, bool(repeats), lonlat))),
        *([f"  {_scalar(repeats.time.name)}: {repeats.grid_axis}"] if repeats else []),
        *["  boundary: hull  # or a file of polygons; cells outside are masked"] * (len(coordinates) > 1),
        "",
        *OUTPUTS,
        *(["", "crossval:", f"  group: {_scalar(group)}  # rows that share it are left out together"] if group else []),
    ]
    chosen = f"coordinates {listed(coordinates)}{' (degrees)' * lonlat} and value {value}"
    return Starter("\n".join(lines) + "\n", chosen + f", with {listed(found)} as no data" * bool(found), doubts)


def _for_polygons(table: Table, file: str, guess: Guess, dialect: Dialect) -> Starter:
    """Each is a mean over its cells, and so takes no transform."""
    layer, doubts = dialect.sheet, list(guess.doubts)
    crs = _better_crs(table, polygons.vertices(table.shapes), doubts)
    lonlat = bool((working := crs or table.crs) and is_in_degrees(working))
    shapes = polygons.polygons_of(table, crs, lonlat)
    # On the globe, cells do not repeat their lags, so a likelihood costs their number squared.
    n_cells = CELLS_ON_A_SIDE[2] / (2.5 if lonlat else 1)
    side = np.prod(np.ptp(polygons.corners(shapes), axis=0)) ** 0.5
    step = min(_round_step(side / n_cells), polygons.sufficient_step(shapes))
    source = f"{{file: {file}, layer: {_scalar(layer)}}}" if layer else file
    missing = _missing(likely_codes(table.numbers(guess.value)), dialect)
    lines = [
        *OPENING,
        f"  blocks: {source}  # each value is the mean over its polygon",
        f"  coordinates: [{', '.join(map(_scalar, guess.coordinates))}]",
        f"  value: {_scalar(guess.value)}",
        f"  missing: [{', '.join(missing)}]  # no-data codes; NA and empty cells need none",
        *([f"  encoding: {_scalar(dialect.encoding)}"] if dialect.encoding else []),
        *([f"  crs: {_scalar(crs)}"] if crs else []),
        "",
        *MODEL,
        "",
        "grid:",
        f"  step: {step:.12g}  # every polygon must hold a cell's centre",
        f"  boundary: {source}",
        "",
        *OUTPUTS,
    ]
    advice = "Each value is taken as the mean over its polygon. Divide a count or a total by the area first."
    return Starter("\n".join(lines) + "\n", f"{len(shapes):,} polygons and value {guess.value}", [*doubts, advice])


def _better_crs(table: Table, points: Floats, doubts: list[str]) -> str | None:
    """A working CRS, where the file's own would distort the study or is in other angles than degrees."""
    if not table.crs or is_in_degrees(table.crs):
        return None
    own = parsed(table.crs, table.name)
    if own.is_geographic:
        return WGS84
    if not is_distorted(points, table.crs):
        return None
    crs = truer_crs(points, table.crs)
    doubts.append(f"The file's CRS, {own.name}, distorts lengths here, so the maps will be in {crs} (data.crs).")
    return crs


def _missing(codes: list[float], dialect: Dialect) -> list[str]:
    return [*map(code_text, codes), *(_scalar(str(code)) for code in dialect.missing)]


def _plan_axes(value: str | None, axes: str = "xy") -> list[str]:
    return [f"point_{axis}" if (value or "").lower() in set(axes) else axis for axis in axes]


def _geometry_axes(whole: Table, value: str | None) -> list[str]:
    """Names for the axes of a GIS file's points. A height is an axis if it is what tells points apart."""
    if whole.shapes is None:
        return []
    import shapely

    points = shapely.get_coordinates(whole.shapes, include_z=True)
    has_depth = np.isfinite(points).all() and len(np.unique(points, axis=0)) > 1.5 * len(
        np.unique(points[:, :2], axis=0)
    )
    is_projected = not (whole.crs and parsed(whole.crs, whole.name).is_geographic)
    return _plan_axes(value, "xyz" if (has_depth or _is_steep(points)) and is_projected else "xy")


def _is_steep(points: Floats) -> bool:
    """Whether rows run down inclined holes."""
    steps = np.diff(points, axis=0)
    return len(steps) > 0 and bool(np.mean(np.abs(steps[:, 2]) > np.hypot(steps[:, 0], steps[:, 1])) > 0.6)


def _censoring(n_bounds: int, doubts: list[str]) -> str | None:
    if n_bounds > MAX_BOUNDS:
        doubts.append(
            f"{n_bounds:,} non-detects are past the limit of {MAX_BOUNDS:,} bounds, so half of each limit stands in."
        )
        return "half"
    doubts += [f"{n_bounds:,} non-detect(s) will be modelled as bounds (data.censored: model)."] * bool(n_bounds)
    return "model" if n_bounds else None


def _codes(whole: Table, values: Floats, positions: Floats, coordinates: list[str]) -> list[float]:
    """The value's no-data codes, and those of possible covariates that no real value or position equals."""
    codes = set(likely_codes(values))
    for name in whole.cells.keys() - set(coordinates):
        with suppress(InputError):
            found = likely_codes(whole.numbers(name)) if whole.is_numeric(name) else []
            codes |= {code for code in found if code not in values and code not in positions}
    return sorted(codes)


def _axes(positions: Floats, has_time: bool, lonlat: bool) -> list[str]:
    sides, n_cells = np.ptp(positions, axis=0), CELLS_ON_A_SIDE.get(positions.shape[1], 25) // (1 + has_time)
    typical_side = max(np.prod(sides[:2]) ** (1 / len(sides[:2])), sides[:2].max() / 5)
    axes = []
    for k, (low, high) in enumerate(zip(positions.min(axis=0), positions.max(axis=0))):
        step = _round_step((sides[k] if k == 2 else typical_side) / n_cells or 1.0)  # depth has its own order of size
        first, last = math.floor(low / step), math.ceil(high / step)
        if lonlat and k == 0:
            last = min(last, first + longitude.cells_in_a_turn(step) - 1)
        axes.append(f"{{start: {first * step:.12g}, step: {step:.12g}, count: {last - first + 1}}}")
    return axes


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return min((power * number for number in (1, 2, 2.5, 5, 10)), key=lambda step: abs(math.log(step / rough)))


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z_.][\w./-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())

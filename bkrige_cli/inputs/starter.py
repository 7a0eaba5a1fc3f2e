"""A commented starter config, from a table's columns and extent."""

import json
import math
import os
import re
from pathlib import Path

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.inputs.measurements import LIKELY_CODES, degree_axis, looks_like_degrees
from bkrige_cli.tables.table import Dialect, Table, read_table

AXIS_WORDS = (
    {"x", "lon", "long", "lng", "longitude", "east", "easting", "utmx", "utme", "xcoord", "xloc", "xlocation",
     "rechtswert"},
    {"y", "lat", "latitude", "north", "northing", "utmy", "utmn", "ycoord", "yloc", "ylocation", "hochwert"},
    {"z", "rl", "zcoord", "zloc", "zlocation"},
)  # fmt: skip
LABEL_WORDS = {"id", "fid", "objectid", "no", "nr", "num", "index", "station", "site", "sample", "well", "year", "code",
               "number", "holeid", "bhid", "from", "to"}  # fmt: skip
CELLS_ON_A_SIDE = {1: 200, 2: 60, 3: 25}


def starter_config(
    data: Path, config: Path, coordinates: list[str], value: str | None, dialect: Dialect
) -> tuple[str, str]:
    """The config's text, and a sentence that says what was chosen."""
    table = read_table(data, "the data", None, sorted(set().union(*AXIS_WORDS)), dialect)
    numeric = [name for name in table.cells if table.is_numeric(name) and any(map(str.strip, table.cells[name]))]
    candidates = [name for name in numeric if not _is_label(name) and name != value]
    coordinates = coordinates or _guess_coordinates(candidates, needs_value=value is None)
    value = value or next((name for name in candidates if name not in coordinates), None)
    if not coordinates or value is None:
        raise InputError(
            f"{data}: cannot tell the coordinates and the value from the numeric columns "
            f"({listed(numeric) or 'none'}). "
            "Name them: --coordinates x,y --value NAME."
        )
    if list(map(degree_axis, coordinates)) == [1, 0]:
        coordinates = coordinates[::-1]
    table = read_table(data, "the data", [*coordinates, value], dialect=dialect)
    values = table.numbers(value)
    codes = sorted(code for code in LIKELY_CODES if code <= -999 and code == np.nanmin(values, initial=0))
    positions = _positions(table, coordinates, np.isfinite(values) & ~np.isin(values, codes))
    lonlat = looks_like_degrees(coordinates, positions)
    if lonlat and np.ptp(positions[:, 0] % 360) < np.ptp(positions[:, 0]) - 1:
        positions[:, 0] %= 360  # the data straddle the date line
    others = [name for name in table.header if name and name not in (*coordinates, value)]
    missing = [f"{code:g}" for code in codes] + [_scalar(str(code)) for code in dialect.missing]
    settled = {
        "decimal": {".": "point", ",": "comma"}.get(dialect.decimal or ""),
        "censored": dialect.censored,
        "encoding": dialect.encoding,
        "sheet": dialect.sheet,
    }
    lines = [
        "# A bkrige config. `bkrige check` shows what it will do; `bkrige run` does it.",
        "seed: 1",
        "",
        "data:",
        f"  file: {_scalar(Path(os.path.relpath(data.resolve(), config.resolve().parent)).as_posix())}",
        f"  coordinates: [{', '.join(map(_scalar, coordinates))}]",
        f"  value: {_scalar(value)}" + (f"  # other columns: {listed(map(_scalar, others))}" if others else ""),
        "  transform: none  # log suits skewed values above zero",
        f"  missing: [{', '.join(missing)}]  # no-data codes; NA and empty cells need none",
        f"  lonlat: {str(lonlat).lower()}  # true for longitude and latitude in degrees; scales are then in km",
        *(f"  {name}: {_scalar(setting)}" for name, setting in settled.items() if setting),
        "",
        "model:",
        "  trend: constant  # or linear, quadratic",
        "  covariates: []  # columns that are also known at every target",
        "  smoothness: estimate  # or a number: 0.5 is the exponential model",
        "  anisotropy: false  # true estimates a scale for each direction",
        "",
        "grid:  # start is the centre of the first cell",
        *(f"  {_scalar(name)}: {axis}" for name, axis in zip(coordinates, _axes(positions))),
        "",
        "simulate:",
        "  realizations: 100",
    ]
    chosen = f"coordinates {listed(coordinates)}{' (degrees)' * lonlat} and value {value}"
    return "\n".join(lines) + "\n", chosen + (f", with {codes[0]:g} as no data" if codes else "")


def _words(name: str) -> set[str]:
    return {*re.findall(r"[^\W_]+", name.lower()), re.sub(r"[\W_]", "", name.lower())}


def _is_label(name: str) -> bool:
    """`Well no` and `Sample ID` are labels; `Depth to water` and `Well yield` are not."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    return bool(words) and words[-1] in LABEL_WORDS and not re.match(r"no\d", name.lower())  # NO3 is nitrate


def _guess_coordinates(names: list[str], needs_value: bool) -> list[str]:
    found = [next((name for name in names if _words(name) & words), None) for words in AXIS_WORDS]
    chosen = list(dict.fromkeys(filter(None, found if found[1] else found[:1])))
    if len(chosen) == 3 and (len(names) == 3 and needs_value or degree_axis(chosen[0]) == 0):
        return chosen[:2]  # in x, y, z alone, z is the value
    return chosen or names[: min(2, len(names) - needs_value)]


def _positions(table: Table, coordinates: list[str], has_value: Floats) -> Floats:
    positions = np.column_stack([table.numbers(name, is_position=True) for name in coordinates])[has_value]
    positions = positions[np.isfinite(positions).all(axis=1)]
    if not len(positions):
        raise InputError(f"{table.name}: no row has both coordinates and a value. Check --coordinates and --value.")
    return positions


def _axes(positions: Floats) -> list[str]:
    sides, n_cells = np.ptp(positions, axis=0), CELLS_ON_A_SIDE.get(positions.shape[1], 25)
    typical_side = max(np.prod(sides[:2]) ** (1 / len(sides[:2])), sides[:2].max() / 5)
    axes = []
    for k, (low, high) in enumerate(zip(positions.min(axis=0), positions.max(axis=0))):
        rough = (sides[k] if k == 2 else typical_side) / n_cells or 1.0  # depth often has its own order of size
        power = 10.0 ** math.floor(math.log10(rough))
        step = min(
            (power * round_number for round_number in (1, 2, 2.5, 5, 10)), key=lambda s: abs(math.log(s / rough))
        )
        first, last = math.floor(low / step), math.ceil(high / step)
        axes.append(f"{{start: {first * step:.12g}, step: {step:.12g}, count: {last - first + 1}}}")
    return axes


def _scalar(text: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z_.][\w./-]*", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())

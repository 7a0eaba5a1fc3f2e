"""A column from several: degrees with their minutes, the middle of an interval, a product, and UTM zones."""

import re
from dataclasses import replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.crs import parsed
from bkrige_cli.reading.config.tidying import DerivedKeys
from bkrige_cli.reading.inputs.units import as_length, factor, length_named
from bkrige_cli.reading.tables.columns import required_name
from bkrige_cli.reading.tables.numbers import is_missing, readings
from bkrige_cli.reading.tables.table import Table

MINUTES = 60  # in a degree, and seconds in a minute
DIGITS = 14  # that are kept, so that a sum is the number that one would have typed
SIGNS = {"n": 1, "north": 1, "e": 1, "east": 1, "s": -1, "south": -1, "w": -1, "west": -1}
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_RANGE = re.compile(
    rf"(-?{_NUMBER})\s*[a-z]{{0,2}}\s*(?:[-\u2013_]|to|\.\.)\s*(-?{_NUMBER})\s*([a-z]{{0,2}})", re.IGNORECASE
)
_ZONE = re.compile(
    r"(?:utm\s*)?(?:zone\s*)?0?([1-9]|[1-5][0-9]|60)(?:\.0)?\s*([C-HJ-NP-X]|north|south)?", re.IGNORECASE
)
_SOUTHERN_BANDS = "CDEFGHJKLM"
_NORTHINGS_OF_BAND_S = (3.54e6, 4.44e6)  # which lies north of the equator, though S also stands for south


def derived(table: Table, name: str, keys: DerivedKeys) -> Table:
    own = {source: required_name(table, source, f"data.derive.{name}") for source in keys.sources}
    if keys.together:
        rows = zip(*(table.cells[own[source]] for source in keys.together))
        return table.with_column(name, [", ".join(cell.strip() for cell in row if cell.strip()) for row in rows])
    if keys.product:
        return table.with_numbers(name, _product(table, [own[source] for source in keys.product]))
    if keys.middle:
        values, unit = _middles(table, [own[source] for source in keys.middle])
        if keys.below:
            values, unit = _levels(table, own[keys.below], values, unit)
        table = table.with_numbers(name, rounded(values))
        return replace(table, lengths=table.lengths | {name: unit}) if unit else table
    values = (
        _unpacked(table, own[keys.packed]) if keys.packed else _degrees(table, [own[k] for k in keys.degrees or ()])
    )
    if keys.hemisphere:
        values = _signed(table, own[keys.hemisphere], values)
    table = table.with_numbers(name, values)
    table.in_degrees = table.in_degrees | {name}
    return table


def rounded(values: Floats) -> Floats:
    return np.array([float(f"{value:.{DIGITS}g}") for value in values.tolist()])


def _product(table: Table, columns: list[str]) -> Floats:
    for name in columns:
        if table.dialect.censored == "model" and len(bad := np.flatnonzero(table.written_sides(name))):
            raise table.of(name).error(
                bad, f"'{name}' is a bound, which a product cannot take. Set data.censored: half."
            )
    return np.prod([table.numbers(name) for name in columns], axis=0)


def _degrees(table: Table, columns: list[str]) -> Floats:
    """The sign of the degrees is that of the whole, also in -0 30."""
    whole, *parts = (table.numbers(name, is_position=True) for name in columns)
    size = np.abs(whole)
    for power, (name, part) in enumerate(zip(columns[1:], parts), 1):
        if len(bad := np.flatnonzero((part < 0) | (part > MINUTES))):
            raise table.of(name).error(bad, f"'{name}' should be from 0 to 60, as minutes and seconds are. Correct it.")
        size = size + part / MINUTES**power
    return np.copysign(size, whole)


def _unpacked(table: Table, column: str) -> Floats:
    """From ddmm.mmm, as a GPS receiver writes them (NMEA 0183)."""
    packed = table.numbers(column, is_position=True)
    whole, minutes = np.divmod(np.abs(packed), 100)
    if len(bad := np.flatnonzero(minutes > MINUTES)):
        raise table.of(column).error(bad, f"'{column}' is not degrees and minutes, as in 4712.284. Correct it.")
    return np.copysign(whole + minutes / MINUTES, packed)


def _signed(table: Table, column: str, angles: Floats) -> Floats:
    signs = np.array([SIGNS.get(cell.strip().lower(), 0) for cell in table.cells[column]])
    is_bad = ((signs == 0) & np.isfinite(angles)) | ((signs > 0) & (angles < 0))
    if is_bad.any():
        raise table.of(column).error(
            np.flatnonzero(is_bad), f"'{column}' should be N, S, E or W, and agree with the angle's sign. Correct it."
        )
    return signs * np.abs(angles)


def range_in(cell: str) -> tuple[float, float, str] | None:
    """The two ends of such as 0-20 cm, and their unit."""
    found = _RANGE.fullmatch(cell.strip())
    if not found or readings(cell):  # such as 3E-03
        return None
    first, last = (next(iter(readings(end).values())) for end in found.groups()[:2])
    return first, last, found[3].lower()


def _levels(table: Table, column: str, depths: Floats, unit: str | None) -> tuple[Floats, str | None]:
    """Heights less depths, in the heights' unit. Nobody gives the ground's height in less than metres."""
    own_unit = length_named(column) or ("m" if unit in ("cm", "mm") else unit)
    ratio = factor(unit, own_unit) if unit and own_unit else 1
    if ratio != 1:
        table.notes.append(f"{table.name}: depths are converted from {unit} to {own_unit}, times {ratio:.6g}.")
    return table.numbers(column, is_position=True) - (ratio or 1) * depths, own_unit


def _middles(table: Table, columns: list[str]) -> tuple[Floats, str | None]:
    """And their unit, if the cells or the columns' names give it."""
    if len(columns) == 2:
        return np.mean([table.numbers(name, is_position=True) for name in columns], axis=0), length_named(columns[0])
    tops, bottoms, unit = ranges_of(table, columns[0])
    return (tops + bottoms) / 2, unit


def ranges_of(table: Table, column: str) -> tuple[Floats, Floats, str | None]:
    """The ends of cells such as 0-20 cm, and their unit."""
    cells = table.cells[column]
    ranges = [range_in(cell) for cell in cells]
    if bad := [row for row, found in enumerate(ranges) if not found and not is_missing(cells[row])]:
        raise table.of(column).error(bad, f"'{cells[bad[0]]}' in '{column}' is not a range such as 0-20. Correct it.")
    units = [(row, found[2]) for row, found in enumerate(ranges) if found and found[2]]
    if other := [row for row, unit in units if unit != units[0][1]]:
        raise table.of(column).error(other, f"'{column}' is not in {units[0][1]}, as other rows are. Use one unit.")
    tops, bottoms = np.array([found[:2] if found else (np.nan, np.nan) for found in ranges]).T
    return tops, bottoms, as_length(units[0][1]) if units else length_named(column)


def zone_in(cell: str, northing: float, is_south_in_doubt: bool) -> tuple[int, bool] | None:
    """A UTM zone's number, and whether it is south of the equator. It may have a hemisphere or a latitude band."""
    found = _ZONE.fullmatch(cell.strip())
    if not found:
        return None
    letter = (found[2] or "").upper()
    may_be_band = letter == "S" and _NORTHINGS_OF_BAND_S[0] < northing < _NORTHINGS_OF_BAND_S[1]
    if not letter or may_be_band:
        return int(found[1]), is_south_in_doubt
    return int(found[1]), letter in ("S", "SOUTH", *_SOUTHERN_BANDS)


def from_zones(table: Table, column: str, axes: list[str], crs: str) -> Table:
    """With the eastings and northings in the working CRS, whose datum they are taken to share."""
    working = parsed(crs, "data.crs")
    import pyproj

    area = working.area_of_use
    is_southern = bool(area and area.south + area.north < 0)
    axes = [required_name(table, axis, "data.coordinates") for axis in axes]
    points = np.column_stack([table.numbers(axis, is_position=True) for axis in axes])
    cells = table.cells[column]
    zones = [zone_in(cell, northing, is_southern) for cell, northing in zip(cells, points[:, 1])]
    if bad := [row for row, zone in enumerate(zones) if not zone]:
        raise table.of(column).error(bad, f"'{cells[bad[0]]}' in '{column}' is not a UTM zone such as 33N. Correct it.")
    for number, is_south in set(filter(None, zones)):
        hemisphere = "S" if is_south else "N"
        if working.utm_zone == f"{number}{hemisphere}":
            continue
        conversion = pyproj.crs.coordinate_operation.UTMConversion(str(number), hemisphere)
        own = pyproj.crs.ProjectedCRS(conversion, geodetic_crs=working.geodetic_crs)
        rows = np.array([zone == (number, is_south) for zone in zones])
        points[rows] = np.column_stack(
            pyproj.Transformer.from_crs(own, working, always_xy=True).transform(*points[rows].T)
        )
    for axis, values in zip(axes, np.where(np.isfinite(points), points, np.nan).T):
        table = table.with_numbers(axis, values)
    return table

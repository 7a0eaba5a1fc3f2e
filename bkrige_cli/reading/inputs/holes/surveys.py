"""The directions of holes: from a table of surveys, or else from their collars, or else straight down."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.desurvey import Stations, directions
from bkrige_cli.core.geometry.intervals import GREATEST_DEPTH, marks
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.holes.depths import HoleNames, read_ends
from bkrige_cli.reading.inputs.vocabulary import has_word
from bkrige_cli.reading.tables.table import Table

ROLE = "data.intervals.survey"
VERTICAL = 90  # degrees
TURN = 360
SHARPEST_TURN = 150  # degrees between two stations; any more is a slip in a sign or an azimuth
DOWN = np.array([0.0, 0.0, -1.0])

Units = tuple[str | None, str | None]  # data.intervals.units, and that of the samples' depths


class Surveyed(NamedTuple):
    stations: Stations
    deepest: Floats  # (holes,): the depth of the last survey; NaN where the table has none


def angle_columns(table: Table, taken: set[str]) -> tuple[str | None, str | None]:
    """Of the azimuth and the dip."""
    names = [name for name in table.cells if name not in taken]
    azimuths, dips = (
        [own for own in names if has_word(own, words)] for words in (vocabulary.AZIMUTHS, vocabulary.DIPS)
    )
    return next(iter(azimuths), None), next((name for name in dips if name not in azimuths), None)


def surveyed(collars: Table, survey: Table | None, names: HoleNames | None, units: Units, taken: set[str]) -> Surveyed:
    """`collars` has a row for each hole, and `taken` are those of its columns that are no angles."""
    n_holes = len(collars)
    holes, depths, vectors = np.empty(0, np.int64), np.empty(0), np.empty((0, 3))
    if survey and names:
        holes, depths, vectors = _from_table(survey, names, units)
    deepest = np.full(n_holes, np.nan)
    deepest[holes] = depths

    azimuth, dip = angle_columns(collars, taken)
    at_collars = _directions(collars, azimuth, dip, np.arange(n_holes)) if dip else np.full((n_holes, 3), np.nan)
    is_unknown = np.isnan(at_collars[:, 0]) & np.isnan(deepest)
    if is_unknown.any() and (survey or dip):
        collars.note(
            np.flatnonzero(is_unknown), f"{is_unknown.sum():,} hole(s) with no survey and no dip are taken as vertical."
        )
    at_collars[is_unknown] = DOWN
    added = np.setdiff1d(np.flatnonzero(np.isfinite(at_collars[:, 0])), holes[depths <= 0])
    holes, depths = np.append(holes, added), np.append(depths, np.zeros(len(added)))
    order = np.argsort(marks(holes, depths), kind="stable")
    stations = Stations(holes[order], depths[order], np.vstack([vectors, at_collars[added]])[order])
    _refuse_sharp_turns(stations, collars)
    return Surveyed(stations, deepest)


def _from_table(table: Table, names: HoleNames, units: Units) -> tuple[Ints, Floats, Floats]:
    """The holes, depths and directions of its stations, in order."""
    taken = {names.column_in(table, ROLE)}
    azimuth, dip = angle_columns(table, taken)
    taken |= {str(azimuth), str(dip)}
    depth = next(
        (own for own in table.cells if own not in (*taken, units[0]) and has_word(own, vocabulary.ALONG_A_HOLE)), None
    )
    if not (depth and azimuth and dip):
        raise InputError(
            f"{table.name} ({ROLE}) should have the columns depth, azimuth and dip. Its columns are: "
            f"{listed(table.header, 20)}. Rename them."
        )
    rows, holes = names.rows_in(table, ROLE)
    depths = read_ends(table, [depth, depth], *units).tops[rows]
    vectors = _directions(table, azimuth, dip, rows)
    if (is_bad := ~(np.abs(depths) < GREATEST_DEPTH) | np.isnan(vectors[:, 0])).any():
        raise table.error(rows[is_bad], f"'{depth}' or '{dip}' is missing. Fill it in, or remove the row.")
    _, firsts, station_of = np.unique(marks(holes, depths), return_index=True, return_inverse=True)
    if (differs := (vectors != vectors[firsts][station_of]).any(axis=1)).any():
        twice = rows[np.isin(station_of, station_of[differs])]
        raise table.error(twice, "a hole has two directions at one depth. Keep one survey.")
    return holes[firsts], depths[firsts], vectors[firsts]


def _directions(table: Table, azimuth: str | None, dip: str, rows: Ints) -> Floats:
    """(rows, 3); NaN where there is no dip. Where all dips have one sign, that sign means down."""
    origin = table.of(dip)
    dips = table.numbers(dip, is_position=True)[rows]
    azimuths = table.numbers(azimuth, is_position=True)[rows] if azimuth else np.full(len(rows), np.nan)
    if (is_bad := (np.abs(dips) > VERTICAL) | (np.abs(azimuths) > TURN)).any():
        raise origin.error(
            rows[is_bad], "a dip lies within 90 degrees of level, and an azimuth within 360. Correct it."
        )
    if (dips > 0).any() and not has_word(dip, frozenset({"dip"})) and np.nanmedian(dips) < VERTICAL / 2:
        raise InputError(
            f"{origin.name}: '{dip}' may be counted from the vertical or from the horizontal. Give a column named "
            "dip, in degrees below the horizontal."
        )
    if (is_bad := np.isnan(azimuths) & (np.abs(dips) < VERTICAL)).any():
        raise origin.error(rows[is_bad], "the hole is inclined, but has no azimuth. Give it in a column of that name.")
    if (dips < 0).any() and (dips > 0).any():
        origin.note(rows[dips > 0], f"'{dip}' has both signs, so negative is taken as down, and these point up.")
    return directions(np.nan_to_num(azimuths), -dips if (dips < 0).any() else dips)


def _refuse_sharp_turns(stations: Stations, collars: Table) -> None:
    cosines = np.einsum("ij,ij->i", stations.directions[:-1], stations.directions[1:])
    if len(bad := np.flatnonzero((cosines < np.cos(np.radians(SHARPEST_TURN))) & (np.diff(stations.holes) == 0))):
        raise collars.error(
            stations.holes[bad], f"the hole of this sample turns back on itself, below the depth "
            f"{stations.depths[bad[0]]:g}. Check its azimuths, and the signs of its dips.",
        )  # fmt: skip

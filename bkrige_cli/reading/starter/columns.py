"""Guessing which of a table's columns are the coordinates and which is the value, from names and content."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, letter_axis, planar_axis
from bkrige_cli.reading.starter.contents import (
    CELLS_SAMPLED,
    FEWEST_TO_JUDGE,
    Numbers,
    hemisphere,
    holds_numbers,
    is_bookkeeping,
    is_constant,
    is_usual_name,
    numeric_columns,
)
from bkrige_cli.reading.starter.roles import GIVEN, Role
from bkrige_cli.reading.starter.values import ranked_values
from bkrige_cli.reading.tables.headers import YEAR
from bkrige_cli.reading.tables.numbers import is_geometry, point_axes
from bkrige_cli.reading.tables.table import Table

MOST_DIGITS_IN_A_LABEL = 3  # text with more, under the name of a position, is a position that cannot be read
CHARACTERS_QUOTED = 40
ALTERNATIVES_LISTED = 12
LEAST_PROJECTED = 1e4
PROJECTED_DEVIATIONS = 3  # standard deviations from zero
UNNAMED_THIRD = "column_3"  # in a table with no header
STEEP_SHARE = 0.6  # of the steps from row to row, which go further up or down than across
SURFACE_ROUGHNESS = 0.3  # the most that neighbours' heights may differ, as a share of any two's, in squares
FEWEST_ON_A_SURFACE = 20
HOLE_NARROWNESS = 5  # the spread of x is over this many steps across, from row to row in a hole


AxisOfName = Callable[[str], int | None]  # 0 for east, 1 for north, None for neither


@dataclass(frozen=True)
class Guess:
    coordinates: list[str]
    value: str
    warnings: list[str]  # each a sentence with its alternatives
    roles: list[Role]


def guess_columns(table: Table, coordinates: list[str], value: str | None) -> Guess:
    """Whatever the user has given stands."""
    numbers = numeric_columns(table)
    warnings: list[str] = []

    if coordinates:
        coordinate_evidence = "the file or you named it"
        is_latitude_first = [degree_axis(name) for name in coordinates] == [1, 0]
        if is_latitude_first:
            coordinates = coordinates[::-1]
    else:
        coordinate_evidence = "its name or its numbers are those of a position"
        coordinates = _guess_coordinates(table, numbers, value, warnings)

    value_evidence = GIVEN if value else "it is the likeliest of the columns of numbers"
    if value is None:
        value = _guess_value(table, numbers, coordinates, warnings)

    roles = [Role(name, "coordinate", coordinate_evidence) for name in coordinates]
    roles.append(Role(value, "value", value_evidence))
    return Guess(coordinates, value, warnings, roles)


def _guess_coordinates(table: Table, numbers: Numbers, value: str | None, warnings: list[str]) -> list[str]:
    needs_value = value is None
    others = {name: found for name, found in numbers.items() if name != value}
    coordinates = _named_pair(table, others) or _wkt_axes(table) or _unnamed(table, others, needs_value, warnings)
    if len(coordinates) != 2:
        return coordinates
    rest = {name: found for name, found in others.items() if name not in coordinates}
    third = _third_axis(numbers, coordinates, rest, needs_value)
    if third and _is_altitude(table, numbers, coordinates, third):
        warnings.append(
            f"{third} is taken as each site's altitude, so the map is flat. For 3-D, add it to --coordinates."
        )
        return coordinates
    if third:
        warnings.append(f"{third} is taken as a third coordinate. For a flat map, leave it out of --coordinates.")
    return [*coordinates, third] if third else coordinates


def _guess_value(table: Table, numbers: Numbers, coordinates: list[str], warnings: list[str]) -> str:
    taken = {name.casefold() for name in coordinates}
    free = {
        name: found for name, found in numbers.items() if name.casefold() not in taken and table.holds_amounts(name)
    }
    ranked = ranked_values(
        free, of_sites=[*table.origins, *_of_places(free, [numbers.get(name) for name in coordinates])]
    )
    if not ranked:
        raise _cannot_tell(table, "the value", numbers)
    value, *others = ranked
    if others or is_bookkeeping(value, numbers[value]):
        alternatives = f" The alternatives: {listed(others)}." if others else ""
        warnings.append(f"The value {value} is a guess.{alternatives} Name another with --value.")
    return value


def _of_places(numbers: Numbers, axes: list[Floats | None]) -> list[str]:
    """Where places have several rows each, the columns that are the same in them all, such as an altitude."""
    known = [axis for axis in axes if axis is not None]
    n_places = len(set(zip(*known)))
    if not known or 2 * n_places > len(known[0]):
        return []
    return [name for name, values in numbers.items() if len(set(zip(*known, values))) == n_places]


def _named_pair(table: Table, numbers: Numbers) -> list[str]:
    """The first pair of one kind; longitude never goes with northing."""
    tiers: list[list[AxisOfName]] = [
        [degree_axis, planar_axis],
        [lambda name: hemisphere(table, name)],
        [letter_axis],
    ]
    order = list(numbers)
    for kinds in tiers:
        pairs = []
        for kind in kinds:
            x = _best_named(numbers, kind, 0)
            y = _best_named(numbers, kind, 1)
            if x and y:
                pairs.append([x, y])
        if pairs:
            return min(pairs, key=lambda pair: min(map(order.index, pair)))
    return []


def _best_named(numbers: Numbers, kind: AxisOfName, axis: int) -> str | None:
    names = [name for name in numbers if kind(name) == axis]
    return min(names, key=lambda name: (has_word(name, vocabulary.ASIDES), is_constant(numbers[name])), default=None)


def _wkt_axes(table: Table) -> list[str]:
    """Names for the axes of a WKT column. One height throughout is no axis."""
    for name in table.cells:
        present = table.present(name)[:CELLS_SAMPLED]
        if not any(map(is_geometry, present)):
            continue
        heights = {tuple((point_axes(cell) or [])[2:]) for cell in present}
        axes = "xy" if len(heights) == 1 else "xyz"
        is_taken = any(label.casefold() in ("x", "y", "z") for label in table.header)
        return [f"point_{axis}" if is_taken else axis for axis in axes]
    return []


def _unnamed(table: Table, numbers: Numbers, needs_value: bool, warnings: list[str]) -> list[str]:
    """The coordinates where no pair is named so: a lone x, or else the likeliest by their numbers."""
    _refuse_unreadable_positions(table)
    _refuse_lone_angle(table, numbers)
    eastings = [name for name in numbers if planar_axis(name) == 0]
    chosen = eastings[:1] or _likeliest_positions(numbers, needs_value)
    if not chosen:
        raise _cannot_tell(table, "the coordinates", numbers)
    if len(numbers) > 2 or not eastings:
        alternatives = [name for name in numbers if name not in chosen]
        warnings.append(
            f"No pair of columns is named as coordinates, so {listed(chosen)} is a guess. The alternatives: "
            f"{listed(alternatives, ALTERNATIVES_LISTED)}. Name others with --coordinates."
        )
    return chosen


def _refuse_unreadable_positions(table: Table) -> None:
    for name in table.cells:
        cell = "".join(table.present(name)[:1])
        n_digits = sum(map(str.isdigit, cell))
        if is_usual_name(name) and not holds_numbers(table, name) and n_digits > MOST_DIGITS_IN_A_LABEL:
            raise InputError(
                f"{table.name}: '{name}' seems to hold positions, but '{cell[:CHARACTERS_QUOTED]}' is not a number, an "
                "angle or a WKT point. Give each coordinate a column of decimal numbers, or name other columns with "
                "--coordinates."
            )


def _refuse_lone_angle(table: Table, numbers: Numbers) -> None:
    for name in numbers:
        if degree_axis(name) is not None and not has_word(name, vocabulary.LENGTHS):
            raise InputError(
                f"{table.name}: '{name}' holds a longitude or latitude, but no column of numbers holds the other. "
                "Add it, or name the columns with --coordinates."
            )


def _likeliest_positions(numbers: Numbers, needs_value: bool) -> list[str]:
    """Up to two columns, leaving one for the value if it is still needed."""
    n_wanted = min(2, len(numbers) - int(needs_value))
    possible = [name for name in numbers if not (is_label(name) or has_word(name, vocabulary.MEASUREMENTS))]
    possible = [name for name in possible if not YEAR.fullmatch(name)]
    usable = [name for name in possible if not is_bookkeeping(name, numbers[name])]
    must_spare_value = needs_value and len(possible) == len(numbers)
    if len(usable) < n_wanted + int(must_spare_value):
        usable = possible  # in a regular survey, positions rise as row numbers do
    projected = [name for name in usable if _looks_projected(numbers[name])]
    likeliest = projected if len(projected) > 1 else usable
    return likeliest[:n_wanted]


def _looks_projected(values: Floats) -> bool:
    """Projected coordinates are large, and vary little beside their size."""
    size = np.nanmedian(np.abs(values))
    return bool(size > max(LEAST_PROJECTED, PROJECTED_DEVIATIONS * np.nanstd(values)))


def _third_axis(numbers: Numbers, plane: list[str], rest: Numbers, needs_value: bool) -> str | None:
    if degree_axis(plane[0]) is not None:
        return None
    for name, heights in rest.items():
        others = [other for other, found in rest.items() if other != name and not is_bookkeeping(other, found)]
        if is_constant(heights) or (needs_value and not others):  # in x, y, z alone, z is the value
            continue
        if has_word(name, vocabulary.THIRD_AXES):
            return name
        may_be_height = has_word(name, vocabulary.HEIGHTS) or name == UNNAMED_THIRD
        if may_be_height and plane[0] in numbers:
            xs = numbers[plane[0]]
            ys = numbers[plane[1]]
            is_stacked = name != UNNAMED_THIRD and _is_stacked(xs, ys, heights)
            if is_stacked or _runs_down_holes(xs, ys, heights):
                return name
    return None


def _is_altitude(table: Table, numbers: Numbers, plane: list[str], name: str) -> bool:
    """One height to a place, at named stations or on a surface, is no axis."""
    if plane[0] not in numbers:
        return False
    points = np.column_stack([numbers[own] for own in (*plane, name)])
    points = points[np.isfinite(points).all(axis=1)]
    places = np.unique(points, axis=0)
    if len(places) < FEWEST_TO_JUDGE or _is_stacked(*points.T) or _runs_down_holes(*points.T):
        return False
    has_stations = any(has_word(own, vocabulary.STATIONS) for own in table.cells)
    return has_stations or _lie_on_a_surface(places)


def _lie_on_a_surface(points: Floats) -> bool:
    """Whether points (n, 3) that are nearest in plan have like heights."""
    from scipy.spatial import KDTree

    _, nearest = KDTree(points[:, :2]).query(points[:, :2], k=2)
    steps = points[:, 2] - points[nearest[:, 1], 2]
    return len(points) >= FEWEST_ON_A_SURFACE and bool(np.mean(steps**2) < SURFACE_ROUGHNESS * 2 * points[:, 2].var())


def _is_stacked(xs: Floats, ys: Floats, heights: Floats) -> bool:
    """Whether places in plan have two heights or more, on average."""
    n_in_plan = len(set(zip(xs, ys)))
    n_in_space = len(set(zip(xs, ys, heights)))
    return 2 * n_in_plan <= n_in_space


def _runs_down_holes(xs: Floats, ys: Floats, heights: Floats) -> bool:
    """Whether the rows mostly step one way, up or down, and hardly move in plan."""
    rises = np.diff(heights)
    across = np.hypot(np.diff(xs), np.diff(ys))
    is_steep = max(np.mean(rises > across), np.mean(-rises > across)) > STEEP_SHARE
    return bool(is_steep and np.nanmedian(across) < np.nanstd(xs) / HOLE_NARROWNESS)


def _cannot_tell(table: Table, what: str, numbers: Numbers) -> InputError:
    return InputError(
        f"{table.name}: cannot tell {what} among the numeric columns ({listed(numbers) or 'none'}). "
        "Name them: --coordinates x,y --value NAME. If the coordinates are in a table of sites, give it with --join."
    )

"""Guessing which of a table's columns are the coordinates and which is the value, from names and content."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.inputs import vocabulary
from bkrige_cli.inputs.vocabulary import degree_axis, has_word, is_label, letter_axis, planar_axis
from bkrige_cli.starter.roles import GIVEN, Role
from bkrige_cli.tables.numbers import bound, readings
from bkrige_cli.tables.positions import degrees, hemisphere_axis, is_geometry, point_axes
from bkrige_cli.tables.table import Table

ROWS_JUDGED = 2500  # at each end of the table
CELLS_SAMPLED = 200  # from the top of a column, to tell what kind of text it holds
CELLS_FOR_HEMISPHERE = 20
FEWEST_TO_JUDGE = 5  # in fewer rows, any column may happen to rise

# Coordinates
MOST_DIGITS_IN_A_LABEL = 3  # text with more, under the name of a position, is a position that cannot be read
CHARACTERS_QUOTED = 40
ALTERNATIVES_LISTED = 12
LEAST_PROJECTED = 1e4
PROJECTED_DEVIATIONS = 3  # standard deviations from zero
UNNAMED_THIRD = "column_3"  # in a table with no header
STEEP_SHARE = 0.6  # of the steps from row to row, which go further up or down than across
HOLE_NARROWNESS = 5  # the spread of x is over this many steps across, from row to row in a hole

# Values
FEWEST_FOR_CATEGORIES = 21  # rows
MOST_CATEGORIES = 5
SPARSE_ONE_IN = 5  # a column is sparse if fewer than one row in this many has a number
MEASURED_DEPTHS = frozenset({"water", "snow", "table"})  # a height or depth of these is a measurement

# Bookkeeping
MOST_FALLS = 0.05  # of the steps down a column that counts up, and now and then starts again
RISES_PER_FALL = 5
PACKED_DATES = (19000000, 21000000)  # as YYYYMMDD
LAST_DAY = 31
LAST_MONTH_AND_DAY = 1231

Numbers = dict[str, Floats]  # by column: (rows judged,), NaN where a cell has none
AxisOfName = Callable[[str], int | None]  # 0 for east, 1 for north, None for neither


@dataclass(frozen=True)
class Guess:
    coordinates: list[str]
    value: str
    doubts: list[str]  # each a sentence with its alternatives
    roles: list[Role]


def is_usual_name(name: str) -> bool:
    """Whether it is one that a coordinate or a position often has."""
    is_axis = any(kind(name) is not None for kind in (degree_axis, planar_axis, letter_axis))
    return is_axis or has_word(name, vocabulary.POSITIONS | vocabulary.THIRD_AXES)


def numeric_columns(table: Table) -> Numbers:
    return {name: _rough_numbers(table, name) for name in table.cells if _holds_numbers(table, name)}


def guess_columns(table: Table, coordinates: list[str], value: str | None) -> Guess:
    """Whatever the user has given stands."""
    numbers = numeric_columns(table)
    doubts: list[str] = []

    if coordinates:
        coordinate_evidence = "the file or you named it"
        is_latitude_first = [degree_axis(name) for name in coordinates] == [1, 0]
        if is_latitude_first:
            coordinates = coordinates[::-1]
    else:
        coordinate_evidence = "its name or its numbers are those of a position"
        coordinates = _guess_coordinates(table, numbers, value, doubts)

    value_evidence = GIVEN if value else "it is the likeliest of the columns of numbers"
    if value is None:
        value = _guess_value(table, numbers, coordinates, doubts)

    roles = [Role(name, "coordinate", coordinate_evidence) for name in coordinates]
    roles.append(Role(value, "value", value_evidence))
    return Guess(coordinates, value, doubts, roles)


def _guess_coordinates(table: Table, numbers: Numbers, value: str | None, doubts: list[str]) -> list[str]:
    needs_value = value is None
    others = {name: found for name, found in numbers.items() if name != value}
    coordinates = _named_pair(table, others) or _wkt_axes(table) or _unnamed(table, others, needs_value, doubts)
    if len(coordinates) != 2:
        return coordinates
    rest = {name: found for name, found in others.items() if name not in coordinates}
    third = _third_axis(numbers, coordinates, rest, needs_value)
    return [*coordinates, third] if third else coordinates


def _guess_value(table: Table, numbers: Numbers, coordinates: list[str], doubts: list[str]) -> str:
    taken = {name.casefold() for name in coordinates}
    free = {name: found for name, found in numbers.items() if name.casefold() not in taken and table.is_numeric(name)}
    ranked = _ranked_values(free)
    if not ranked:
        raise _cannot_tell(table, "the value", numbers)
    value, *others = ranked
    if others or is_bookkeeping(value, numbers[value]):
        alternatives = f" The alternatives: {listed(others)}." if others else ""
        doubts.append(f"The value {value} is a guess.{alternatives} Name another with --value.")
    return value


def _holds_numbers(table: Table, name: str) -> bool:
    """Plain numbers, or mostly angles."""
    present = table.present(name)[:CELLS_SAMPLED]
    if table.uncalculated.get(name):  # if it is chosen, the reason for its empty cells will be told
        return True
    if present and table.is_numeric(name):
        return True
    is_marked = is_usual_name(name) or all("°" in cell for cell in present) or _hemisphere(table, name) is not None
    if not is_marked:
        return False
    n_angles = sum(degrees(cell) is not None for cell in present)
    return 2 * n_angles > len(present)


def _hemisphere(table: Table, name: str) -> int | None:
    """0 if the cells are marked E or W, 1 if N or S. Station names such as S1 are no latitudes."""
    cells = table.present(name)[:CELLS_FOR_HEMISPHERE]
    axes = {None if cell[1:].isdigit() else hemisphere_axis(cell) for cell in cells}
    return axes.pop() if len(axes) == 1 else None


def _rough_numbers(table: Table, name: str) -> Floats:
    """Good enough to judge a column by, and never an error."""
    cells = table.cells[name]
    head = cells[:ROWS_JUDGED]
    tail = cells[ROWS_JUDGED:][-ROWS_JUDGED:]
    return np.array([_rough_number(cell) for cell in head + tail])


def _rough_number(cell: str) -> float:
    """As a number, the limit of a non-detect, or an angle."""
    found = readings(cell)
    if not found:
        censored = bound(cell)
        found = readings(censored.limit if censored else "")
    if found:
        return next(iter(found.values()))
    angle = degrees(cell)
    return np.nan if angle is None else angle


def _named_pair(table: Table, numbers: Numbers) -> list[str]:
    """The first pair of one kind; longitude never goes with northing."""
    tiers: list[list[AxisOfName]] = [
        [degree_axis, planar_axis],
        [lambda name: _hemisphere(table, name)],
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
    return min(names, key=lambda name: (has_word(name, vocabulary.ASIDES), _is_constant(numbers[name])), default=None)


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


def _unnamed(table: Table, numbers: Numbers, needs_value: bool, doubts: list[str]) -> list[str]:
    """The coordinates where no pair is named so: a lone x, or else the likeliest by their numbers."""
    _refuse_unreadable_positions(table)
    _refuse_lone_angle(table, numbers)
    eastings = [name for name in numbers if planar_axis(name) == 0]
    chosen = eastings[:1] or _likeliest_positions(numbers, needs_value)
    if not chosen:
        raise _cannot_tell(table, "the coordinates", numbers)
    if len(numbers) > 2 or not eastings:
        alternatives = [name for name in numbers if name not in chosen]
        doubts.append(
            f"No pair of columns is named as coordinates, so {listed(chosen)} is a guess. The alternatives: "
            f"{listed(alternatives, ALTERNATIVES_LISTED)}. Name others with --coordinates."
        )
    return chosen


def _refuse_unreadable_positions(table: Table) -> None:
    for name in table.cells:
        cell = "".join(table.present(name)[:1])
        n_digits = sum(map(str.isdigit, cell))
        if is_usual_name(name) and not _holds_numbers(table, name) and n_digits > MOST_DIGITS_IN_A_LABEL:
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
        if _is_constant(heights) or (needs_value and not others):  # in x, y, z alone, z is the value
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


def _ranked_values(numbers: Numbers) -> list[str]:
    """The likeliest first; among equals, the file's order."""
    varying = [name for name, found in numbers.items() if not _is_constant(found)]
    likely = [name for name in varying if not is_bookkeeping(name, numbers[name])]
    if not likely:
        likely = [name for name in varying if not is_label(name)]
    return sorted(likely, key=lambda name: _unlikeliness(name, numbers[name]))


def _unlikeliness(name: str, values: Floats) -> int:
    """Points against a column's being the value."""
    found = values[np.isfinite(values)]
    is_position = degree_axis(name) is not None or planar_axis(name) is not None
    is_category = len(found) >= FEWEST_FOR_CATEGORIES and len(np.unique(found)) <= MOST_CATEGORIES and _are_whole(found)
    is_aside = has_word(name, vocabulary.ASIDES | vocabulary.THIRD_AXES)
    is_sparse = 0 < SPARSE_ONE_IN * len(found) < len(values)
    is_height = has_word(name, vocabulary.HEIGHTS) and not has_word(name, MEASURED_DEPTHS)
    is_named = has_word(name, vocabulary.MEASUREMENTS)
    points_by_sign = [
        (4, is_position),
        (2, is_category),
        (2, is_aside),
        (2, is_sparse),
        (1, is_height),
        (-1, is_named),
    ]
    return sum(points for points, applies in points_by_sign if applies)


def _are_whole(values: Floats) -> bool:
    return not (values % 1).any()


def _is_constant(values: Floats) -> bool:
    found = values[np.isfinite(values)]
    return len(found) > 1 and not np.ptp(found)


def is_bookkeeping(name: str, values: Floats) -> bool:
    """Constants, row numbers, station codes and dates."""
    if is_label(name) or _is_constant(values):
        return True
    found = values[np.isfinite(values)]
    if len(found) < FEWEST_TO_JUDGE or not _are_whole(found) or has_word(name, vocabulary.MEASUREMENTS):
        return False
    is_shuffled_count = len(np.unique(found)) == len(found) == np.ptp(found) + 1
    return bool(_counts_up(found) or is_shuffled_count or _are_packed_dates(found))


def _counts_up(values: Floats) -> bool:
    steps = np.diff(values)
    falls = steps < 0
    rises = steps > 0
    return bool(falls.mean() < MOST_FALLS and RISES_PER_FALL * falls.sum() < rises.sum())


def _are_packed_dates(values: Floats) -> bool:
    earliest, latest = PACKED_DATES
    has_year = (values > earliest) & (values < latest)
    has_month = values % 10000 <= LAST_MONTH_AND_DAY
    has_day = values % 100 <= LAST_DAY
    return bool((has_year & has_month & has_day).all())


def _cannot_tell(table: Table, what: str, numbers: Numbers) -> InputError:
    return InputError(
        f"{table.name}: cannot tell {what} among the numeric columns ({listed(numbers) or 'none'}). "
        "Name them: --coordinates x,y --value NAME."
    )

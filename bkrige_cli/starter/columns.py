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
FEWEST_TO_JUDGE = 5  # in fewer rows, any column may happen to rise
Numbers = dict[str, Floats]


@dataclass(frozen=True)
class Guess:
    coordinates: list[str]
    value: str
    doubts: list[str]  # each a sentence with its alternatives
    roles: list[Role]


def is_usual_name(name: str) -> bool:
    is_axis = any(kind(name) is not None for kind in (degree_axis, planar_axis, letter_axis))
    return is_axis or has_word(name, vocabulary.POSITIONS | vocabulary.THIRD_AXES)


def guess_columns(table: Table, coordinates: list[str], value: str | None) -> Guess:
    """Whatever the user has given stands."""
    numbers = {name: _rough_numbers(table, name) for name in table.cells if _holds_numbers(table, name)}
    others = {name: found for name, found in numbers.items() if name != value}
    doubts: list[str] = []
    of_coordinates = "the file or you named it" if coordinates else "its name or its numbers are those of a position"
    of_value = GIVEN if value else "it is the likeliest of the columns of numbers"
    if not coordinates:
        coordinates = _named_pair(table, others) or _points(table) or _unnamed(table, others, value is None, doubts)
        rest = {name: found for name, found in others.items() if name not in coordinates}
        if len(coordinates) == 2 and (third := _third_axis(numbers, coordinates, rest, value is None)):
            coordinates = [*coordinates, third]
    elif [degree_axis(name) for name in coordinates] == [1, 0]:
        coordinates = coordinates[::-1]
    if value is None:
        taken = {name.casefold() for name in coordinates}
        ranked = _ranked_values({n: v for n, v in numbers.items() if n.casefold() not in taken and table.is_numeric(n)})
        if not ranked:
            raise _cannot_tell(table, "the value", numbers)
        value = ranked[0]
        if len(ranked) > 1 or _is_bookkeeping(value, numbers[value]):
            alternatives = f" The alternatives: {listed(ranked[1:])}." * (len(ranked) > 1)
            doubts.append(f"The value {value} is a guess.{alternatives} Name another with --value.")
    roles = [*(Role(name, "coordinate", of_coordinates) for name in coordinates), Role(value, "value", of_value)]
    return Guess(coordinates, value, doubts, roles)


def _holds_numbers(table: Table, name: str) -> bool:
    present = table.present(name)[:200]
    if table.uncalculated.get(name) or (present and table.is_numeric(name)):  # if chosen, the reason will be told
        return True
    is_marked = is_usual_name(name) or all("°" in cell for cell in present) or _hemisphere(table, name) is not None
    return is_marked and 2 * sum(degrees(cell) is not None for cell in present) > len(present)


def _hemisphere(table: Table, name: str) -> int | None:
    """Station names such as S1 are no latitudes."""
    axes = {None if cell[1:].isdigit() else hemisphere_axis(cell) for cell in table.present(name)[:20]}
    return axes.pop() if len(axes) == 1 else None


def _rough_numbers(table: Table, name: str) -> Floats:
    """Good enough to judge a column by, and never an error."""

    def number(cell: str) -> float:
        found = readings(cell) or readings(censored.limit if (censored := bound(cell)) else "")
        return next(iter(found.values())) if found else np.nan if (angle := degrees(cell)) is None else angle

    cells = table.cells[name]
    return np.array([number(cell) for cell in cells[:ROWS_JUDGED] + cells[ROWS_JUDGED:][-ROWS_JUDGED:]])


def _named_pair(table: Table, numbers: Numbers) -> list[str]:
    """The first pair of one kind; longitude never goes with northing."""
    tiers: list[list[Callable[[str], int | None]]] = [
        [degree_axis, planar_axis],
        [lambda name: _hemisphere(table, name)],
        [letter_axis],
    ]
    for kinds in tiers:
        pairs = [[_best_named(numbers, kind, axis) for axis in (0, 1)] for kind in kinds]
        if whole := [[x, y] for x, y in pairs if x and y]:
            return min(whole, key=lambda pair: min(map(list(numbers).index, pair)))
    return []


def _best_named(numbers: Numbers, kind: Callable[[str], int | None], axis: int) -> str | None:
    names = [name for name in numbers if kind(name) == axis]
    return min(names, key=lambda name: (has_word(name, vocabulary.ASIDES), _is_constant(numbers[name])), default=None)


def _points(table: Table) -> list[str]:
    """Names for the axes of a WKT column. One height throughout is no axis."""
    for name in table.cells:
        if any(map(is_geometry, present := table.present(name)[:200])):
            is_flat = len({tuple((point_axes(cell) or [])[2:]) for cell in present}) == 1
            is_taken = {label.casefold() for label in table.header} & set("xyz")
            return [f"point_{axis}" if is_taken else axis for axis in ("xy" if is_flat else "xyz")]
    return []


def _unnamed(table: Table, numbers: Numbers, needs_value: bool, doubts: list[str]) -> list[str]:
    for name in table.cells:
        cell = "".join(table.present(name)[:1])
        if is_usual_name(name) and not _holds_numbers(table, name) and sum(map(str.isdigit, cell)) > 3:
            raise InputError(
                f"{table.name}: '{name}' seems to hold positions, but '{cell[:40]}' is not a number, an angle or a WKT "
                "point. Give each coordinate a column of decimal numbers, or name other columns with --coordinates."
            )
    if lone := [name for name in numbers if degree_axis(name) is not None and not has_word(name, vocabulary.LENGTHS)]:
        raise InputError(
            f"{table.name}: '{lone[0]}' holds a longitude or latitude, but no column of numbers holds the other. "
            "Add it, or name the columns with --coordinates."
        )
    named = [name for name in numbers if planar_axis(name) == 0]
    possible = [name for name in numbers if not (is_label(name) or has_word(name, vocabulary.MEASUREMENTS))]
    usable, n_wanted = [n for n in possible if not _is_bookkeeping(n, numbers[n])], min(2, len(numbers) - needs_value)
    if len(usable) < n_wanted + (needs_value and len(possible) == len(numbers)):
        usable = possible  # in a regular survey, positions rise as row numbers do
    # Projected coordinates are large, and vary little beside their size.
    projected = [n for n in usable if np.nanmedian(np.abs(numbers[n])) > max(1e4, 3 * np.nanstd(numbers[n]))]
    if not (chosen := named[:1] or (projected if len(projected) > 1 else usable)[:n_wanted]):
        raise _cannot_tell(table, "the coordinates", numbers)
    if len(numbers) > 2 or not named:
        doubts.append(
            f"No pair of columns is named as coordinates, so {listed(chosen)} is a guess. The alternatives: "
            f"{listed((name for name in numbers if name not in chosen), 12)}. Name others with --coordinates."
        )
    return chosen


def _third_axis(numbers: Numbers, plane: list[str], rest: Numbers, needs_value: bool) -> str | None:
    if degree_axis(plane[0]) is not None:
        return None
    for name, heights in rest.items():
        others = [other for other, found in rest.items() if other != name and not _is_bookkeeping(other, found)]
        if _is_constant(heights) or (needs_value and not others):  # in x, y, z alone, z is the value
            continue
        if has_word(name, vocabulary.THIRD_AXES):
            return name
        if plane[0] in numbers and (has_word(name, vocabulary.HEIGHTS) or name == "column_3"):
            xs, ys = (numbers[axis] for axis in plane)
            is_stacked = 2 * len({*zip(xs, ys)}) <= len({*zip(xs, ys, heights)}) and name != "column_3"
            steps, across = np.diff(heights), np.hypot(np.diff(xs), np.diff(ys))
            is_steep = max(np.mean(steps > across), np.mean(-steps > across)) > 0.6
            if is_stacked or (is_steep and np.nanmedian(across) < np.nanstd(xs) / 5):  # rows run down holes
                return name
    return None


def _ranked_values(numbers: Numbers) -> list[str]:
    """The likeliest first; among equals, the file's order."""

    def unlikeliness(name: str) -> int:
        found = numbers[name][np.isfinite(numbers[name])]
        is_category = len(found) > 20 and len(np.unique(found)) <= 5 and not (found % 1).any()
        is_position = degree_axis(name) is not None or planar_axis(name) is not None
        is_aside = has_word(name, vocabulary.ASIDES | vocabulary.THIRD_AXES)
        is_height = has_word(name, vocabulary.HEIGHTS) and not has_word(name, frozenset({"water", "snow", "table"}))
        is_sparse = 0 < 5 * len(found) < len(numbers[name])
        is_named = has_word(name, vocabulary.MEASUREMENTS)
        return 4 * is_position + 2 * (is_category + is_aside + is_sparse) + is_height - is_named

    varying = [name for name, found in numbers.items() if not _is_constant(found)]
    likely = [name for name in varying if not _is_bookkeeping(name, numbers[name])]
    return sorted(likely or [name for name in varying if not is_label(name)], key=unlikeliness)


def _is_constant(values: Floats) -> bool:
    found = values[np.isfinite(values)]
    return len(found) > 1 and not np.ptp(found)


def _is_bookkeeping(name: str, values: Floats) -> bool:
    """Constants, row numbers, station codes and dates."""
    found = values[np.isfinite(values)]
    if is_label(name) or _is_constant(values):
        return True
    if len(found) < FEWEST_TO_JUDGE or (found % 1).any() or has_word(name, vocabulary.MEASUREMENTS):
        return False
    steps = np.diff(found)
    is_ordered = np.mean(steps < 0) < 0.05 and 5 * np.sum(steps < 0) < np.sum(steps > 0)
    is_shuffled_count = len(np.unique(found)) == len(found) == np.ptp(found) + 1
    is_date = ((found > 19000000) & (found < 21000000) & (found % 100 <= 31) & (found % 10000 <= 1231)).all()
    return bool(is_ordered or is_shuffled_count or is_date)


def _cannot_tell(table: Table, what: str, numbers: Numbers) -> InputError:
    return InputError(
        f"{table.name}: cannot tell {what} among the numeric columns ({listed(numbers) or 'none'}). "
        "Name them: --coordinates x,y --value NAME."
    )

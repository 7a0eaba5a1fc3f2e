"""Proposals for the columns that place the rows in plan."""

import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, letter_axis, planar_axis
from bkrige_cli.reading.starter.contents import (
    CELLS_SAMPLED,
    Numbers,
    are_whole,
    hemisphere,
    holds_numbers,
    is_bookkeeping,
    is_constant,
    is_usual_name,
    rough_numbers,
)
from bkrige_cli.reading.starter.roles import COORDINATE, Proposal, Strength
from bkrige_cli.reading.tables.headers import YEAR
from bkrige_cli.reading.tables.numbers import is_geometry, point_axes
from bkrige_cli.reading.tables.table import Table

MOST_DIGITS_IN_A_LABEL = 3  # text with more, under the name of a position, is a position that cannot be read
CHARACTERS_QUOTED = 40
LEAST_PROJECTED = 1e4
PROJECTED_DEVIATIONS = 3  # standard deviations from zero
DECIMALS_OF_AN_ANGLE = 4  # which place a site to ten metres; a measurement seldom has so many
MOST_GUESSES = 4


def plans(table: Table, numbers: Numbers, needs_value: bool) -> list[Proposal]:
    """Pairs that are named so, or else WKT, or else the likeliest by their numbers."""
    if named := list(_named_pairs(table, numbers)):
        return named
    if axes := _wkt_axes(table):
        return [Proposal(COORDINATE, tuple(axes), Strength.CONCLUSIVE, "a column of WKT points gives it")]
    _refuse_unreadable_positions(table)
    _refuse_lone_angle(table, numbers)
    if eastings := [name for name in numbers if planar_axis(name) == 0]:
        strength = Strength.GUESSED if len(numbers) > 2 else Strength.LIKELY
        return [Proposal(COORDINATE, (eastings[0],), strength, "it is the only one named as a position")]
    return list(_unnamed(table, numbers, needs_value))


def _named_pairs(table: Table, numbers: Numbers) -> Iterator[Proposal]:
    """Of one kind each; longitude never goes with northing. The x of lat_x is only what a merge of tables leaves."""
    tiers: list[list[Callable[[str], int | None]]] = [
        [degree_axis, lambda name: planar_axis(name) if degree_axis(name) is None else None],
        [lambda name: hemisphere(table, name)],
        [letter_axis],
    ]
    order = list(numbers)
    for tier, kinds in enumerate(tiers):
        for kind in kinds:
            named = [[name for name in numbers if kind(name) == axis] for axis in (0, 1)]
            best = [min(own, key=lambda name: _doubts(table, name, numbers[name])) for own in named if own]
            if len(best) == 2 and not np.array_equal(numbers[best[0]], numbers[best[1]], equal_nan=True):
                doubts = sum(_doubts(table, name, numbers[name]) for name in best)
                merit = (-tier, -doubts, -min(map(order.index, best)))
                yield Proposal(COORDINATE, tuple(best), Strength.LIKELY, "it is named or written as a position", merit)


def _doubts(table: Table, name: str, values: Floats) -> int:
    """Points against a column that is named as a position."""
    has_unreadable_cells = bool(np.isnan(rough_numbers(table.present(name))).any())
    is_mostly_empty = 2 * np.isfinite(values).sum() < len(values)
    may_be_a_label = has_word(name, vocabulary.STATIONS) and are_whole(values[np.isfinite(values)])
    doubts = (is_constant(values), has_unreadable_cells, is_mostly_empty, may_be_a_label)
    return 2 * has_word(name, vocabulary.ASIDES) + sum(map(int, doubts))


def _unnamed(table: Table, numbers: Numbers, needs_value: bool) -> Iterator[Proposal]:
    """Neighbours among the columns that could be positions, leaving one for the value if it is still needed."""
    n_wanted = min(2, len(numbers) - int(needs_value))
    possible = [name for name in numbers if not (is_label(name) or has_word(name, vocabulary.MEASUREMENTS))]
    possible = [name for name in possible if not YEAR.fullmatch(name)]
    usable = [name for name in possible if not is_bookkeeping(name, numbers[name])]
    must_spare_value = needs_value and len(possible) == len(numbers)
    if len(usable) < n_wanted + int(must_spare_value):
        usable = possible  # in a regular survey, positions rise as row numbers do
    if min(n_wanted, len(usable)) == 1:
        yield Proposal(COORDINATE, (usable[0],), Strength.GUESSED, "it comes first")
        return
    projected = [name for name in usable if _looks_projected(numbers[name])]
    if len(projected) > 1:
        yield Proposal(
            COORDINATE, tuple(projected[:2]), Strength.GUESSED, "its numbers are those of a map's grid", (2,)
        )
    angles = [name for name in usable if _looks_like_angles(table, name, numbers[name])]
    if len(angles) == 2:
        angles.sort(key=lambda name: np.nanmax(np.abs(numbers[name])) <= longitude.POLE)
        yield Proposal(COORDINATE, tuple(angles), Strength.GUESSED, "its numbers are those of degrees", (1,))
    for pair in itertools.islice(itertools.pairwise(usable), MOST_GUESSES if n_wanted > 1 else 0):
        yield Proposal(COORDINATE, pair, Strength.GUESSED, "it comes first", (0,))


def _looks_projected(values: Floats) -> bool:
    """Projected coordinates are large, and vary little beside their size."""
    size = np.nanmedian(np.abs(values))
    return bool(size > max(LEAST_PROJECTED, PROJECTED_DEVIATIONS * np.nanstd(values)))


def _looks_like_angles(table: Table, name: str, values: Floats) -> bool:
    cells = table.present(name)[:CELLS_SAMPLED]
    n_fine = sum(bool(re.search(rf"[.,][0-9]{{{DECIMALS_OF_AN_ANGLE}}}", cell)) for cell in cells)
    is_away_from_zero = abs(np.nanmedian(values)) > PROJECTED_DEVIATIONS * np.nanstd(values)
    if has_word(name, vocabulary.ASIDES | vocabulary.HEIGHTS | vocabulary.THIRD_AXES):
        return False
    return bool(2 * n_fine > len(cells) and is_away_from_zero and np.nanmax(np.abs(values)) <= longitude.TURN)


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

"""Proposals for the column to map."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, planar_axis
from bkrige_cli.reading.starter.contents import (
    Numbers,
    are_whole,
    counts_up,
    is_bookkeeping,
    is_constant,
    rough_numbers,
)
from bkrige_cli.reading.starter.roles import VALUE, Proposal, Strength
from bkrige_cli.reading.tables.numbers import is_bare_non_detect
from bkrige_cli.reading.tables.table import Table

FEWEST_FOR_CATEGORIES = 21  # rows
MOST_CATEGORIES = 5
LONG_CODE = 1e4  # whole numbers of one length above this are likelier a station's code
SPARSE_ONE_IN = 5  # a column is sparse if fewer than one row in this many has a number
OUTCOMES = frozenset(
    {"result", "yield", "yld", "bu", "ertrag", "rendement", "rendimiento", "grade"}
)  # of a whole survey
MEASURED_DEPTHS = frozenset({"water", "snow", "table"})  # a height or depth of these is a measurement


def values(table: Table, numbers: Numbers, coordinates: list[str]) -> Iterator[Proposal]:
    """Each column of amounts that varies. One that describes a place comes last."""
    taken = {name.casefold() for name in coordinates}
    free = {
        name: found for name, found in numbers.items() if name.casefold() not in taken and table.holds_amounts(name)
    }
    of_sites = {*table.origins, *_of_places(free, [numbers[name] for name in coordinates if name in numbers])}
    for name, found in free.items():
        is_likely = not is_bookkeeping(name, found) or _is_misnamed(name, found)
        if not is_constant(found) and (is_likely or not is_label(name)):
            strength = Strength.LIKELY if is_likely else Strength.GUESSED
            merit = (name not in of_sites, -_unlikeliness(name, found) - 2 * _has_words(table, name))
            yield Proposal(VALUE, (name,), strength, "it is the likeliest of the columns of numbers", merit)


def cannot_tell(table: Table, what: str, numbers: Numbers) -> InputError:
    return InputError(
        f"{table.name}: cannot tell {what} among the numeric columns ({listed(numbers) or 'none'}). "
        "Name them: --coordinates x,y --value NAME. If the coordinates are in a table of sites, give it with --join."
    )


def _has_words(table: Table, name: str) -> bool:
    """Several different ones, as a column of codes has. One alone is likelier a sign for no data."""
    cells = [cell for cell in set(table.present(name)) if not is_bare_non_detect(cell)]
    return np.isnan(rough_numbers(cells)).sum() > 1


def _of_places(numbers: Numbers, axes: list[Floats]) -> list[str]:
    """Where places have several rows each, the columns that are the same in them all, such as an altitude."""
    n_places = len(set(zip(*axes)))
    if not axes or 2 * n_places > len(axes[0]):
        return []
    return [name for name, found in numbers.items() if len(set(zip(*axes, found))) == n_places]


def _is_misnamed(name: str, column: Floats) -> bool:
    """`Dew point` is named as a label, but holds a quantity."""
    found = column[np.isfinite(column)]
    is_placing = has_word(name, vocabulary.TIMES | vocabulary.INTERVAL_ENDS)
    return is_label(name) and not (is_placing or are_whole(found) or counts_up(found))


def _unlikeliness(name: str, column: Floats) -> int:
    """Points against a column's being the value."""
    found = column[np.isfinite(column)]
    is_position = degree_axis(name) is not None or planar_axis(name) is not None
    is_category = len(found) >= FEWEST_FOR_CATEGORIES and len(np.unique(found)) <= MOST_CATEGORIES and are_whole(found)
    is_aside = has_word(name, vocabulary.ASIDES | vocabulary.THIRD_AXES | vocabulary.TRIALS | vocabulary.LIMITS)
    is_long_code = (
        are_whole(found) and len({len(f"{number:.0f}") for number in found}) == 1 and (found > LONG_CODE).all()
    )
    is_sparse = 0 < SPARSE_ONE_IN * len(found) < len(column)
    is_height = has_word(name, vocabulary.HEIGHTS) and not has_word(name, MEASURED_DEPTHS)
    is_named = has_word(name, vocabulary.MEASUREMENTS)
    points_by_sign = [
        (4, is_position),
        (3, is_label(name) or is_long_code),
        (2, is_category),
        (2, is_aside),
        (2, is_sparse),
        (1, is_height),
        (-1, is_named),
        (-1, has_word(name, OUTCOMES)),
    ]
    return sum(points for points, applies in points_by_sign if applies)

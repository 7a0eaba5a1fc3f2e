"""Ranking the columns that could be the value."""

from collections.abc import Container

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, planar_axis
from bkrige_cli.reading.starter.contents import Numbers, are_whole, counts_up, is_bookkeeping, is_constant

FEWEST_FOR_CATEGORIES = 21  # rows
MOST_CATEGORIES = 5
LONG_CODE = 1e6  # whole numbers of one length above this are likelier a station's code
SPARSE_ONE_IN = 5  # a column is sparse if fewer than one row in this many has a number
MEASURED_DEPTHS = frozenset({"water", "snow", "table"})  # a height or depth of these is a measurement


def ranked_values(numbers: Numbers, of_sites: Container[str]) -> list[str]:
    """The likeliest first; among equals, the file's order. Columns `of_sites` describe a place."""
    varying = [name for name, found in numbers.items() if not is_constant(found)]
    likely = [name for name in varying if not is_bookkeeping(name, numbers[name]) or _is_misnamed(name, numbers[name])]
    if not likely:
        likely = [name for name in varying if not is_label(name)]
    return sorted(likely, key=lambda name: (name in of_sites, _unlikeliness(name, numbers[name])))


def _is_misnamed(name: str, values: Floats) -> bool:
    """`Dew point` is named as a label, but holds a quantity."""
    found = values[np.isfinite(values)]
    is_placing = has_word(name, vocabulary.TIMES | vocabulary.INTERVAL_ENDS)
    return is_label(name) and not (is_placing or are_whole(found) or counts_up(found))


def _unlikeliness(name: str, values: Floats) -> int:
    """Points against a column's being the value."""
    found = values[np.isfinite(values)]
    is_position = degree_axis(name) is not None or planar_axis(name) is not None
    is_category = len(found) >= FEWEST_FOR_CATEGORIES and len(np.unique(found)) <= MOST_CATEGORIES and are_whole(found)
    is_aside = has_word(name, vocabulary.ASIDES | vocabulary.THIRD_AXES | vocabulary.TRIALS | vocabulary.LIMITS)
    is_long_code = (
        are_whole(found) and len({len(f"{number:.0f}") for number in found}) == 1 and (found > LONG_CODE).all()
    )
    is_sparse = 0 < SPARSE_ONE_IN * len(found) < len(values)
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
    ]
    return sum(points for points, applies in points_by_sign if applies)

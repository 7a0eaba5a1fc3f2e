"""What a column holds, judged roughly and never with an error."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, is_label, letter_axis, planar_axis
from bkrige_cli.reading.tables.headers import YEAR
from bkrige_cli.reading.tables.numbers import bound, degrees, hemisphere_axis, readings, unmarked
from bkrige_cli.reading.tables.table import Table

ROWS_JUDGED = 2500  # at each end of the table
CELLS_SAMPLED = 200  # from the top of a column, to tell what kind of text it holds
CELLS_FOR_HEMISPHERE = 20
FEWEST_TO_JUDGE = 5  # in fewer rows, any column may happen to rise
MOST_FALLS = 0.05  # of the steps down a column that counts up, and now and then starts again
RISES_PER_FALL = 5
PACKED_DATES = (19000000, 21000000)  # as YYYYMMDD
LONGEST_RECORD = 150  # years
LAST_DAY = 31
LAST_MONTH_AND_DAY = 1231

Numbers = dict[str, Floats]  # by column: (rows judged,), NaN where a cell has none


def is_usual_name(name: str) -> bool:
    """Whether it is one that a coordinate or a position often has."""
    is_axis = any(kind(name) is not None for kind in (degree_axis, planar_axis, letter_axis))
    return is_axis or has_word(name, vocabulary.POSITIONS | vocabulary.THIRD_AXES)


def numeric_columns(table: Table) -> Numbers:
    return {name: rough_numbers(_ends_of(table.cells[name])) for name in table.cells if holds_numbers(table, name)}


def holds_numbers(table: Table, name: str) -> bool:
    """Plain numbers, or mostly angles."""
    present = table.present(name)[:CELLS_SAMPLED]
    if table.uncalculated.get(name):  # if it is chosen, the reason for its empty cells will be told
        return True
    if present and table.holds_amounts(name):
        return True
    is_marked = is_usual_name(name) or all("°" in cell for cell in present) or hemisphere(table, name) is not None
    if not is_marked:
        return False
    n_angles = sum(degrees(cell) is not None for cell in present)
    return 2 * n_angles > len(present)


def hemisphere(table: Table, name: str) -> int | None:
    """0 if the cells are marked E or W, 1 if N or S. Station names such as S1 are no latitudes."""
    cells = table.present(name)[:CELLS_FOR_HEMISPHERE]
    axes = {None if cell[1:].isdigit() else hemisphere_axis(cell) for cell in cells}
    return axes.pop() if len(axes) == 1 else None


def _ends_of(cells: Sequence[str]) -> list[str]:
    return [*cells[:ROWS_JUDGED], *cells[ROWS_JUDGED:][-ROWS_JUDGED:]]


def rough_numbers(cells: Sequence[str]) -> Floats:
    """Good enough to judge a column by, and never an error."""
    return np.array([_rough_number(cell) for cell in cells])


@lru_cache(maxsize=2**16)
def _rough_number(cell: str) -> float:
    """As a number, the limit of a non-detect, or an angle."""
    found = readings(unmarked(cell))
    if not found:
        censored = bound(cell)
        found = readings(censored.limit if censored else "")
    if found:
        return next(iter(found.values()))
    angle = degrees(cell)
    return np.nan if angle is None else angle


def are_whole(values: Floats) -> bool:
    return not (values % 1).any()


def is_constant(values: Floats) -> bool:
    found = values[np.isfinite(values)]
    return len(found) > 1 and not np.ptp(found)


def is_bookkeeping(name: str, values: Floats) -> bool:
    """Constants, row numbers, station codes and dates."""
    if is_label(name) or is_constant(values):
        return True
    found = values[np.isfinite(values)]
    if len(found) < FEWEST_TO_JUDGE or not are_whole(found) or has_word(name, vocabulary.MEASUREMENTS):
        return False
    is_shuffled_count = len(np.unique(found)) == len(found) == np.ptp(found) + 1
    are_years = all(YEAR.fullmatch(f"{number:.0f}") for number in found) and np.ptp(found) < LONGEST_RECORD
    recur = 2 * len(np.unique(found)) < len(found)
    return bool(counts_up(found) or is_shuffled_count or are_packed_dates(found) or (are_years and recur))


def counts_up(values: Floats) -> bool:
    steps = np.diff(values)
    falls = steps < 0
    rises = steps > 0
    return bool(falls.mean() < MOST_FALLS and RISES_PER_FALL * falls.sum() < rises.sum())


def are_packed_dates(values: Floats) -> bool:
    earliest, latest = PACKED_DATES
    has_year = (values > earliest) & (values < latest)
    has_month = values % 10000 <= LAST_MONTH_AND_DAY
    has_day = values % 100 <= LAST_DAY
    return bool((has_year & has_month & has_day).all())

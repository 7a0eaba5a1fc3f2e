"""data.where: the rows to keep."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from bkrige_cli.arrays import Bools
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.tidying import RangeKeys
from bkrige_cli.reading.tables import dates
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.numbers import is_missing, readings
from bkrige_cli.reading.tables.table import Table
from bkrige_cli.reading.tables.times import TimeReader

LONGEST_SYMBOL = 2  # characters, up to which case matters: Co is not CO
SODIUM = "NA"
_ANALYTES = frozenset(["CA", "MG", "K", "CL", "FE", "ZN", "CU", "PB", "SO4", "NO3", "HCO3", "NH4"])
LABELS_LISTED = 12
_WHOLE_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LAST_MOMENT = 1 - 1e-7  # of a day


def identity(label: str) -> str | float:
    """What two spellings of a label share: Arsenic is arsenic, and 2020.0 is 2020. But 007 is not 7."""
    text = label.strip()
    if is_missing(text) and text != "Na":  # which is sodium
        return ""
    if not re.match("0[0-9]", text) and re.fullmatch(r"[-+.,0-9]{1,15}", text) and (found := readings(text)):
        return next(iter(found.values()))
    return text if len(text) <= LONGEST_SYMBOL else canonical(text)


def identities(cells: Iterable[str]) -> dict[str, str | float]:
    """By distinct cell. NA is sodium where other analytes stand beside it in capitals."""
    found = {cell: identity(cell) for cell in dict.fromkeys(cells)}
    if _ANALYTES.isdisjoint(map(str.strip, found)):
        return found
    return found | {cell: SODIUM for cell in found if cell.strip() == SODIUM}


def distinct_labels(table: Table, column: str) -> dict[str, int]:
    """Each as it is first spelled, with its number of rows. Empty cells are left out."""
    spellings: dict[str | float, str] = {}
    counts: Counter[str] = Counter()
    sizes = Counter(table.cells[column])
    for cell, own in identities(sizes).items():
        if own != "":
            counts[spellings.setdefault(own, cell.strip())] += sizes[cell]
    return dict(counts)


def selected(table: Table, column: str, condition: RangeKeys | list[str], reader: TimeReader) -> Table:
    if isinstance(condition, RangeKeys):
        is_kept = _within(table, column, condition, reader)
    else:
        is_kept = _among(table, column, condition)
    if not is_kept.any():
        raise InputError(
            f"{table.name}: no row is left by data.where on '{column}'. The rows that match the other conditions "
            f"have: {listed(distinct_labels(table, column), LABELS_LISTED)}."
        )
    return table.without(~is_kept, f"data.where keeps another '{column}'")


def _among(table: Table, column: str, labels: list[str]) -> Bools:
    own = identities(table.cells[column])
    named = {label: SODIUM if label == SODIUM and SODIUM in own.values() else identity(label) for label in labels}
    absent = [label for label in labels if named[label] not in own.values()]
    wanted = set(named.values())
    if 0 < len(absent) < len(labels):
        table.notes.append(f"{table.name}: no row has {listed(absent)} in '{column}' (data.where).")
    return np.array([own[cell] in wanted for cell in table.cells[column]])


def _within(table: Table, column: str, ends: RangeKeys, reader: TimeReader) -> Bools:
    are_dates = any(end and not readings(end) for end in (ends.min, ends.max))
    values = reader.read(table, column) if are_dates else table.numbers(column, is_position=True)
    if np.isnan(values).any():
        table.note(np.flatnonzero(np.isnan(values)), f"dropped, as '{column}' (data.where) is empty.")
    least = _end(ends.min, column, are_dates) if ends.min else -np.inf
    greatest = _end(ends.max, column, are_dates) if ends.max else np.inf
    if _WHOLE_DAY.fullmatch(ends.max or ""):
        greatest += _LAST_MOMENT
    return (least <= values) & (values <= greatest)


def _end(text: str, column: str, is_date: bool) -> float:
    found = dates.days(text) if is_date else next(iter(readings(text).values()))
    if found is None:
        raise InputError(
            f"data.where.{column}: min and max should be numbers, or both be dates such as 2020-12-31, not '{text}'."
        )
    return found

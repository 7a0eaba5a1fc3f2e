"""Rows such as Mean and Max, which a spreadsheet's user adds under the data."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bkrige_cli.reading.tables.numbers import readings
from bkrige_cli.reading.tables.table import Table

MOST_SUMMARY_ROWS = 12
_AGREEMENT = 0.02  # of a column's range; the cell is often rounded
_LABEL = re.compile(
    r"(grand |overall )?(mean|average|avg|median|min(imum)?|max(imum)?|sum|total|count|n|range|"
    r"var(iance)?|cv|sd|st(an)?d(ard)?\.? ?"
    r"(dev(iation)?)?|stdev|mittel(wert)?|summe|gesamt|moyenne|somme|media|promedio|suma|gemiddelde)\W*",
    re.IGNORECASE,
)
_STATISTICS: list[Callable[..., Any]] = [np.mean, np.median, np.min, np.max, np.sum, len, np.std]


def without_summary_rows(table: Table, last_rows: Iterable[list[str]]) -> Table:
    """`last_rows` have every field. A row is a summary if it is labelled so and its numbers bear that out."""
    labels = []
    for fields in reversed(list(last_rows)):
        if not (label := next(filter(_LABEL.fullmatch, map(str.strip, fields)), None)):
            break
        labels.append(label)
    n_data = len(table) - len(labels)
    if not 0 < len(labels) < min(MOST_SUMMARY_ROWS, n_data):  # more are the labels of a long table
        return table
    columns = [np.array([_number(cell) for cell in cells]) for cells in table.cells.values()]
    rows = [row for row in range(n_data, len(table)) if _summarises(row, columns, n_data)]
    if not rows:
        return table
    table.note(rows, "skipped as a summary of the rows above, such as their mean.")
    return table.take(np.setdiff1d(np.arange(len(table)), rows))


def _number(cell: str) -> float:
    return next(iter(readings(cell).values()), np.nan)


def _summarises(row: int, columns: list[np.ndarray], n_data: int) -> bool:
    """Whether one statistic gives most of the row's numbers."""
    pairs = [(own[row], own[:n_data][np.isfinite(own[:n_data])]) for own in columns if np.isfinite(own[row])]
    pairs = [(cell, data) for cell, data in pairs if len(data)]
    for statistic in _STATISTICS:
        n_agreeing = sum(abs(statistic(data) - cell) <= _AGREEMENT * np.ptp(data) for cell, data in pairs)
        if 2 * n_agreeing > len(pairs):
            return True
    return not pairs

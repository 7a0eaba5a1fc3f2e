"""Rows such as Mean and Max, which a spreadsheet's user adds under the data."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bkrige_cli.reading.tables.numbers import readings
from bkrige_cli.reading.tables.table import Table

MOST_SUMMARY_ROWS = 12
_AGREEMENT = 0.02  # of a column's range; the cell is often rounded
# By a pattern for its label.
_STATISTICS: dict[str, Callable[..., Any]] = {
    r"mean|average|avg|mittel(wert)?|moyenne|media|promedio|gemiddelde": np.mean,
    r"median": np.median,
    r"min(imum)?": np.min,
    r"max(imum)?": np.max,
    r"sum|total|summe|gesamt|somme|suma": np.sum,
    r"count|n": len,
    r"range": np.ptp,
    r"var(iance)?": lambda values: np.var(values, ddof=1),
    r"sd|st(an)?d(ard)?\.? ?(dev(iation)?)?|stdev": lambda values: np.std(values, ddof=1),
    r"cv": lambda values: np.std(values, ddof=1) / np.mean(values),
}


def without_summary_rows(table: Table, last_rows: Iterable[list[str]]) -> Table:
    """`last_rows` have every field. A row is a summary only if its numbers are the statistic that its label names."""
    statistics = []
    for fields in reversed(list(last_rows)):
        if not (named := next(filter(None, map(_statistic, fields)), None)):
            break
        statistics.append(named)
    by_row = dict(zip(range(len(table) - 1, len(table) // 2, -1), statistics))
    columns = [np.array([_number(cell) for cell in cells]) for cells in table.cells.values()] if by_row else []
    is_summary = np.zeros(len(table), bool)
    for row in sorted(by_row):
        n_data = is_summary.argmax() if is_summary.any() else row
        is_summary[row] = _summarises([(own[row], own[:n_data]) for own in columns], by_row[row])
    if is_summary.any():
        table.note(np.flatnonzero(is_summary), "skipped as a summary of the rows above, such as their mean.")
    return table.without(is_summary, "a summary of the rows above")


def _statistic(label: str) -> Callable[..., Any] | None:
    for pattern, statistic in _STATISTICS.items():
        if re.fullmatch(rf"(grand |overall )?({pattern})\W*", label.strip(), re.IGNORECASE):
            return statistic
    return None


def _number(cell: str) -> float:
    return next(iter(readings(cell).values()), np.nan)


def _summarises(columns: list[tuple[float, np.ndarray]], statistic: Callable[..., Any]) -> bool:
    """Whether it gives most of a row's numbers from those above each. A constant column is no evidence.

    A row with no number may be a non-detect, whose flag N counts nothing.
    """
    pairs = [(cell, above[np.isfinite(above)]) for cell, above in columns if np.isfinite(cell)]
    varying = [(cell, above) for cell, above in pairs if len(above) and np.ptp(above)]
    n_agreeing = 0
    for cell, above in varying:
        with np.errstate(all="ignore"):
            expected = statistic(above)
        n_agreeing += abs(expected - cell) <= (0 if statistic is len else _AGREEMENT * np.ptp(above))
    return (not pairs and statistic is not len) or 2 * n_agreeing > len(varying)

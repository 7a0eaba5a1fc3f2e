"""Times that are spread over several columns: as their parts, or as one column for each (data.stack)."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.tidying import COMPOSED_TIME, REST, StackKeys
from bkrige_cli.reading.inputs.vocabulary import has_word, is_label, month_number
from bkrige_cli.reading.tables.columns import own_name, required_name
from bkrige_cli.reading.tables.headers import YEAR, canonical
from bkrige_cli.reading.tables.numbers import is_missing, readings
from bkrige_cli.reading.tables.table import Table

DAY_OF_YEAR = frozenset({"doy", "yday", "julian", "jday", "dayofyear"})
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")  # as a workbook stores a date


def with_composed_time(table: Table, names: list[str]) -> Table:
    """From a year with its month, day, hour and so on; or from a date and a clock."""
    columns = [required_name(table, name, "data.time") for name in names]
    rows = list(zip(*([cell.strip() for cell in table.cells[name]] for name in columns)))
    has_years = all(YEAR.fullmatch(cell.strip().removesuffix(".0")) for cell in table.present(columns[0]))
    counts_days = has_word(columns[1], DAY_OF_YEAR)
    texts = {}
    for parts in dict.fromkeys(rows):
        try:
            if any(map(is_missing, parts)):
                texts[parts] = ""
            else:
                texts[parts] = _from_calendar(parts, counts_days) if has_years else _from_date_and_clock(parts)
        except (ValueError, OverflowError):
            raise table.error(
                [rows.index(parts)],
                f"'{' '.join(parts)}' is no time. Correct it, or list data.time from the largest part to the smallest: "
                "[year, month, day, clock] or [date, clock], with years of four digits.",
            ) from None
    return table.with_column(COMPOSED_TIME, [texts[parts] for parts in rows])


def _from_calendar(parts: tuple[str, ...], counts_days: bool) -> str:
    year, second, *rest = parts
    if counts_days:
        day = datetime(_whole(year), 1, 1) + timedelta(_whole(second) - 1)
    else:
        day = datetime(_whole(year), month_number(second) or _whole(second), _whole(rest.pop(0)) if rest else 1)
    return f"{day:%Y-%m-%d} {_clock(rest)}".strip()


def _from_date_and_clock(parts: tuple[str, ...]) -> str:
    date, *rest = parts
    if readings(date) and len(date) < len("YYYYMMDD"):
        raise ValueError
    return f"{_MIDNIGHT.sub('', date)} {_clock(rest)}"


def _clock(parts: list[str]) -> str:
    """From 14:30, 1430, or an hour with any minutes and seconds."""
    if not parts or ":" in parts[0]:
        return " ".join(parts)
    if len(parts) == 1 and len(parts[0]) in (len("930"), len("1430")) and parts[0].isdigit():
        parts = [parts[0][:-2], parts[0][-2:]]
    hour, minute, second = [*map(_whole, parts), 0, 0][:3]
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 60):
        raise ValueError
    return f"{hour:02d}:{minute:02d}:{second:02d}"


def _whole(text: str) -> int:
    return int(text.removesuffix(".0"))


def periods_named(names: Sequence[str]) -> list[str]:
    """What the names of a wide table's columns say of time: rain_2015 is 2015, and Feb is 2."""
    distinct = list(dict.fromkeys(names))
    prefix = re.sub(r"[0-9].*", "", os.path.commonprefix(distinct))
    bare = {name: name.removeprefix(prefix) if name.removeprefix(prefix)[:1].isdigit() else name for name in distinct}
    periods = {name: str(month_number(re.split(r"[_ .]", text)[-1]) or text) for name, text in bare.items()}
    return [periods[name] for name in names]


def stacked(table: Table, keys: StackKeys, value: str, in_use: Collection[str]) -> Table:
    """Column after column. An empty cell was not measured, and gives no row. `in_use` are spared by `rest`."""
    if keys.columns == [REST] and own_name(table, REST) is None:
        columns = _rest(table, in_use)
    else:
        columns = list(dict.fromkeys(required_name(table, name, "data.stack.columns") for name in keys.columns))
    for name, key in ((keys.names, "data.stack.names"), (value, "data.value")):
        if own_name(table, name) not in (None, *columns):
            raise InputError(f"{table.name} has a column '{name}' already, but data.stack makes it. Change {key}.")
    for name in columns:
        table.explain_gaps(name, is_position=False)

    places = [(name, row) for name in columns for row, cell in enumerate(table.cells[name]) if not is_missing(cell)]
    if not places:
        raise InputError(f"{table.name}: the columns {listed(columns)} (data.stack) are empty. Name others.")
    others = table.renamed({name: name for name in table.cells if name not in columns})
    others.header = [name for name in table.header if name not in columns]
    others.aliases = {}
    rows = np.array([row for _, row in places])
    empty = others.without(~np.isin(np.arange(len(table)), rows), "all of its columns in data.stack are empty")
    long = replace(others.take(rows), left_out=empty.left_out)
    long = long.with_column(keys.names, [name for name, _ in places])
    are_typed = all(name in table.typed for name in columns)
    numbers = np.array([table.typed[name][row] for name, row in places]) if are_typed else None
    return long.with_column(value, [table.cells[name][row] for name, row in places], numbers)


def _rest(table: Table, in_use: Collection[str]) -> list[str]:
    spared = set(map(canonical, in_use))
    free = [name for name in table.cells if canonical(name) not in spared and not is_label(name)]
    columns = [name for name in free if table.present(name) and table.holds_amounts(name)]
    if not columns:
        raise InputError(f"{table.name}: no column of numbers is left for data.stack. Name them in its columns.")
    table.notes.append(f"{table.name}: data.stack takes {listed(columns, 30)}. If that is wrong, list its columns.")
    return columns

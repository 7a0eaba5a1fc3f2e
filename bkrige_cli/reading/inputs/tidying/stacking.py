"""data.stack: the columns of a wide table as rows."""

from collections.abc import Collection

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.tidying import REST, StackKeys
from bkrige_cli.reading.inputs.vocabulary import is_label
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.numbers import is_missing
from bkrige_cli.reading.tables.reading import own_name, required_name
from bkrige_cli.reading.tables.table import Table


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
    long = others.take(np.array([row for _, row in places]))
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

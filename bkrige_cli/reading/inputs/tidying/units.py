"""data.unit_column: every row in one unit."""

from collections import Counter
from dataclasses import replace

import numpy as np

from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs.tidying.positions import rounded
from bkrige_cli.reading.inputs.units import factor, is_unit
from bkrige_cli.reading.tables.numbers import is_missing
from bkrige_cli.reading.tables.table import Table


def converted(table: Table, value: str, column: str, target: str | None) -> Table:
    """To `target`, or else to the commonest unit."""
    values = table.numbers(value)
    units = np.array(["" if is_missing(cell) else cell.strip() for cell in table.cells[column]])
    has_value = np.isfinite(values)
    counts = Counter(units[has_value].tolist())
    target = target or max(counts, key=lambda unit: (bool(unit), counts[unit]), default="")
    for unit in counts if any(counts) else ():
        rows = np.flatnonzero(has_value & (units == unit))
        if not unit:
            raise table.error(rows, f"the unit '{column}' is empty. Fill it in.")
        ratio = factor(unit, target)
        if ratio is None:
            unknown = [own for own in (unit, target) if not is_unit(own)]
            reason = f", as far as bkrige knows '{unknown[0]}'" if unknown else ""
            raise table.error(
                rows,
                f"'{unit}' in '{column}' does not differ from '{target}' by a fixed factor{reason}. Convert these rows "
                f"yourself, or keep one kind with data.where. The units are: {listed(counts)}.",
            )
        if ratio != 1:
            values[rows] = rounded(values[rows] * ratio)
            change = f"from {unit} to {target}, times {ratio:.6g}"
            table.notes.append(f"{table.name}: converted {len(rows):,} value(s) {change}.")
            table = table.marked(rows, change)
    return replace(table, typed=table.typed | {value: values}, units=target or None)

"""data.unit_column: every row in one unit."""

import re
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs.tidying.positions import rounded
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.numbers import is_missing
from bkrige_cli.reading.tables.table import Table

# What laboratories write, with what it is in SI's own spelling.
_SPELLINGS = {
    r"^mcg": "ug",
    r"(?<=^[mu])s(?=/)": "S",
    r"^s(?=/c?m)": "S",
    r"(?<=m)([23])\b": r"**\1",
    "bq": "Bq",
    "ci(?=/)": "Ci",
}
_DEFINITIONS = ("ppb = 1e-9", "gpt = 1e-6", "pct = 1e-2")
_MEGAGRAMS_AN_AREA = re.compile(r"Mg\s*/\s*(ha|m)")  # elsewhere, Mg is a careless mg
_FACTOR = re.compile(r"[a-z%‰]{1,12}(\*\*[23])?", re.IGNORECASE)


def converted(table: Table, value: str, column: str, target: str | None) -> Table:
    """To `target`, or else to the commonest unit."""
    values = table.numbers(value)
    units = np.array(["" if is_missing(cell) else cell.strip() for cell in table.cells[column]])
    has_value = np.isfinite(values)
    counts = Counter(units[has_value].tolist())
    target = target or max(counts, key=lambda unit: (bool(unit), counts[unit]), default="")
    for unit in counts:
        rows = np.flatnonzero(has_value & (units == unit))
        ratio = factor(unit, target)
        if ratio is None and not unit and set(counts) != {""}:
            raise table.error(rows, f"the unit '{column}' is empty. Fill it in.")
        if ratio is None and unit:
            raise table.error(
                rows,
                f"'{unit}' in '{column}' does not differ from '{target}' by a fixed factor. Convert these rows "
                f"yourself, or keep one kind with data.where. The units are: {listed(counts)}.",
            )
        if ratio not in (None, 1):
            values[rows] = rounded(values[rows] * ratio)
            table.notes.append(f"{table.name}: converted {len(rows):,} value(s) from {unit} to {target}.")
    return replace(table, typed=table.typed | {value: values}, units=target or None)


def factor(unit: str, target: str) -> float | None:
    """The number of `target` in one `unit`. What follows a unit, such as `as N` or `dry`, must be alike in both."""
    (own, own_basis), (wanted, wanted_basis) = _split(unit), _split(target)
    if own_basis != wanted_basis:
        return None
    if own == wanted:
        return 1.0
    if not all(_FACTOR.fullmatch(part) for text in (own, wanted) for part in text.split("/")):
        return None
    import pint

    try:
        zero, one = (_registry().Quantity(number, own).to(wanted).magnitude for number in (0.0, 1.0))
    except (pint.PintError, ValueError, TypeError):
        return None
    return None if zero else one


def _split(text: str) -> tuple[str, str]:
    unit, _, basis = re.sub(r"\s*/\s*", "/", canonical(text)).replace("μ", "u").partition(" ")
    for written, proper in _SPELLINGS.items():
        unit = re.sub(written, proper, unit.replace("^", ""))
    return ("M" + unit[1:] if _MEGAGRAMS_AN_AREA.match(text) else unit), basis


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry

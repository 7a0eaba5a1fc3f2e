"""Finding a column by the name that a config gives it."""

import difflib
import re
from collections.abc import Sequence

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.table import Table

SHAPEFILE_NAME_BYTES = 10
_NUMBERED_STEM = 8  # the characters that are left of a cut name when it is numbered


def position(header: list[str], aliases: dict[str, int], column: str, file: str) -> int | None:
    """By the exact name; failing that, by another spelling; failing that, by an alias."""
    found = [k for k, label in enumerate(header) if label == column]
    found = found or [k for k, label in enumerate(header) if canonical(label) == canonical(column)]
    found = found or sorted({k for alias, k in aliases.items() if canonical(alias) == canonical(column)})
    if len(found) > 1:
        raise InputError(
            f"{file}: columns {listed(k + 1 for k in found)} are all named '{column}'. Rename all but one."
        )
    return found[0] if found else None


def own_name(table: Table, column: str) -> str | None:
    """The table's spelling of a column's name; None if it has no such column."""
    if (k := position(table.header, table.aliases, column, table.name)) is None:
        return None
    spellings = (own for own in table.cells if canonical(own) == canonical(table.header[k]))
    return table.header[k] if table.header[k] in table.cells else next(spellings, None)


def required_name(table: Table, column: str, role: str) -> str:
    """As `own_name`, of a column that the key `role` needs."""
    if found := own_name(table, column):
        return found
    raise _absence(table, [column], role)


def require(table: Table, columns: Sequence[str], role: str) -> None:
    if absent := [column for column in columns if column not in table.cells]:
        raise _absence(table, absent, role)


def _absence(table: Table, columns: list[str], role: str) -> InputError:
    close = difflib.get_close_matches(columns[0], table.header, n=1)
    remedy = f"Did you mean '{close[0]}'?" if close else "Add it, or correct the name in the config."
    if table.has_merged_cells:
        remedy += " The sheet has merged cells: give each column its name in one row of unmerged cells."
    return InputError(
        f"{table.name} ({role}) has no column {listed(map(repr, columns))}. Its columns are: "
        f"{listed(table.header, 20)}. {remedy}"
    )


def shortened_names(columns: list[str], header: list[str], name: str) -> dict[str, str]:
    """For each column whose name is too long for a shapefile, the field that it became."""
    found: dict[str, str] = {}
    for column in dict.fromkeys(columns):
        cut = column.encode()[:SHAPEFILE_NAME_BYTES].decode(errors="ignore")
        spellings = {canonical(cut), canonical(re.sub(r"\W", "_", cut))}
        matches = [label for label in header if canonical(label) in spellings and cut != column]
        # Names that would be cut alike are numbered, as in sample_d_1.
        numbered = re.compile(rf"{re.escape(cut[:_NUMBERED_STEM])}(_[0-9]|[0-9]{{2}})", re.IGNORECASE)
        rivals = [label for label in header if numbered.fullmatch(label) and label not in matches]
        if matches and (rivals or matches[0] in found.values()):
            raise InputError(
                f"{name} has no column '{column}', and as a shapefile cuts names it could be any of: "
                f"{listed([*matches, *rivals])}. Use the short name in the config."
            )
        if matches:
            found[column] = matches[0]
    return found

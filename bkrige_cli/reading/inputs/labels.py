"""Reading the labels of classes and of domains."""

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Ints
from bkrige_cli.core.quantity import Legend
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.table import Table


def checked_legend(table: Table, rows: Ints, column: str, labels: np.ndarray) -> Legend:
    """Of the labels (n,) that these rows have."""
    names, counts = np.unique(labels, return_counts=True)
    commonest_first = names[np.argsort(-counts, kind="stable")].tolist()
    spellings: dict[str, str] = {}
    for name in commonest_first:
        usual = spellings.setdefault("".join(name.casefold().split()), name)
        if usual != name:
            raise table.of(column).error(
                rows[labels == name],
                f"'{name}' in '{column}' differs from '{usual}' only by case or spaces. Spell them alike; or, if they "
                "are two classes, rename one.",
            )
    if len(names) > limits.MAX_CLASSES:
        raise InputError(
            f"{table.of(column).name}: '{column}' has {len(names):,} classes, past the limit of {limits.MAX_CLASSES}. "
            f"Merge the rarest, such as {listed(commonest_first[::-1], 5)}; or name another column."
        )
    if column in table.cells and not table.kind(column):
        spaced = [row for row in rows.tolist() if table.cells[column][row].endswith(" ")]
        if 0 < len(spaced) < len(rows):
            table.of(column).note(spaced, f"the spaces that end the class in '{column}' are ignored.")
    return Legend.of(commonest_first)

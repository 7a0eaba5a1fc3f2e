"""What became of each row that is not used as it stands."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Ints


class Fate(StrEnum):
    BOUNDED = "bounded"
    CONVERTED = "converted"
    LEFT_OUT = "left out"


class Entry(NamedTuple):
    file: str
    lines: Ints  # (rows,); a line of a wide table stands once for each of its values
    fate: Fate
    reason: str


class Ledger(NamedTuple):
    """Every row that was read is either used or left out. One that is used may be bounded or converted."""

    n_used: int
    entries: tuple[Entry, ...]

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Of rows.csv, in the order of the files and their lines."""
        rows = [(own.file, line, own.fate.value, own.reason) for own in self.entries for line in own.lines.tolist()]
        rows.sort(key=lambda row: row[:2])
        names = ("file", "line", "fate", "reason")
        return {
            name: np.array([row[k] for row in rows], int if name == "line" else str) for k, name in enumerate(names)
        }

    def describe(self) -> str:
        bounded, converted, left_out = (
            sum(len(own.lines) for own in self.entries if own.fate is fate) for fate in Fate
        )
        return (
            f"Rows: {self.n_used + left_out:,} read, {self.n_used:,} used ({bounded:,} bounded, {converted:,} "
            f"converted) and {left_out:,} left out."
        )

    @property
    def reasons(self) -> list[str]:
        """A phrase for each, with its number of rows."""
        counts: dict[tuple[Fate, str], int] = {}
        for own in self.entries:
            counts[own.fate, own.reason] = counts.get((own.fate, own.reason), 0) + len(own.lines)
        return [f"{count:,} {fate}: {reason}" for (fate, reason), count in counts.items()]

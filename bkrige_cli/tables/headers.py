"""Telling a table's header from its title, its units and its data."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from bkrige_cli.errors import InputError
from bkrige_cli.tables.numbers import looks_numeric
from bkrige_cli.tables.positions import degrees

HEADER_SEARCH_LINES = 300
ROWS_COMPARED = 8  # below a candidate header
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-=_]+|[0-9]+[sdn]|.*[/%°].*|[kcdm]?m[23²³]?|ft|feet|met(re|er)s?|deg\w*|dd|pp[mbt]|pct|"
    r"[kmµu]?g|[hk]?pa|m ?asl|units?|einheit|unit[eé]s?|unidad(es)?",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    fields: list[str]


class NoHeader(InputError):
    pass


@dataclass(frozen=True)
class Search:
    """What a header is known by."""

    wanted: Sequence[str] = ()  # it holds all of these
    is_known: Callable[[str], bool] | None = None  # or, with no config yet, some names that are usual in one


@dataclass
class TableLayout:
    header: list[str]
    rows: Iterable[Row]
    notes: list[str] = field(default_factory=list)
    aliases: dict[str, int] = field(default_factory=dict)  # other names for columns, with their positions
    merged: set[tuple[int, int]] = field(default_factory=set)  # line and position of the cells that a merge empties
    uncalculated: set[tuple[int, int]] = field(default_factory=set)  # and of formulas with no stored value


class Match(IntEnum):
    NONE = 0
    TEXT = 1
    TEXT_OVER_DATA = 2
    ALL_NAMES = 3


class Merit(NamedTuple):
    """How much a row looks like the header; a greater one is better."""

    match: Match
    evidence: tuple[float, ...] = ()
    is_certain: bool = False  # it has every name, and data of its width follow


def canonical(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def trimmed(fields: list[str]) -> list[str]:
    end = len(fields)
    while end and not fields[end - 1].strip():
        end -= 1
    return fields[:end]


def numbered(width: int) -> list[str]:
    return [f"column_{k + 1}" for k in range(width)]


def no_header(name: str) -> NoHeader:
    return NoHeader(
        f"{name} has no header. Name the columns in its first row, or set data.header: false and call them "
        "column_1, column_2 and so on."
    )


def looks_like_units(fields: list[str]) -> bool:
    """Also the widths of a USGS RDB file, and a rule of dashes."""
    present = [cell.strip() for cell in fields if cell.strip()]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in present) > len(present) > 0


def header_merit(header: list[str], following: list[list[str]], search: Search, is_comment: bool = False) -> Merit:
    names, width = {canonical(name) for name in header}, len(header)
    n_found = sum(canonical(name) in names for name in search.wanted)
    if search.is_known:
        n_found = 0 if _is_like_next(header, following) else sum(map(search.is_known, header))
        if width < 2 or (not n_found and (is_comment or looks_like_units(header))):
            return Merit(Match.NONE)
    is_unsplit_row = width == 1 and sum(map(looks_numeric, re.split(r"[,;|\s]+", header[0].strip()))) > 1
    if not n_found and (not header or is_unsplit_row or any(map(looks_numeric, header))):
        return Merit(Match.NONE)
    has_units = bool(following) and looks_like_units(following[0])
    following = following[has_units:]
    fits = 2 * sum(len(row) >= width and len(trimmed(row)) <= width + 1 for row in following) > len(following)
    is_exact = 2 * sum(len(trimmed(row)) <= width for row in following) > len(following)
    # Under a row with known names, the next few may hold units and methods.
    over_data = [any(map(looks_numeric, row)) for row in following[: 4 if n_found else 1]]
    if search.wanted and n_found == len(search.wanted):
        is_next_data = any(over_data[:1])
        return Merit(Match.ALL_NAMES, (fits, is_next_data, is_exact, -width), fits and is_next_data and not is_comment)
    match = Match.TEXT_OVER_DATA if fits and any(over_data) else Match.TEXT
    return Merit(match, (n_found, min(width, 2), is_exact))


def _is_like_next(fields: list[str], following: list[list[str]]) -> bool:
    """A row of data may hold a word such as East, but it has numbers nearly wherever the next row has them."""
    own, below = (
        {k for k, cell in enumerate(row) if looks_numeric(cell) or (len(cell) > 4 and degrees(cell) is not None)}
        for row in (fields, (following or [[]])[0])
    )
    return len(own) > 1 and len(below - own) < 2

"""Telling a table's header from its title, its units and its data."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.numbers import bound, degrees, looks_numeric

HEADER_SEARCH_LINES = 300
ROWS_COMPARED = 8  # below a candidate header
MOST_ROWS_OF_UNITS = 4  # between a header and its data
FEWEST_PERIODS = 3  # columns that are named by a year or a month, to be taken for a series
YEAR = re.compile(r"(1[89]|20)[0-9]{2}")
_LONGEST_FIELD_WIDTH = 4  # characters: a USGS RDB file states widths such as 16s, which could pass for angles
_SHARED_LABELS = 3
_NUMBERS_IN_A_RUN = 4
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
    is_known: Callable[[str], bool] | None = None  # and some names that are likely in it


@dataclass
class TableLayout:
    header: list[str]
    rows: Iterable[Row]
    notes: list[str] = field(default_factory=list)
    aliases: dict[str, int] = field(default_factory=dict)  # other names for columns, with their positions
    merged: set[tuple[int, int]] = field(default_factory=set)  # line and position of the cells that a merge empties
    uncalculated: set[tuple[int, int]] = field(default_factory=set)  # and of formulas with no stored value
    skipped: list[tuple[int, str]] = field(default_factory=list)  # lines below the header that are no rows, and why
    sheets: tuple[str, ...] = ()  # as in Table
    under_header: dict[str, str] = field(default_factory=dict)  # as in Table

    def skip(self, name: str, lines: list[int], what: str) -> None:
        if lines:
            self.notes.append(f"{name}, line{'s' * (len(lines) > 1)} {listed(lines)}: skipped as {what}.")
        self.skipped += [(line, what) for line in lines]


class Match(IntEnum):
    NONE = 0
    TEXT = 1
    TEXT_OVER_DATA = 2
    ALL_NAMES = 3


class Merit(NamedTuple):
    """How much a row looks like the header; a greater one is better."""

    match: Match  # weighs most
    evidence: tuple[float, ...] = ()  # breaks ties, the weightiest first
    is_certain: bool = False  # it has every name, and data of its width follow


def canonical(name: str) -> str:
    """A name without what two spellings of it may differ by: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def trimmed(fields: list[str]) -> list[str]:
    """Without the blank fields at the end."""
    end = len(fields)
    while end and not fields[end - 1].strip():
        end -= 1
    return fields[:end]


def n_alike(first: list[str], second: list[str]) -> int:
    """The places in which two rows hold the same text."""
    return sum(own.strip() == other.strip() != "" for own, other in zip(first, second))


def numbered(width: int) -> list[str]:
    """Names for the columns of a table that has no header."""
    return [f"column_{k + 1}" for k in range(width)]


def no_header(name: str) -> NoHeader:
    return NoHeader(
        f"{name} has no header. Name the columns in its first row, or set data.header: false and call them "
        "column_1, column_2 and so on."
    )


def looks_like_units(fields: list[str]) -> bool:
    """Also the widths of a USGS RDB file, and a rule of dashes."""
    present = [cell.strip() for cell in fields if cell.strip()]
    return _mostly([bool(_UNIT.fullmatch(cell)) for cell in present])


def looks_like_angle(cell: str) -> bool:
    return len(cell) > _LONGEST_FIELD_WIDTH and degrees(cell) is not None


def header_merit(header: list[str], following: list[list[str]], search: Search, is_comment: bool = False) -> Merit:
    """Judge a row as the header, by its names and by the rows `following` it."""
    width = len(header)
    names = {canonical(name) for name in header}
    n_found = sum(canonical(name) in names for name in search.wanted)
    has_all = bool(search.wanted) and n_found == len(search.wanted)
    if not has_all and any(map(_is_unsplit, header)):
        return Merit(Match.NONE)
    if search.is_known:
        is_data = _is_like_next(header, following)
        if is_data and not n_found:
            return Merit(Match.NONE)
        n_found += 0 if is_data else sum(map(search.is_known, header))
        if width < 2 or (not n_found and (is_comment or looks_like_units(header))):
            return Merit(Match.NONE)
    if not n_found and (not header or _holds_numbers(header)):
        return Merit(Match.NONE)

    if following and looks_like_units(following[0]):
        following = following[1:]
    fits = _mostly([len(row) >= width and len(trimmed(row)) <= width + 1 for row in following])
    is_exact = _mostly([len(trimmed(row)) <= width for row in following])
    # Under a row with known names, the next few may hold units and methods.
    n_looked_at = MOST_ROWS_OF_UNITS if n_found else 1
    over_data = [any(map(looks_numeric, row)) for row in following[:n_looked_at]]

    if has_all and (fits or not search.is_known):
        is_next_data = any(over_data[:1])
        is_certain = fits and is_next_data and not is_comment
        return Merit(Match.ALL_NAMES, (n_found, fits, is_next_data, is_exact, -width), is_certain)
    match = Match.TEXT_OVER_DATA if fits and any(over_data) else Match.TEXT
    return Merit(match, (n_found, min(width, 2), is_exact, n_found > 0 and all(header)))


def _mostly(answers: list[bool]) -> bool:
    return 2 * sum(answers) > len(answers)


def _holds_numbers(fields: list[str]) -> bool:
    """Also when the wrong separator has left the row in one piece."""
    if any(map(looks_numeric, _without_years(fields))):
        return True
    return len(fields) == 1 and sum(map(looks_numeric, re.split(r"[,;|\s]+", fields[0].strip()))) > 1


def _is_unsplit(field: str) -> bool:
    """Whether it is a run of numbers that the wrong separator has left in one piece."""
    return sum(map(looks_numeric, _without_years(re.split(r"[,;|\t]", field)))) >= _NUMBERS_IN_A_RUN


def _is_like_next(fields: list[str], following: list[list[str]]) -> bool:
    """A row of data may hold a word such as East, but it has numbers nearly wherever the next row has them.

    Or, if its numbers are missing, it shares labels with a row of data below it.
    """
    if any(n_alike(fields, row) >= _SHARED_LABELS and _numeric_positions(row) for row in following if row != fields):
        return True
    own = _numeric_positions(_without_years(fields))
    below = _numeric_positions(following[0] if following else [])
    return bool(own) and len(below - own) < 2


def _numeric_positions(fields: list[str]) -> set[int]:
    return {k for k, cell in enumerate(fields) if looks_numeric(cell) or looks_like_angle(cell) or bound(cell)}


def _without_years(fields: list[str]) -> list[str]:
    """A wide table names its columns by years, one after another."""
    years = [int(cell) for cell in fields if YEAR.fullmatch(cell.strip())]
    steps = {later - earlier for earlier, later in itertools.pairwise(years)}
    is_series = len(years) >= FEWEST_PERIODS and len(steps) == 1 and 0 not in steps
    return ["" if is_series and YEAR.fullmatch(cell.strip()) else cell for cell in fields]


def under(upper: list[str], lower: list[str], following: list[list[str]]) -> list[list[str]]:
    """The one header that two rows make, if they do, as a list of one.

    A merged cell leaves its text in its first cell alone. So an empty name is the one above it, and a name that
    repeats gets that of its group before it.
    """
    if _is_like_next(lower, following):
        return []
    pairs = [(above.strip(), own.strip()) for above, own in itertools.zip_longest(upper, lower, fillvalue="")]
    names = [own for _, own in pairs if own]
    n_above = sum(bool(above) for above, _ in pairs)
    if min(n_above, len(names)) < 2 or _holds_numbers(upper) or _holds_numbers(lower) or looks_like_units(lower):
        return []
    header = []
    group = ""
    for above, own in pairs:
        group = above or group
        header.append(f"{group} {own}".strip() if names.count(own) > 1 else own or above)
    return [header] if trimmed(header) != trimmed([own for _, own in pairs]) else []

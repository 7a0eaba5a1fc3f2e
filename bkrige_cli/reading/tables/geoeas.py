"""GeoEAS and GSLIB files: a title, the number of columns, one name a line, then the rows in free format."""

import re
from collections.abc import Iterator

from bkrige_cli.errors import InputError
from bkrige_cli.reading.tables.headers import Row, TableLayout
from bkrige_cli.reading.tables.numbers import is_missing, looks_numeric

_FIELD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")
_LINES_ABOVE_NAMES = 2  # the title, and the number of columns


def geoeas_layout(lines: list[str], name: str) -> TableLayout | None:
    """None if the lines are not in this format."""
    width = _announced_width(lines)
    if width is None:
        return None
    end = _LINES_ABOVE_NAMES + width
    labels = [line.strip().rstrip(",;").strip() for line in lines[_LINES_ABOVE_NAMES:end]]
    words = [re.split(r"[\s,;|]+", label) for label in labels]
    first_row = _fields(next((line for line in lines[end:] if line.strip()), ""))
    if not all(map(_names_a_column, words)) or not any(map(looks_numeric, first_row)):
        return None

    firsts = [first for first, *_ in words]
    unique = {first: k for k, first in enumerate(firsts) if firsts.count(first) == 1}
    # A unit and a description may follow a name, after a gap.
    header = [
        first if first in unique and re.search(r"\s\s|\t|,", label) else label for first, label in zip(firsts, labels)
    ]
    aliases = unique | {label: k for k, label in enumerate(labels)}
    rows = _records(lines, end, width, is_wrapped=len(first_row) < width, name=name)
    return TableLayout(header, rows, aliases=aliases)


def _announced_width(lines: list[str]) -> int | None:
    """The count that begins the second line, if the file has room for so many names and a row."""
    if len(lines) <= _LINES_ABOVE_NAMES + 1:
        return None
    count = re.match(r"\s*([0-9]{1,4})(?![^\s,;])", lines[1])
    if not count:
        return None
    width = int(count[1])
    return width if 1 < width < len(lines) - _LINES_ABOVE_NAMES else None


def _names_a_column(words: list[str]) -> bool:
    """Rows of an ordinary table, whose first datum is a small count, begin with a number or hold several."""
    first, *rest = words
    return bool(first) and not looks_numeric(first) and sum(map(looks_numeric, rest)) < 2


def _fields(line: str) -> list[str]:
    """Commas separate fields, unless spaces do and the commas are decimal marks."""
    fields = _FIELD.findall(line) if "'" in line or '"' in line else line.split()
    if "," in line and (
        len(fields) == 1 or any("," in cell and not looks_numeric(cell) for cell in fields if cell[0] not in "'\"")
    ):
        fields = [field for part in line.strip().rstrip(",").split(",") for field in _FIELD.findall(part) or [""]]
    return [field.strip("'\"") for field in fields]


def _records(lines: list[str], start: int, width: int, is_wrapped: bool, name: str) -> Iterator[Row]:
    """A row may run over several lines if the first does, and a label may follow its last number."""
    row = None
    for number, line in enumerate(lines[start:], start + 1):
        fields = _fields(line)
        if not fields or (fields[0].startswith("#") and not is_missing(fields[0])):
            continue
        row = Row(row.line, row.fields + fields) if row else Row(number, fields)
        if len(row.fields) < width and is_wrapped:
            continue
        is_label = len(row.fields) > width and (not looks_numeric(row.fields[width]) or line.rstrip()[-1] in "'\"")
        if len(row.fields) != width and not is_label:
            break
        yield Row(row.line, row.fields[:width])
        row = None
    if row:
        raise InputError(
            f"{name}, line {row.line}: {len(row.fields)} field(s), where line 2 announces {width}. Mend or remove "
            "the row: write NA for a missing value."
        )

"""GeoEAS and GSLIB files: a title, the number of columns, one name a line, then the rows in free format."""

import re
from collections.abc import Iterator

from bkrige_cli.errors import InputError
from bkrige_cli.tables.headers import Row, TableLayout
from bkrige_cli.tables.numbers import is_missing, looks_numeric

_FIELD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")


def geoeas_layout(lines: list[str], name: str) -> TableLayout | None:
    """None if the lines are not in this format."""
    count = re.match(r"\s*([0-9]{1,4})(?![^\s,;])", lines[1]) if len(lines) > 3 else None
    if not count or not 1 < int(count[1]) < len(lines) - 2:
        return None
    end = 2 + int(count[1])
    labels = [line.strip().rstrip(",;").strip() for line in lines[2:end]]
    first_row = _fields(next((line for line in lines[end:] if line.strip()), ""))
    words = [re.split(r"[\s,;|]+", label) for label in labels]
    # Rows of an ordinary table, whose first datum is a small count, begin with a number or hold several.
    if not all(first and not looks_numeric(first) and sum(map(looks_numeric, rest)) < 2 for first, *rest in words):
        return None
    if not any(map(looks_numeric, first_row)):
        return None
    firsts = [first for first, *_ in words]
    unique = {first: k for k, first in enumerate(firsts) if firsts.count(first) == 1}
    # A unit and a description may follow a name, after a gap.
    header = [
        first if first in unique and re.search(r"\s\s|\t|,", label) else label for first, label in zip(firsts, labels)
    ]
    rows = _records(lines, end, len(labels), len(first_row) < len(labels), name)
    return TableLayout(header, rows, aliases=unique | {label: k for k, label in enumerate(labels)})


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
        if not (fields := _fields(line)) or (fields[0].startswith("#") and not is_missing(fields[0])):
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

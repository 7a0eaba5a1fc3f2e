"""Finding the table in a text: its header, separator and rows."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bkrige_cli import limits
from bkrige_cli.errors import InputError
from bkrige_cli.tables.numbers import is_missing, looks_numeric

SEPARATORS = (";", "\t", ",", "|", " ")
HEADER_SEARCH_LINES = 300
Row = tuple[int, list[str]]  # a line number and its fields


@dataclass
class Layout:
    header: list[str]
    rows: Iterable[Row]
    notes: list[str] = field(default_factory=list)


def canonical(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def trimmed(fields: list[str]) -> list[str]:
    end = len(fields)
    while end and not fields[end - 1].strip():
        end -= 1
    return fields[:end]


def header_merit(header: list[str], following: list[list[str]], wanted: list[str]) -> tuple[float, ...]:
    """How much a row looks like the header, given the next few rows; tuples compare, and a zero first means no."""
    names = {canonical(name) for name in header}
    n_found = sum(canonical(name) in names for name in wanted)
    is_unsplit_row = len(header) == 1 and all(map(looks_numeric, re.split(r"[,;|\s]+", header[0].strip())))
    if not n_found and (not header or is_unsplit_row or any(map(looks_numeric, header))):
        return (0,)
    width = len(header)
    fits = sum(len(row) >= width and len(trimmed(row)) <= width + 1 for row in following) / max(1, len(following))
    exact = sum(len(trimmed(row)) <= width for row in following) / max(1, len(following))
    # Under a row with known names, the next may hold units.
    next_is_data = any(looks_numeric(cell) for row in following[: 1 + bool(n_found)] for cell in row)
    if wanted and n_found == len(wanted):
        return (3, fits > 0.5, bool(following) and any(map(looks_numeric, following[0])), exact > 0.5, -width)
    return (1 + (fits > 0.5 and next_is_data), n_found, min(width, 2), exact > 0.5)


def text_layout(text: str, name: str, wanted: list[str]) -> Layout:
    lines = text.split("\n")
    if max(map(len, lines)) > limits.MAX_LINE_CHARACTERS:
        raise InputError(
            f"{name}: a line has {max(map(len, lines)):,} characters, past the limit of {limits.MAX_LINE_CHARACTERS:,} "
            f"({limits.MAX_COLUMNS:,} columns). Give one row for each site, with only the columns that are needed."
        )
    if layout := _geoeas(lines, name):
        return layout
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    head = [(k, line) for k, line in enumerate(lines[: 10 * HEADER_SEARCH_LINES]) if line.strip()][bool(declared) :]
    best: tuple[float, ...] = (0,)
    found = None
    for separator in [declared[1]] if declared else SEPARATORS:
        split = [(k, _is_comment(line), _split(line, separator)) for k, line in head[: HEADER_SEARCH_LINES + 5]]
        split = [entry for entry in split if trimmed(entry[2])]
        for position, (k, commented, fields) in enumerate(split[:HEADER_SEARCH_LINES]):
            following = [row for _, skipped, row in split[position + 1 : position + 9] if not skipped]
            # NumPy and others write the header as a comment.
            for header in [fields, _split(lines[k].lstrip("#% "), separator)] if lines[k][0] in "#%" else [fields]:
                merit = (*header_merit(trimmed(header), following, wanted), not commented)
                if merit[0] and merit > best:
                    best, found = merit, (k, separator, trimmed(header))
            if found and found[0] == k and best[:3] == (3, True, True) and best[-1]:
                head = [entry for entry in head if entry[0] < k + 20]  # no later line will do better
                break
    if found is None:
        problem = "has no header" if head else "is empty"
        raise InputError(f"{name} {problem}. Its first row should name the columns, with the data below.")
    k, separator, header = found
    layout = Layout(header, [])
    layout.rows = _body(lines, k + 1, separator, layout, name)
    return layout


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#") and not is_missing(re.split(r'[,;|\s"]', line.lstrip(' "'))[0])


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(_reader([line], separator), [])
    except (csv.Error, ValueError, TypeError):
        return [line]


def _geoeas(lines: list[str], name: str) -> Layout | None:
    """GeoEAS or GSLIB: a title, the number of columns, one name a line, then the rows."""
    count = re.fullmatch(r"\s*([0-9]{1,4})(\s+[-+.0-9eE]+)*\s*", lines[1]) if len(lines) > 3 else None
    if not count or not 0 < int(count[1]) < len(lines) - 2:
        return None
    end = 2 + int(count[1])
    names = [line.strip() for line in lines[2:end]]
    first_row = next((line for line in lines[end:] if line.strip()), "").split()
    if len(first_row) != len(names) or not all(label and not looks_numeric(label.split()[0]) for label in names):
        return None
    if not any(map(looks_numeric, first_row)):
        return None
    layout = Layout(names, [])
    layout.rows = _body(lines, end, " ", layout, name)
    return layout


def _body(lines: list[str], start: int, separator: str, layout: Layout, name: str) -> Iterator[Row]:
    width, n_comments = len(layout.header), 0
    skip = int(_has_row_names(lines[start : start + 50], separator, width))
    if skip:
        layout.notes.append(
            f"{name}: the rows have one field more than the header; the first is taken as R's row names."
        )
    # Where every row begins with #, it is part of a label.
    has_comments = not all(map(_is_comment, filter(str.strip, lines[start:])))
    for k in range(start, len(lines) if has_comments else start):
        if "#" in lines[k] and _is_comment(lines[k]):
            lines[k], n_comments = "", n_comments + 1
    if n_comments:
        layout.notes.append(f"{name}: skipped {n_comments} line(s) below the header that begin with #.")
    reader, line = _reader(lines[start:], separator), start + 1
    try:
        for fields in reader:
            # A field may run over lines, but one that swallows whole rows has a stray quotation mark.
            spanned = lines[line : start + reader.line_num]
            if spanned and any(_is_whole_row(text, separator, width + skip) for text in spanned):
                raise csv.Error
            if any(map(str.strip, fields)):
                if len(fields) != width + skip and (len(fields) < width + skip or len(trimmed(fields)) > width + skip):
                    raise InputError(
                        f"{name}, line {line}: {len(fields) - skip} field(s), where the header has {width}. "
                        "Mend or remove "
                        "the line: write NA for a missing value, and quote a field that holds the separator."
                    )
                yield line, fields[skip:] if skip else fields
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.") from None


def _is_whole_row(line: str, separator: str, width: int) -> bool:
    fields = _split(line.replace('"', ""), separator)
    return len(fields) >= width and ('"' not in line or looks_numeric(fields[0]))


def _has_row_names(lines: list[str], separator: str, width: int) -> bool:
    """A decimal comma in a comma-separated file also adds a field, so the first must really look like names."""
    lines = [line for line in lines if trimmed(_split(line, separator)) and not _is_comment(line)]
    rows = [_split(line, separator) for line in lines]
    if not rows or min(map(len, rows)) <= width or max(len(trimmed(row)) for row in rows) != width + 1:
        return False
    labels = [row[0] for row in rows]
    is_quoted = all(line.lstrip().startswith('"') for line in lines)
    is_counted = labels == [str(k + 1) for k in range(len(rows))] and separator != ","
    return len(set(labels)) == len(labels) and (is_quoted or is_counted or not any(map(looks_numeric, labels)))

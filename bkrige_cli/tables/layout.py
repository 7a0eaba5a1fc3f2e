"""Finding the table in a text: its header, separator and rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from bkrige_cli import limits
from bkrige_cli.errors import InputError
from bkrige_cli.tables.geoeas import geoeas_layout
from bkrige_cli.tables.headers import (
    HEADER_SEARCH_LINES,
    ROWS_COMPARED,
    Match,
    Merit,
    Row,
    Search,
    TableLayout,
    header_merit,
    looks_like_units,
    no_header,
    numbered,
    trimmed,
)
from bkrige_cli.tables.numbers import is_missing, looks_numeric

SEPARATORS = (";", "\t", ",", "|", " ")
Lines = list[tuple[int, str]]  # each with its index in the file


def text_layout(text: str, name: str, search: Search, has_header: bool) -> TableLayout:
    """Even without `has_header`, a header that holds every wanted name is used: other tables share that setting."""
    lines = text.split("\n")
    if max(map(len, lines)) > limits.MAX_LINE_CHARACTERS:
        raise InputError(
            f"{name}: a line has {max(map(len, lines)):,} characters, past the limit of {limits.MAX_LINE_CHARACTERS:,} "
            f"({limits.MAX_COLUMNS:,} columns). Give one row for each site, with only the columns that are needed."
        )
    if layout := geoeas_layout(lines, name):
        return layout
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    head = [(k, line) for k, line in enumerate(lines[: 10 * HEADER_SEARCH_LINES]) if line.strip()][bool(declared) :]
    if not head:
        raise InputError(f"{name} is empty. Its first row should name the columns, with the data below.")
    separators = (declared[1],) if declared else SEPARATORS
    merit, k, separator, header = _best_header(head, separators, search)
    start, notes = k + 1, []
    if not has_header and merit.match < Match.ALL_NAMES:
        start, separator, header = _first_data(head, separators, name)
        if skipped := [k + 1 for k, line in head if k < start and not _is_comment(line)]:
            notes.append(f"{name}: skipped {len(skipped)} line(s) above the first row of numbers, at line {start + 1}.")
    elif not merit.match:
        raise no_header(name)
    layout = TableLayout(header, [], notes)
    layout.rows = _body(lines, start, separator, layout, name)
    return layout


def _best_header(head: Lines, separators: tuple[str, ...], search: Search) -> tuple[Merit, int, str, list[str]]:
    """The merit, line index, separator and names of the likeliest header."""
    best: tuple[Merit, int, str, list[str]] = Merit(Match.NONE), 0, "", []
    for separator in separators:
        split = [(k, line, _split(line, separator)) for k, line in head[: HEADER_SEARCH_LINES + 5]]
        split = [(k, line, fields) for k, line, fields in split if trimmed(fields)]
        for position, (k, line, fields) in enumerate(split[:HEADER_SEARCH_LINES]):
            below = [entry for entry in split[position + 1 :][:ROWS_COMPARED] if not _is_comment(entry[1])]
            for header in map(trimmed, [*_commented_headers(line, separator), fields]):
                following = [_joined_text(row, text, len(header), separator) for _, text, row in below]
                merit = header_merit(header, following, search, line[0] == "%" or _is_comment(line))
                merit = merit._replace(evidence=(*merit.evidence, not _is_comment(line)))
                if merit.match and merit > best[0]:
                    best = merit, k, separator, header
            if best[0].is_certain and best[1] == k:
                head = [entry for entry in head if entry[0] < k + 20]  # no later line will do better
                break
    return best


def _commented_headers(line: str, separator: str) -> list[list[str]]:
    """NumPy and others write the header as a comment, and not always with the rows' separator."""
    text = line.lstrip("#% ")
    return [_split(text, own) for own in dict.fromkeys((",", ";", separator))] if line[0] in "#%" else []


def _first_data(head: Lines, separators: tuple[str, ...], name: str) -> tuple[int, str, list[str]]:
    """In a table with no header: the index of the first row, the separator, and names for the columns."""
    head = [(k, line) for k, line in head[:HEADER_SEARCH_LINES] if not _is_comment(line)]
    split = {separator: [trimmed(_split(line, separator)) for _, line in head] for separator in separators}
    counts = {separator: [sum(map(looks_numeric, row)) for row in rows] for separator, rows in split.items()}
    separator = max(separators, key=lambda found: sum(counts[found]))
    if not any(counts[separator]):
        raise InputError(f"{name} has no row of numbers. Check that it is the right file.")
    usual = Counter(filter(None, counts[separator])).most_common(1)[0][0]
    first = next(k for k, count in enumerate(counts[separator]) if count >= min(usual, 2))
    widths = Counter(len(_split(line, separator)) for _, line in head[first:])
    return head[first][0], separator, numbered(widths.most_common(1)[0][0])


def _joined_text(fields: list[str], line: str, width: int, separator: str) -> list[str]:
    """In a fixed-width list, the text columns after the last number may hold spaces. Other rows are unchanged."""
    if separator != " " or len(fields) <= width or '"' in line:
        return fields
    first = max((k + 1 for k in range(width) if looks_numeric(fields[k]) or is_missing(fields[k])), default=width)
    if first == width:
        return fields
    text = line.split(None, first)[-1].strip()
    texts = [text] if first == width - 1 else re.split(r"\s{2,}|\t", text)
    return fields[:first] + texts if first + len(texts) == width else fields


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


def _body(lines: list[str], start: int, separator: str, layout: TableLayout, name: str) -> Iterator[Row]:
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
            if len(fields) != width + skip and any(map(str.strip, fields)):
                fields = _joined_text(fields, lines[line - 1], width + skip, separator)
                if line == start + 1 and looks_like_units(fields):  # columns with no unit leave it short
                    fields = (fields + [""] * width)[: width + skip]
                if len(fields) < width + skip or len(trimmed(fields)) > width + skip:
                    raise InputError(
                        f"{name}, line {line}: {len(fields) - skip} field(s), where the table has {width}. Mend or "
                        "remove the line: write NA for a missing value, and quote a field that holds the separator."
                    )
            if any(map(str.strip, fields)):
                yield Row(line, fields[skip:] if skip else fields)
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
    if not is_quoted and all(len(_joined_text(row, line, width, separator)) == width for row, line in zip(rows, lines)):
        return False
    return len(set(labels)) == len(labels) and (is_quoted or is_counted or not any(map(looks_numeric, labels)))

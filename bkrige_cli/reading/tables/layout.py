"""Finding the table in a text: its header, separator and rows."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from bkrige_cli import limits
from bkrige_cli.errors import InputError
from bkrige_cli.reading.tables.geoeas import geoeas_layout
from bkrige_cli.reading.tables.headers import (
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
    under,
)
from bkrige_cli.reading.tables.numbers import is_missing, looks_numeric

SEPARATORS = (";", "\t", ",", "|", " ")
Lines = list[tuple[int, str]]  # each with its index in the file

_BLANK_LINE_ALLOWANCE = 10  # lines of the file looked at, for each that may be the header
_LINES_BELOW_SEARCH = 5  # so that the last candidates have rows to be compared with
_LINES_PAST_CERTAIN = 20  # how far below a certain header the other separators are tried
_LINES_JUDGED_FOR_ROW_NAMES = 50
_FEWEST_SHORT_ROWS = 2  # one alone is likelier a file that was cut off


class _Header(NamedTuple):
    merit: Merit
    line_index: int
    separator: str
    names: list[str]


def text_layout(text: str, name: str, search: Search, has_header: bool) -> TableLayout:
    """Even without `has_header`, a header that holds every wanted name is used: other tables share that setting."""
    lines = text.split("\n")
    _check_line_lengths(lines, name)
    if layout := geoeas_layout(lines, name):
        return layout

    head, separators = _head_and_separators(lines)
    if not head:
        raise InputError(f"{name} is empty. Its first row should name the columns, with the data below.")
    merit, header_index, separator, header = _best_header(head, separators, search)
    start = header_index + 1
    notes = []
    if not has_header and merit.match < Match.ALL_NAMES:
        start, separator, header = _first_data(head, separators, name)
        n_skipped = sum(k < start and not _is_comment(line) for k, line in head)
        if n_skipped:
            notes.append(f"{name}: skipped {n_skipped} line(s) above the first row of numbers, at line {start + 1}.")
    elif not merit.match:
        raise no_header(name)
    layout = TableLayout(header, [], notes)
    layout.rows = _body(lines, start, separator, layout, name)
    return layout


def _check_line_lengths(lines: list[str], name: str) -> None:
    longest = max(map(len, lines))
    if longest > limits.MAX_LINE_CHARACTERS:
        raise InputError(
            f"{name}: a line has {longest:,} characters, past the limit of {limits.MAX_LINE_CHARACTERS:,} "
            f"({limits.MAX_COLUMNS:,} columns). Give one row for each site, with only the columns that are needed."
        )


def _head_and_separators(lines: list[str]) -> tuple[Lines, tuple[str, ...]]:
    """The first lines that are not blank, and the separators to try. Excel declares one in a line such as sep=;"""
    first_lines = lines[: _BLANK_LINE_ALLOWANCE * HEADER_SEARCH_LINES]
    head = [(k, line) for k, line in enumerate(first_lines) if line.strip()]
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        return head[1:], (declared[1],)
    return head, SEPARATORS


def _best_header(head: Lines, separators: tuple[str, ...], search: Search) -> _Header:
    """The likeliest header, of every line under every separator."""
    best = _Header(Merit(Match.NONE), 0, "", [])
    for separator in separators:
        searched = head[: HEADER_SEARCH_LINES + _LINES_BELOW_SEARCH]
        split = [(k, line, _split(line, separator)) for k, line in searched]
        split = [(k, line, fields) for k, line, fields in split if trimmed(fields)]
        for position, (k, line, fields) in enumerate(split[:HEADER_SEARCH_LINES]):
            next_rows = split[position + 1 :][:ROWS_COMPARED]
            below = [(text, row) for _, text, row in next_rows if not _is_comment(text)]
            is_comment = _is_comment(line)
            _, line_above, above = split[position - 1] if position else (0, "#", [])
            two_rows = [] if _is_comment(line_above) else under(above, fields, [row for _, row in below])
            for header in map(trimmed, [*_commented_headers(line, separator), *two_rows, fields]):
                following = [_joined_text(row, text, len(header), separator) for text, row in below]
                merit = header_merit(header, following, search, line[0] == "%" or is_comment)
                merit = merit._replace(evidence=(*merit.evidence, not is_comment))
                if merit.match and merit > best.merit:
                    best = _Header(merit, k, separator, header)
            if best.merit.is_certain and best.line_index == k:  # no later line will do better
                head = [(index, text) for index, text in head if index < k + _LINES_PAST_CERTAIN]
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
    usual = _commonest(count for count in counts[separator] if count)
    first = next(k for k, count in enumerate(counts[separator]) if count >= min(usual, 2))
    width = _commonest(len(_split(line, separator)) for _, line in head[first:])
    return head[first][0], separator, numbered(width)


def _commonest(counts: Iterable[int]) -> int:
    return Counter(counts).most_common(1)[0][0]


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
    """A line that begins with #N/A is a row."""
    text = line.lstrip(' "')
    return text.startswith("#") and not is_missing(re.split(r'[,;|\s"]', text)[0])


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
    """The rows from the line of index `start` on. Reading them adds to the layout's notes."""
    width = len(layout.header)
    has_row_names = _has_row_names(lines[start : start + _LINES_JUDGED_FOR_ROW_NAMES], separator, width)
    if has_row_names:
        layout.notes.append(
            f"{name}: the rows have one field more than the header; the first is taken as R's row names."
        )
    layout.skip(name, _blank_out_comments(lines, start), "a comment that begins with #")

    n_labels = int(has_row_names)
    n_fields = width + n_labels
    n_named_or_not = len(_split(lines[start - 1], separator)) if start else 0  # a header may end in empty names
    reader = _reader(lines[start:], separator)
    line = start + 1
    fewest_fields = cache(lambda: _fewest_fields(lines[start:], separator, n_fields))
    try:
        for fields in reader:
            # A field may run over lines, but one that swallows whole rows has a stray quotation mark.
            spanned = lines[line : start + reader.line_num]
            if spanned and any(_is_whole_row(text, separator, n_fields) for text in spanned):
                raise csv.Error
            if len(fields) != n_fields and any(map(str.strip, fields)):
                fields = _joined_text(fields, lines[line - 1], n_fields, separator)
                if line == start + 1 and looks_like_units(fields):  # columns with no unit leave it short
                    fields = (fields + [""] * width)[:n_fields]
                if line > start + 1 and (rest := _what_follows(lines, line, separator, n_fields)):
                    layout.skip(name, [k + 1 for k in range(line - 1, len(lines)) if lines[k].strip()], rest)
                    return
                if len(fields) < n_fields and len(fields) >= fewest_fields():
                    fields = fields + [""] * (n_fields - len(fields))
                if len(fields) < n_fields or (len(trimmed(fields)) > n_fields and len(fields) != n_named_or_not):
                    raise InputError(
                        f"{name}, line {line}: {len(fields) - n_labels} field(s), where the table has {width}. Mend or "
                        "remove the line: write NA for a missing value, and quote a field that holds the separator."
                    )
            if any(map(str.strip, fields)):
                yield Row(line, fields[1:] if has_row_names else fields)
            line = start + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.") from None


def _what_follows(lines: list[str], line: int, separator: str, n_fields: int) -> str | None:
    """What the text from this line on is, if the table surely ends above it. A row that was cut off is not that."""
    fields = trimmed(_split(lines[line - 1], separator))
    is_set_apart = not lines[line - 2].strip()
    is_prose = is_set_apart and " " in fields[0].strip()  # which may hold a year
    if any(map(looks_numeric, fields[:1] if is_prose else fields)):
        return None
    headed_width = 0  # of the rows that stand under the last line of words
    has_rows = False
    for text in filter(str.strip, itertools.islice(lines, line - 1, None)):
        row = _split(text, separator)
        n_numbers = sum(map(looks_numeric, row))
        headed_width = headed_width if n_numbers else len(row)
        may_be_datum = len(row) == n_fields or (n_numbers > 1 and not is_set_apart)
        if n_numbers and may_be_datum and len(row) != headed_width:
            return None
        has_rows |= n_numbers > 1
    return "another table below the first" if has_rows else "a note below the table"


def _blank_out_comments(lines: list[str], start: int) -> list[int]:
    """In place, so that the other lines keep their numbers. Returns theirs."""
    if all(map(_is_comment, filter(str.strip, lines[start:]))):  # then # is part of each row's label
        return []
    comments = [k for k in range(start, len(lines)) if "#" in lines[k] and _is_comment(lines[k])]
    for k in comments:
        lines[k] = ""
    return [k + 1 for k in comments]


def _fewest_fields(lines: list[str], separator: str, n_fields: int) -> int:
    """Some programs end a row at its last full cell. That is safe where the columns left off hold only remarks."""
    rows = [_split(line, separator) for line in lines if line.strip()]
    full = [row for row in rows if len(row) >= n_fields]
    if not full or len(rows) - len(full) < _FEWEST_SHORT_ROWS:
        return n_fields
    return max((k + 1 for k in range(n_fields) if any(looks_numeric(row[k]) for row in full)), default=n_fields)


def _is_whole_row(line: str, separator: str, width: int) -> bool:
    fields = _split(line.replace('"', ""), separator)
    return len(fields) >= width and ('"' not in line or looks_numeric(fields[0]))


def _has_row_names(lines: list[str], separator: str, width: int) -> bool:
    """A decimal comma in a comma-separated file also adds a field, so the first must really look like names."""
    lines = [line for line in lines if trimmed(_split(line, separator)) and not _is_comment(line)]
    rows = [_split(line, separator) for line in lines]
    if (
        not rows
        or not rows[0][0].strip()
        or min(map(len, rows)) <= width
        or max(len(trimmed(row)) for row in rows) != width + 1
    ):
        return False
    labels = [row[0] for row in rows]
    is_quoted = all(line.lstrip().startswith('"') for line in lines)
    is_counted = labels == [str(k + 1) for k in range(len(rows))] and separator != ","
    if not is_quoted and all(len(_joined_text(row, line, width, separator)) == width for row, line in zip(rows, lines)):
        return False
    return len(set(labels)) == len(labels) and (is_quoted or is_counted or not any(map(looks_numeric, labels)))

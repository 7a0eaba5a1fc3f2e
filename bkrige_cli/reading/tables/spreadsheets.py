"""Tables from workbooks: .xlsx, .xls and .ods."""

import io
import itertools
import operator
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

from bkrige_cli import limits
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.headers import (
    HEADER_SEARCH_LINES,
    ROWS_COMPARED,
    Match,
    Merit,
    Row,
    Search,
    TableLayout,
    canonical,
    header_merit,
    no_header,
    numbered,
    trimmed,
    under,
)
from bkrige_cli.reading.tables.numbers import looks_numeric

N_ROWS_JUDGED = 30
LEAST_SHARE_OF_NUMBERS = 0.2  # of the fullest sheet's
ZIP_MARK = b"PK\x03\x04"  # the first bytes of .xlsx and .ods
XLS_MARK = b"\xd0\xcf\x11\xe0"
_EXACT_INTEGERS_BELOW = 1e15  # spreadsheets keep 15 digits
_STYLES = "xl/styles.xml"
_SIGN_IN_STYLES = re.compile(rb'formatCode="[^"]*(&lt;|&gt;|>|U)')
_CONDITION = re.compile(r"\[(<=?|>=?|=)([-0-9.]+)\]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_SHOWN_SIGN = re.compile(rb'office:value-type="float"[^>]*>\s*<text:p>\s*&[lg]t;')  # in an .ods file
_FORMULA = re.compile(rb'<c r="([A-Z]+[0-9]+)"[^>]*(?<!/)>\s*<f\b(?:[^>]*/>|[^<]*</f>)\s*(?:<v>([^<]*)</v>)?')


class Sheet(Protocol):
    title: str

    def cells(self) -> Iterable[Iterable[Any]]:
        """Every row, from the sheet's top left corner."""

    def describe_gaps(self, layout: TableLayout, name: str) -> None:
        """Tell the layout which cells are empty only because they are merged or were never calculated."""


def workbook_layout(
    content: bytes, name: str, search: Search, has_header: bool, sheet: str | None, sheet_key: str
) -> TableLayout:
    """`sheet_key` is where the user would name a sheet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _open(content, name)
            page, merit, header = _choose_sheet(sheets, name, search, sheet, sheet_key)
            rows = list(_rows(page))
            if not has_header and merit.match < Match.ALL_NAMES:
                header = _numbered_header(rows)
            elif not merit.match:
                raise no_header(name)
            width = len(header.fields)
            body = [Row(line, fields + [""] * (width - len(fields))) for line, fields in rows if line > header.line]
            titles = (page.title, *(other.title for other in sheets if other is not page))
            layout = TableLayout(header.fields, body, sheets=titles)
            page.describe_gaps(layout, name)
    except InputError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise InputError(
            f"{name}: not a readable workbook ({error}). Save it again without a password, or as CSV."
        ) from None
    return layout


def _choose_sheet(
    sheets: list[Sheet], name: str, search: Search, sheet: str | None, sheet_key: str
) -> tuple[Sheet, Merit, Row]:
    """The sheet that was named, or else the one with the best header; and that header, with its merit."""
    chosen = [page for page in sheets if sheet is None or canonical(page.title) == canonical(sheet)]
    if not chosen:
        raise InputError(f"{name}: no sheet '{sheet}'. Set {sheet_key} to one of: {listed(s.title for s in sheets)}.")
    candidates = [(page, *_best_header(page, search)) for page in chosen]
    rivals = [page.title for page, merit, _ in candidates if merit.match == Match.ALL_NAMES]
    if len(rivals) > 1:
        raise InputError(f"{name}: the sheets {listed(rivals)} all have the columns. Choose one with {sheet_key}.")
    sizes = {page.title: _n_numbers(page) for page in chosen} if chosen[1:] and not rivals else {}
    least = max(sizes.values(), default=0) * LEAST_SHARE_OF_NUMBERS
    return max(candidates, key=lambda candidate: (sizes.get(candidate[0].title, 0) >= least, candidate[1]))


def _n_numbers(page: Sheet) -> int:
    """In its first rows. A sheet of instructions has few, though it may well name the columns."""
    return sum(sum(map(looks_numeric, row.fields)) for row in itertools.islice(_rows(page), N_ROWS_JUDGED))


def _numbered_header(rows: list[Row]) -> Row:
    """For a sheet that has none: it stands just above the first row with several numbers."""
    first = next((line for line, fields in rows if sum(map(looks_numeric, fields)) > 1), 1)
    width = max((len(fields) for _, fields in rows), default=0)
    return Row(first - 1, numbered(width))


def _open(content: bytes, name: str) -> list[Sheet]:
    open_document = b""
    if content.startswith(ZIP_MARK):
        archive = zipfile.ZipFile(io.BytesIO(content))
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.MAX_TABLE_BYTES:
            raise InputError(
                f"{name}: {size / 1e6:,.0f} MB unpacked, past the limit of {limits.MAX_TABLE_BYTES / 1e6:,.0f} MB. "
                "Save the columns that are needed as CSV."
            )
        if "xl/workbook.xml" in archive.namelist():  # openpyxl streams, where calamine fills the whole rectangle
            import openpyxl

            pages = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            return [_XlsxSheet(page, archive) for page in pages]
        if "content.xml" in archive.namelist():
            open_document = archive.read("content.xml")
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [_CalamineSheet(book.get_sheet_by_name(title), open_document) for title in book.sheet_names]


class _XlsxSheet:
    def __init__(self, page: Any, archive: zipfile.ZipFile) -> None:
        self.title = page.title
        self._page = page
        self._archive = archive
        page.reset_dimensions()  # some writers state them wrongly

    def cells(self) -> Iterable[Iterable[Any]]:
        has_styles = _STYLES in self._archive.namelist()
        if not (has_styles and _SIGN_IN_STYLES.search(self._archive.read(_STYLES))):
            return self._page.iter_rows(values_only=True)
        return ([_as_shown(cell.value, cell.number_format) for cell in row] for row in self._page.iter_rows())

    def describe_gaps(self, layout: TableLayout, name: str) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        # While it streams, openpyxl tells of neither.
        source = self._archive.read(self._page._worksheet_path)
        areas = re.findall(rb'<mergeCell ref="([^"]+)"', source)
        _mark_merged(layout, (range_boundaries(area.decode()) for area in areas))
        formulas = _FORMULA.findall(source)
        # Programs that write formulas without calculating them store nothing, or zero for every one.
        unknown = {b"", b"0"} if len(formulas) > 2 else {b""}
        if all(value in unknown for _, value in formulas):  # among calculated ones, an empty one is the text ""
            places = (coordinate_to_tuple(cell.decode()) for cell, _ in formulas)
            layout.uncalculated = {(line, column - 1) for line, column in places}


def _as_shown(value: Any, number_format: str | None) -> Any:
    """Laboratories store a non-detect as its limit, with a number format that puts < before it or U after it."""
    if type(value) not in (int, float) or not number_format:
        return value
    for section in number_format.split(";"):
        condition = _CONDITION.search(section)
        if condition is None or _COMPARISONS[condition[1]](value, float(condition[2])):
            shown = re.sub(r'\[.*?\]|["\\ ]', "", section)
            sign = "<" if shown.endswith("U") else shown[:1]
            return sign + _text(value) if sign in ("<", ">") else value
    return value


class _CalamineSheet:
    def __init__(self, page: Any, open_document: bytes) -> None:
        self.title = page.name
        self._page = page
        self._open_document = open_document  # the XML of an .ods file; empty for other formats

    def cells(self) -> Iterable[Iterable[Any]]:
        rows = self._page.to_python(skip_empty_area=False)
        return (
            [int(c) if isinstance(c, float) and c.is_integer() and abs(c) < _EXACT_INTEGERS_BELOW else c for c in row]
            for row in rows
        )

    def describe_gaps(self, layout: TableLayout, name: str) -> None:
        areas = self._page.merged_cell_ranges or []
        _mark_merged(layout, ((left + 1, top + 1, right + 1, bottom + 1) for (top, left), (bottom, right) in areas))
        if re.search(rb'number-rows-spanned="(?!1")', self._open_document):  # calamine does not say where
            layout.notes.append(
                f"{name} has merged cells, of which only the first holds the value. Unmerge and fill them."
            )
        if _SHOWN_SIGN.search(self._open_document):  # nor does it give number formats
            layout.notes.append(
                f"{name} shows < or > by a number format, but such non-detects are read as plain numbers. Save it as "
                ".xlsx or CSV."
            )


def _mark_merged(layout: TableLayout, areas: Iterable[Any]) -> None:
    """Each area is its first column and line, then its last, counted from 1."""
    last_line = max((row.line for row in layout.rows), default=0)
    for left, top, right, bottom in areas:
        lines = range(top, min(bottom, last_line) + 1)
        positions = range(left - 1, min(right, limits.MAX_COLUMNS))
        cells = itertools.product(lines, positions)
        layout.merged.update(itertools.islice(cells, 1, None))  # the first holds the value


def _best_header(page: Sheet, search: Search) -> tuple[Merit, Row]:
    head = list(itertools.islice(_rows(page), HEADER_SEARCH_LINES))
    width = max((len(row.fields) for row in head), default=0)
    candidates = []
    for k, row in enumerate(head):
        padded = [below + [""] * width for _, below in head[k + 1 :][:ROWS_COMPARED]]
        for names in [*under(head[k - 1].fields if k else [], row.fields, padded), row.fields]:
            candidates.append((header_merit(names, padded, search), Row(row.line, names)))
    return max(candidates, key=lambda candidate: candidate[0], default=(Merit(Match.NONE), Row(0, [])))


def _rows(page: Sheet) -> Iterator[Row]:
    for line, cells in enumerate(page.cells(), 1):
        if fields := trimmed(list(map(_text, cells))):
            yield Row(line, fields)


def _text(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    # A stored number is not ambiguous, as the text 1.234 may be.
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text

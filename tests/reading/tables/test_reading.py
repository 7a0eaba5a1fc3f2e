"""Tables as people save them."""

import gzip
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bkrige_cli import InputError
from bkrige_cli.reading.tables.reading import read_table
from bkrige_cli.reading.tables.table import Dialect

NAMES = ["x", "y", "höhe"]


NUMBERS = st.floats(-1e7, 1e7).map(lambda value: round(value, 4) + 0.0)


ROWS = st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=1, max_size=8)


def read(tmp_path, content, **dialect):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = read_table(path, "data.file", NAMES, dialect=Dialect(**dialect))
    return np.column_stack([table.numbers(name) for name in NAMES])


@st.composite
def written(draw, rows):
    def maybe():
        return draw(st.booleans())

    separator = draw(st.sampled_from([",", ";", "\t", " ", "   "]))
    mark = "," if separator != "," and maybe() else "."
    header = [draw(st.sampled_from([name, name.upper(), f" {name} ", f'"{name}"'])) for name in NAMES]
    body = [[f"{value:.4f}".replace(".", mark) for value in row] for row in rows]
    if maybe():  # R's row names, with or without a name for them
        header = ['""'] * maybe() + header
        body = [[f'"{k + 1}"', *row] for k, row in enumerate(body)]
    trailing = separator * maybe()
    lines = [separator.join(row) + trailing for row in [header, *body]]
    if maybe():
        lines.insert(draw(st.integers(1, len(lines))), separator * 2 * maybe())
    lines = draw(st.sampled_from([[], ["Survey of 2021, north field", ""], ["# one", "# two; 3"]])) + lines
    lines = ["sep=;"] * (separator == ";" and maybe()) + lines
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    content = (end.join(lines) + end * maybe()).encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    return gzip.compress(content) if maybe() else content


@settings(max_examples=400)
@given(ROWS, st.data())
def test_any_written_form_reads_back_equal(tmp_path, rows, data):
    np.testing.assert_array_equal(read(tmp_path, data.draw(written(rows))), rows)


@given(ROWS)
def test_geoeas_and_xlsx_read_back_equal(tmp_path, rows):
    geoeas = "\n".join(["A title", "3", *NAMES, *(" ".join(map(str, row)) for row in rows)])
    np.testing.assert_array_equal(read(tmp_path, geoeas), rows)
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in [["A title"], [], NAMES, *rows]:
        book.active.append(row)
    book.save(stream)
    np.testing.assert_array_equal(read(tmp_path, stream.getvalue()), rows)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [b"", b"x,y,h\xc3\xb6he\n", b"x;y;h\xf6he\n1;2;", b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"sep="]
    ),
    st.binary(max_size=60) | st.text('0123456789,;."\n\r\t -e<#NA', max_size=60).map(str.encode),
)
def test_arbitrary_bytes_give_a_table_or_a_clear_error(tmp_path, start, rest):
    try:
        assert read(tmp_path, start + rest).shape[1] == 3
    except InputError as error:
        assert "table.csv" in str(error)


def test_a_row_of_units_is_skipped_with_a_note(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "x,y,höhe\nm,m,mg/kg\n1,2,3\n"), [[1, 2, 3]])
    assert "line 2: skipped as a row of units" in read_table(tmp_path / "table.csv", "data.file", NAMES).notes[0]


def test_words_and_codes_for_no_data(tmp_path):
    cells = ["NA", "#N/A", "", "NaN", "-9999", "-9999.0", "n.d.", "7"]
    text = "x,y,höhe\n" + "".join(f"1,2,{cell}\n" for cell in cells)
    np.testing.assert_array_equal(read(tmp_path, text, missing=(-9999.0, "n.d."))[:, 2], [np.nan] * 7 + [7])


@pytest.mark.parametrize(
    ("cell", "message", "settled", "value"),
    [
        ("1,234", "line 3: .*1234 or 1.234.*data.decimal", {"decimal": ","}, 1.234),
        ("1,234", "data.decimal", {"decimal": "."}, 1234),
        ("<0.5", "line 3: .*censored.*data.censored", {"censored": "half"}, 0.25),
        ("<0.5", "data.censored", {"censored": "limit"}, 0.5),
        ("<0.5", "data.censored", {"censored": "drop"}, np.nan),
        ("dry", "line 3: 'dry' in column 'höhe' is not a number", {"missing": ("dry",)}, np.nan),
    ],
)
def test_nothing_is_guessed_and_a_key_settles_it(tmp_path, cell, message, settled, value):
    text = f"x;y;höhe\n1;2;3\n4;5;{cell}\n"
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    np.testing.assert_equal(read(tmp_path, text, **settled)[1, 2], value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2,3\n4,5,6\n", "has no header"),
        ("x,y,höhe\n", "no rows"),
        ("x,y,hohe\n1,2,3\n", "no column 'höhe'.*Did you mean 'hohe'"),
        ("x,y,höhe,x\n1,2,3,4\n", "columns 1, 4 are all named 'x'"),
        ("x,y,höhe\n1,2,3\n1,2\n", "line 3: 2 field"),
        ("x,y,höhe\n1,2,3\n1,2,3,5\n", "line 3: 4 field"),
        ('x,y,höhe\n1,2,"3\n4,5,6\n7,8,9\n', "line 2: a quotation mark"),
        ("x,y,höhe\n1,2,inf\n", "line 2: 'inf'"),
    ],
)
def test_broken_tables_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bkrige_cli.reading.tables.numbers import degrees


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 5999), st.booleans())
def test_angles(whole, minutes, centiseconds, is_west):
    seconds, letter, sign = centiseconds / 100, "EW"[is_west], "+-"[is_west]
    expected = (1 - 2 * is_west) * (whole + minutes / 60 + seconds / 3600)
    for text in (
        f"{whole}°{minutes}′{seconds}″{letter}",
        f"{sign}{whole:03}:{minutes:02}:{seconds}",
        f"{letter} {whole} {minutes} {seconds}".replace(".", ","),
        f"{whole}d{minutes}m{seconds}s{letter}",
        f"{whole}° {minutes + seconds / 60:.9f}' {letter}",
    ):
        assert degrees(text) == pytest.approx(expected), text


def test_south_is_negative_and_nonsense_is_no_angle():
    assert [degrees(text) for text in ("33.5S", "33 30 00S", "33.5 s")] == [-33.5] * 3
    assert [degrees(text) for text in ("12:75:00", "-3N", "2005-02-01", "8.5O")] == [None] * 4

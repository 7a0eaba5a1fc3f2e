import pytest

from bkrige_cli.reading.tables.dates import days


@pytest.mark.parametrize(
    "text", ["2005-03-04 06:00", "2005-03-04T07:00:00+01:00", "4 Mar 2005 6:00 am", "04.03.2005 06:00"]
)
def test_dates_as_people_write_them(text):
    assert days(text, "%d/%m/%Y") == 12846.25

import pytest

from bkrige_cli.reading.tables.numbers import bound


@pytest.mark.parametrize("text", ["<10", "ND<10", "n.d. <10", "ND (10)", "ND(<10)", "<LOD 10", "10 U", "≤ 10"])
def test_non_detects(text):
    assert bound(text) == ("10", True)

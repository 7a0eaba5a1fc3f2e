"""Numbers as people write them: decimal commas, thousands marks, no-data words and censored values."""

import re
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "#nv", "#n/d", "#n/b"}
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e", "E": "e"})
_SPACED = re.compile(r"[-+]?[0-9]{1,3}([ '\u2019\xa0\u202f\u2009][0-9]{3})+([.,][0-9]*)?")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{other}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)(e[-+]?[0-9]+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
CENSORED = re.compile(r"(<=?|>=?|≤|≥)\s*(.*)")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    text = cell.strip().translate(_SPELLINGS)
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-+.,0-9]", "", text)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def looks_numeric(cell: str) -> bool:
    return bool(readings(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    return {next(iter(found)) for found in map(readings, cells) if len(found) == 1}

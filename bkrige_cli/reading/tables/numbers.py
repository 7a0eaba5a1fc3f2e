"""Numbers as people write them: decimal commas, thousands marks, no-data words, limits, degrees and WKT points."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_MISSING = {"", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "#nv", "#n/d", "#n/b"}

_N_JUDGED = 200  # cells with a point
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+\u2212])?(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*[°º˚:d]\s*|\s+|-)(?P<minutes>{_NUMBER})(?:(?:\s*['′’´:m]\s*|\s+|-)(?P<seconds>{_NUMBER}))?)?"
    r"\s*(?:[°º˚'′’´\"″”]{1,2}|(?-i:[dms](?=\s*[NSEW]$))|(?<=m[0-9]{2})s|(?<=m[0-9])s)?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_POINT = re.compile(r"(?:SRID=[0-9]+;\s*)?(?:MULTI)?POINT\s*(ZM|Z|M)?\s*\(+([^(),]*)\)+", re.IGNORECASE)
_GEOMETRY = re.compile(r"(SRID=[0-9]+;\s*)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*(ZM|Z|M)?\s*(\(|EMPTY)", re.IGNORECASE)


_MISSING |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#wert!", "#valeur!"}  # a spreadsheet's errors
_MARK = re.compile(r"(?<=[0-9])\s*(%|J|\sE)\s*$")  # a percentage, or a laboratory's estimate
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e", "E": "e"})
_SPACED = re.compile(r"[-+]?[0-9]{1,3}([ '\u2019\xa0\u202f\u2009][0-9]{3})+([.,][0-9]*)?")
# By decimal mark: a number, in which the other mark may set off thousands.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}([{other}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)(e[-+]?[0-9]+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
# Laboratories' abbreviations, such as n.d., BDL and LOQ, with German and French ones.
_NOT_DETECTED = r"n\.?\s?[dn]\.?|b\.?d\.?l?\.?|b?lo[dqr]|[mr]?dl|[bn]g|l[dq]|u"
_BOUND = re.compile(
    rf"(?:(?:{_NOT_DETECTED})\s*)?\(?\s*(?P<sign><=?|>=?|≤|≥)\s*(?:(?:{_NOT_DETECTED})\s*)?\(?(?P<limit>[-+.,0-9].*?)\)?(?:\s*u)?"
    rf"|(?:{_NOT_DETECTED})\s*\((?P<bracketed>.*)\)|(?P<qualified>.*[0-9])\s*u",
    re.IGNORECASE,
)
_BARE_NON_DETECT = re.compile(rf"<?\s*({_NOT_DETECTED})", re.IGNORECASE)
_DATE = re.compile(
    r"([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/. ]\w{1,9}[-/. ][0-9]{2}([0-9]{2})?)([T ].*)?"
)


class Bound(NamedTuple):
    limit: str
    is_below: bool  # the value is at most the limit


def bound(cell: str) -> Bound | None:
    """A censored value: <5, >90, ND<10, ND (10), or 10 U as American laboratories write it."""
    found = _BOUND.fullmatch(cell.strip())
    if not found:
        return None
    limit = unmarked(found["limit"] or found["bracketed"] or found["qualified"] or "")
    sign = found["sign"] or "<"
    return Bound(limit, is_below=sign[0] in "<≤") if looks_numeric(limit) else None


def is_bare_non_detect(cell: str) -> bool:
    """Such as ND or <LOD, with no limit."""
    return bool(_BARE_NON_DETECT.fullmatch(cell.strip()))


def unmarked(cell: str) -> str:
    """31.2% is 31.2, and 1.04 J is 1.04."""
    return _MARK.sub("", cell)


def looks_like_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip())) and not looks_numeric(cell)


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


def may_hold_thousands(cells: Sequence[str]) -> bool:
    """Whether it is such as 897 beside 1.610: every point is followed by three digits, and the rest are hundreds."""
    with_point = (cell for cell in cells if "." in cell)
    first = next(with_point, None)
    if first is None or not all(len(set(readings(cell).values())) == 2 for cell in (first, *with_point)[:_N_JUDGED]):
        return False
    return any(re.fullmatch(r"-?[1-9][0-9]{2}", cell.strip()) for cell in cells)


def degrees(cell: str) -> float | None:
    """Decimal degrees from such as 58°59'54"N, +058:59:54, 58 59.9 S or W8.32; None if the cell is no angle."""
    found = _ANGLE.fullmatch(cell.strip())
    if not found:
        return None
    parts = [float(found[name].replace(",", ".")) for name in ("degrees", "minutes", "seconds") if found[name]]
    signs = [found[name].upper() for name in ("before", "sign", "after") if found[name]]
    is_too_large = parts[0] > 360 or max(parts[1:], default=0) > 60
    has_early_fraction = any(part % 1 for part in parts[:-1])  # only the last part may have decimals
    if len(signs) > 1 or is_too_large or has_early_fraction:
        return None
    size = sum(part / 60**k for k, part in enumerate(parts))
    is_negative = bool(signs) and signs[0] in "-\u2212SW"
    return -size if is_negative else size


def hemisphere_axis(cell: str) -> int | None:
    """0 if the angle is marked east or west, 1 if north or south."""
    found = _ANGLE.fullmatch(cell.strip())
    letter = found and (found["before"] or found["after"])
    return int(letter.upper() in "NS") if letter else None


def is_geometry(cell: str) -> bool:
    return bool(_GEOMETRY.match(cell.strip()))


def point_axes(cell: str) -> list[str] | None:
    """The coordinates of a WKT point, less any measure; None if the cell holds anything else."""
    found = _POINT.fullmatch(cell.strip())
    if not found:
        return None
    is_third_a_measure = (found[1] or "").upper() == "M"
    n_axes = 2 if is_third_a_measure else 3
    return found[2].split()[:n_axes]

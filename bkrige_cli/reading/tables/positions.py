"""Positions that are not written as plain numbers: degrees with minutes or hemispheres, and WKT points."""

import re

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>[-+\u2212])?(?P<degrees>{_NUMBER})"
    rf"(?:(?:\s*[°º˚:d]\s*|\s+|-)(?P<minutes>{_NUMBER})(?:(?:\s*['′’´:m]\s*|\s+|-)(?P<seconds>{_NUMBER}))?)?"
    r"\s*(?:[°º˚'′’´\"″”]{1,2}|(?-i:[dms](?=\s*[NSEW]$))|(?<=m[0-9]{2})s|(?<=m[0-9])s)?\s*(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_POINT = re.compile(r"(?:SRID=[0-9]+;\s*)?(?:MULTI)?POINT\s*(ZM|Z|M)?\s*\(+([^(),]*)\)+", re.IGNORECASE)
_GEOMETRY = re.compile(r"(SRID=[0-9]+;\s*)?(MULTI)?(POINT|LINESTRING|POLYGON)\s*(ZM|Z|M)?\s*(\(|EMPTY)", re.IGNORECASE)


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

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
    if not (found := _ANGLE.fullmatch(cell.strip())):
        return None
    parts = [float(found[name].replace(",", ".")) for name in ("degrees", "minutes", "seconds") if found[name]]
    signs = [found[name].upper() for name in ("before", "sign", "after") if found[name]]
    if len(signs) > 1 or parts[0] > 360 or max(parts[1:], default=0) > 60 or any(part % 1 for part in parts[:-1]):
        return None
    return (-1 if set(signs) & set("-\u2212SW") else 1) * sum(part / 60**k for k, part in enumerate(parts))


def hemisphere_axis(cell: str) -> int | None:
    """0 if the angle is marked east or west, 1 if north or south."""
    found = _ANGLE.fullmatch(cell.strip())
    letter = found and (found["before"] or found["after"])
    return int(letter.upper() in "NS") if letter else None


def is_geometry(cell: str) -> bool:
    return bool(_GEOMETRY.match(cell.strip()))


def point_axes(cell: str) -> list[str] | None:
    """The coordinates of a WKT point, less any measure; None if the cell holds anything else."""
    if not (found := _POINT.fullmatch(cell.strip())):
        return None
    return found[2].split()[: 2 if (found[1] or "").upper() == "M" else 3]

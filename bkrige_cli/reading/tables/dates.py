"""One date as people write it, read as days since 1970-01-01 UTC."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from bkrige_cli.core.geometry.time_axis import SECONDS_PER_DAY

DAY_FIRST = "%d/%m/%Y"
MONTH_FIRST = "%m/%d/%Y"
YEAR_FIRST = "%y/%m/%d"
# The two values of data.date_format that are not for strptime.
SPREADSHEET = "spreadsheet"
NUMBER = "number"

SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_PACKED_LENGTHS = (8, 10, 12, 14)  # YYYYMMDD, then two digits each for hours, minutes and seconds
_THREE_NUMBERS = re.compile(r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.]([0-9]{4}|[0-9]{2})(?![0-9])")
_EVIDENT_FORMS = (
    *("%Y/%m/%d", "%Y/%m", "%m/%Y", "%Y/%b/%d"),
    *("%d/%b/%Y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y", "%b/%Y", "%B/%Y"),
    *("%d/%b/%y", "%d/%B/%y", "%b/%d/%y", "%b/%y"),
)
_ZONE = r"(?P<zone>(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hours>[0-9]{1,2}):?(?P<zone_minutes>[0-9]{2})?)?)$"
_CLOCK = re.compile(
    r"[T\s]+(?P<hours>[0-9]{1,2}):(?P<minutes>[0-9]{2})(?::(?P<seconds>[0-9]{2}(?:[.,][0-9]+)?))?\s*(?P<half>[ap]m)?"
    rf"\s*{_ZONE}",
    re.IGNORECASE,
)
_SEPARATORS = re.compile(r"[-/.,\s]+")


class WrittenDate(NamedTuple):
    day: datetime  # its midnight, or the whole moment if one form read it all
    clock: timedelta  # from then to the moment, in UTC
    has_century: bool
    has_zone: bool

    def days(self, year: int | None = None) -> float:
        """`year` replaces that of a date which has no century."""
        day = self.day if self.day.tzinfo else self.day.replace(tzinfo=UTC)
        if year is not None and not self.has_century:
            day = day.replace(year=year, day=1) + timedelta(day.day - 1)
        return day.timestamp() / SECONDS_PER_DAY + self.clock / timedelta(1)


def days(cell: str, date_format: str | None = None) -> float | None:
    """None if the cell is no date. `date_format` is for strptime; one such as 03/04/2005 needs it."""
    found = read_date(cell, date_format)
    return None if found is None else found.days()


def read_date(cell: str, date_format: str | None = None) -> WrittenDate | None:
    return next(_readings(cell.strip(), date_format), None)


def zone_offset(cell: str) -> float | None:
    """In days ahead of UTC; None if the time states no zone."""
    found = _CLOCK.search(cell.strip())
    return offset_of(found["zone"]) if found and found["zone"] else None


def offset_of(zone: str) -> float:
    """Of one such as +02:00, in days ahead of UTC."""
    found = re.match(_ZONE, zone, re.IGNORECASE)
    return _offset(found) / timedelta(1) if found else 0.0


def _offset(clock: re.Match[str]) -> timedelta:
    size = timedelta(hours=int(clock["zone_hours"] or 0), minutes=int(clock["zone_minutes"] or 0))
    return -size if clock["sign"] == "-" else size


def needs_an_order(cell: str) -> bool:
    """Whether it is three numbers that do not begin with a whole year."""
    return bool(_THREE_NUMBERS.match(cell.strip()))


def is_packed(cell: str) -> bool:
    """Such as 20050228, or 200502281430."""
    return _unpacked(cell.strip()) is not None


def _unpacked(text: str) -> WrittenDate | None:
    found = re.fullmatch(r"((?:1[89]|20)[0-9]{6,12})(?:\.0+)?", text)
    if not found or len(found[1]) not in _PACKED_LENGTHS:
        return None
    digits = found[1]
    hours = int(digits[8:10] or 0)
    minutes = int(digits[10:12] or 0)
    seconds = int(digits[12:14] or 0)
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if clock > timedelta(1) or max(minutes, seconds) > 59:  # loggers write midnight as hour 24
        return None
    try:
        day = datetime(int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    except ValueError:
        return None
    return WrittenDate(day, clock, has_century=True, has_zone=False)


def _readings(text: str, date_format: str | None) -> Iterator[WrittenDate]:
    """Every way to read the text, the most trusted first."""
    if date_format == SPREADSHEET and re.fullmatch(r"[0-9]{1,6}([.,][0-9]*)?", text):
        seconds = round(float(text.replace(",", ".")) * SECONDS_PER_DAY)
        yield WrittenDate(SPREADSHEET_EPOCH, timedelta(seconds=seconds), has_century=True, has_zone=False)
    yield from _by_form(text, date_format or "", timedelta(), has_zone=False)
    if packed := _unpacked(text):
        yield packed
    if not text.isdigit() or len(text) == len("YYYYMMDD"):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            yield WrittenDate(moment, timedelta(), has_century=True, has_zone=moment.tzinfo is not None)
    day, clock, has_zone = _split_clock(text)
    form_of_day = re.split(r"[T\s]+%[HI]", date_format or "")[0]
    own_form = _SEPARATORS.sub("/", form_of_day)
    forms = [own_form, own_form.replace("%Y", "%y")]
    if not needs_an_order(day):
        forms += _EVIDENT_FORMS
    for form in forms:
        yield from _by_form(_SEPARATORS.sub("/", day), form, clock, has_zone)


def _by_form(text: str, form: str, clock: timedelta, has_zone: bool) -> Iterator[WrittenDate]:
    with suppress(ValueError, re.error):
        moment = datetime.strptime(text, form)
        yield WrittenDate(moment, clock, "%y" not in form, has_zone or moment.tzinfo is not None)


def _split_clock(text: str) -> tuple[str, timedelta, bool]:
    """The text of the day, the time from its midnight in UTC, and whether a zone was given."""
    found = _CLOCK.search(text)
    if not found:
        return text.removesuffix(" UTC"), timedelta(), False
    hours = int(found["hours"])
    if found["half"]:
        hours = hours % 12 + (12 if found["half"].lower() == "pm" else 0)
    seconds = float((found["seconds"] or "0").replace(",", "."))
    clock = timedelta(hours=hours, minutes=int(found["minutes"]), seconds=seconds)
    return text[: found.start()], clock - _offset(found), bool(found["zone"])

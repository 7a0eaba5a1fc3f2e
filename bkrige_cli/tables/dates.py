"""Dates as people write them, read as days since 1970-01-01 UTC."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

DAY_FIRST, MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"
_NUMERIC = re.compile(r"([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4}|[0-9]{2})(?![0-9])")
_DAYS = ("%Y/%m/%d", "%Y/%m", "%d/%b/%Y", "%d/%b/%y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y", "%b/%Y", "%B/%Y")
_CLOCK = re.compile(r"[T\s]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?\s*([ap]m)?$", re.IGNORECASE)


def days(cell: str, date_format: str | None = None) -> float | None:
    """None if the cell is no date. `date_format` is for strptime; one such as 03/04/2005 needs it."""
    text = cell.strip().removesuffix(" UTC")
    for moment in _readings(text, date_format):
        return moment if isinstance(moment, float) else _days(moment)
    return None


def possible_orders(cells: Iterable[str]) -> list[str]:
    """Those of DAY_FIRST and MONTH_FIRST that suit every cell; only the first, if it makes no difference."""
    pairs = [(int(found[1]), int(found[2])) for cell in cells if (found := _NUMERIC.match(cell.strip()))]
    orders = [order for order, month in ((DAY_FIRST, 1), (MONTH_FIRST, 0)) if all(pair[month] <= 12 for pair in pairs)]
    return orders[:1] if all(first == second for first, second in pairs) else orders


def _days(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() / 86_400


def _readings(text: str, date_format: str | None) -> Iterable[datetime | float]:
    with suppress(ValueError, re.error):
        yield datetime.strptime(text, date_format or "")
    with suppress(ValueError):
        yield datetime.fromisoformat(text)
    hours = 0.0
    if clock := _CLOCK.search(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        text, hours = text[: clock.start()], hours + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
    own = re.sub(r"[-/.,\s]+", "/", re.split(r"[T\s]+%[HI]", date_format or "")[0])
    for form in (own, own.replace("%Y", "%y"), *(_DAYS if not _NUMERIC.match(text) else ())):
        with suppress(ValueError, re.error):
            yield _days(datetime.strptime(re.sub(r"[-/.,\s]+", "/", text), form)) + hours / 24

"""Noticing positions and times that are spread over several columns, and columns that are periods."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from bkrige_cli.core.geometry import longitude
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.tidying.positions import MINUTES, SIGNS, zone_in
from bkrige_cli.reading.inputs.tidying.times import DAY_OF_YEAR, periods_named, with_composed_time
from bkrige_cli.reading.inputs.vocabulary import degree_axis, has_word, month_number, words_of
from bkrige_cli.reading.starter.contents import Numbers, numeric_columns
from bkrige_cli.reading.starter.export import Export
from bkrige_cli.reading.tables import dates
from bkrige_cli.reading.tables.columns import own_name
from bkrige_cli.reading.tables.headers import FEWEST_PERIODS, YEAR
from bkrige_cli.reading.tables.table import Table

MINUTE_WORDS = frozenset({"min", "mins", "minute", "minutes", "minuten", "minutos", "m", "mm"})
SECOND_WORDS = frozenset({"sec", "secs", "second", "seconds", "sek", "sekunden", "seg", "segundos", "s", "ss"})
DAYS = frozenset({"day", "dd", "dy", "tag", "jour", "dia", "giorno", "dag"})
AXIS_NAMES = ("lon", "lat")
COMPASS = ({"e", "w", "east", "west"}, {"n", "s", "north", "south"})
EASTINGS = (1e5, 9e5)  # in a UTM zone
UTM_NORTH, UTM_SOUTH = 32600, 32700  # plus the zone's number is its EPSG code


def set_angles(export: Export) -> None:
    """Longitudes and latitudes whose minutes, seconds or hemisphere stand beside them, or are packed as a GPS does."""
    table = export.table
    numbers = numeric_columns(table)
    named = [[name for name in numbers if degree_axis(name) == axis] for axis in (0, 1)]
    if not all(named):
        return
    is_packed = _are_packed(numbers[named[0][0]], numbers[named[1][0]])
    for axis, (first, *_) in enumerate(named):
        keys: dict[str, Any] = {"packed": first} if is_packed else {"degrees": _parts_of_angle(table, numbers, first)}
        parts = keys.get("degrees", [first])
        if hemisphere := _hemisphere_column(table, axis, parts[-1]):
            keys["hemisphere"] = hemisphere
        if not (is_packed or hemisphere or len(parts) > 1):
            continue
        name = export.unused_name(AXIS_NAMES[axis]) if len(parts) > 1 else first
        export.set("derive", {name: keys}, "columns that are made from others")
        spent = [part for part in (*parts, hemisphere) if part and part != name]
        export.spend(spent, f"part of {name}", "it holds its degrees, minutes, seconds or hemisphere")
    if is_packed:
        export.draft.warnings.append(
            "The angles are taken as degrees and minutes: 4712.284 is 47 degrees 12.284 minutes."
        )


def _are_packed(longitudes: np.ndarray, latitudes: np.ndarray) -> bool:
    sizes = np.abs(np.column_stack([longitudes, latitudes]))
    sizes = sizes[np.isfinite(sizes).all(axis=1)]
    is_too_large = len(sizes) > 0 and bool((np.median(sizes, axis=0) > (longitude.TURN, longitude.POLE)).any())
    return is_too_large and bool((sizes % 100 < MINUTES).all() and (sizes <= (18000, 9000)).all())


def _parts_of_angle(table: Table, numbers: Numbers, first: str) -> list[str]:
    """Whole degrees, and the columns that follow them if those are named as their minutes and seconds."""
    parts = [first]
    following = list(table.cells)[list(table.cells).index(first) + 1 :]
    for name, words in zip(following, (MINUTE_WORDS, SECOND_WORDS)):
        is_named = has_word(name, words) or degree_axis(name) == degree_axis(first)
        if not (is_named and name in numbers) or np.nansum(numbers[parts[-1]] % 1):
            break
        if np.nanmedian(numbers[name]) > MINUTES or degree_axis(name) not in (None, degree_axis(first)):
            break
        parts.append(name)
    return parts


def _hemisphere_column(table: Table, axis: int, beside: str) -> str | None:
    """Of that axis's letters. It stands beside the angle or is named for it, as a wind's or a slope's is not."""
    order = list(table.cells)
    for name in order:
        letters = {cell.strip().lower() for cell in table.present(name)}
        is_its_own = abs(order.index(name) - order.index(beside)) == 1 or degree_axis(name) == axis
        is_its_own |= any(word.startswith("hem") or word in ("ns", "ew") for word in words_of(name))
        if letters and letters <= COMPASS[axis] & SIGNS.keys() and is_its_own:
            return name
    return None


def set_zone(export: Export) -> None:
    """Once the coordinates are known. The working CRS is the commonest zone."""
    table = export.table
    plan = export.coordinates[:2]
    numbers = numeric_columns(table)
    if len(plan) < 2 or table.crs or not numbers.keys() >= set(plan):
        return
    if not EASTINGS[0] < np.nanmin(numbers[plan[0]]) <= np.nanmax(numbers[plan[0]]) < EASTINGS[1]:
        return
    northing = float(np.nanmedian(numbers[plan[1]]))
    for name in table.cells:
        is_named = has_word(name, frozenset({"zone", "utm", "utmzone", "huso", "fuso", "fuseau"}))
        zones = Counter(zone_in(cell, northing, False) for cell in table.present(name) if is_named)
        if name in plan or not zones or None in zones or not _may_be_utm(table, name, zones, numbers[plan[0]]):
            continue
        number, is_south = zones.most_common(1)[0][0] or (0, False)
        export.crs = f"EPSG:{(UTM_SOUTH if is_south else UTM_NORTH) + number}"
        export.set("utm_zone", name, "each row is brought from its zone into data.crs")
        export.spend([name], "UTM zone", "its name and its labels say so")
        export.draft.warnings.append(
            f"The maps will be in UTM zone {number}, {'south' if is_south else 'north'} of the equator, on WGS 84. "
            "If the hemisphere or the datum is another, change data.crs."
        )
        return


def _may_be_utm(table: Table, name: str, zones: Counter[Any], eastings: np.ndarray) -> bool:
    """A field's management zones are numbered too. Sites in two UTM zones have eastings that lie far apart."""
    is_plain = has_word(name, frozenset({"utm", "utmzone"})) or not table.is_numeric(name)
    n_numbers = len({number for number, _ in zones})
    is_wide = np.nanmax(eastings) - np.nanmin(eastings) > 2 * EASTINGS[0]
    return bool(is_wide) if n_numbers > 1 else is_plain


def _first(names: list[str], is_so: Callable[[str], bool]) -> str | None:
    return next(filter(is_so, names), None)


def time_parts(table: Table) -> list[str]:
    """The columns that make one time, from the largest part to the smallest; none if there are not two."""
    names = [name for name in table.cells if table.present(name)]

    def named(words: frozenset[str]) -> str | None:
        return _first(names, lambda name: has_word(name, words) and len(words_of(name)) < 3 and name not in parts)

    parts: list[str | None] = []
    year = _first(names, lambda name: has_word(name, vocabulary.YEARS) and bool(YEAR.match(table.present(name)[0])))
    date = _first(names, lambda name: table.holds_dates(name) or all(map(dates.is_packed, table.present(name))))
    if date:
        parts += [date]
    else:
        parts += [year, named(DAY_OF_YEAR)] if named(DAY_OF_YEAR) else [year, named(vocabulary.MONTHS), named(DAYS)]
    parts.append(named(vocabulary.CLOCKS))
    if parts[-1] and table.is_numeric(parts[-1]):
        parts.append(named(MINUTE_WORDS - {"m", "mm", "min"}))
    found = [str(name) for name in parts[: [*parts, None].index(None)]]
    try:
        return found if len(found) > 1 and with_composed_time(table, found) else []
    except InputError:  # they are something else after all
        return []


def set_product(export: Export) -> None:
    """If the value is named as columns with * between them."""
    factors = [own_name(export.table, name.strip()) for name in (export.value or "").split("*")]
    if len(factors) < 2 or not all(factors) or own_name(export.table, str(export.value)):
        return
    export.value = export.unused_name("_times_".join(str(name).split("_")[0] for name in factors))
    export.set("derive", {export.value: {"product": factors}}, "columns that are made from others")
    export.spend(list(map(str, factors)), f"factor of {export.value}", "you named it")


def set_stack(export: Export) -> None:
    """Columns that are named by years, months or dates become rows."""
    table = export.table
    names = [name for name in table.cells if table.present(name) and table.holds_amounts(name)]
    families: dict[str, list[str]] = {}
    for name in names:
        stem = "".join(word for word in words_of(name) if not (word.isdigit() or month_number(word)))
        families.setdefault(stem, []).append(name)
    for stem, columns in families.items():
        kind = _kind_of_period(columns) if len(columns) >= FEWEST_PERIODS else None
        if kind:
            export.value = export.unused_name(stem if len(stem) > 1 else "value")
            export.set("stack", {"columns": columns, "names": export.unused_name(kind)}, "these columns become rows")
            export.spend(columns, "values", f"it is named as a {kind}")
            export.draft.warnings.append(f"Each {kind}'s column becomes rows. To map just one, name it with --value.")
            return


def _kind_of_period(columns: list[str]) -> str | None:
    periods = periods_named(columns)
    if all(map(YEAR.fullmatch, periods)):
        return "year"
    if all(dates.read_date(text) or dates.needs_an_order(text) for text in periods):
        return "date"
    return "month" if all(month_number(words_of(name)[-1]) for name in columns) else None

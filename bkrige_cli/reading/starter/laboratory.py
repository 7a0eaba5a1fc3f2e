"""Noticing a laboratory's columns of flags, limits and units, and its ways to write a non-detect."""

import numpy as np

from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.tidying.qualifiers import meaning_of
from bkrige_cli.reading.inputs.tidying.selecting import distinct_labels
from bkrige_cli.reading.inputs.unused_columns import MOST_GROUPS, Kind, could_be_limits, kind_of
from bkrige_cli.reading.inputs.vocabulary import has_word, words_of, yes_or_no
from bkrige_cli.reading.starter.contents import numeric_columns, rough_numbers
from bkrige_cli.reading.starter.export import Export
from bkrige_cli.reading.tables.codes import is_code, is_customary, numeric_codes
from bkrige_cli.reading.tables.headers import looks_like_units
from bkrige_cli.reading.tables.numbers import bound, is_bare_non_detect, readings
from bkrige_cli.reading.tables.table import Table

MOST_NEGATIVE_LIMITS = 5
LIMIT_ROUNDING = 0.99
NEGATIONS = frozenset({"non", "not", "nd", "nondetect", "undetected", "censored", "cens", "below", "bdl"})
RESULTS = frozenset({"result", "conc", "concentration"})
DETECTIONS = frozenset({"detect", "detected", "detection"})


def limit_columns(table: Table) -> list[str]:
    """RL is also a drill hole's reduced level, which has many more values or stands beside from and to."""
    named = [name for name in numeric_columns(table) if has_word(name, vocabulary.LIMITS)]
    if any(has_word(name, vocabulary.INTERVAL_ENDS) for name in table.cells):
        named = [name for name in named if words_of(name) != ["rl"]]
    return [name for name in named if len(set(table.cells[name])) <= min(MOST_GROUPS, len(table) / 3)]


def set_qualifiers(export: Export, table: Table, limits: list[str]) -> None:
    """`table` has every analyte, so that the keys suit them all."""
    value = str(export.value)
    if value not in table.cells:
        return
    flag, given = _flag_column(table, value)
    lacks_numbers = any(map(is_bare_non_detect, table.cells[value]))
    if flag:
        flags = table.cells[flag]
        is_below = [meaning_of(cell, given) == "below" for cell in flags]
        lacks_numbers |= any(own and not _has_number(cell) for own, cell in zip(is_below, table.cells[value]))
        unknown = [code for code in distinct_labels(table, flag) if meaning_of(code, given) is None]
        export.set("flag", flag, "<, U and ND are non-detects; J and E are measured; R is dropped")
        export.spend([flag], "flag", "it holds a laboratory's qualifiers")
        export.set("flags", given | dict.fromkeys(unknown, "measured"))  # for init's own reading only
        export.draft.set("data.flags", given or None)
        if unknown:
            export.draft.warnings.append(
                f"What does {listed(map(repr, unknown))} in '{flag}' mean? Before you run, say so in data.flags, such "
                f"as {{{unknown[0]!r}: measured}}. The meanings are measured, below, above and drop."
            )
    limit = _of_value(limits, value, table)
    unit = _unit_column(table, value)
    if lacks_numbers and limit:
        export.set("limit", limit, "for a non-detect with no number of its own")
        own_units = [
            name for name in table.cells if has_word(name, vocabulary.LIMITS) and has_word(name, vocabulary.UNITS)
        ]
        if unit and own_units:
            export.set("limit_unit", own_units[0])
            export.spend(own_units[:1], "unit", "it holds units")
    numbers = numeric_columns(table).get(value, np.zeros(1))
    if _has_negative_limits(numbers[~is_code(numbers, numeric_codes(table.dialect.missing))]):
        export.set("negative_limits", True, "-2 is a non-detect with a limit of 2")
        export.draft.warnings.append(
            f"Negative values of '{value}' are taken as detection limits. If they mean no data, use --missing."
        )
    if unit:
        export.set("unit_column", unit, "rows are converted to data.units, or else to the commonest unit")
        export.spend([unit], "unit", "it holds units")


def _has_number(cell: str) -> bool:
    return bool(bound(cell)) or any(readings(cell).values())


def is_qualified(table: Table, value: str) -> bool:
    """Whether a column of yes and no says which values were detected. It is then no record of presence."""
    flag, given = _flag_column(table, value)
    if not (flag and given):
        return False
    limits = [cell for cell, own in zip(table.cells[value], table.cells[flag]) if meaning_of(own, given) == "below"]
    return has_word(value, RESULTS) or 2 * len(set(limits)) <= len(limits)


def _flag_column(table: Table, value: str) -> tuple[str | None, dict]:
    """With the meanings of its labels, if it is a column of yes and no."""
    found: dict[str, dict] = {}
    values = rough_numbers(table.cells[value])
    for name in table.cells.keys() - {value}:
        labels = list(distinct_labels(table, name))
        if not 0 < len(labels) <= MOST_GROUPS:
            continue
        answers = {label: yes_or_no(label) for label in labels}
        is_named = has_word(name, vocabulary.FLAGS) and not table.is_numeric(name)
        if has_word(name, NEGATIONS | DETECTIONS) and set(answers.values()) == {0, 1}:
            is_below = float(has_word(name, NEGATIONS))
            found[name] = {label: "below" if said == is_below else "measured" for label, said in answers.items()}
        elif kind_of(table, name, [*labels, ""]) is Kind.FLAG or (is_named and all(map(meaning_of, labels))):
            meanings = np.array([meaning_of(cell) for cell in table.cells[name]])
            if could_be_limits(values, meanings):
                found[name] = {}
    flag = _of_value([name for name in table.cells if name in found], value, table)
    return flag, found.get(flag or "", {})


def _unit_column(table: Table, value: str) -> str | None:
    names = []
    for name in table.cells.keys() - {value}:
        labels = list(distinct_labels(table, name))
        are_units = looks_like_units(labels) or any("/" in label for label in labels)
        is_unit = (has_word(name, vocabulary.UNITS) and are_units) or kind_of(table, name, labels) is Kind.UNIT
        if is_unit and not has_word(name, vocabulary.LIMITS):
            names.append(name)
    return _of_value([name for name in table.cells if name in names], value, table)


def _of_value(names: list[str], value: str, table: Table) -> str | None:
    """In a wide table each analyte has its own, such as As_flag. One that is named for another column is not it."""
    words = set(words_of(value))
    others = [set(words_of(name)) for name in numeric_columns(table) if name != value and name not in names]
    own = [name for name in names if words & set(words_of(name))]
    free = [name for name in names if not any(other and other <= set(words_of(name)) for other in others)]
    own += [name for name in free if len(names) == 1 or not _follows_another(name, value, table)]
    return next(iter(own), None)


def _follows_another(name: str, value: str, table: Table) -> bool:
    order = list(table.header)
    before = order[order.index(name) - 1]
    return before != value and before in numeric_columns(table) and has_word(before, vocabulary.MEASUREMENTS)


def _has_negative_limits(values: np.ndarray) -> bool:
    """A few small negative values, no zero, and no detection below the least of them."""
    limits = np.array([-value for value in np.unique(values[values < 0]) if not is_customary(value)])
    detected = values[values >= 0]
    if not (0 < len(limits) <= MOST_NEGATIVE_LIMITS and len(detected)):
        return False
    are_repeated = np.isin(values, -limits).sum() >= 2 * len(limits)
    are_small = LIMIT_ROUNDING * limits.min() <= detected.min() and limits.max() <= np.median(detected)
    is_lone_code = limits.tolist() == [1] and detected.min() > 2
    return bool(are_repeated and are_small and not is_lone_code)

"""Which rows of a table are data, with their values and what became of the others."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs.counts import check_variation, checked_efforts, count_column, exposures
from bkrige_cli.reading.inputs.covariates import Covariates, is_absent
from bkrige_cli.reading.inputs.sources import Sources, ValueKeys
from bkrige_cli.reading.tables.ledger import Entry, Fate
from bkrige_cli.reading.tables.table import Table


class Measured(NamedTuple):
    """The rows that have a value and every covariate, as in a `Part`."""

    rows: Ints
    values: Floats
    error_sd: Floats
    sides: Ints
    entries: tuple[Entry, ...]
    efforts: Floats | None = None


def error_column(keys: ValueKeys) -> list[str]:
    """The column of errors, as a list that is empty if error_sd names none."""
    return [keys.error_sd] if isinstance(keys.error_sd, str) else []


def read_error_sd(sources: Sources, table: Table, rows: Ints, keys: ValueKeys) -> Floats:
    setting = keys.error_sd
    if not isinstance(setting, str):
        return np.full(len(rows), setting or 0.0)
    if setting not in table.cells:
        sources.notes.append(f"{table.name} has no column '{setting}', so its values are taken as free of error.")
        return np.zeros(len(rows))
    error_sd = table.numbers(setting, is_position=True)[rows]
    bad = np.isnan(error_sd) | (error_sd < 0)
    if bad.any():
        raise table.error(rows[bad], f"the error '{setting}' is missing or negative. Write 0 for an exact datum.")
    return error_sd


def measured_rows(
    sources: Sources, table: Table, keys: ValueKeys, covariates: Covariates, places: Covariates
) -> Measured:
    """A row is left out if it lacks its value, a covariate, or one of the coordinates in `places`."""
    name = keys.value
    data = sources.config.keys.data
    has_others = bool(data.secondary)
    values = count_column(table, name) if data.are_counts else table.numbers(name)
    sources.note_likely_codes(table, name, values)
    kept = np.ones(len(table), bool)
    written_sides = table.written_sides(name)
    entries = list(table.left_out)
    if table.dialect.censored == "drop":
        kept = written_sides == 0
        entries += table.entries(np.flatnonzero(~kept), Fate.LEFT_OUT, "it is censored (data.censored: drop)")
    for column, found in {name: values, **covariates, **places}.items():
        absent = np.flatnonzero(kept & is_absent(found))
        entries += table.entries(absent, Fate.LEFT_OUT, f"'{column}' is missing")
        # Among several variables, an empty cell only means that this one was not measured.
        is_expected = has_others and column == name
        for file, lines in () if is_expected else table.places(absent):
            sources.notes.append(
                f"{file}: dropped {len(lines):,} row(s) with '{column}' missing (lines {listed(lines)})."
            )
        kept &= ~is_absent(found)
    if not kept.any():
        raise InputError(
            f"{table.name}: too few rows: none has '{name}' and every covariate. Check them and data.missing."
        )
    rows = np.flatnonzero(kept)
    if data.exposure and not data.are_counts and keys is data:
        values[rows] /= exposures(table, rows, data.exposure)
        table = table.marked(rows, f"divided by '{data.exposure}'")
    entries += _changes(table, kept, written_sides)
    error_sd = read_error_sd(sources, table, rows, keys)
    measured = Measured(rows, values[rows], error_sd, table.sides(name)[rows], tuple(entries))
    if not data.are_counts:
        return measured
    efforts = checked_efforts(table, rows, measured.values, data)
    check_variation(table, measured.values, efforts, data)
    return measured._replace(values=measured.values / efforts, efforts=efforts)


def _changes(table: Table, is_used: Bools, sides: Ints) -> list[Entry]:
    """One entry for each fate of a row that is used, with all of its reasons."""
    is_half = (sides < 0) & (table.dialect.censored == "half")
    if table.dialect.censored == "model":
        changes = [(Fate.BOUNDED, "at or below its limit", sides < 0), (Fate.BOUNDED, "at or above it", sides > 0)]
    else:
        changes = [(Fate.CONVERTED, "half of its limit stands in", is_half)]
        changes.append((Fate.CONVERTED, "its limit stands in", (sides != 0) & ~is_half))
    changes += [(Fate.CONVERTED, reason, is_so) for reason, is_so in table.changes]
    entries = []
    for fate in (Fate.BOUNDED, Fate.CONVERTED):
        reasons = np.full(len(table), "", object)
        for own, reason, is_so in changes:
            reasons[is_so & is_used & (own is fate)] += f"; {reason}"
        for reason in sorted(set(reasons) - {""}):
            entries += table.entries(np.flatnonzero(reasons == reason), fate, reason.removeprefix("; "))
    return entries

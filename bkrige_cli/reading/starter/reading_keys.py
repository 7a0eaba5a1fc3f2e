"""The keys that say how a table is written: its no-data codes, its non-detects and its dialect."""

from contextlib import suppress

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.limits import MAX_BOUNDS
from bkrige_cli.reading.inputs.vocabulary import is_label
from bkrige_cli.reading.starter.contents import are_packed_dates
from bkrige_cli.reading.starter.draft import Draft, Plain
from bkrige_cli.reading.tables.codes import code_text, likely_codes
from bkrige_cli.reading.tables.table import Dialect, Table


def no_data_codes(whole: Table, values: Floats, positions: Floats, taken: list[str]) -> list[float]:
    """The value's no-data codes, and those of possible covariates that no real value or position equals."""
    codes = set(likely_codes(values))
    for name in whole.cells.keys() - set(taken):
        with suppress(InputError):
            is_quantity = whole.is_numeric(name) and not is_label(name) and not are_packed_dates(whole.numbers(name))
            found = likely_codes(whole.numbers(name)) if is_quantity else []
            codes |= {code for code in found if code not in values and code not in positions}
    return sorted(codes)


def set_missing(draft: Draft, codes: list[float], dialect: Dialect) -> None:
    written = [*(Plain(code_text(code)) for code in codes), *map(str, dialect.missing)]
    draft.set("data.missing", written, "no-data codes; NA and empty cells need none")


def set_dialect(draft: Draft, dialect: Dialect, is_gis: bool) -> None:
    draft.set("data.header", None if dialect.has_header else False)
    draft.set("data.decimal", {".": "point", ",": "comma"}.get(dialect.decimal or ""))
    draft.set("data.encoding", dialect.encoding)
    draft.set("data.layer" if is_gis else "data.sheet", dialect.sheet)


def set_sheet(draft: Draft, table: Table) -> None:
    """The one that was chosen among several, so that no later command has to choose again."""
    if table.sheets[1:] and not table.dialect.sheet and table.files is None:
        draft.set("data.sheet", table.sheets[0])
        draft.warnings.append(
            f"Only the sheet '{table.sheets[0]}' is read, and not {listed(map(repr, table.sheets[1:]))}. Name another "
            "with --sheet; or list several in data.file, each as {file: ..., sheet: ...}."
        )


def set_unplaced(draft: Draft, n_rows: int) -> None:
    if n_rows:
        draft.set("data.drop_unplaced", True, "rows with no position or time are left out")
        draft.warnings.append(f"{n_rows:,} row(s) have no position or no time, and are left out (data.drop_unplaced).")


def set_censoring(draft: Draft, asked: str | None, n_bounds: int) -> None:
    """As the user asked; or else non-detects are modelled as bounds, if they are few enough."""
    if asked or not n_bounds:
        draft.set("data.censored", asked)
    elif n_bounds > MAX_BOUNDS:
        draft.set("data.censored", "half")
        draft.warnings.append(
            f"{n_bounds:,} non-detects are past the limit of {MAX_BOUNDS:,} bounds, so half of each limit stands in."
        )
    else:
        draft.set("data.censored", "model")
        draft.warnings.append(f"{n_bounds:,} non-detect(s) will be modelled as bounds (data.censored: model).")

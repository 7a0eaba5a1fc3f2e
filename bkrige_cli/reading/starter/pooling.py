"""What `init` does where a table pools unlike things: it takes their time, keeps one kind, or warns."""

import shlex
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.tidying import COMPOSED_TIME
from bkrige_cli.reading.inputs.tidying.selecting import distinct_labels
from bkrige_cli.reading.inputs.unused_columns import Divider, Kind, Sign, direction_warning, dividers
from bkrige_cli.reading.starter.draft import scalar
from bkrige_cli.reading.starter.export import Export
from bkrige_cli.reading.starter.made_columns import time_parts
from bkrige_cli.reading.starter.repeats import MOST_STEPS_MAPPED, Repeats, repeats_over_time, times_in
from bkrige_cli.reading.starter.survey import Survey
from bkrige_cli.reading.tables.columns import required_name
from bkrige_cli.reading.tables.table import Table
from bkrige_cli.reading.tables.times import usual_zone

NEARLY_AS_COMMON = 0.8
MOST_PROFILES = 0.8  # of the sites must have a layer, for it to be mapped alone
CHECKS = frozenset({"blank", "field blank", "fb", "tb", "eb", "dup", "duplicate", "fd", "qc", "standard", "spike"})


def dividers_of(survey: Survey, times: Sequence[str] = ()) -> list[Divider]:
    """Rows are replicates only if they agree in these columns too."""
    moments = [np.unique(np.array(survey.whole.cells[name])[survey.rows], return_inverse=True)[1] for name in times]
    spare = [name for name in survey.spare_columns if name not in times]
    places = np.column_stack([survey.positions, *moments])
    return dividers(survey.whole, spare, survey.rows, places, survey.positions[:, :2], survey.values)


def _times_that_matter(found: list[Divider]) -> list[str]:
    return [own.column for own in found if own.kind is Kind.TIME and own.sign is not Sign.YEARS]


def keep_one_kind(export: Export, survey: Survey, kinds: Container[Kind]) -> bool:
    """Of the first column of those kinds that tells replicates apart. Returns whether there was one."""
    found = dividers_of(survey)
    if times := _times_that_matter(found):
        found = dividers_of(survey, times)
    settled = {*export.settings.get("where", {}), export.settings.get("stack", {}).get("names")}
    found = [own for own in found if own.sign is Sign.TELLS_APART and own.kind in kinds and own.column not in settled]
    found = [own for own in found if own.kind is not Kind.DEPTH or own.share_of_sites >= MOST_PROFILES]
    if not found:
        return False
    # Of columns that say the same, such as an analyte's name and its code, the one in words.
    column = min(found, key=lambda own: (survey.whole.is_numeric(own.column), -len(own.labels))).column
    keep_main_label(export, survey, column, "it tells apart the rows at one site")
    return True


def keep_main_label(export: Export, survey: Survey, column: str, evidence: str) -> None:
    counts = distinct_labels(survey.whole, column)
    kept = _main_label(survey, column, counts)
    others = listed(scalar(own) for own in counts if own != kept)
    export.set("where", {column: kept}, others and f"or {others}")
    export.spend([column], "selection", evidence)
    export.draft.warnings.append(
        f"'{column}' holds {listed(map(repr, counts))}, and only {kept} is kept. Choose another with --where, or map "
        f"them all with `bkrige run --each {shlex.quote(column)}`."
    )


def _main_label(survey: Survey, column: str, counts: dict[str, int]) -> str:
    """The first that is about as common as any, leaving blanks and other checks of quality to the last."""
    labels = np.char.strip(survey.whole.cells[column])[survey.rows]
    is_real = {
        label: label.lower() not in CHECKS and len(np.unique(survey.values[labels == label])) > 1 for label in counts
    }
    real = [label for label in counts if is_real[label]] or list(counts)
    return next(label for label in real if counts[label] >= NEARLY_AS_COMMON * max(counts[own] for own in real))


def set_time(export: Export, survey: Survey, known: list[str], named: str | None) -> Repeats | None:
    """If stations repeat over a time, or surveys of several times differ plainly. A `known` column has no rival."""
    known = [required_name(survey.whole, named, "--time")] if named else known
    columns: list[str] = [] if known else time_parts(survey.whole)
    names = [export.settings["stack"]["names"]] if "stack" in export.settings else []
    trial = replace(export, settings=export.settings | {"time": columns or names or None}, tidied=None)
    table: Table = trial.table
    candidates = [COMPOSED_TIME] if columns else names or known or survey.spare_columns
    repeats = repeats_over_time(table, candidates, survey.rows, survey.positions, export.date_format)
    evidence = "stations repeat over it"
    if named:
        repeats = times_in(table, known[0], survey.rows, export.date_format)
        if not repeats:
            raise InputError(f"--time: '{named}' should hold two or more dates or years, in nearly every row.")
        repeats, evidence = repeats._replace(n_mapped=MOST_STEPS_MAPPED), "you named it"
    elif not repeats:
        dated = [name for name in _times_that_matter(dividers_of(survey)) if name in known or not known]
        name = COMPOSED_TIME if set(dated) & set(columns) else next(iter(names or dated), None)
        repeats = times_in(table, name, survey.rows, export.date_format) if name else None
        evidence = "the values differ plainly over it"
    if not repeats:
        return None
    is_composed = bool(columns) and repeats.time.name == COMPOSED_TIME
    used = columns if is_composed else [repeats.time.name]
    export.set("time", used if is_composed else used[0])
    if zone := usual_zone(table, repeats.time.name):
        export.set("time_zone", zone, "days run from its midnight")
    export.spend(used, "time", evidence)
    export.spend([repeats.time.name], "time", evidence)
    export.spent.discard(repeats.time.name)
    export.draft.set("data.date_format", repeats.date_format)
    export.draft.warnings.append(
        f"data.time is {listed(map(repr, used))}, as {evidence}. The grid maps its last {'' if named else 'few '}steps."
    )
    if repeats.date_format != export.date_format:
        export.draft.warnings.append(f"'{used[0]}' is taken to hold a spreadsheet's serial dates (data.date_format).")
    return repeats


def warn_of_pooling(export: Export, survey: Survey) -> None:
    used = export.draft.settings.get("model.effects", ([], ""))[0]
    time = export.recipe.keys.time_name
    found = dividers_of(survey, [time] if time else [])
    export.draft.warnings += [own.warning for own in found if own.column not in used]
    export.draft.warnings += filter(None, [direction_warning(survey.value, survey.values)])

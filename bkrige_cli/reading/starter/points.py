"""A starter config for a table of points."""

from dataclasses import replace

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs.degrees import are_degrees
from bkrige_cli.reading.inputs.vocabulary import degree_axis
from bkrige_cli.reading.starter.columns import Guess, guess_columns
from bkrige_cli.reading.starter.contents import rough_numbers
from bkrige_cli.reading.starter.counts import Counting, guess_counting
from bkrige_cli.reading.starter.draft import Draft, Plain, scalar
from bkrige_cli.reading.starter.export import Export
from bkrige_cli.reading.starter.geometries import geometry_axes
from bkrige_cli.reading.starter.joins import set_join
from bkrige_cli.reading.starter.laboratory import is_qualified, limit_columns, set_qualifiers
from bkrige_cli.reading.starter.made_columns import set_angles, set_depth, set_stack, set_zone
from bkrige_cli.reading.starter.mapping import set_mapping
from bkrige_cli.reading.starter.pooling import keep_one_kind, set_time, warn_of_pooling
from bkrige_cli.reading.starter.reading_keys import set_censoring, set_dialect, set_missing
from bkrige_cli.reading.starter.repeats import group_column
from bkrige_cli.reading.starter.roles import GIVEN, Role
from bkrige_cli.reading.starter.survey import Survey
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.codes import code_text, is_customary, likely_codes
from bkrige_cli.reading.tables.numbers import bound, looks_numeric
from bkrige_cli.reading.tables.reading import narrowed, own_name, required_name
from bkrige_cli.reading.tables.table import Table


def for_points(whole: Table, sites: Table | None, wishes: Wishes) -> Draft:
    draft = Draft()
    for key in ("file", "coordinates", "value"):  # these lead the config
        draft.set(f"data.{key}", "")
    export = Export(whole, draft, wishes.date_format, value=wishes.value)
    _reshape(export, sites, wishes)
    limits = [name for name in limit_columns(export.table) if name not in (wishes.value, *wishes.coordinates)]
    export.spend(limits, "limit", "it is named as a detection limit")
    counting = _choose_columns(export, wishes)
    all_kinds = export.table
    _choose_rows(export)
    if not counting:
        set_qualifiers(export, all_kinds, limits)
    if wishes.limit:
        export.set("limit", Plain(wishes.limit) if looks_numeric(wishes.limit) else wishes.limit)
    repeats = set_time(export, _survey(export, counting))
    survey = _survey(export, counting)
    if "where" in export.settings and survey.value in all_kinds.cells:  # other kinds may have other codes
        codes = filter(is_customary, likely_codes(rough_numbers(all_kinds.cells[survey.value])))
        survey = replace(survey, codes=sorted({*survey.codes, *(code for code in codes if code < 0)}))

    _set_data(draft, survey, wishes, all_kinds)
    draft.set_usual_model()
    if not repeats:
        draft.set("model.structures", "auto", "one scale or two, chosen from the data")
    draft.set("model.spread", "auto", "wider intervals where the field is rough, if the data ask for it")
    if counting:
        counting.write(draft)
    if repeats or len(survey.coordinates) == 3:
        _set_group(draft, survey)
    ground = set_mapping(draft, survey, wishes, export.recipe)
    if repeats and not wishes.targets:
        draft.set(f"grid.{repeats.time.name}", repeats.grid_axis)
    draft.set_usual_outputs()
    warn_of_pooling(export, survey)
    draft.warnings += dict.fromkeys(survey.whole.notes)

    unit = " (degrees)" if ground.lonlat else ""
    draft.chosen = f"coordinates {listed(survey.coordinates)}{unit} and value {survey.value}"
    if survey.codes:
        draft.chosen += f", with {listed(map(code_text, survey.codes))} as no data"
    return draft


def _reshape(export: Export, sites: Table | None, wishes: Wishes) -> None:
    """All that comes before the columns can be chosen."""
    if sites and wishes.join:
        set_join(export, sites, wishes.relative(wishes.join))
    if not wishes.value:
        set_stack(export)
    if wishes.where:
        export.set("where", {name: labels if labels[1:] else labels[0] for name, labels in wishes.where.items()})
        single = [own_name(export.table, name) for name, labels in wishes.where.items() if not labels[1:]]
        export.spend([name for name in single if name], "selection", GIVEN)
    set_angles(export)
    export.spent -= {wishes.value, *wishes.coordinates}


def _choose_columns(export: Export, wishes: Wishes) -> Counting | None:
    guess, counting = _guess(export.table, replace(wishes, value=export.value))
    export.value = guess.value
    export.coordinates = guess.coordinates
    roles = guess.roles
    if roles[-1].evidence == GIVEN and not wishes.value:
        roles[-1] = roles[-1]._replace(evidence="it holds the counts" if counting else "the stacked columns make it")
    export.draft.roles[:0] = roles
    export.draft.warnings += guess.warnings
    set_zone(export)
    table = narrowed(export.table, "the data", guess.coordinates, axes=guess.coordinates)
    positions = np.column_stack([table.numbers(name, is_position=True) for name in guess.coordinates])
    plan = guess.coordinates[:2]
    is_degrees = are_degrees(table, plan, positions[:, :2])
    if [degree_axis(name) for name in plan] == [0, 1] and not is_degrees and np.isfinite(positions).all():
        export.draft.warnings.append(
            f"{listed(plan)} are named as angles but go beyond 360, so they are used as planar coordinates. If they "
            "are packed, as 393545 is for 39°35'45\", write them in degrees first."
        )
    if len(plan) == 2 and not (table.crs or is_degrees or wishes.coordinates):
        set_depth(export, positions)
    return counting


def _choose_rows(export: Export) -> None:
    """Until no column of labels tells a site's rows apart. The values are read roughly, as no flag is yet known."""
    is_chosen = True
    while is_chosen:
        table = export.table
        value = required_name(table, str(export.value), "--value")
        rough = table.with_numbers(value, np.nan_to_num(rough_numbers(table.cells[value])))
        is_chosen = keep_one_kind(export, Survey.read(rough, export.coordinates, value, None))


def _survey(export: Export, counting: Counting | None) -> Survey:
    return Survey.read(export.table, export.coordinates, str(export.value), counting)


def _guess(whole: Table, wishes: Wishes) -> tuple[Guess, Counting | None]:
    coordinates = wishes.coordinates or geometry_axes(whole, wishes.value)
    try:
        guess = guess_columns(whole, coordinates, wishes.value)
    except InputError:  # there may be no numbers to map, but a column of yes and no
        if not (counting := guess_counting(whole, wishes, None)):
            raise
    else:
        is_laboratory = guess.value in whole.cells and not wishes.likelihood and is_qualified(whole, guess.value)
        if is_laboratory or not (counting := guess_counting(whole, wishes, guess.value)):
            return guess, None
    return guess_columns(whole, coordinates, counting.value), counting


def _set_data(draft: Draft, survey: Survey, wishes: Wishes, all_kinds: Table) -> None:
    table = survey.table
    others = [name for name in table.header if name and name not in (*survey.coordinates, survey.value)]
    draft.set("data.file", wishes.relative(wishes.data))
    draft.set("data.coordinates", survey.coordinates)
    draft.set("data.value", survey.value, f"other columns: {listed(map(scalar, others))}" if others else "")
    draft.set("data.transform", "auto", "chosen from the data; or none, log")
    set_missing(draft, survey.codes, table.dialect)
    set_dialect(draft, table.dialect, is_gis=table.shapes is not None)
    n_bounds = int(np.count_nonzero(table.sides(survey.value)))
    set_censoring(draft, wishes.dialect.censored, n_bounds)
    if "data.censored" not in draft.settings and any(map(bound, all_kinds.cells.get(survey.value, ()))):
        draft.set("data.censored", "model", "for rows that data.where now leaves out")


def _set_group(draft: Draft, survey: Survey) -> None:
    if group := group_column(survey.whole, survey.spare_columns, survey.rows, survey.positions):
        draft.set("crossval.group", group, "rows that share it are left out together")
        draft.roles.append(Role(group, "group", "each of its labels names rows that lie together"))

"""A starter config for a table of points."""

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.starter.columns import Guess, guess_columns
from bkrige_cli.starter.counts import Counting, guess_counting
from bkrige_cli.starter.draft import Draft, scalar
from bkrige_cli.starter.geometries import geometry_axes
from bkrige_cli.starter.mapping import set_mapping
from bkrige_cli.starter.reading_keys import set_censoring, set_dialect, set_missing
from bkrige_cli.starter.repeats import Repeats, group_column, repeats_over_time
from bkrige_cli.starter.roles import Role
from bkrige_cli.starter.survey import Survey
from bkrige_cli.starter.wishes import Wishes
from bkrige_cli.tables.codes import code_text
from bkrige_cli.tables.table import Table

MANY_DATA = 10_000  # from which fewer draws suffice, as the parameters are well known and each draw is dear


def for_points(whole: Table, wishes: Wishes) -> Draft:
    guess, counting = _guess(whole, wishes)
    survey = Survey.read(whole, wishes, guess.coordinates, guess.value, counting)
    draft = Draft(roles=guess.roles, doubts=guess.doubts)
    repeats = repeats_over_time(whole, survey.spare_columns, survey.rows, survey.positions, wishes.date_format)

    _set_data(draft, survey, wishes)
    draft.set_usual_model()
    if not repeats:
        draft.set("model.structures", "auto", "one scale or two, chosen from the data")
    draft.set("model.spread", "auto", "wider intervals where the field is rough, if the data ask for it")
    if counting:
        counting.write(draft)
    if len(survey.rows) >= MANY_DATA:
        draft.set("sampler.target_ess", 500, "enough for so many data")
    if repeats:
        _set_time(draft, repeats, wishes)
    if repeats or len(survey.coordinates) == 3:
        _set_group(draft, survey)
    ground = set_mapping(draft, survey, wishes, repeats.time.name if repeats else None)
    if repeats and not wishes.targets:
        draft.set(f"grid.{repeats.time.name}", repeats.grid_axis)
    draft.set_usual_outputs()

    unit = " (degrees)" if ground.lonlat else ""
    draft.chosen = f"coordinates {listed(survey.coordinates)}{unit} and value {survey.value}"
    if survey.codes:
        draft.chosen += f", with {listed(map(code_text, survey.codes))} as no data"
    return draft


def _guess(whole: Table, wishes: Wishes) -> tuple[Guess, Counting | None]:
    coordinates = wishes.coordinates or geometry_axes(whole, wishes.value)
    try:
        guess = guess_columns(whole, coordinates, wishes.value)
    except InputError:  # there may be no numbers to map, but a column of yes and no
        if not (counting := guess_counting(whole, wishes, None)):
            raise
    else:
        if not (counting := guess_counting(whole, wishes, guess.value)):
            return guess, None
    return guess_columns(whole, coordinates, counting.value), counting


def _set_data(draft: Draft, survey: Survey, wishes: Wishes) -> None:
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


def _set_time(draft: Draft, repeats: Repeats, wishes: Wishes) -> None:
    name = repeats.time.name
    draft.set("data.time", name)
    draft.set("data.date_format", repeats.date_format)
    draft.roles.append(Role(name, "time", "stations repeat over it"))
    draft.doubts.append(f"Stations repeat over '{name}', so it is data.time. The grid maps its last few steps.")
    if repeats.date_format != wishes.date_format:
        draft.doubts.append(f"'{name}' is taken to hold a spreadsheet's serial dates (data.date_format).")


def _set_group(draft: Draft, survey: Survey) -> None:
    if group := group_column(survey.whole, survey.spare_columns, survey.rows, survey.positions):
        draft.set("crossval.group", group, "rows that share it are left out together")
        draft.roles.append(Role(group, "group", "each of its labels names rows that lie together"))

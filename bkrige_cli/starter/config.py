"""From a user's files to a starter config."""

from dataclasses import replace

from bkrige_cli.errors import InputError
from bkrige_cli.inputs.polygons import are_polygons
from bkrige_cli.starter.columns import is_usual_name
from bkrige_cli.starter.draft import Draft
from bkrige_cli.starter.points import for_points
from bkrige_cli.starter.polygons import for_polygons
from bkrige_cli.starter.wishes import Wishes
from bkrige_cli.tables.headers import NoHeader, canonical
from bkrige_cli.tables.reading import read_whole_table
from bkrige_cli.tables.table import Table


def starter_config(wishes: Wishes) -> Draft:
    whole = _whole_table(wishes)
    if not are_polygons(whole):
        return for_points(whole, wishes)
    if wishes.exposure or wishes.trials or wishes.likelihood not in (None, "gaussian"):
        raise InputError(f"{whole.name} holds polygons, but counts need points. Give each polygon's centre in a table.")
    return for_polygons(whole, wishes)


def _whole_table(wishes: Wishes) -> Table:
    # There is no config yet, so the remedy for a table that cannot be read is a flag.
    dialect = replace(wishes.dialect, censored=wishes.dialect.censored or "model", prefix="--")
    given = {canonical(name) for name in [*wishes.coordinates, wishes.value] if name}

    def is_known(name: str) -> bool:
        return is_usual_name(name) or canonical(name) in given

    try:
        return read_whole_table(wishes.data, is_known, dialect)
    except NoHeader:
        return read_whole_table(wishes.data, is_known, replace(dialect, has_header=False))

"""data.join: columns from a table of sites."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.columns import own_name, required_name
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.table import Table

Site = tuple[str, ...]  # the text of each column that names it


def joined(table: Table, sites: Table, by: dict[str, str]) -> Table:
    """Each row, with its site's columns and any geometry. A column that both have stays the data's."""
    own_keys = [required_name(table, name, "data.join.by") for name in by]
    site_keys = [required_name(sites, name, "data.join.by") for name in by.values()]
    named = _sites_named(table, own_keys)
    row_of = _first_rows(sites, site_keys, set(named))
    is_found = np.array([site in row_of for site in named])
    if not is_found.all():
        _report_lost(table, sites, named, is_found, _sites_named(sites, site_keys))
    table = table.without(~is_found, f"its site is not in {sites.name}")
    sites = sites.take(np.array([row_of[site] for site in named if site in row_of]))
    table.notes += sites.notes
    sites.notes = table.notes

    added = [name for name in sites.cells if own_name(table, name) is None]
    _note_shared(table, sites, [name for name in sites.cells if name not in (*added, *site_keys)])
    takes_shapes = table.shapes is None and sites.shapes is not None
    return replace(
        table,
        header=[*table.header, *added],
        cells=table.cells | {name: sites.cells[name] for name in added},
        origins=dict.fromkeys(added, sites),
        shapes=sites.shapes if takes_shapes else table.shapes,
        crs=sites.crs if takes_shapes else table.crs,
    )


def _sites_named(table: Table, keys: list[str]) -> list[Site]:
    return list(zip(*([cell.strip() for cell in table.cells[name]] for name in keys)))


def _first_rows(sites: Table, keys: list[str], wanted: set[Site]) -> dict[Site, int]:
    """A site that is listed twice would double its data, so its rows must agree."""
    rows_of = defaultdict(list)
    for row, site in enumerate(_sites_named(sites, keys)):
        if site in wanted and any(site):
            rows_of[site].append(row)
    for site, rows in rows_of.items():
        if len(rows) == 1:
            continue
        differing = [name for name, cells in sites.cells.items() if len({cells[row].strip() for row in rows}) > 1]
        if sites.shapes is not None and len(set(sites.shapes[rows])) > 1:
            differing.append("geometry")
        if differing:
            raise sites.error(
                rows,
                f"'{_shown(site)}' stands twice, with another {listed(differing)}, so data.join would double its "
                "data. Keep one row, or add a column to data.join.by.",
            )
        sites.note(rows, f"'{_shown(site)}' stands more than once, alike each time. It is joined once.")
    return {site: rows[0] for site, rows in rows_of.items()}


def _report_lost(table: Table, sites: Table, named: list[Site], is_found: np.ndarray, known: list[Site]) -> None:
    rows = np.flatnonzero(~is_found)
    lost = list(dict.fromkeys(named[row] for row in rows))
    by_likeness = {_likeness(site): site for site in known}
    near = [(site, by_likeness[_likeness(site)]) for site in lost if any(site) and _likeness(site) in by_likeness]
    hint = f" Names are matched as text: '{_shown(near[0][0])}' is not '{_shown(near[0][1])}'." if near else ""
    problem = f"{sites.name} has no site {listed(repr(_shown(site)) for site in lost)}"
    if not is_found.any():
        raise InputError(
            f"{table.name}: no row can be joined, as {problem}. Its sites are {listed(map(_shown, known))}.{hint} "
            "Correct data.join.by."
        )
    table.note(rows, f"dropped {len(rows):,} row(s), as {problem} (data.join).{hint} Add or correct them.")


def _note_shared(table: Table, sites: Table, shared: list[str]) -> None:
    if differing := [name for name in shared if table.cells[str(own_name(table, name))] != sites.cells[name]]:
        table.notes.append(
            f"{table.name} and {sites.name} both have {listed(map(repr, differing))}, and the first is used. Rename "
            "one to use the other."
        )


def _likeness(site: Site) -> Site:
    """What is left of a name that a spreadsheet or a typist has changed."""
    return tuple("".join(filter(str.isalnum, canonical(part).removesuffix(".0"))).replace("0", "") for part in site)


def _shown(site: Site) -> str:
    return ", ".join(site)

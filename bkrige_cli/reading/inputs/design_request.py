"""What `design` is asked: the ground that matters, and the places where sampling is possible."""

import math
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Locations
from bkrige_cli.core.fields.design import MOST_PLACES
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.tree import MaxMinTree
from bkrige_cli.core.targets import Prospect, Targets
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.consistency import design_problem
from bkrige_cli.reading.inputs.far_targets import note_if_far
from bkrige_cli.reading.inputs.naming import name_column
from bkrige_cli.reading.inputs.requests import Places, kept_columns, listed_points
from bkrige_cli.reading.inputs.study import Study

LEAST_FILL = 0.25  # of the cells allowed: a lattice that keeps fewer has missed a thin mask


class DesignRequest(NamedTuple):
    prospect: Prospect
    kept: Columns  # the candidates' text
    names: np.ndarray | None  # of the candidates, if one of their columns has them


def read_design(study: Study) -> DesignRequest:
    keys = study.config.keys
    if problem := design_problem(keys):
        raise InputError(f"design {problem}")
    _check_threshold(study)
    if keys.grid:
        cells, sizes, is_whole = _cells(study)
    else:
        role = "predict.points" if keys.predict.points else "design.candidates"
        everywhere = listed_points(study, keys.predict.points or keys.design.candidates, role, keys.design.keep)
        cells = _thinned(study, everywhere)
        sizes, is_whole = np.ones(len(cells.centres)), cells is everywhere
    if keys.design.candidates:
        candidates = _thinned(
            study, listed_points(study, keys.design.candidates, "design.candidates", keys.design.keep)
        )
        note_if_far(study, candidates.centres, "design.candidates: they")
        places, first = Locations.join([cells.locations, candidates.locations]), len(sizes)
    else:
        candidates, places, first = cells, cells.locations, 0
    if keys.design.sites > len(candidates.centres):
        study.sources.notes.append(f"design.sites: there are only {len(candidates.centres):,} candidates to propose.")
    kept = kept_columns(candidates.table, candidates.rows, "design", keys.design.keep, keys.data.axis_names)
    targets = Targets.at(study.process, places, keys.predict.target == "field")
    return DesignRequest(Prospect(targets, sizes, first, is_whole), kept, _names(study, candidates))


def _names(study: Study, candidates: Places) -> np.ndarray | None:
    keys = study.config.keys
    file = keys.design.candidates or (None if keys.grid else keys.predict.points)
    name = name_column(candidates.table.header, keys.data.axis_names) if file and candidates.table else None
    if not (file and name):
        return None
    return np.char.strip(study.sources.table(file, "design.candidates", [name]).cells[name])[candidates.rows]


def _check_threshold(study: Study) -> None:
    threshold = study.config.keys.design.threshold
    if threshold is None:
        return
    transform = study.process.transform
    with np.errstate(all="ignore"):
        is_possible = transform.accepts(np.array([threshold])) & np.isfinite(transform.forward(np.array([threshold])))
    if not is_possible.all():
        raise InputError(
            f"design.threshold: the field cannot cross {threshold:g}, as its values are {transform.domain}. Give it "
            "in the map's units; a proportion is from 0 to 1."
        )


def _cells(study: Study) -> tuple[Places, Floats, bool]:
    """Some of the unmasked cells, their sizes, and whether they are all of them."""
    area = study.area
    numbers = area.cells.numbers
    kept = _lattice(area.grid, numbers)
    centres = area.grid.centres(numbers[kept])
    locations = Locations.points(centres, area.covariates_at(kept))
    rows = None if area.cells.rows is None else area.cells.rows[kept]
    places = Places(locations, centres, area.table, rows)
    return places, area.grid.sizes(numbers[kept], centres.shape[1]), len(kept) == len(numbers)


def _lattice(grid: Grid, cells: Ints) -> Ints:
    """The places, among `cells`, of those on the finest lattice that has few enough."""
    if len(cells) <= MOST_PLACES:
        return np.arange(len(cells))
    indices = grid.indices(cells)
    stride = max(2, math.floor((len(cells) / MOST_PLACES) ** (1 / indices.shape[1])))
    while True:
        middles = np.minimum(stride, grid.counts) // 2
        kept = np.flatnonzero((indices % stride == middles).all(axis=1))
        if len(kept) <= MOST_PLACES:
            break
        stride = max(stride + 1, math.floor(stride * (len(kept) / MOST_PLACES) ** (1 / indices.shape[1])))
    is_too_thin = len(kept) < LEAST_FILL * MOST_PLACES / 2 ** (indices.shape[1] - 2)
    return np.sort(np.random.default_rng(0).permutation(len(cells))[:MOST_PLACES]) if is_too_thin else kept


def _thinned(study: Study, places: Places) -> Places:
    """Those that lie farthest apart, if there are too many."""
    if len(places.centres) <= MOST_PLACES:
        return places
    ranks = MaxMinTree.build(study.process.data.frame.plain_sites(places.centres)).input_ranks
    kept = np.flatnonzero(ranks < MOST_PLACES)
    return Places(places.locations.nodes(kept), places.centres[kept], places.table, kept)

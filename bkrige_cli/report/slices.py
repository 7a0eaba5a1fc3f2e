"""Which flat views show a result: the plan; vertical sections in 3-D; several dates in time."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.arrangement import Arrangement
from bkrige_cli.core.geometry.time_axis import TimeAxis

N_DATES = 3
SLAB = 0.04  # of the extent: data this near to a section are drawn on it
WELL_COVERED = 0.7  # a date may be shown if it has this share of the targets that the fullest has
MOST_PLACES_TRIED = 200
ROUNDING = 1e-9


class Slice(NamedTuple):
    title: str
    axes: tuple[int, int]  # the coordinates that run across and up
    fixed: dict[int, float]  # where the others are held; scattered targets in 3-D are seen through
    has_data: Bools  # (data,): which are drawn on it


def slices(data: Data, arrangement: Arrangement, measured: Floats) -> list[Slice]:
    """`data` are the positions of the data that may be drawn."""
    if arrangement.centres.shape[1] == 2 or arrangement.outlines is not None:
        return [Slice("", (0, 1), {}, np.ones(len(measured), bool))]
    if arrangement.time:
        return _dates(data, arrangement, arrangement.time, measured)
    return _plan_and_sections(data, arrangement, measured)


def _dates(data: Data, arrangement: Arrangement, time: TimeAxis, measured: Floats) -> list[Slice]:
    """The plan at a few dates; on a 3-D grid, at one level."""
    times, counts = np.unique(arrangement.centres[:, -1], return_counts=True)
    covered = times[counts >= WELL_COVERED * counts.max()]
    dates = covered[np.unique(np.linspace(0, len(covered) - 1, N_DATES).astype(int))]
    time_axis = arrangement.n_axes
    level = _busiest(arrangement, measured, 2, 0) if arrangement.grid and arrangement.n_axes == 3 else None
    found = []
    for label, date in zip(time.labels(dates), dates):
        title = f"{time.name} {label}"
        fixed = {time_axis: date}
        has_data = _near(arrangement, measured, time_axis, date, 0)
        if level is not None:
            title += f", {data.coordinate_names[2]} = {level:g}"
            fixed[2] = level
            has_data &= _near(arrangement, measured, 2, level, 0)
        found.append(Slice(title, (0, 1), fixed, has_data))
    return found


def _plan_and_sections(data: Data, arrangement: Arrangement, measured: Floats) -> list[Slice]:
    found = []
    for axes, held in (((0, 1), 2), ((0, 2), 1), ((1, 2), 0)):
        is_plan = held == 2
        if arrangement.grid is None:
            found.append(Slice("from above" if is_plan else "from the side", axes, {}, np.zeros(len(measured), bool)))
            continue
        kind = "plan" if is_plan else "section"
        slab = 0 if is_plan else SLAB
        place = _busiest(arrangement, measured, held, slab)
        title = f"{kind} at {data.coordinate_names[held]} = {place:.7g}"
        found.append(Slice(title, axes, {held: place}, _near(arrangement, measured, held, place, slab)))
    return found


def _near(arrangement: Arrangement, data: Floats, axis: int, place: float, slab: float) -> Bools:
    """Which data are within half a cell of this place on the axis, or within the share `slab` of their extent."""
    half_cell = arrangement.grid.least_step(axis) / 2 if arrangement.grid else ROUNDING
    half_slab = slab * np.ptp(data[:, axis]) if len(data) else 0
    return np.abs(data[:, axis] - place) <= max(half_cell, half_slab)


def _busiest(arrangement: Arrangement, data: Floats, axis: int, slab: float) -> float:
    """The place with the most data near it, among the middle half of those with targets. Ties go to the centre.

    Of layers, it is the top one.
    """
    places = np.unique(arrangement.centres[:, axis])
    if arrangement.grid and axis >= arrangement.grid.n_even_axes:
        return float(places[0])
    quarter = len(places) // 4
    stride = 1 + len(places) // MOST_PLACES_TRIED
    tried = places[quarter : len(places) - quarter : stride]
    centre = tried.mean()
    return float(
        max(tried, key=lambda place: (_near(arrangement, data, axis, place, slab).sum(), -abs(place - centre)))
    )

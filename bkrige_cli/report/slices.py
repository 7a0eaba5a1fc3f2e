"""Which flat views show a result: the plan; vertical sections in 3-D; several dates in time."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.model.observations import Observations

N_DATES = 3
SLAB = 0.04  # of the extent: data this near to a section are drawn on it


class Slice(NamedTuple):
    title: str
    axes: tuple[int, int]  # the coordinates that run across and up
    fixed: dict[int, float]  # where the others are held; scattered targets in 3-D are seen through
    has_data: Bools


def slices(observations: Observations, arrangement: Arrangement, data: Floats) -> list[Slice]:
    """`data` are the positions of the data that may be drawn."""
    grid, time, names = arrangement.grid, arrangement.time, observations.coordinate_names

    def near(axis: int, place: float, slab: float) -> Bools:
        return np.abs(data[:, axis] - place) <= max(
            grid.steps[axis] / 2 if grid else 1e-9, slab * np.ptp(data[:, axis]) if len(data) else 0
        )

    def busiest(axis: int, slab: float) -> float:
        """Among the middle half of the places that have targets."""
        places = np.unique(arrangement.centres[:, axis])
        places = places[len(places) // 4 : len(places) - len(places) // 4][:: 1 + len(places) // 200]
        return float(max(places, key=lambda place: (near(axis, place, slab).sum(), -abs(place - places.mean()))))

    if arrangement.centres.shape[1] == 2 or arrangement.outlines is not None:
        return [Slice("", (0, 1), {}, np.ones(len(data), bool))]
    if time:
        last, (times, counts) = arrangement.n_axes, np.unique(arrangement.centres[:, -1], return_counts=True)
        full = times[counts >= 0.7 * counts.max()]
        dates = full[np.unique(np.linspace(0, len(full) - 1, N_DATES).astype(int))]
        level = {2: busiest(2, 0)} if grid and last == 3 else {}
        labels = (
            f"{time.name} {label}" + "".join(f", {names[2]} = {z:g}" for z in level.values())
            for label in time.labels(dates)
        )
        is_level = near(2, level[2], 0) if level else True
        return [
            Slice(label, (0, 1), level | {last: date}, near(last, date, 0) & is_level)
            for label, date in zip(labels, dates)
        ]
    found = []
    for axes, held, slab, kind in (((0, 1), 2, 0, "plan"), ((0, 2), 1, SLAB, "section"), ((1, 2), 0, SLAB, "section")):
        if grid is None:
            found.append(Slice("from above" if held == 2 else "from the side", axes, {}, np.zeros(len(data), bool)))
        else:
            place = busiest(held, slab)
            found.append(Slice(f"{kind} at {names[held]} = {place:.7g}", axes, {held: place}, near(held, place, slab)))
    return found

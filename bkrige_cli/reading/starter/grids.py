"""A first grid, and the CRS that it is in."""

import math
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.crs import WGS84, is_distorted, is_in_degrees, parsed
from bkrige_cli.reading.inputs.projection import truer_crs
from bkrige_cli.reading.starter.draft import Draft

CELLS_ON_A_SIDE = {1: 200, 2: 100, 3: 30}  # by the number of axes
CELLS_ON_A_SIDE_OTHERWISE = 25
ROUND_STEPS = (1, 2, 2.5, 5, 10)
LONGEST_SHAPE = 5  # a strip gets the cells of one that is this many times as long as it is wide


def grid_axes(positions: Floats, has_time: bool, lonlat: bool) -> list[dict[str, Any]]:
    """The start, step and count of each axis of a grid over the positions (n, d)."""
    sides = np.ptp(positions, axis=0)
    n_cells = CELLS_ON_A_SIDE.get(positions.shape[1], CELLS_ON_A_SIDE_OTHERWISE)
    if has_time:
        n_cells //= 2
    plan = sides[:2]
    typical_side = max(np.prod(plan) ** (1 / len(plan)), plan.max() / LONGEST_SHAPE)
    axes = []
    for k, (low, high) in enumerate(zip(positions.min(axis=0), positions.max(axis=0))):
        side = sides[k] if k == 2 else typical_side  # depth has its own order of size
        step = round_step(side / n_cells or 1.0)
        first = math.floor(low / step)
        count = math.ceil(high / step) - first + 1
        if lonlat and k == 0:
            count = min(count, longitude.cells_in_a_turn(step))
        axes.append({"start": first * step, "step": step, "count": count})
    return axes


def round_step(rough: float) -> float:
    """The nearest, by ratio, of ROUND_STEPS times a power of ten."""
    power = 10.0 ** math.floor(math.log10(rough))
    return min((power * number for number in ROUND_STEPS), key=lambda step: abs(math.log(step / rough)))


def better_crs(own: str | None, points: Floats, draft: Draft) -> str | None:
    """A working CRS, where the file's own would distort the study or is in other angles than degrees."""
    if not own or is_in_degrees(own):
        return None
    found = parsed(own, "the data")
    if found.is_geographic:
        return WGS84
    if not is_distorted(points, own):
        return None
    crs = truer_crs(points, own)
    draft.warnings.append(
        f"The file's CRS, {found.name}, distorts lengths here, so the maps will be in {crs} (data.crs)."
    )
    return crs

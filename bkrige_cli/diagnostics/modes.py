"""Finding that a parameter's posterior has two peaks."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.diagnostics.summary import around_mean_axis
from bkrige_cli.parameters.blocks import Kind, Parameter

LEAST_SHARE = 0.08  # of the draws, on each side of the valley
DEPTH = 0.65  # the valley's density over the lower peak's; sampling noise does not reach it
BANDWIDTH = 0.2  # sds


class Modes(NamedTuple):
    peaks: tuple[float, float]
    valley: float
    lower_share: float


def on_line(parameter: Parameter) -> Floats:
    """On the scale on which its modes are sought and drawn."""
    kind, values = parameter
    return np.log10(values) if kind.is_logarithmic else around_mean_axis(values) if kind == Kind.ANGLE else values


def two_modes(parameter: Parameter) -> Modes | None:
    if parameter.kind in (Kind.COEFFICIENT, Kind.DIRECTION, Kind.BEARING) or not np.ptp(
        values := on_line(parameter)[:4000]
    ):
        return None
    places = np.linspace(np.quantile(values, 0.002), np.quantile(values, 0.998), 80)
    density = np.exp(-(((places[:, None] - values) / (BANDWIDTH * values.std())) ** 2) / 2).sum(axis=1)
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    shares = np.searchsorted(np.sort(values), places) / len(values)
    depths = np.where(np.minimum(shares, 1 - shares) >= LEAST_SHARE, density / peaks, 1)
    if depths[k := int(depths.argmin())] > DEPTH:
        return None
    found = places[[density[:k].argmax(), k + density[k:].argmax(), k]]
    low, high, valley = 10**found if parameter.kind.is_logarithmic else found
    return Modes((low, high), valley, float(shares[k]))

"""Summaries of a sample: the posterior's table, its two peaks if it has them, and moments."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.geometry.anisotropy import angle_degrees, mean_axis
from bkrige_cli.core.parameters.blocks import Kind, Parameter, Parameters

LEAST_SHARE = 0.08  # of the draws, on each side of the valley
DEPTH = 0.65  # the valley's density over the lower peak's; sampling noise does not reach it
BANDWIDTH = 0.2  # sds
MOST_DRAWS = 4000
SEARCHED = (0.002, 0.998)  # the quantiles between which the density is estimated
N_PLACES = 80


def around_mean_axis(degrees: Floats) -> Floats:
    """Axis angles, each turned by 180 degrees if that brings it nearer to their mean: 179 beside 1 becomes -1."""
    radians = np.radians(degrees)
    axis = mean_axis(np.column_stack([np.cos(radians), np.sin(radians)]))
    centre = angle_degrees(axis[None])[0]
    return centre + (degrees - centre + 90) % 180 - 90


def summary_table(parameters: Parameters) -> Columns:
    """The columns of summary.csv: a row of statistics for each parameter."""
    rows = {
        name: around_mean_axis(values) if kind == Kind.ANGLE else values for name, (kind, values) in parameters.items()
    }
    values = np.sort(list(rows.values()), axis=1) if rows else np.empty((0, 1))
    return {"parameter": np.array(list(rows), str)} | Statistics().of(Sample(values))


class Modes(NamedTuple):
    peaks: tuple[float, float]
    valley: float
    lower_share: float  # of the draws, below the valley


def on_line(parameter: Parameter) -> Floats:
    """On the scale on which its modes are sought and drawn."""
    kind, values = parameter
    if kind.is_logarithmic:
        return np.log10(values)
    if kind == Kind.ANGLE:
        return around_mean_axis(values)
    return values


def two_modes(parameter: Parameter) -> Modes | None:
    """The deepest valley of a Gaussian kernel density of the draws, and the peak on each side; None if too shallow."""
    if parameter.kind in (Kind.COEFFICIENT, Kind.DIRECTION, Kind.BEARING):
        return None
    values = on_line(parameter)[:MOST_DRAWS]
    if not np.ptp(values):
        return None
    places = np.linspace(np.quantile(values, SEARCHED[0]), np.quantile(values, SEARCHED[1]), N_PLACES)
    distances = (places[:, None] - values) / (BANDWIDTH * values.std())
    density = np.exp(-(distances**2) / 2).sum(axis=1)

    peak_to_left = np.maximum.accumulate(density)
    peak_to_right = np.maximum.accumulate(density[::-1])[::-1]
    lower_peak = np.minimum(peak_to_left, peak_to_right)
    shares = np.searchsorted(np.sort(values), places) / len(values)
    splits_draws = np.minimum(shares, 1 - shares) >= LEAST_SHARE
    depths = np.where(splits_draws, density / lower_peak, 1)
    deepest = int(depths.argmin())
    if depths[deepest] > DEPTH:
        return None

    left = density[:deepest].argmax()
    right = deepest + density[deepest:].argmax()
    found = places[[left, right, deepest]]
    low, high, valley = 10**found if parameter.kind.is_logarithmic else found
    return Modes((low, high), valley, float(shares[deepest]))


def skewness(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def excess_kurtosis(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 4) / values.var() ** 2 - 3)


def standard_ranks(values: Floats) -> Floats:
    """Along the first axis, so that a mean of products is Spearman's correlation."""
    ranks = values.argsort(axis=0).argsort(axis=0)
    return (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)

"""Empirical variograms of the data and of their replicates, in the directions that the model tells apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.covariance.covariance import Covariances
from bkrige_cli.covariance.matrices import variogram
from bkrige_cli.diagnostics.simulated_data import SimulatedData
from bkrige_cli.geometry.anisotropy import azimuths_and_dips
from bkrige_cli.model.design import string_direction
from bkrige_cli.model.model import Model

MOST_BINS, PAIRS_PER_BIN = 14, (8, 1500)
HALF_ANGLES = {1: 90.0, 2: 22.5, 3: 30.0}  # degrees, by the number of axes
RANGES_SHOWN = 3


class Direction(NamedTuple):
    title: str
    vector: Floats  # (D,), of length one
    half_angle: float = 90.0
    is_time: bool = False


@dataclass(frozen=True)
class Variogram:
    """In standard units. A bin is the mean of (a_i - a_j)(b_i - b_j) / 2 over its pairs of sites."""

    direction: Direction
    variables: tuple[int, int]
    reach: float
    lags: Floats  # (bins,)
    counts: Ints  # (bins,)
    observed: Floats  # (bins,)
    simulated: Floats  # (replicates, bins)


def variograms(
    model: Model, covariances: Covariances, found: SimulatedData, rng: np.random.Generator
) -> list[Variogram]:
    """The first variable in each direction; then each other variable, and its cross-variogram with the first."""
    directions, n_variables = list(_directions(model, covariances)), len(model.space.variables)
    results = [_variogram(model, covariances, found, direction, (0, 0), rng) for direction in directions]
    anywhere = Direction("all directions", directions[0].vector)
    for variables in (pair for v in range(1, n_variables) for pair in ((v, v), (0, v))):
        results.append(_variogram(model, covariances, found, anywhere, variables, rng))
    return results


def _directions(model: Model, covariances: Covariances) -> Iterator[Direction]:
    frame, structures = model.observations.frame, model.space.structures
    d, unit = frame.n_axes, np.eye(frame.n_site_columns)
    if any(own.is_anisotropic or 0 < len(own.columns) < d for own in structures):
        metrics = covariances.metrics[..., :d]
        squares = np.einsum("ks,ksia,ksib->kab", covariances.sills[:, :, 0, 0], metrics, metrics)
        axes = np.linalg.eigh((squares / np.einsum("kaa->k", squares)[:, None, None]).mean(axis=0))[1].T
        for name, axis in zip(("major", "middle", "minor")[:: 4 - d], axes):
            azimuth, dip = (angle[0] for angle in azimuths_and_dips(np.pad(axis, (0, 3 - d))[None]))
            bearing = f"azimuth {azimuth % 180:.0f}°" if d == 2 else f"azimuth {azimuth:.0f}°, dip {dip:.0f}°"
            yield Direction(f"{name} axis: {bearing}", axis @ unit[:d], HALF_ANGLES[d])
    else:
        yield Direction("in space, at one time" if frame.has_time else "all directions", unit[0])
    if d == 3 and (along := string_direction(model.observations)) is not None:
        yield Direction("down the holes", along @ unit[:3], 12.0)
    if frame.has_time:
        yield Direction("in time, at one place", unit[frame.n_space_columns], is_time=True)


def _variogram(
    model: Model,
    covariances: Covariances,
    found: SimulatedData,
    direction: Direction,
    variables: tuple[int, int],
    rng: np.random.Generator,
) -> Variogram:
    support = model.layout.support.take(found.rows)
    a, b = (np.flatnonzero(support.variable_of == variable) for variable in variables)
    if variables[0] != variables[1]:
        _, in_a, in_b = np.intersect1d(support.nugget_ids[a], support.nugget_ids[b], return_indices=True)
        a, b = a[in_a], b[in_b]
    first, second = np.triu_indices(len(a), 1)
    lags = support.sites[a[first]] - support.sites[a[second]]
    lengths, is_used = _lengths(model, lags, direction)
    reach = _reach(model, covariances, direction, variables[1], np.sort(lengths[is_used]))
    used = np.flatnonzero(is_used & (lengths < reach))
    # Bins are narrower at short lags, which decide the map.
    bins = ((lengths[used] / reach) ** (2 / 3) * np.clip(len(used) // PAIRS_PER_BIN[0], 3, MOST_BINS)).astype(int)
    members = [own for k in np.unique(bins) if len(own := used[bins == k]) >= min(PAIRS_PER_BIN[0], len(used) // 6)]
    values, halves = np.hstack([found.observed, found.simulated]).astype(np.float32), []
    for pairs in (rng.permutation(own)[: PAIRS_PER_BIN[1]] for own in members):
        steps = [values[rows[first[pairs]]] - values[rows[second[pairs]]] for rows in (a, b)]
        halves.append(np.einsum("pk,pk->k", *steps) / (2 * len(pairs)))
    observed, simulated = np.split(np.reshape(halves, (-1, values.shape[1])).T.astype(float), [found.observed.shape[1]])
    centres, counts = np.array([lengths[own].mean() for own in members]), np.array([len(own) for own in members])
    return Variogram(direction, variables, reach, centres, counts, observed.mean(axis=0), simulated)


def _lengths(model: Model, lags: Floats, direction: Direction) -> tuple[Floats, Bools]:
    """Each lag's length, and whether it lies in the direction."""
    frame = model.observations.frame
    lengths = np.linalg.norm(lags[:, : frame.n_space_columns], axis=1)
    is_used = np.abs(lags @ direction.vector) >= lengths * np.cos(np.radians(direction.half_angle)) - 1e-12 * lengths
    if not frame.has_time or not len(lags):
        return lengths, is_used
    times = np.abs(lags[:, frame.n_space_columns])
    own, other = (times, lengths) if direction.is_time else (lengths, times)
    return own, (is_used | direction.is_time) & (other <= np.quantile(other, 0.01))


def _reach(model: Model, covariances: Covariances, direction: Direction, variable: int, lengths: Floats) -> float:
    """A few ranges, but no less than holds enough pairs, and no more than 60% of the data's extent."""
    sites = model.layout.support.sites
    sides = np.ptp(sites[:, : model.observations.frame.n_space_columns], axis=0)
    extent = 0.6 * float(
        sides.max() if direction.half_angle == 90 and not direction.is_time else np.ptp(sites @ direction.vector)
    )
    distances = np.geomspace(1e-3, 1, 60) * (extent or float(sides.max()))
    lags = np.outer(distances, direction.vector)
    curve = np.mean(
        [variogram(lags, covariances[k], variable, variable) for k in range(min(20, len(covariances)))], axis=0
    )
    levelled = distances[np.argmax(curve >= curve[0] + 0.95 * (curve[-1] - curve[0]))]
    enough = lengths[min(len(lengths) - 1, max(300, len(lengths) // 10))] if len(lengths) else 0
    return float(min(distances[-1], max(RANGES_SHOWN * levelled, enough)))

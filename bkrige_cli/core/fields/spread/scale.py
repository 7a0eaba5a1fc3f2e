"""The scale of a Student t, fitted to the errors of the data around a place."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats

REACH = 2  # times `n_nearest`: the data that have any weight
N_STEPS = 8  # of the fit, from the overall scale
N_OVERALL_STEPS = 50
LEAST_SQUARED_DISTANCE = 1e-300  # replicates lie at none
LEAST_SQUARED_SCALE = 1e-8


@dataclass(frozen=True)
class Smoothing:
    """How errors are pooled."""

    n_nearest: int  # the weights fall to exp(-2) at the distance of this datum
    degrees: float  # of freedom of the errors' Student t
    shrinkage: float  # the overall scale weighs as much as this many data


def nearness(distances: Floats, n_nearest: int) -> Floats:
    """exp(-2 d^2 / d_k^2), less its value at the last datum in reach, for sorted distances (places, data).

    So the weights are continuous in the place, and fade far from the data, where all are equally far.
    """
    squares = distances[:, : REACH * n_nearest + 1] ** 2
    bandwidths = squares[:, [min(n_nearest, squares.shape[1]) - 1]]
    weights = np.exp(-2 * squares / np.maximum(bandwidths, LEAST_SQUARED_DISTANCE))
    return weights - weights[:, -1:]


def overall_scale(errors: Floats, degrees: float) -> float:
    """By maximum likelihood."""
    squares = errors**2
    squared_scale = squares.mean()
    for _ in range(N_OVERALL_STEPS):
        squared_scale = _tamed(squares, max(squared_scale, LEAST_SQUARED_SCALE), degrees).mean()
    return float(np.sqrt(max(squared_scale, LEAST_SQUARED_SCALE)))


def local_scales(errors: Floats, weights: Floats, smoothing: Smoothing, overall: float) -> Floats:
    """(places,): s^2 = (c s0^2 + sum w u e^2) / (c + sum w), with u as in `_tamed`, by expectation-maximisation."""
    squares = errors[:, : weights.shape[1]] ** 2
    total_weights = smoothing.shrinkage + weights.sum(axis=1)
    squared_scales = np.full(len(errors), overall**2)
    for _ in range(N_STEPS):
        sums = np.einsum("ij,ij->i", weights, _tamed(squares, squared_scales[:, None], smoothing.degrees))
        squared_scales = (smoothing.shrinkage * overall**2 + sums) / total_weights
    return np.sqrt(squared_scales)


def _tamed(squares: Floats, squared_scales: Floats | float, degrees: float) -> Floats:
    """u e^2, with u = (nu + 1) / (nu + e^2 / s^2) (Lange, Little and Taylor, 1989). No error counts for much."""
    return (degrees + 1) * squares / (degrees + squares / squared_scales)

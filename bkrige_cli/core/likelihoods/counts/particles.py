"""An unbiased estimate of the counts' likelihood over that of their stand-ins, by sequential Monte Carlo.

The ratio is the mean, over the field's posterior given the stand-ins, of the product of each count's likelihood over
its stand-in's. The field is drawn one datum at a time, so later data are still at their stand-ins, and each particle
picks among a few candidates (Lindsten, Helske and Vihola, 2018).
"""

import math

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.elementary import fused
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.compute.lapack import cholesky
from bkrige_cli.core.likelihoods.counts.families import log_kernel
from bkrige_cli.core.likelihoods.counts.tallies import PseudoData, Tallies

DATA_PER_PARTICLE = 24
FEWEST_PARTICLES = 8
MOST_PARTICLES = 32
N_PAIRS = 3  # of antithetic candidates
RESAMPLING_SHARE = 0.5  # of the particles: the effective number at which they are resampled
JITTER = 1e-8  # rows at one site have the same value of the field


def log_ratio(tallies: Tallies, pseudo: PseudoData, means: Floats, matrix: Floats, seed: Ints) -> float:
    """`means` and `matrix`, which is overwritten, are that posterior's. Both sides lack their constants."""
    n = len(means)
    matrix.flat[:: n + 1] += JITTER
    if not cholesky(matrix):
        return np.nan
    n_particles = np.clip(n // DATA_PER_PARTICLE, FEWEST_PARTICLES, MOST_PARTICLES)
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((n, n_particles, N_PAIRS))
    uniforms = rng.random((n, n_particles + 1))
    return _sweep(*tallies.arrays, *pseudo, means, matrix, normals, uniforms) + np.log(pseudo.variances).sum() / 2


@kernel
def _sweep(
    code: int,
    counts: Floats,
    efforts: Floats,
    pseudo_values: Floats,
    pseudo_variances: Floats,
    means: Floats,
    lower: Floats,
    normals: Floats,
    uniforms: Floats,
) -> float:
    n, n_particles, _ = normals.shape
    chosen = np.zeros((n, n_particles))  # the field is means + lower @ chosen
    weights = np.full(n_particles, 1 / n_particles)
    centres = np.empty(n_particles)
    ratios = np.empty((n_particles, 2 * N_PAIRS))
    log_total = 0.0
    for i in range(n):
        centres[:] = means[i]
        for j in range(i):
            factor = lower[i, j]
            earlier = chosen[j]
            for p in range(n_particles):
                centres[p] = fused(factor, earlier[p], centres[p])

        largest = -np.inf
        for p in range(n_particles):
            for c in range(2 * N_PAIRS):
                z = centres[p] + lower[i, i] * _candidate(normals[i, p], c)
                log_pseudo = -((z - pseudo_values[i]) ** 2) / (2 * pseudo_variances[i])
                ratios[p, c] = log_kernel(code, z, counts[i], efforts[i]) - log_pseudo
                largest = max(largest, ratios[p, c])

        for p in range(n_particles):
            total = 0.0
            for c in range(2 * N_PAIRS):
                total += math.exp(ratios[p, c] - largest)
                ratios[p, c] = total  # now cumulative
            pick = 0
            while pick < 2 * N_PAIRS - 1 and ratios[p, pick] < uniforms[i, p] * total:
                pick += 1
            chosen[i, p] = _candidate(normals[i, p], pick)
            weights[p] *= total / (2 * N_PAIRS)

        total = weights.sum()
        log_total += largest + math.log(total)
        weights /= total
        if (weights * weights).sum() * RESAMPLING_SHARE * n_particles > 1:
            _resample(chosen[: i + 1], weights, uniforms[i, -1])
    return log_total


@inlined
def _candidate(normals: Floats, number: int) -> float:
    return normals[number // 2] if number % 2 else -normals[number // 2]


@kernel
def _resample(chosen: Floats, weights: Floats, uniform: float) -> None:
    """Systematically, in place."""
    n_particles = len(weights)
    parents = np.empty(n_particles, np.int64)
    parent = 0
    reached = weights[0]
    for p in range(n_particles):
        while parent < n_particles - 1 and reached < (p + uniform) / n_particles:
            parent += 1
            reached += weights[parent]
        parents[p] = parent
    old = np.empty(n_particles)
    for row in chosen:
        for p in range(n_particles):
            old[p] = row[p]
        for p in range(n_particles):
            row[p] = old[parents[p]]
    weights[:] = 1 / n_particles

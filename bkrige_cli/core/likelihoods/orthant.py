"""The integral of exp(-d' P d / 2 - h' d) over d >= 0, and a draw of d, in many dimensions.

Expectation propagation (Minka, 2001) replaces each constraint by a normal factor exp(-tau d^2 / 2 + nu d), which gives
a smooth approximation. Particles then draw one coordinate at a time from its truncated conditional, with the factors
standing in for the constraints still to come. Their mean weight is an unbiased estimate.
"""

import math

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.elementary import fused
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.compute.lapack import cholesky, invert_lower, solve_lower
from bkrige_cli.core.compute.normal import log_ndtr, ndtri_exp

DAMPING = 0.7  # all factors move at once, and would overshoot where they are correlated
FAR_TAIL = -30.0  # sds; beyond, a truncated normal's moments cancel badly, and come from their series
LEAST_CAVITY = 1e-12  # of a precision, should its factor have taken all of it by rounding


@inlined
def _exchange_factor(precision: float, mean: float, tau: float, nu: float) -> tuple[float, float, float, float]:
    """Take the factor out of a normal and put the constraint in.

    Returns the log of the change in its integral; the mean and sd without either; and the log probability of d >= 0.
    """
    cavity = max(precision - tau, LEAST_CAVITY * precision)
    linear = precision * mean - nu
    sd = 1 / math.sqrt(cavity)
    log_mass = log_ndtr(linear * sd)
    log_change = log_mass + (math.log(precision / cavity) + linear * linear / cavity - precision * mean * mean) / 2
    return log_change, linear / cavity, sd, log_mass


@inlined
def truncated_moments(score: float, log_mass: float) -> tuple[float, float]:
    """The mean and variance of a normal of mean `score` and sd one, given that it is positive.

    With z = score and the hazard r = phi(z) / Phi(z), they are z + r and 1 - r (z + r). `log_mass` is log Phi(z).
    """
    if score < FAR_TAIL:
        return -(1 - 2 / score**2) / score, (1 - 6 / score**2) / score**2
    hazard = math.exp(-score * score / 2 - log_mass) / math.sqrt(2 * math.pi)
    return score + hazard, 1 - hazard * (score + hazard)


@kernel
def _with_factors(precision: Floats, slope: Floats, tau: Floats, nu: Floats, lower: Floats, mean: Floats) -> float:
    """Fill in the Cholesky factor and the mean of the normal that the factors make; returns its log integral."""
    m = len(slope)
    for i in range(m):
        for j in range(i + 1):
            lower[i, j] = precision[i, j]
        lower[i, i] += tau[i]
        mean[i] = nu[i] - slope[i]
    if not cholesky(lower):
        return np.nan
    column = mean.reshape(m, 1)
    solve_lower(lower, column, False)
    log_integral = 0.0
    for i in range(m):
        log_integral += mean[i] * mean[i] / 2 - math.log(lower[i, i])
    solve_lower(lower, column, True)
    return log_integral


@kernel
def _marginal_variances(lower: Floats, variances: Floats) -> None:
    """The diagonal of (L L')^-1. L is overwritten."""
    invert_lower(lower)
    for i in range(len(lower)):
        variances[i] = 0.0
        row = lower[i]
        for j in range(i + 1):
            variances[j] = fused(row[j], row[j], variances[j])


@kernel
def orthant_integral(
    precision: Floats, slope: Floats, uniforms: Floats, factors: Floats, n_sweeps: int
) -> tuple[float, Floats]:
    """The log of the integral, less (m / 2) log 2 pi, and one particle chosen by its weight.

    `uniforms` is (m + 1, particles), in (0, 1]. With no particles, the result is the smooth approximation, and zeros.
    `factors` (2, m) holds tau and nu, which the sweeps update in place.
    """
    m = len(slope)
    n_particles = uniforms.shape[1]
    tau, nu = factors[0], factors[1]
    mean = np.zeros(m)
    variances = np.zeros(m)
    lower = np.zeros((m, m))
    log_integral = log_changes = 0.0
    for sweep in range(n_sweeps + 1):  # the last only measures the factors as they stand
        log_integral = _with_factors(precision, slope, tau, nu, lower, mean)
        if math.isnan(log_integral):
            return np.nan, np.zeros(m)
        if sweep == n_sweeps and n_particles:
            log_mean_weight, depths = _particles(lower, mean, tau, nu, uniforms)
            return log_integral + log_mean_weight, depths
        _marginal_variances(lower, variances)
        log_changes = 0.0
        for i in range(m):
            log_change, centre, sd, log_mass = _exchange_factor(1 / variances[i], mean[i], tau[i], nu[i])
            log_changes += log_change
            if sweep < n_sweeps:
                shift, shrinkage = truncated_moments(centre / sd, log_mass)
                tau[i] += DAMPING * ((1 / shrinkage - 1) / (sd * sd) - tau[i])
                nu[i] += DAMPING * ((shift / shrinkage - centre / sd) / sd - nu[i])
    return log_integral + log_changes, np.zeros(m)


@kernel
def _particles(lower: Floats, mean: Floats, tau: Floats, nu: Floats, uniforms: Floats) -> tuple[float, Floats]:
    """The log of the particles' mean weight, and one of them chosen by its weight.

    They go from the last coordinate to the first, since L' (d - mean) is standard normal under the factors.
    """
    m = len(mean)
    n_particles = uniforms.shape[1]
    depths = np.empty((m, n_particles))
    pulls = np.zeros((m, n_particles))  # the part of L' (d - mean) that comes from the coordinates already drawn
    log_weights = np.zeros(n_particles)
    offsets = np.empty(n_particles)
    for i in range(m - 1, -1, -1):
        for p in range(n_particles):
            own_mean = mean[i] - pulls[i, p] / lower[i, i]
            log_change, centre, sd, log_mass = _exchange_factor(lower[i, i] ** 2, own_mean, tau[i], nu[i])
            depths[i, p] = max(0.0, centre - sd * ndtri_exp(math.log(uniforms[i, p]) + log_mass))
            offsets[p] = depths[i, p] - mean[i]
            log_weights[p] += log_change
        for j in range(i):
            pull = pulls[j]
            entry = lower[i, j]
            for p in range(n_particles):
                pull[p] = fused(entry, offsets[p], pull[p])

    highest = -np.inf
    for p in range(n_particles):
        highest = max(highest, log_weights[p])
    total = 0.0
    chosen = 0
    for p in range(n_particles):  # reservoir sampling
        weight = math.exp(log_weights[p] - highest)
        total += weight
        if uniforms[m, p] * total <= weight:
            chosen = p
    return highest + math.log(total / n_particles), depths[:, chosen].copy()

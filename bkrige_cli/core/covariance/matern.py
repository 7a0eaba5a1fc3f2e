"""The Matérn correlation rho(l) = l^k K_k(l) / (2^(k-1) Gamma(k)), with l = distance / scale.

Smoothness k = 1/2, 3/2 and 5/2 have closed forms. Any other uses a table of quintics in l^2, eight to an octave,
indexed by the bits of l^2 and accurate to 3e-10. The table needs no Bessel function: rho is the mean of
exp(-l^2 / 4u) over u ~ Gamma(k), and with u on a geometric lattice every octave is a weighted sum of the same
few polynomial pieces. Octaves are filled when first needed, so a table belongs to one thread.
"""

import math

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.elementary import bits_of, exp_negative, fused
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.compute.piecewise import N_TERMS, WIDTH, evaluate_four

MAX_SMOOTHNESS = 50.0

# The pieces, over l^2.
_LOWEST_OCTAVE = -100  # l^2 below 2^-100 counts as zero
_END_OCTAVE = 14  # above 2^14, rho counts as zero
_PIECES = 8  # in an octave
_OCTAVE_SIZE = _PIECES * N_TERMS
_N_ROWS = (_END_OCTAVE - _LOWEST_OCTAVE) * _PIECES + 2  # with a row of ones first and one of zeros last
_LEAST = 0.99 * 2.0**_LOWEST_OCTAVE  # an l^2 in the first row
_GREATEST = 2.0**_END_OCTAVE  # an l^2 in the last row
_SPARE_OCTAVES = 2  # filled below the lowest that is needed, so that a table seldom has to grow

# The lattice of nodes, over u.
_NODES_PER_OCTAVE = 8
_NODES_BELOW = 8 * _NODES_PER_OCTAVE  # exp(-l^2 / 4u) is negligible for u < l^2 / 2^8
_N_NODES = (8 - _LOWEST_OCTAVE) * _NODES_PER_OCTAVE + _NODES_BELOW  # Gamma(50) has no mass above 2^8
_NARROW_SMOOTHNESS = 10  # up to it, the gamma is wide enough in log u to need only every other node
_NEGLIGIBLE_WEIGHT = 1e-18

# Where things are in a table.
_SMOOTHNESS = 0
_FILLED_FROM = 1  # the lowest octave that has been filled
_ROWS = 2  # from here on, N_TERMS coefficients for each piece

# The bits of a float.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_INFINITY_BITS = 2047 << _FRACTION_BITS

# The search for a practical range.
_RANGE_CORRELATION = 0.05
_N_RANGE_KNOTS = 100  # values of the smoothness, between which the range is interpolated
_LONGEST_RANGE = 100
_SHORTEST_RANGE = 1e-14
_N_RANGE_DISTANCES = 20_000


def _gaussian_pieces() -> Floats:
    """Row j: the pieces of exp(-s / 4u) for s in [1, 2) and u = 2^((j - _NODES_BELOW) / 8)."""
    places = 0.5 * np.cos(np.pi * (np.arange(N_TERMS) + 0.5) / N_TERMS)  # Chebyshev's, from -1/2 to 1/2
    squares = 1 + (np.arange(_PIECES)[:, None] + 0.5 + places) / _PIECES
    nodes = 2.0 ** ((np.arange(_N_NODES) - _NODES_BELOW) / _NODES_PER_OCTAVE)
    values_less_one = np.expm1(-squares / (4 * nodes[:, None, None]))
    to_coefficients = np.linalg.inv(np.vander(places, increasing=True)).T
    pieces = values_less_one @ to_coefficients
    pieces[:, :, 0] += 1
    return pieces.reshape(_N_NODES, _OCTAVE_SIZE)


_GAUSSIAN_PIECES = _gaussian_pieces()


@kernel
def matern_table(smoothness: float) -> Floats:
    """A table with no octave filled yet; for a closed form, the smoothness alone."""
    if smoothness == 0.5 or smoothness == 1.5 or smoothness == 2.5:
        table = np.empty(1)
    else:
        table = np.zeros(_ROWS + _N_ROWS * N_TERMS)
        table[_FILLED_FROM] = _END_OCTAVE
        table[_ROWS] = 1.0  # rho at no distance
    table[_SMOOTHNESS] = smoothness
    return table


@kernel
def _fill_down_to(table: Floats, lowest: int) -> None:
    """Fill the octaves from `lowest` up, by the trapezoidal rule in log u: each node weighs u^k exp(-u) / Gamma(k)."""
    smoothness = table[_SMOOTHNESS]
    stride = 1 if smoothness > _NARROW_SMOOTHNESS else 2
    spacing = math.log(2.0) / _NODES_PER_OCTAVE
    log_scale = math.log(spacing * stride) - math.lgamma(smoothness)
    weights = np.empty(_N_NODES)
    for node in range((lowest - _LOWEST_OCTAVE) * _NODES_PER_OCTAVE, _N_NODES, stride):
        log_u = (node - _NODES_BELOW + _LOWEST_OCTAVE * _NODES_PER_OCTAVE) * spacing
        weights[node] = math.exp(smoothness * log_u - math.exp(log_u) + log_scale)
    for octave in range(lowest - _LOWEST_OCTAVE, int(table[_FILLED_FROM]) - _LOWEST_OCTAVE):
        start = _ROWS + N_TERMS + octave * _OCTAVE_SIZE
        pieces = table[start : start + _OCTAVE_SIZE]
        for node in range(octave * _NODES_PER_OCTAVE, _N_NODES, stride):
            weight = weights[node]
            if weight > _NEGLIGIBLE_WEIGHT:
                gaussian = _GAUSSIAN_PIECES[node - octave * _NODES_PER_OCTAVE]
                for k in range(_OCTAVE_SIZE):
                    pieces[k] = fused(weight, gaussian[k], pieces[k])
    table[_FILLED_FROM] = lowest


@kernel
def _look_up(values: Floats, table: Floats) -> None:
    """Replace each l^2 with its quintic, after filling any octaves that are missing."""
    # Positive floats are ordered as their bits are. Those that count as zero need no octave.
    first_bits = (_EXPONENT_BIAS + _LOWEST_OCTAVE) << _FRACTION_BITS
    least_bits = _INFINITY_BITS
    for i in range(len(values)):
        bits = bits_of(values[i])
        least_bits = min(least_bits, bits if bits >= first_bits else _INFINITY_BITS)
    least_octave = (least_bits >> _FRACTION_BITS) - _EXPONENT_BIAS
    if least_octave < table[_FILLED_FROM]:
        _fill_down_to(table, max(_LOWEST_OCTAVE, least_octave - _SPARE_OCTAVES))

    pieces = table[_ROWS:]
    n_whole = len(values) // WIDTH * WIDTH
    for first in range(0, n_whole, WIDTH):
        evaluate_four(values, first, pieces, _LEAST, _GREATEST)
    if n_whole < len(values):
        rest = np.zeros(WIDTH)
        for i in range(n_whole, len(values)):
            rest[i - n_whole] = values[i]
        evaluate_four(rest, 0, pieces, _LEAST, _GREATEST)
        for i in range(n_whole, len(values)):
            values[i] = rest[i - n_whole]


@kernel
def matern_in_place(values: Floats, table: Floats) -> None:
    """Replace each l^2 in a flat array with rho(l) = l^k K_k(l) / (2^(k-1) Gamma(k)): Zhang (2011), equation 3."""
    if len(table) > 1:
        _look_up(values, table)
        return
    # At k = 1/2, 3/2 and 5/2, rho is exp(-l) times 1, 1 + l and 1 + l + l^2 / 3.
    linear = 1.0 if table[_SMOOTHNESS] > 1 else 0.0
    quadratic = 1 / 3 if table[_SMOOTHNESS] > 2 else 0.0
    for i in range(len(values)):
        distance = math.sqrt(values[i])
        values[i] = fused(distance, fused(quadratic, distance, linear), 1.0) * exp_negative(-distance)


def matern(scaled_distance: Floats, smoothness: float) -> Floats:
    """rho(l), for l of any shape."""
    values = np.square(np.asarray(scaled_distance, dtype=float)).ravel()
    matern_in_place(values, matern_table(float(smoothness)))
    return values.reshape(np.shape(scaled_distance))


def practical_range(smoothness: Floats) -> Floats:
    """The scaled distance at which the correlation falls to 0.05, for each smoothness."""
    knots = np.unique(np.geomspace(smoothness.min(), smoothness.max(), _N_RANGE_KNOTS))
    distances = np.geomspace(_LONGEST_RANGE, _SHORTEST_RANGE, _N_RANGE_DISTANCES)  # falling, so that rho rises
    log_distances = np.log(distances)
    log_ranges = [np.interp(_RANGE_CORRELATION, matern(distances, knot), log_distances) for knot in knots]
    return np.exp(np.interp(np.log(smoothness), np.log(knots), log_ranges))

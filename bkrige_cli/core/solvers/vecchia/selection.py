"""Choosing each datum's neighbours by what they tell, not by distance.

Under a sum of structures the most useful datum is often not the nearest: another station's value yesterday helps only
because it explains that station's value today.
"""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.covariance.families import correlate_in_place

LEAST_NOISE = 1e-6  # added to each candidate's variance, so that one which the chosen explain gains nothing by rounding


@kernel
def most_telling(
    candidates: Ints,
    scaled: Floats,
    tables: Floats,
    table_starts: Ints,
    sills: Floats,
    variances: Floats,
    variables: Ints,
    count: int,
) -> Ints:
    """For each row of `candidates`, whose last is the datum: `count` of the others, each in turn the one that lowers
    its conditional variance most. -1 is no datum. The covariance is given as for `whiten`.

    It is a pivoted Cholesky factorisation: candidate j would lower that variance by shared[j]^2 / left[j].
    """
    n, size = candidates.shape
    chosen = np.full((n, count), -1, np.int32)
    factor = np.empty((count, size))
    left = np.empty(size)  # each candidate's variance given those chosen; infinite if it cannot be chosen
    shared = np.empty(size)  # its covariance with the datum, given those chosen
    column = np.empty(size)
    term = np.empty(size)
    for i in range(n):
        members = candidates[i]
        _covariances(members, size - 1, scaled, tables, table_starts, sills, variables, term, shared)
        for j in range(size):
            is_candidate = members[j] >= 0 and j < size - 1
            left[j] = variances[members[j]] + LEAST_NOISE if is_candidate else np.inf
        for k in range(count):
            best, best_gain = -1, -1.0
            for j in range(size):
                if 0 < left[j] < np.inf and shared[j] ** 2 / left[j] > best_gain:
                    best, best_gain = j, shared[j] ** 2 / left[j]
            if best < 0:
                break
            _covariances(members, best, scaled, tables, table_starts, sills, variables, term, column)
            for earlier in range(k):
                weight = factor[earlier, best]
                for j in range(size):
                    column[j] -= weight * factor[earlier, j]
            scale = 1 / np.sqrt(left[best])
            own = shared[best] * scale
            for j in range(size):
                factor[k, j] = column[j] * scale
                left[j] -= factor[k, j] ** 2
                shared[j] -= factor[k, j] * own
            chosen[i, k] = members[best]
            left[best] = np.inf
    return chosen


@kernel
def _covariances(
    members: Ints,
    one: int,
    scaled: Floats,
    tables: Floats,
    table_starts: Ints,
    sills: Floats,
    variables: Ints,
    term: Floats,
    out: Floats,
) -> None:
    """Fill `out` with the covariances of members[one] with all the members. `term` is scratch."""
    source = members[one]
    out[:] = 0.0
    for t in range(len(sills)):
        for j in range(len(members)):
            term[j] = 0.0
            for axis in range(scaled.shape[2]):
                term[j] += (scaled[t, members[j], axis] - scaled[t, source, axis]) ** 2
        correlate_in_place(term, tables[table_starts[t] : table_starts[t + 1]])
        for j in range(len(members)):
            out[j] += sills[t, variables[source], variables[members[j]]] * term[j]

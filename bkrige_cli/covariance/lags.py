"""Correlations of sums over grid cells, through the grid's repeated lags."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.jit import kernel
from bkrige_cli.covariance.correlation import correlation_at_lags
from bkrige_cli.covariance.covariance import Structure
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.grid import Grid
from bkrige_cli.geometry.support import Support

MAX_LAG_TERMS = 60_000_000
CONVOLUTION_COST = 40  # for each lag, in look-ups


@dataclass(frozen=True)
class LagLattice:
    """All lags of a grid. Positions get integer codes whose differences, plus `zero`, number the lags."""

    grid: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * count - 1 for count in self.grid.shape)

    @property
    def zero(self) -> int:
        return int(np.prod(self.shape)) // 2

    def codes(self, cells: Ints) -> Ints:
        return np.ravel_multi_index(np.unravel_index(cells, self.grid.shape), self.shape)

    def vectors(self, lags: Ints) -> Floats:
        return _lag_vectors(lags, np.array(self.grid.counts), np.array(self.grid.steps, float))


@kernel
def _lag_vectors(lags: Ints, counts: Ints, steps: Floats) -> Floats:
    vectors = np.zeros((len(lags), 3))
    for i in range(len(lags)):
        rest = np.uint64(lags[i])
        for axis in range(len(counts)):
            length = np.uint64(2 * counts[axis] - 1)
            vectors[i, axis] = (np.int64(rest % length) - (counts[axis] - 1)) * steps[axis]
            rest //= length
    return vectors


@dataclass(frozen=True)
class Stencils:
    """Items on a grid, as a few distinct shapes placed at origins."""

    lattice: LagLattice
    shapes: list[tuple[Ints, Floats]]  # codes relative to the origin, and weights
    shape_of: Ints
    origins: Ints

    @classmethod
    def of(cls, support: Support) -> "Stencils":
        assert support.grid is not None and support.cells is not None
        lattice = LagLattice(support.grid)
        codes, edges = lattice.codes(support.cells), support.starts[1:-1]
        known: dict[bytes, int] = {}
        shapes: list[tuple[Ints, Floats]] = []
        shape_of = []
        for part, weights in zip(np.split(codes, edges), np.split(support.weights, edges)):
            offsets = part - part[0]
            shape_of.append(known.setdefault(offsets.tobytes() + weights.tobytes(), len(known)))
            if len(known) > len(shapes):
                shapes.append((offsets, weights))
        return cls(lattice, shapes, np.array(shape_of), codes[support.starts[:-1]])


class LagSums:
    """Correlations of chosen pairs of items, as one sparse product with the correlation at each distinct lag."""

    def __init__(self, stencils: Stencils, first: Ints, second: Ints) -> None:
        from scipy.sparse import csr_array

        lattice, n_shapes = stencils.lattice, len(stencils.shapes)
        n_lags = 2 * lattice.zero + 1
        kinds = stencils.shape_of[first] * n_shapes + stencils.shape_of[second]
        shifts = stencils.origins[first] - stencils.origins[second] + lattice.zero
        distinct, self._pair_rows = np.unique(kinds * n_lags + shifts, return_inverse=True)
        kinds, edges = np.unique(distinct // n_lags, return_index=True)
        lags, weights, sizes, n_terms = [], [], [], 0
        for kind, shifts in zip(kinds, np.split(distinct % n_lags, edges[1:])):
            offsets, products = _differences(stencils.shapes[kind // n_shapes], stencils.shapes[kind % n_shapes])
            n_terms += len(shifts) * len(offsets)
            if n_terms > MAX_LAG_TERMS:
                raise InputError(
                    f"The blocks or linear data need over {MAX_LAG_TERMS:,} terms for each likelihood. "
                    "Use a coarser grid, or fewer blocks."
                )
            lags.append((shifts[:, None] + offsets).ravel().astype(np.int32))
            weights.append(np.tile(products, len(shifts)))
            sizes.append(np.full(len(shifts), len(offsets)))
        all_lags = np.concatenate(lags)
        used = np.zeros(n_lags, bool)
        used[all_lags] = True
        columns = (np.cumsum(used, dtype=np.int32) - 1)[all_lags]
        row_starts = np.concatenate([[0], np.cumsum(np.concatenate(sizes))]).astype(np.int32)
        self._matrix = csr_array((np.concatenate(weights), columns, row_starts), shape=(len(distinct), used.sum()))
        self._vectors = lattice.vectors(np.flatnonzero(used))
        self.n_terms = n_terms + len(self._vectors)

    def __call__(self, structure: Structure) -> Floats:
        return (self._matrix @ correlation_at_lags(self._vectors, structure))[self._pair_rows]


def _differences(first: tuple[Ints, Floats], second: tuple[Ints, Floats]) -> tuple[Ints, Floats]:
    """The distinct differences between two shapes' codes, each with its summed product of weights."""
    n_pairs, length = len(first[0]) * len(second[0]), np.ptp(first[0]) + np.ptp(second[0]) + 1
    lowest = first[0].min() - second[0].max()
    if n_pairs > 30 * length:
        rows = [np.bincount(codes - codes.min(), weights) for codes, weights in (first, (-second[0], second[1]))]
        sums = _convolve(*rows)
        kept = np.flatnonzero(np.abs(sums) > 1e-13 * np.abs(sums).max())
        return kept + lowest, sums[kept]
    differences, products = np.subtract.outer(first[0], second[0]).ravel(), np.outer(first[1], second[1]).ravel()
    if length < 10 * n_pairs:
        sums = np.bincount(differences - lowest, products)
        return np.flatnonzero(sums) + lowest, sums[sums != 0]
    distinct, which = np.unique(differences, return_inverse=True)
    return distinct, np.bincount(which, products)


def _convolve(first: Floats, second: Floats) -> Floats:
    from scipy import fft

    length = len(first) + len(second) - 1
    padded = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(first, padded) * fft.rfft(second, padded), padded)[:length]


def sums_at_cells(stencils: Stencils, cells: Ints, structure: Structure) -> Floats:
    """Correlation (items, cells) between items and cell centres, from one table of the correlation at each lag.

    A shape that many items share is convolved with the table. Any other is summed run by run, from the table's
    running total: along a row of a block or polygon, the weight changes only at the ends.
    """
    lattice, codes = stencils.lattice, stencils.lattice.codes(cells) + stencils.lattice.zero
    firsts, lasts = (np.array([end(offsets) for offsets, _ in stencils.shapes]) for end in (np.min, np.max))
    lowest = codes.min() - (stencils.origins + lasts[stencils.shape_of]).max()
    highest = codes.max() - (stencils.origins + firsts[stencils.shape_of]).min()
    table = correlation_at_lags(lattice.vectors(np.arange(lowest, highest + 1)), structure)
    totals = np.concatenate([[0], np.cumsum(table)])
    result = np.empty((len(stencils.origins), len(cells)))
    for shape, (offsets, weights) in enumerate(stencils.shapes):
        items, row = np.flatnonzero(stencils.shape_of == shape), np.bincount(offsets - firsts[shape], weights)
        shifts = codes - stencils.origins[items, None] - lowest - firsts[shape]
        changes = np.diff(row, prepend=0, append=0)
        ends = np.flatnonzero(changes)
        if len(ends) * shifts.size < CONVOLUTION_COST * len(table):
            result[items] = _sum_runs(totals, shifts + 1, ends, changes[ends])
        else:
            result[items] = _convolve(table, row)[shifts]
    return result


@kernel
def _sum_runs(totals: Floats, shifts: Ints, ends: Ints, changes: Floats) -> Floats:
    result = np.empty(shifts.shape)
    for i in range(len(shifts)):
        for cell in range(shifts.shape[1]):
            total = 0.0
            for k in range(len(ends)):
                total += changes[k] * totals[np.uint64(shifts[i, cell] - ends[k])]
            result[i, cell] = total
    return result

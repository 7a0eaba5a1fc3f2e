"""Correlations of sums over grid cells, through the grid's repeated lags."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.covariance.correlation import correlation_at_lags
from bkrige_cli.core.covariance.covariance import Structure
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.errors import InputError

MAX_LAG_TERMS = 60_000_000  # entries of the sparse matrix of `LagSums`; bounds its memory
CONVOLUTION_COST = 40  # for each lag, in look-ups
_PAIRS_PER_LAG_TO_CONVOLVE = 30  # with more, a convolution is cheaper than listing two stencils' pairs of cells
_LAGS_PER_PAIR_TO_SORT = 10  # with more, sorting the pairs is cheaper than a bin for every lag
_FFT_ROUNDING = 1e-13  # of the largest sum; a smaller one is really zero


@dataclass(frozen=True)
class LagLattice:
    """All lags of a grid. Positions get integer codes whose differences, plus `zero`, number the lags."""

    grid: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * count - 1 for count in self.grid.shape)

    @property
    def zero(self) -> int:
        """The number of the zero lag, which is the middle one."""
        return int(np.prod(self.shape)) // 2

    def codes(self, cells: Ints) -> Ints:
        return np.ravel_multi_index(np.unravel_index(cells, self.grid.shape), self.shape)

    def vectors(self, lags: Ints) -> Floats:
        """(n, 3): the displacement that each lag's number stands for."""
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


class _Shape(NamedTuple):
    """The cells of an item, wherever it lies."""

    offsets: Ints  # (n_cells,) codes relative to the origin
    weights: Floats  # (n_cells,)


@dataclass(frozen=True)
class Stencils:
    """Items on a grid, as a few distinct shapes placed at origins."""

    lattice: LagLattice
    shapes: list[_Shape]
    shape_of: Ints  # (n_items,) places in `shapes`
    origins: Ints  # (n_items,) the code of each item's first cell

    @classmethod
    def of(cls, support: Support) -> "Stencils":
        assert support.grid is not None and support.cells is not None
        lattice = LagLattice(support.grid)
        codes = lattice.codes(support.cells)
        edges = support.starts[1:-1]
        known: dict[bytes, int] = {}
        shapes: list[_Shape] = []
        shape_of = []
        for item_codes, weights in zip(np.split(codes, edges), np.split(support.weights, edges)):
            offsets = item_codes - item_codes[0]
            key = offsets.tobytes() + weights.tobytes()
            if key not in known:
                known[key] = len(shapes)
                shapes.append(_Shape(offsets, weights))
            shape_of.append(known[key])
        return cls(lattice, shapes, np.array(shape_of), codes[support.starts[:-1]])


class LagSums:
    """Correlations of chosen pairs of items, as one sparse product with the correlation at each distinct lag."""

    def __init__(self, stencils: Stencils, first: Ints, second: Ints) -> None:
        from scipy.sparse import csr_array

        lattice = stencils.lattice
        n_lags = 2 * lattice.zero + 1

        # Pairs with the same two shapes and the same shift between their origins share a row.
        shape_pairs = stencils.shape_of[first] * len(stencils.shapes) + stencils.shape_of[second]
        shifts = stencils.origins[first] - stencils.origins[second] + lattice.zero
        rows, self._pair_rows = np.unique(shape_pairs * n_lags + shifts, return_inverse=True)
        lags, weights, row_sizes = _terms(stencils.shapes, rows // n_lags, rows % n_lags)

        # Only the lags that occur get a column.
        used = np.zeros(n_lags, bool)
        used[lags] = True
        column_of_lag = np.cumsum(used, dtype=np.int32) - 1
        row_starts = np.concatenate([[0], np.cumsum(row_sizes)]).astype(np.int32)
        self._matrix = csr_array((weights, column_of_lag[lags], row_starts), shape=(len(rows), used.sum()))
        self._vectors = lattice.vectors(np.flatnonzero(used))

    def __call__(self, structure: Structure) -> Floats:
        """(n_pairs,)"""
        by_row = self._matrix @ correlation_at_lags(self._vectors, structure)
        return by_row[self._pair_rows]


def _terms(shapes: list[_Shape], shape_pairs: Ints, shifts: Ints) -> tuple[Ints, Floats, Ints]:
    """The lag and the weight of every term, row after row, and the number of terms in each row.

    A row is a pair of shapes, numbered first * len(shapes) + second, at a shift. `shape_pairs` is sorted.
    """
    distinct_pairs, edges = np.unique(shape_pairs, return_index=True)
    lags = []
    weights = []
    row_sizes = []
    n_terms = 0
    for pair, own_shifts in zip(distinct_pairs, np.split(shifts, edges[1:])):
        first, second = divmod(pair, len(shapes))
        offsets, products = _differences(shapes[first], shapes[second])
        n_terms += len(own_shifts) * len(offsets)
        if n_terms > MAX_LAG_TERMS:
            raise InputError(
                f"The blocks or linear data need over {MAX_LAG_TERMS:,} terms for each likelihood. "
                "Use a coarser grid, or fewer blocks."
            )
        lags.append((own_shifts[:, None] + offsets).ravel().astype(np.int32))
        weights.append(np.tile(products, len(own_shifts)))
        row_sizes.append(np.full(len(own_shifts), len(offsets)))
    return np.concatenate(lags), np.concatenate(weights), np.concatenate(row_sizes)


def _differences(first: _Shape, second: _Shape) -> tuple[Ints, Floats]:
    """The distinct differences between two shapes' codes, each with its summed product of weights."""
    n_pairs = len(first.offsets) * len(second.offsets)
    n_lags = np.ptp(first.offsets) + np.ptp(second.offsets) + 1
    lowest = first.offsets.min() - second.offsets.max()
    if n_pairs > _PAIRS_PER_LAG_TO_CONVOLVE * n_lags:
        forwards = np.bincount(first.offsets - first.offsets.min(), first.weights)
        backwards = np.bincount(second.offsets.max() - second.offsets, second.weights)
        sums = _convolve(forwards, backwards)
        kept = np.flatnonzero(np.abs(sums) > _FFT_ROUNDING * np.abs(sums).max())
        return kept + lowest, sums[kept]

    differences = np.subtract.outer(first.offsets, second.offsets).ravel()
    products = np.outer(first.weights, second.weights).ravel()
    if n_lags < _LAGS_PER_PAIR_TO_SORT * n_pairs:
        sums = np.bincount(differences - lowest, products)
        kept = np.flatnonzero(sums)
        return kept + lowest, sums[kept]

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
    lattice = stencils.lattice
    codes = lattice.codes(cells) + lattice.zero
    firsts = np.array([shape.offsets.min() for shape in stencils.shapes])
    lasts = np.array([shape.offsets.max() for shape in stencils.shapes])
    lowest = codes.min() - (stencils.origins + lasts[stencils.shape_of]).max()
    highest = codes.max() - (stencils.origins + firsts[stencils.shape_of]).min()
    table = correlation_at_lags(lattice.vectors(np.arange(lowest, highest + 1)), structure)
    totals = np.concatenate([[0], np.cumsum(table)])

    result = np.empty((len(stencils.origins), len(cells)))
    for shape, (offsets, weights) in enumerate(stencils.shapes):
        items = np.flatnonzero(stencils.shape_of == shape)
        row = np.bincount(offsets - firsts[shape], weights)  # the weights by code, with zeros in the gaps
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
    """result[i, cell] = sum_k changes[k] totals[shifts[i, cell] - ends[k]]: a convolution, summed by parts."""
    result = np.empty(shifts.shape)
    for i in range(len(shifts)):
        for cell in range(shifts.shape[1]):
            total = 0.0
            for k in range(len(ends)):
                total += changes[k] * totals[np.uint64(shifts[i, cell] - ends[k])]
            result[i, cell] = total
    return result

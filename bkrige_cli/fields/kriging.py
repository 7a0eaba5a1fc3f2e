"""Kriging one group of targets from one set of data, in the model's standard units."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.elementary import fused
from bkrige_cli.compute.executor import spans
from bkrige_cli.compute.jit import kernel
from bkrige_cli.compute.lapack import solve_lower
from bkrige_cli.fields.targets import Targets
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.protocol import Solver
from bkrige_cli.spatial.covariance import Covariance
from bkrige_cli.spatial.support import Support
from bkrige_cli.spatial.support_correlation import cross_correlation, weighted_correlation

CACHED_ENTRIES = 60_000  # of a data-by-target matrix that stays in a core's cache


def dense_solver(solver: Solver, rows: Ints | None) -> ExactSolver:
    """The exact solver for one of a solver's neighbourhoods."""
    if rows is None:
        return solver if isinstance(solver, ExactSolver) else ExactSolver(solver.data)
    return ExactSolver(solver.data.take(rows))


@dataclass(frozen=True)
class Piece:
    """Some targets, with the nugget terms that they share with the data."""

    support: Support
    overlap: tuple[Ints, Ints, Floats]

    @classmethod
    def of(cls, data: Support, targets: Support, with_nugget: bool) -> "Piece":
        rows, columns, values = data.nugget_overlap(targets)
        return cls(targets, (rows, columns, values * with_nugget))


def pieces(data: Support, targets: Targets) -> list[Piece]:
    size = max(256, CACHED_ENTRIES // len(data)) if data.is_points else len(targets)
    parts = [targets.support.take(np.arange(span.start, span.stop)) for span in spans(len(targets), size)]
    return [Piece.of(data, part, targets.with_nugget) for part in parts]


class Kriging:
    def __init__(self, solver: ExactSolver, covariance: Covariance) -> None:
        self._data, self._covariance = solver.data, covariance
        self._factor, self.jitter = solver.factor(covariance)
        self.white_columns = self._whiten(solver.data.columns.copy())

    def white_cross(self, piece: Piece) -> Floats:
        """L^-1 times the covariance between the data and the targets."""
        nugget, (rows, columns, values) = self._covariance.nugget, piece.overlap
        cross = cross_correlation(self._data.support, piece.support, self._covariance)
        cross *= 1 - nugget
        cross[rows, columns] += nugget * values
        return self._whiten(cross)

    def moments(self, piece: Piece) -> Floats:
        """Rows: the simple kriging of each of the data's columns, then the variance that the data explain."""
        return _project(self.white_cross(piece), self.white_columns)

    def interpolate(self, residuals: Floats, piece: Piece) -> Floats:
        """Simple kriging of residuals, with no data-by-target matrix."""
        dual = self._whiten(residuals[:, None].copy())
        solve_lower(self._factor, dual, True)
        nugget, (rows, columns, values) = self._covariance.nugget, piece.overlap
        result = weighted_correlation(self._data.support, (1 - nugget) * dual[:, 0], piece.support, self._covariance)
        np.add.at(result, columns, nugget * values * dual[rows, 0])
        return result

    def _whiten(self, columns: Floats) -> Floats:
        solve_lower(self._factor, columns, False)
        return columns


@kernel
def _project(cross: Floats, columns: Floats) -> Floats:
    """One pass over `cross`; BLAS is slow on so thin a product."""
    result = np.zeros((columns.shape[1] + 1, cross.shape[1]))
    for i in range(len(cross)):
        row, squares = cross[i], result[-1]
        for t in range(len(row)):
            squares[t] = fused(row[t], row[t], squares[t])
        for a in range(columns.shape[1]):
            weight, kriged = columns[i, a], result[a]
            for t in range(len(row)):
                kriged[t] = fused(weight, row[t], kriged[t])
    return result

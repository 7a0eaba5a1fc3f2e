"""Each hot kernel's arithmetic rate on one core, as a share of the measured matrix-multiply rate."""

import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

from bkrige_cli.core.compute.executor import single_threaded_blas
from bkrige_cli.core.compute.lapack import cholesky, solve_lower
from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.covariance.matern import matern_in_place, matern_table
from bkrige_cli.core.fields.waves import LagRange, Waves
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.solvers.protocol import DataLayout

# Floating-point operations for each value, counted from the source; a root counts as one.
DISTANCE, EXP, CLOSED_FORM, TABLE, COSINE = 8, 32, 38, 12, 25
Work = tuple[float, Callable[[], Any]]
rng = np.random.default_rng(0)


def likelihood(n: int, n_neighbours: int | None) -> Work:
    layout = DataLayout(Support.points(rng.random((n, 3)) * [1, 1, 0], np.arange(n)))
    solver, size = SolverChoice(n_neighbours).build(layout), n_neighbours + 1 if n_neighbours else n
    covariances = Covariances.of_one_matern(5 * np.eye(3), 0.5, 0.1).take(np.zeros(8, int))
    columns = rng.random((1, n, 4))
    each = size**3 / 3 + size**2 * ((DISTANCE + CLOSED_FORM) / 2 + (1 if n_neighbours else 4))
    return 8 * each * (n if n_neighbours else 1), lambda: solver.reduce(covariances, columns)


def matern(smoothness: float, operations: int) -> Work:
    squares, table = rng.exponential(4, 2048), matern_table(smoothness)
    return operations * len(squares), lambda: matern_in_place(squares.copy(), table)


def kriging() -> Work:
    factor, columns = np.eye(150) + 0.5, rng.random((150, 400))
    cholesky(factor)
    return 150**2 * 400, lambda: solve_lower(factor, columns.copy(), False)


def mixture() -> Work:
    points = rng.normal(size=(3000, 8))
    kernels = Mixture(np.full(3000, 1 / 3000), points, np.tile(np.eye(8), (3000, 1, 1)))
    return 3000**2 * (2 * 45 + EXP + 9), lambda: kernels.log_density(points)


def main() -> None:
    waves = Waves.draw(
        Covariances.of_one_matern(np.diag([1.0, 1, 0]), 0.5, 0)[0].structures[0], LagRange(10, 0.01), 2048, rng
    )
    square, sites = rng.random((1200, 1200)), rng.random((2000, 3))
    work = {
        "matrix multiply, order 1,200": (2 * 1200**3, lambda: square @ square),
        "Matérn, closed form": matern(0.5, CLOSED_FORM),
        "Matérn, any smoothness": matern(0.8, TABLE),
        "exact likelihood, 143 data": likelihood(143, None),
        "exact likelihood, 1,000 data": likelihood(1000, None),
        "Vecchia likelihood, 20 neighbours": likelihood(20_000, 20),
        "Vecchia likelihood, 40 neighbours": likelihood(5000, 40),
        "mixture density, 3,000 kernels in 8-D": mixture(),
        "kriging solve, 150 data": kriging(),
        "waves on 500 x 500 cells": (4 * 2048 * 500**2, lambda: waves.on_grid(np.zeros(3), [np.arange(500.0)] * 2)),
        "waves at points": ((COSINE + 8) * 2048 * 2000, lambda: waves.at(sites)),
    }
    print("| kernel | GFLOP/s | share of matrix multiply |\n|---|---|---|")
    peak = 0.0
    for name, (operations, call) in work.items():
        call()
        number = max(1, int(2e8 / operations))
        rate = operations * number / min(timeit.repeat(call, number=number, repeat=7)) / 1e9
        peak = peak or rate
        print(f"| {name} | {rate:.1f} | {rate / peak:.0%} |")


if __name__ == "__main__":
    with single_threaded_blas():
        main()

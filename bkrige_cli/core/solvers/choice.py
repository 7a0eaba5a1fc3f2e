"""Choosing between the exact and the Vecchia solver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.solvers.exact import exact_seconds, exact_solver
from bkrige_cli.core.solvers.metrics import Guide
from bkrige_cli.core.solvers.protocol import MAX_EXACT_DATA, DataLayout, Solver
from bkrige_cli.errors import InputError

NEIGHBOURS_UP_TO = ((5000, 40), (30_000, 30))  # (data, neighbours)
FEWEST_DEFAULT_NEIGHBOURS = 20
MOST_DEFAULT_NEIGHBOURS = 40
MORE_FOR_A_VARIABLE = 4  # neighbours, since those of one site now fill several places
MOST_FOR_AUTO_EXACT = 1013  # data; beyond, an exact likelihood takes over a hundredth of a second
MOST_COUNTS_FOR_AUTO_EXACT = 800  # each likelihood of counts takes several factorisations
GIGABYTES_PER_NUMBER = 8e-9


class Setup(NamedTuple):
    """What a fit chose Vecchia's neighbours by, and where its likelihood starts.

    It is frozen and stored, so that the posterior does not move."""

    metric: Floats  # (D, D)
    point: Floats  # (d,), of the collapsed space: the mode as far as it was known; or empty
    has_levels: bool = True  # as in Guide
    warm_start: Floats = np.empty(0)  # (d,): the point that the likelihood is anchored at; or empty

    def guide(self, process: Process) -> Guide:
        covariance = process.collapsed().covariances(self.point[None])[0] if len(self.point) else None
        return Guide(self.metric, covariance, self.has_levels)


@dataclass(frozen=True)
class SolverChoice:
    n_neighbours: int | None  # None for the exact solver

    @property
    def name(self) -> str:
        return "exact" if self.n_neighbours is None else "vecchia"

    def describe(self) -> str:
        return self.name + (f", with {self.n_neighbours} neighbours" if self.n_neighbours else "")

    def build(self, layout: DataLayout, guide: Guide | None = None, parallel_map: ParallelMap = map) -> Solver:
        if self.n_neighbours is None:
            return exact_solver(layout)
        from bkrige_cli.core.solvers.vecchia.solver import VecchiaSolver

        guide = guide or Guide(np.eye(layout.support.sites.shape[1]))
        return VecchiaSolver(layout, self.n_neighbours, guide, parallel_map)


def choose_solver(
    n_data: int, has_sums: bool, requested: str, n_neighbours: int | None, n_variables: int = 1, n_structures: int = 1
) -> SolverChoice:
    """`auto` is exact while that is affordable. The choice depends on the data alone, never on the machine."""
    if requested == "vecchia" and has_sums:
        raise InputError(
            "model.solver: vecchia cannot serve blocks or linear data, as a sum over cells has no nearest "
            "neighbours to condition on. Use solver: exact or auto."
        )
    if requested == "vecchia" or (requested == "auto" and not has_sums and n_data > MOST_FOR_AUTO_EXACT):
        if not n_neighbours:
            wanted = default_neighbours(n_data * n_structures) + MORE_FOR_A_VARIABLE * (n_variables - 1)
            n_neighbours = min(MOST_DEFAULT_NEIGHBOURS, wanted)
        return SolverChoice(min(n_neighbours, n_data - 1))
    if n_data > MAX_EXACT_DATA:
        gigabytes = GIGABYTES_PER_NUMBER * n_data**2
        remedy = "Use fewer data: blocks and linear data need it." if has_sums else "Use solver: auto or vecchia."
        raise InputError(
            f"model.solver: the exact solver's limit is {MAX_EXACT_DATA:,} data. {n_data:,} would take "
            f"{gigabytes:.1f} GB and {exact_seconds(n_data):.0f} s for each likelihood. {remedy}"
        )
    return SolverChoice(None)


def default_neighbours(n_data: int) -> int:
    for most_data, n_neighbours in NEIGHBOURS_UP_TO:
        if n_data <= most_data:
            return n_neighbours
    return FEWEST_DEFAULT_NEIGHBOURS

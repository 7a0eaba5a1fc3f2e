"""How many data kriging needs, when it works from neighbourhoods.

The nearest few hundred nearly always screen off the rest. A smooth signal under a nugget is the exception, as it
is best estimated by averaging over a wide area. So the neighbourhoods double until that stops lowering the variance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.fields.kriging import Kriging, Piece, dense_solver
from bkrige_cli.solvers.protocol import Group, Solver
from bkrige_cli.spatial.covariance import Covariance
from bkrige_cli.spatial.support import Support

N_PROBES = 12
WIDEST = 4
# Without the nugget, even a small excess shows as steps between neighbourhoods.
TOLERANCES = {True: 0.005, False: 0.001}


@dataclass(frozen=True)
class Reach:
    widening: int
    excess: float  # the share by which doubling once more would lower the kriging variance

    @property
    def falls_short(self) -> bool:
        return self.widening == WIDEST and self.excess > max(TOLERANCES.values())

    @classmethod
    def choose(cls, solver: Solver, covariance: Covariance, with_nugget: bool) -> "Reach":
        """It depends on the data and the fit, never on the targets."""
        probes, widening = _probes(solver.data.support.sites, in_gaps=False), 1
        if solver.neighbourhoods(probes, 1)[0][0] is None:  # every datum is used
            return cls(1, 0.0)
        if covariance.smoothness > 1:
            probes = _probes(solver.data.support.sites, in_gaps=True)
        groups = cache(lambda factor: solver.neighbourhoods(probes, factor))
        variances = cache(lambda factor: _variances(solver, probes, groups(factor), covariance, with_nugget))
        while groups(widening)[0][0] is not None:
            excess = float(np.mean(variances(widening) / variances(2 * widening)) - 1)
            if excess < TOLERANCES[with_nugget] or widening == WIDEST:
                return cls(widening, excess)
            widening *= 2
        return cls(widening, 0.0)


def _probes(sites: Floats, in_gaps: bool) -> Support:
    """Places among the data; with `in_gaps`, half lie in the widest gaps, across which a smooth field reaches."""
    some = sites[np.linspace(0, len(sites) - 1, N_PROBES + 1).astype(int)]
    probes = 0.9 * some[:-1] + 0.1 * some[1:]
    if in_gaps:
        from scipy.spatial import KDTree

        middles = sites[stream(0, Purpose.DIAGNOSIS).integers(len(sites), size=(2, 400))].mean(axis=0)
        probes[: N_PROBES // 2] = middles[np.argsort(-KDTree(sites).query(middles)[0])[: N_PROBES // 2]]
    return Support.points(probes, np.full(N_PROBES, -1))


def _variances(
    solver: Solver, probes: Support, groups: list[Group], covariance: Covariance, with_nugget: bool
) -> Floats:
    variances = np.empty(len(probes))
    for rows, items in groups:
        local, targets = dense_solver(solver, rows), probes.take(items)
        explained = Kriging(local, covariance).moments(Piece.of(local.data.support, targets, with_nugget))[-1]
        variances[items] = 1 - covariance.nugget * (not with_nugget) - explained
    return np.maximum(variances, 1e-10)

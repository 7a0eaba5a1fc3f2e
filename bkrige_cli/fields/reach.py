"""How many data kriging needs, when it works from neighbourhoods.

The nearest few hundred nearly always screen off the rest. A smooth signal under a nugget is the exception, as it
is best estimated by averaging over a wide area. So the neighbourhoods double until that stops lowering the variance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.covariance.covariance import Covariance, Covariances
from bkrige_cli.covariance.matrices import Between, Variances
from bkrige_cli.geometry.support import Support
from bkrige_cli.solvers.kriging import Kriging
from bkrige_cli.solvers.protocol import Group, Solver

N_PROBES = 12
DEMANDING = 0.95  # the quantile of the draws that neighbourhoods must suit
OVERLAP = 0.25  # of a neighbourhood's width
ROUGH = 0.7  # up to this smoothness a field's own roughness hides the steps between neighbourhoods
WIDEST = 4
SHARED_TOLERANCE = 0.01  # of the variance. The spread of the draws' own means, which is then lost, offsets it
# Without the nugget, even a small excess shows as steps between neighbourhoods.
TOLERANCES = {True: 0.005, False: 0.001}


ZONAL_TOLERANCE = 0.012  # far data never quite stop helping, and these neighbourhoods are large already


@dataclass(frozen=True)
class Reach:
    widening: int
    excess: float  # the share by which doubling once more would lower the kriging variance
    overlap: float  # over which a realisation's neighbourhoods fade into each other

    @property
    def falls_short(self) -> bool:
        return self.widening == WIDEST and self.excess > max(TOLERANCES.values())

    @classmethod
    def choose(cls, solver: Solver, covariances: Covariances, with_nugget: bool) -> "Reach":
        """It depends on the data and the posterior, never on the targets or on the order of the draws."""
        probes, widening = _probes(solver.layout.support.sites, in_gaps=False), 1
        if solver.neighbourhoods(probes, 1)[0].rows is None:  # every datum is used
            return cls(1, 0.0, 0.0)
        # What counts is the roughness of the structure that varies most over short lags.
        steepness = covariances.sills[:, :, 0, 0] * np.linalg.norm(covariances.metrics, axis=(2, 3))
        smoothness = np.take_along_axis(covariances.smoothness, steepness.argmax(axis=1)[:, None], 1)[:, 0]
        noise_to_signal = covariances.nuggets[:, 0, 0] / steepness.sum(axis=1)
        # The smoothest draw reaches farthest; at a given smoothness, the noisiest.
        row = np.lexsort((noise_to_signal, smoothness))[int(DEMANDING * len(covariances))]
        covariance, overlap = covariances[row], OVERLAP * (smoothness[row] > ROUGH)
        if smoothness[row] > 1:
            probes = _probes(solver.layout.support.sites, in_gaps=True)
        groups = cache(lambda factor: solver.neighbourhoods(probes, factor))
        variances = cache(lambda factor: _variances(solver, probes, groups(factor), covariance, with_nugget))
        while groups(widening)[0].rows is not None:
            excess = float(np.mean(variances(widening) / variances(2 * widening)) - 1)
            if excess < (ZONAL_TOLERANCE if solver.layout.zones else TOLERANCES[with_nugget]) or widening == WIDEST:
                return cls(widening, excess, overlap)
            widening *= 2
        return cls(widening, 0.0, overlap)


def suits_every_draw(solver: Solver, shared: Covariance, draws: Covariances, widening: int, with_nugget: bool) -> bool:
    """Whether kriging weights w from one covariance are nearly as good as each draw's own.

    Under a draw with C = L L', they add |L' w - L^-1 c|^2 to the kriging variance.
    """
    probes = _probes(solver.layout.support.sites, in_gaps=True)
    groups, excesses = solver.neighbourhoods(probes, widening), []
    for rows, items, _ in groups if groups[0].rows is not None else ():
        local, targets = solver.dense(rows), probes.take(items)
        between, variances = Between(local.support, targets, with_nugget), Variances(targets, with_nugget)
        weights = Kriging(local, shared).dual_weights(between.matrix(shared))
        for k in range(len(draws)):
            cross = (kriging := Kriging(local, draws[k])).white_cross(between)
            own = np.maximum(variances(draws[k]) - (cross**2).sum(axis=0), 1e-12)
            excesses.append(((kriging.colour(weights) - cross) ** 2).sum(axis=0) / own)
    return bool(excesses) and float(np.concatenate(excesses).mean()) < SHARED_TOLERANCE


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
    for rows, items, _ in groups:
        local, targets = solver.dense(rows), probes.take(items)
        cross = Kriging(local, covariance).white_cross(Between(local.support, targets, with_nugget))
        variances[items] = Variances(targets, with_nugget)(covariance) - (cross**2).sum(axis=0)
    return np.maximum(variances, 1e-10)

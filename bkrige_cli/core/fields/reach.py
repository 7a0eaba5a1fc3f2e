"""How many data kriging needs, when it works from neighbourhoods.

The nearest few hundred nearly always screen off the rest. A smooth signal under a nugget is the exception, as it
is best estimated by averaging over a wide area. So the neighbourhoods double until that stops lowering the variance.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.covariance.covariance import Covariance, Covariances
from bkrige_cli.core.covariance.tiles import Tiling
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.solvers.protocol import Solver
from bkrige_cli.core.targets import AnyTargets

N_PROBES = 12
N_GAP_CANDIDATES = 400  # midpoints of random pairs of sites
DEMANDING = 0.95  # the quantile of the draws that neighbourhoods must suit
OVERLAP = 0.25  # of a neighbourhood's width
ROUGH = 0.7  # up to this smoothness a field's own roughness hides the steps between neighbourhoods
SMOOTH = 1  # beyond this smoothness a field reaches across gaps
WIDEST = 4  # widening
SHARED_TOLERANCE = 0.01  # of the variance. The spread of the draws' own means, which is then lost, offsets it
# Without the nugget, even a small excess shows as steps between neighbourhoods.
TOLERANCES = {True: 0.005, False: 0.001}  # by whether the targets have the nugget
ZONAL_TOLERANCE = 0.012  # far data never quite stop helping, and these neighbourhoods are large already
# Floors for relative kriging variances that are divided by.
LEAST_OWN_VARIANCE = 1e-12
LEAST_COMPARED_VARIANCE = 1e-10


@dataclass(frozen=True)
class Reach:
    """The neighbourhoods that a fit needs."""

    widening: int  # a power of two, by which the usual neighbourhood is enlarged
    excess: float  # the share by which doubling once more would lower the kriging variance
    overlap: float  # over which a realisation's neighbourhoods fade into each other
    has_all_data: bool = False  # in one neighbourhood

    @property
    def falls_short(self) -> bool:
        """Whether even the widest neighbourhoods leave out data that would help."""
        return self.widening == WIDEST and self.excess > max(TOLERANCES.values())

    @classmethod
    def choose(cls, solver: Solver, covariances: Covariances, with_nugget: bool) -> "Reach":
        """It depends on the data and the posterior, never on the targets or on the order of the draws."""
        sites = solver.layout.support.sites
        probes = _probes(sites, in_gaps=False)
        if solver.neighbourhoods(probes, 1)[0].rows is None:  # every datum is used
            return cls(1, 0.0, 0.0, has_all_data=True)
        covariance, smoothness = _demanding_draw(covariances)
        overlap = OVERLAP if smoothness > ROUGH else 0.0
        if smoothness > SMOOTH:
            probes = _probes(sites, in_gaps=True)

        @cache
        def conditional(widening: int) -> Conditional:
            return Conditional.at(solver, probes, with_nugget, widening)

        @cache
        def variances(widening: int) -> Floats:
            return np.maximum(conditional(widening).simple_variances(covariance), LEAST_COMPARED_VARIANCE)

        tolerance = ZONAL_TOLERANCE if solver.layout.zonal_axes else TOLERANCES[with_nugget]
        widening = 1
        while not conditional(widening).uses_all_data:
            excess = float(np.mean(variances(widening) / variances(2 * widening)) - 1)
            if excess < tolerance or widening == WIDEST:
                return cls(widening, excess, overlap)
            widening *= 2
        return cls(widening, 0.0, overlap, has_all_data=True)


def tiling_for(
    targets: AnyTargets, process: Process, solver: Solver, typical: Covariance, reach: Reach
) -> Tiling | None:
    """If the targets are cells, the data are points, and tiles would pay."""
    if targets.grid is None or targets.cells is None:
        return None
    sites = solver.layout.support.sites
    kriged = solver.dense(solver.neighbourhoods(_probes(sites, in_gaps=False), reach.widening)[0].rows).support
    return Tiling.cheapest(targets.grid, process.data.frame, typical, sites, len(kriged)) if kriged.is_points else None


def _demanding_draw(covariances: Covariances) -> tuple[Covariance, float]:
    """A draw that reaches farther than most, and its smoothness."""
    # What counts is the roughness of the structure that varies most over short lags.
    steepness = covariances.sills[:, :, 0, 0] * np.linalg.norm(covariances.metrics, axis=(2, 3))
    steepest = steepness.argmax(axis=1)
    smoothness = np.take_along_axis(covariances.smoothness, steepest[:, None], 1)[:, 0]
    noise_to_signal = covariances.nuggets[:, 0, 0] / steepness.sum(axis=1)
    # The smoothest draw reaches farthest; at a given smoothness, the noisiest.
    row = np.lexsort((noise_to_signal, smoothness))[int(DEMANDING * len(covariances))]
    return covariances[row], smoothness[row]


def suits_every_draw(solver: Solver, shared: Covariance, draws: Covariances, widening: int, with_nugget: bool) -> bool:
    """Whether the kriging weights of one covariance are nearly as good as each draw's own."""
    conditional = Conditional.at(solver, _probes(solver.layout.support.sites, in_gaps=True), with_nugget, widening)
    if conditional.uses_all_data:
        return False

    def excess(own: Covariance) -> Floats:
        return conditional.added_variances(own, shared) / np.maximum(
            conditional.simple_variances(own), LEAST_OWN_VARIANCE
        )

    return float(np.mean([excess(draws[k]) for k in range(len(draws))])) < SHARED_TOLERANCE


def _probes(sites: Floats, in_gaps: bool) -> Support:
    """Places among the data; with `in_gaps`, half lie in the widest gaps, across which a smooth field reaches."""
    some = sites[np.linspace(0, len(sites) - 1, N_PROBES + 1).astype(int)]
    probes = 0.9 * some[:-1] + 0.1 * some[1:]  # a tenth of the way to another site, so as not to lie on one
    if in_gaps:
        from scipy.spatial import KDTree

        pairs = stream(0, Purpose.DIAGNOSIS).integers(len(sites), size=(2, N_GAP_CANDIDATES))
        middles = sites[pairs].mean(axis=0)
        gaps, _ = KDTree(sites).query(middles)
        probes[: N_PROBES // 2] = middles[np.argsort(-gaps)[: N_PROBES // 2]]
    return Support.points(probes, np.full(N_PROBES, -1))

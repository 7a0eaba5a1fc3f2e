"""The signal with no data to honour, jointly at the targets and at the data's nodes."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.lapack import correlated_noise
from bkrige_cli.covariance.correlation import fill_lower, scale_sites
from bkrige_cli.covariance.covariance import Covariance, Structure
from bkrige_cli.fields.targets import Targets
from bkrige_cli.fields.waves import LagRange, Waves
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.model.observations import Observations

DENSE_LIMIT = 1000  # locations that are drawn by an exact factorisation
SINGLE_PRECISION_NUGGET = 1e-4  # above it, rounding of 1e-6 sd is lost in the conditional spread, and halves the time


def matrix_root(matrix: Floats) -> Floats:
    """root @ root' = matrix, which may be singular."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def mix(root: Floats, independent: Floats) -> Floats:
    """root @ independent; BLAS is slow where that is a mere multiple."""
    return root * independent if root.size == 1 else root @ independent


class UnconditionalField:
    """Drawn at `n_locations`: every cell of the grid, masked or not, or else each target; then the other nodes."""

    def __init__(self, observations: Observations, targets: Targets, n_waves: int) -> None:
        frame, grid, node_sites = observations.frame, targets.grid, observations.support.sites
        self._n_waves = n_waves
        if grid is None or targets.cells is None:
            n_own, own_sites, cells = len(targets), targets.support.sites, np.full(len(node_sites), -1)
            ids = targets.support.nugget_ids
            self.target_locations = np.where(ids < len(node_sites), np.arange(n_own), ids - len(node_sites))
        else:
            n_own, cells = grid.n_cells, grid.locate(observations.locations.coordinates)
            self.target_locations = targets.cells
        others, other_of = np.unique(observations.site_of[cells < 0], return_inverse=True)
        self.node_locations = cells
        self.node_locations[cells < 0] = n_own + other_of
        self.n_locations = n_own + len(others)
        self.is_exact = self.n_locations <= DENSE_LIMIT
        self._grid = None if self.is_exact or frame.lonlat else grid
        if grid is not None:
            ends = np.array([0, n_own - 1])
            own_sites = frame.sites(grid.centres(ends if self._grid else np.arange(n_own)))
        self._corner = own_sites[0]
        self._offsets = frame.site_offsets([grid.offsets(k) for k in range(len(grid.counts))]) if grid else []
        steps: Floats | tuple[()] = (
            np.concatenate(frame.site_offsets([np.array([step]) for step in grid.steps])) if grid else ()
        )
        self._sites = np.concatenate([own_sites[: 0 if self._grid else None], node_sites[others]])

        sides = np.ptp(np.concatenate([own_sites, node_sites]), axis=0)
        extent, n_axes = float(np.linalg.norm(sides)), len(frame.centre)
        spacing = extent / (10 * (len(node_sites) if self._grid else self.n_locations) ** (1 / n_axes))
        spacing = min(spacing, *steps) if self._grid else spacing
        self.domain, self._is_flat = LagRange(extent, spacing), sides == 0
        self._distinct: dict[bytes, tuple[Floats, Ints]] = {}

    @property
    def seconds_each(self) -> float:
        if self.is_exact:
            return 1e-4 + 2e-11 * self.n_locations**3
        return self._n_waves * (1e-9 * len(self._sites) + 1e-10 * self.n_locations + 2e-7)

    def draw(self, covariance: Covariance, rng: np.random.Generator) -> Floats:
        """(V, n_locations), relative to the first variable's total variance."""
        dtype = np.float32 if np.diag(covariance.nugget).min() > SINGLE_PRECISION_NUGGET else float
        fields = [mix(matrix_root(s.sill), self._draw_structure(s, dtype, rng)) for s in covariance.structures]
        return sum(fields[1:], fields[0])

    def _draw_structure(self, structure: Structure, dtype: type, rng: np.random.Generator) -> Floats:
        """An independent field of variance one for each variable."""
        if self.is_exact:
            matrix, unused = np.empty((self.n_locations, self.n_locations)), np.empty(0, np.int64)
            fill_lower(
                scale_sites(self._sites, structure.metric), structure.table, np.ones((1, 1)), unused, False, matrix
            )
            return correlated_noise(matrix, rng.standard_normal((self.n_locations, len(structure.sill)))).T
        return np.array([self._from_waves(structure, dtype, rng) for _ in structure.sill])

    def _from_waves(self, structure: Structure, dtype: type, rng: np.random.Generator) -> Floats:
        waves = Waves.draw(structure, self.domain, self._n_waves, rng)
        is_seen = structure.metric.any(axis=0)
        if not (is_seen | self._is_flat).all() and len(self._sites):  # sites then repeat, as a station does in time
            if (key := is_seen.tobytes()) not in self._distinct:
                self._distinct[key] = distinct_rows(self._sites * is_seen)
            at_sites = waves.at(self._distinct[key][0])[self._distinct[key][1]]
        else:
            at_sites = waves.at(self._sites)
        if self._grid is None:
            return at_sites
        on_grid = waves.on_grid(self._corner, self._offsets, dtype)
        return np.concatenate([on_grid, at_sites])

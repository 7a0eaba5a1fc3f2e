"""The field's law at each target, mixed over parameter draws, with trend and variance integrated out."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor, spans
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.conditional import Conditional, TiledCells
from bkrige_cli.core.covariance.tiles import Tiling
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.quadrature import Quadrature
from bkrige_cli.core.fields.reach import OVERLAP, Reach, tiling_for
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry.folds import spatial_folds
from bkrige_cli.core.likelihoods.laws import LatentMixture
from bkrige_cli.core.targets import AnyTargets, Targets

COMPONENTS_PER_TASK = 262_144  # targets times draws
NODES_PER_TASK = (1024, 32_768)  # least and most
NEIGHBOURHOODS_PER_TASK = 128  # those at a task's edge are solved by its neighbours too
FEWEST_TASKS = 2
TASKS_BY_DRAWS = 4

# From either of these on, looking for a quadrature costs little beside the rest.
QUADRATURE_TARGETS = 5000
QUADRATURE_NEIGHBOURHOODS = 100
FEWEST_QUADRATURE_DRAWS = 4
N_PROBES = 400
N_PROBE_CANDIDATES = 8000  # among which some share their neighbourhoods
N_PROBED_NEIGHBOURHOODS = 20


class Part(NamedTuple):
    """Some of the targets, with the posterior's law there."""

    ensemble: Ensemble
    items: Ints  # their numbers among all the targets
    targets: Targets
    field: LatentMixture


@dataclass(frozen=True, eq=False)
class Marginals:
    """A part of the targets at a time. Sums are of the field itself, not of its back-transform."""

    ensemble: Ensemble
    targets: AnyTargets
    reach: Reach
    tiling: Tiling | None

    @classmethod
    def of(cls, ensemble: Ensemble, targets: AnyTargets) -> "Marginals":
        reach = Reach.choose(ensemble.solver, ensemble.covariances, targets.with_nugget)
        tiling = tiling_for(targets, ensemble.process, ensemble.solver, ensemble.covariances[0], reach)
        return cls(ensemble, targets, reach, tiling)

    @property
    def bands(self) -> list[slice]:
        """Of the targets. `map` finishes each before it begins the next."""
        return self.targets.bands(self.tiling.side if self.tiling else 1)

    def with_fewer_draws(self, spread: Spread, executor: Executor) -> "Marginals":
        """Those of a quadrature, if the targets are many and a few draws will do."""
        ensemble = self.ensemble
        probes = self._probes() if len(ensemble) >= FEWEST_QUADRATURE_DRAWS else None
        if probes is None:
            return self
        field, _ = self._law_by_draws(probes, executor)
        field = spread.at_sites(probes.support.sites).of_law(field)
        rule = Quadrature.of(ensemble.process.likelihood.predictive(field, ensemble.own), ensemble.own)
        return replace(self, ensemble=ensemble.take(*rule)) if rule else self

    def map(self, function: Callable[[Part], Columns], executor: Executor) -> Iterator[tuple[Ints, Columns]]:
        """Yield each part's items, and its function with a column of the jitter that was needed."""
        are_few = self.targets.n_nodes < FEWEST_TASKS * NODES_PER_TASK[0] and len(self.bands) == 1
        if are_few and self.reach.has_all_data and not self.tiling:
            items = np.arange(len(self.targets))
            field, jitter = self._law_by_draws(targets := self.targets.take(items), executor)
            return iter([_with_jitter(function, Part(self.ensemble, items, targets, field), jitter)])
        return executor.map(_of_part, (self, function), itertools.chain.from_iterable(map(self._tasks, self.bands)))

    def law(self, targets: Targets, overlap: float, tiled: TiledCells | None = None) -> tuple[LatentMixture, float]:
        """At some targets; and the jitter that it needed."""
        ensemble = self.ensemble
        basis = targets.basis(ensemble.process)
        conditional = Conditional.at(
            ensemble.solver, targets.support, targets.with_nugget, self.reach.widening, overlap, tiled
        )
        means, variances = conditional.marginals([ensemble.given(k) for k in range(len(ensemble))], basis)
        variances += ensemble.omitted_variances(targets.support, targets.locations, basis)
        return ensemble.law(basis, means, variances), conditional.jitter

    def _law_by_draws(self, targets: Targets, executor: Executor) -> tuple[LatentMixture, float]:
        """For few targets, whose cost is mostly in each draw's factorisation."""
        tasks = spans(len(self.ensemble), math.ceil(len(self.ensemble) / TASKS_BY_DRAWS))
        fields, jitters = zip(*executor.map(_of_draws, (replace(self, targets=targets), targets), tasks))
        means, scales, weights, degrees = zip(*fields)
        return LatentMixture(np.hstack(means), np.hstack(scales), np.hstack(weights), degrees[0]), max(jitters)

    def in_order(self, band: slice) -> Ints:
        """Its targets, tile by tile."""
        if self.tiling is None or self.targets.cells is None:
            return np.arange(band.start, band.stop)
        return band.start + np.argsort(self.tiling.keys(self.targets.cells[band]), kind="stable")

    def _tasks(self, band: slice) -> Iterator[Ints]:
        """Each has targets that are near each other, so that they share their tiles and neighbourhoods."""
        items = self.in_order(band)
        regions = [np.arange(len(items))]
        if not self.reach.has_all_data:
            own = self.targets.take(items)
            regions = _regions(self._homes(own), own.support.sites[own.support.starts[:-1]])
        n_nodes = np.clip(COMPONENTS_PER_TASK // len(self.ensemble), *NODES_PER_TASK)
        n_targets = max(1, n_nodes * len(self.targets) // self.targets.n_nodes)
        for region in regions:
            n_tasks = max(math.ceil(len(region) / n_targets), min(FEWEST_TASKS, len(region) // NODES_PER_TASK[0]))
            yield from (items[region[span]] for span in spans(len(region), math.ceil(len(region) / n_tasks)))

    def _homes(self, targets: Targets) -> list[Ints]:
        """The targets, grouped by the neighbourhood that they lie in."""
        return [group.items for group in self.ensemble.solver.neighbourhoods(targets.support, self.reach.widening)]

    def _probes(self) -> Targets | None:
        """Some that are like the targets, in a few neighbourhoods. None if the targets are too few for a quadrature."""
        targets = self.targets
        n_targets = len(targets) if targets.grid is None else targets.grid.n_cells
        if targets.n_nodes > len(targets) or (self.reach.has_all_data and n_targets < QUADRATURE_TARGETS):
            return None
        rng = stream(0, Purpose.DIAGNOSIS)
        count = N_PROBES if self.reach.has_all_data else min(N_PROBE_CANDIDATES, n_targets)
        if targets.grid is None:
            candidates = targets.take(rng.choice(len(targets), count, replace=False))
        else:
            candidates = Targets.strewn(self.ensemble.process, targets.grid, targets.with_nugget, count, rng)
        homes = self._homes(candidates)
        if len(homes) < QUADRATURE_NEIGHBOURHOODS and n_targets < QUADRATURE_TARGETS * len(homes) ** 0.5:
            return None
        chosen = [homes[k] for k in rng.permutation(len(homes))[:N_PROBED_NEIGHBOURHOODS]]
        return candidates.take(np.concatenate([items[: N_PROBES // len(chosen)] for items in chosen]))


def _regions(homes: list[Ints], sites: Floats) -> list[Ints]:
    """The targets, in compact regions of whole neighbourhoods."""
    n_wanted = max(FEWEST_TASKS, math.ceil(len(homes) / NEIGHBOURHOODS_PER_TASK))
    n_regions = min(len(homes), n_wanted)
    regions = spatial_folds(sites[[home[0] for home in homes]], n_regions)
    return [np.concatenate([homes[k] for k in np.flatnonzero(regions == r)]) for r in range(n_regions)]


def _of_part(shared: tuple[Marginals, Callable[[Part], Columns]], items: Ints) -> tuple[Ints, Columns]:
    marginals, function = shared
    targets = marginals.targets.take(items)
    # Records at stations would show no steps unless they are smooth, and to fade them doubles the neighbourhoods.
    are_records = targets.grid is None and marginals.ensemble.process.data.time
    overlap = marginals.reach.overlap if are_records else OVERLAP
    field, jitter = marginals.law(targets, overlap, TiledCells.of(marginals.tiling, targets.cells))
    return _with_jitter(function, Part(marginals.ensemble, items, targets, field), jitter)


def _with_jitter(function: Callable[[Part], Columns], part: Part, jitter: float) -> tuple[Ints, Columns]:
    return part.items, function(part) | {"jitter": np.full(len(part.items), jitter)}


def _of_draws(shared: tuple[Marginals, Targets], draws: slice) -> tuple[LatentMixture, float]:
    marginals, targets = shared
    ensemble = marginals.ensemble
    return replace(marginals, ensemble=ensemble.take(draws, ensemble.weights[draws])).law(targets, overlap=0.0)

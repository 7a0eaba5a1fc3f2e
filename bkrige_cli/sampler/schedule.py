"""How many points to draw next, whether to retune, and when to stop."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.sampler.history import Batch, Pool
from bkrige_cli.sampler.weights import RELIABLE_PARETO_K

PUBLISHED_SIZE = 3000
GOOD_EFFICIENCY = 0.75
PATIENCE = 8  # iterations


@dataclass(frozen=True)
class Schedule:
    target_ess: int
    max_iterations: int
    sample_sizes: tuple[int, ...] | None = None
    as_published: bool = False  # a diffuse start, and kernels fitted to each iteration's own sample

    @property
    def tail_share(self) -> float:
        return 0.0 if self.as_published and self.sample_sizes else 0.08

    def reached(self, batches: list[Batch], pool: Pool) -> bool:
        if self.sample_sizes:
            return len(batches) >= len(self.sample_sizes) and pool.has_weight
        return pool.ess >= self.target_ess and self.trusts_tail(batches, pool)

    def trusts_tail(self, batches: list[Batch], pool: Pool) -> bool:
        """A high Pareto k does no harm while no weight is large."""
        if pool.pareto_k < RELIABLE_PARETO_K or pool.weights.max() * pool.ess < 5:
            return True
        # A rough target keeps its k however long the mixture adapts. Then it is enough that no point moves a
        # probability by half the standard error that was asked for.
        return len(batches) >= PATIENCE and pool.weights.max() < 0.25 / self.target_ess**0.5

    @property
    def max_kernels(self) -> int:
        """Tuning is quadratic in this."""
        return PUBLISHED_SIZE if self.as_published else PUBLISHED_SIZE // 2

    def fewest_neighbours(self, n_dimensions: int) -> int:
        """Local covariances from fewer points are noisy, which the leave-one-out criterion does not see."""
        return 0 if self.as_published else 30 * n_dimensions

    def wide_share(self, batches: list[Batch]) -> float:
        """Weights that stay uneven come from narrow peaks in the target's outskirts, which need more visits."""
        return 0.3 if not self.as_published and len(batches) > 1 and batches[-1].efficiency < 0.3 else 0.0

    def should_retune(self, batches: list[Batch], pool: Pool) -> bool:
        if self.sample_sizes or not self.trusts_tail(batches, pool):
            return True
        if len(batches) == 1:  # kernels from a small sample do worse than a start that already fits
            return pool.ess > 300 or batches[0].efficiency < 0.6
        return not (_has_settled(batches) or self.reached(batches, pool))

    def next_size(self, batches: list[Batch], pool: Pool | None, n_dimensions: int) -> int:
        """The next iteration's sample size, or 0 to stop."""
        if self.sample_sizes:
            return self.sample_sizes[len(batches)] if len(batches) < len(self.sample_sizes) else 0
        smallest = 100 + 40 * n_dimensions
        first = (
            PUBLISHED_SIZE if self.as_published else max(smallest, min(self.target_ess // 2, 400 + 80 * n_dimensions))
        )
        if pool is None:
            return first if n_dimensions else self.target_ess + 1
        if self.reached(batches, pool) or len(batches) >= self.max_iterations:
            return 0
        needed = 1.05 * (self.target_ess - pool.ess) / max(batches[-1].efficiency, pool.ess / len(pool.points), 0.02)
        if not self.trusts_tail(batches, pool):
            needed = max(needed, first, len(pool.points) / 8)
        largest = max(20_000, self.target_ess / 2, 1500 * len(batches))
        if len(batches) == 1 or not _has_settled(batches):  # keep iterations short while they still teach
            largest = min(largest, first * 1.4 ** len(batches), max(6000, 1500 * (len(batches) - 4)))
        return int(np.clip(needed, smallest, largest))


def _has_settled(batches: list[Batch]) -> bool:
    """Whether the proposal is good, or has stopped improving at a usable level."""
    efficiencies = [batch.efficiency for batch in batches]
    if efficiencies[-1] >= GOOD_EFFICIENCY:
        return True
    return len(batches) >= 4 and efficiencies[-1] > 0.2 and max(efficiencies[-2:]) < 1.15 * max(efficiencies[:-2])

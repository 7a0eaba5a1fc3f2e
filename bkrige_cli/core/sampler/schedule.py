"""How many points to draw next, whether to retune, and when to stop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.sampler.history import Batch, History, Iteration, Pool
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.weights import RELIABLE_PARETO_K

TAIL_SHARE = 0.08  # of a Student t: a few dozen of each iteration's points, for tails that normal kernels miss
# An efficiency is an iteration's effective size over its size.
GOOD_EFFICIENCY = 0.75  # tuning could then save at most a quarter of the evaluations
USABLE_START = 0.6  # kernels from a small first sample would do no better
SURROGATE_EFFICIENCY = 0.7  # what a proposal usually reaches once it is fitted to a surrogate
MOST_HOPE = 3  # times the efficiency so far
SETTLED_EFFICIENCY = 0.2  # below this, a proposal that has stopped improving is tuned all the same
LEAST_GAIN = 1.15  # in efficiency; less is within the noise of its estimate
LEAST_EFFICIENCY = 0.02  # that sizes are planned for, so that one bad iteration does not ask for millions
ENOUGH_FOR_KERNELS = 300  # effective points
HARMLESS_WEIGHT = 5  # effective draws that the heaviest point may be worth, whatever the tail's shape
PATIENCE = 8  # iterations
TOPPING_UP = 100  # the fewest points to add to a good proposal's
GROWTH = 1.6  # of each iteration over the last, while they still teach
MARGIN = 1.05  # beyond what the target seems to need, so that a near miss does not cost one more iteration
LONGEST = 20_000  # points: a kill loses one iteration
LONGEST_WHILE_TUNING = 6000
LENGTHENING = 1500  # points for each iteration so far, by which a hard target may pass those
SHORT_ITERATIONS = 4  # that do not count towards the lengthening while tuning
# The smallest sample from which to estimate a covariance and an efficiency is a base, and more for each dimension.
SMALLEST_BASE = 100
SMALLEST_PER_DIMENSION = 40
TAIL_RENEWAL = 1 / 8  # of the pool: enough new points to change its largest weights
HALF_STANDARD_ERROR = 0.25  # of a probability of 1/2, from one draw


@dataclass(frozen=True)
class Schedule(ABC):
    target_ess: int  # the pool's effective size at which to stop
    max_iterations: int
    sample_sizes: tuple[int, ...] | None = None  # by iteration; if given, they replace the two limits above
    always_retunes: bool = False  # the last iteration too, as its mixture is what the run is for

    @property
    def tail_share(self) -> float:
        return TAIL_SHARE

    @abstractmethod
    def first_size(self, n_dimensions: int) -> int: ...

    @abstractmethod
    def refit(
        self, history: History, batch: Batch, pool: Pool, rng: np.random.Generator, parallel_map: ParallelMap
    ) -> Iteration | None:
        """The next proposal, after a batch that is in the pool but not yet in the history; None to keep the last."""

    def begun_at(self, mixture: Mixture) -> History:
        return History(Proposal.starting_from(mixture, self.tail_share))

    def reached(self, batches: list[Batch], pool: Pool) -> bool:
        """Whether the run has done what was asked of it."""
        if self.sample_sizes:
            return len(batches) >= len(self.sample_sizes) and pool.has_weight
        return pool.ess >= self.target_ess and self.trusts_tail(batches, pool)

    def trusts_tail(self, batches: list[Batch], pool: Pool) -> bool:
        """A high Pareto k does no harm while no weight is large."""
        if pool.pareto_k < RELIABLE_PARETO_K or pool.weights.max() * pool.ess < HARMLESS_WEIGHT:
            return True
        # A rough target keeps its k however long the mixture adapts. Then it is enough that no point moves a
        # probability by half the standard error that was asked for.
        return len(batches) >= PATIENCE and pool.weights.max() < HALF_STANDARD_ERROR / self.target_ess**0.5

    def uses_surrogate(self, n_dimensions: int) -> bool:
        return False

    def should_refit(self, batches: list[Batch], pool: Pool, log_weights: Floats) -> bool:
        """`log_weights` are of the points that the mixture would be fitted to."""
        n_dimensions = pool.points.shape[1]
        if not n_dimensions or np.isfinite(log_weights).sum() <= n_dimensions + 1:
            return False
        if self.sample_sizes or self.always_retunes or not self.trusts_tail(batches, pool):
            return True
        if len(batches) == 1:  # kernels from a small sample do worse than a start that already fits
            has_enough = pool.ess > ENOUGH_FOR_KERNELS and not self.uses_surrogate(n_dimensions)
            return has_enough or batches[0].efficiency < USABLE_START
        return not (_has_settled(batches) or self.reached(batches, pool))

    def next_size(self, history: History, pool: Pool | None) -> int:
        """The next iteration's sample size, or 0 to stop."""
        batches = history.batches
        n_dimensions = history.start.mixture.means.shape[1]
        if self.sample_sizes:
            return self.sample_sizes[len(batches)] if len(batches) < len(self.sample_sizes) else 0
        first = self.first_size(n_dimensions)
        if pool is None:
            # With nothing to sample, every point is an effective one, and one iteration is enough.
            return first if n_dimensions else self.target_ess + 1
        if self.reached(batches, pool) or len(batches) >= self.max_iterations:
            return 0
        efficiency = max(batches[-1].efficiency, pool.ess / len(pool.points), LEAST_EFFICIENCY)
        hoped_for = SURROGATE_EFFICIENCY if self.uses_surrogate(n_dimensions) and len(batches) < PATIENCE else 0.0
        needed = MARGIN * (self.target_ess - pool.ess) / max(efficiency, min(hoped_for, MOST_HOPE * efficiency))
        if not self.trusts_tail(batches, pool):
            needed = max(needed, first, TAIL_RENEWAL * len(pool.points))
        smallest = smallest_size(n_dimensions) if efficiency < USABLE_START else TOPPING_UP
        return int(np.clip(needed, smallest, self._largest_size(batches, first)))

    def _largest_size(self, batches: list[Batch], first_size: int) -> float:
        n_done = len(batches)
        largest = max(LONGEST, self.target_ess / 2, LENGTHENING * n_done)
        if n_done > 1 and _has_settled(batches):
            return largest
        # Iterations are kept short while they still teach.
        while_tuning = max(LONGEST_WHILE_TUNING, LENGTHENING * (n_done - SHORT_ITERATIONS))
        return min(largest, first_size * GROWTH**n_done, while_tuning)


def smallest_size(n_dimensions: int) -> int:
    return SMALLEST_BASE + SMALLEST_PER_DIMENSION * n_dimensions


def _has_settled(batches: list[Batch]) -> bool:
    """Whether the proposal is good, or has stopped improving at a usable level."""
    efficiencies = [batch.efficiency for batch in batches]
    if efficiencies[-1] >= GOOD_EFFICIENCY:
        return True
    recent = efficiencies[-2:]
    earlier = efficiencies[:-2]
    has_stopped_improving = len(earlier) >= 2 and max(recent) < LEAST_GAIN * max(earlier)
    return has_stopped_improving and efficiencies[-1] > SETTLED_EFFICIENCY

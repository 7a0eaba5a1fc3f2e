"""The iterations so far, and their samples pooled into one weighted sample."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.sampler import weights as importance
from bkrige_cli.core.sampler.mixture import Proposal


@dataclass(frozen=True, eq=False)
class Batch:
    """One iteration's sample."""

    points: Floats  # (n, d)
    log_target: Floats  # (n,), -inf where the density is zero or could not be computed
    log_proposal: Floats  # (n,)
    extras: Floats  # (n, ...), by-products of the target that the caller wants back
    n_failed: int  # points at which the target could not be computed

    @cached_property
    def weights(self) -> Floats:
        """(n,): target over proposal, summing to one; all zero if no point has any density."""
        log_weights = self.log_target - self.log_proposal
        return importance.normalise(log_weights) if np.isfinite(log_weights).any() else np.zeros(len(log_weights))

    @property
    def ess(self) -> float:
        """The effective sample size."""
        return importance.effective_size(self.weights) if self.weights.any() else 0.0

    @property
    def efficiency(self) -> float:
        return self.ess / len(self.points)


@dataclass(frozen=True, eq=False)
class Iteration:
    batch: Batch
    proposal: Proposal  # after this iteration; the same object as before if it was not retuned
    localization: float = 1.0  # the paper's r; 1 for a proposal that is not made of kernels
    bandwidth: float = 1.0  # the paper's h; 1 for such a proposal

    def record(self) -> dict[str, float]:
        """Its row in a table of the iterations."""
        return {
            "n_samples": len(self.batch.points),
            "entropy": importance.entropy(self.batch.weights),
            "l1": importance.l1_distance(self.batch.weights) if self.batch.ess else importance.LARGEST_L1_DISTANCE,
            "ess": self.batch.ess,
            "localization": self.localization,
            "bandwidth": self.bandwidth,
        }


@dataclass(frozen=True, eq=False)
class Pool:
    """Every point so far, weighted against the mixture of all proposals."""

    points: Floats  # (n, d), in the order of their iterations
    log_weights: Floats  # (n,), not normalised
    extras: Floats  # (n, ...)

    @cached_property
    def weights(self) -> Floats:
        return importance.normalise(self.log_weights) if self.has_weight else np.zeros(len(self.points))

    @property
    def has_weight(self) -> bool:
        return bool(np.isfinite(self.log_weights).any())

    @property
    def ess(self) -> float:
        return importance.effective_size(self.weights) if self.has_weight else 0.0

    @cached_property
    def pareto_k(self) -> float:
        return float(importance.pareto_k(self.weights))

    @property
    def log_normaliser(self) -> float:
        """The log of the mean weight, which estimates the log of the target's integral."""
        return importance.log_sum(self.log_weights) - float(np.log(len(self.points)))


@dataclass(eq=False)
class History:
    """All that a run needs to go on. Batch k was drawn from proposal k."""

    start: Proposal
    iterations: list[Iteration] = field(default_factory=list)
    _log_densities: dict[tuple[Proposal, Batch], Floats] = field(default_factory=dict, repr=False)

    def unchanged(self, batch: Batch) -> Iteration:
        """The iteration that keeps the last proposal."""
        return replace(self.iterations[-1], batch=batch) if self.iterations else Iteration(batch, self.start)

    @property
    def proposals(self) -> list[Proposal]:
        return [self.start, *(iteration.proposal for iteration in self.iterations)]

    @property
    def batches(self) -> list[Batch]:
        return [iteration.batch for iteration in self.iterations]

    def pool(self, parallel_map: ParallelMap = map, newest: Batch | None = None) -> Pool:
        """Weigh every point x by target(x) / sum_k s_k q_k(x), where proposal q_k drew the share s_k of all points.

        `newest` is a batch from the last proposal that is not yet in the history.
        """
        batches = self.batches if newest is None else [*self.batches, newest]
        n_total = sum(len(batch.points) for batch in batches)
        shares: dict[Proposal, float] = {}
        for proposal, batch in zip(self.proposals, batches):
            shares[proposal] = shares.get(proposal, 0) + len(batch.points) / n_total
            self._log_densities[proposal, batch] = batch.log_proposal

        log_weights = []
        first_index = 0
        for batch in batches:
            for proposal in shares:
                if (proposal, batch) not in self._log_densities:
                    self._log_densities[proposal, batch] = proposal.log_density(batch.points, first_index, parallel_map)
            terms = [np.log(share) + self._log_densities[proposal, batch] for proposal, share in shares.items()]
            log_weights.append(batch.log_target - np.logaddexp.reduce(terms, axis=0))
            first_index += len(batch.points)
        return Pool(
            np.concatenate([batch.points for batch in batches]),
            np.concatenate(log_weights),
            np.concatenate([batch.extras for batch in batches]),
        )

"""Normal mixtures, and proposals that add a heavy tail to them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import ParallelMap, spans
from bkrige_cli.core.sampler.quadratic import ROWS_PER_CHUNK, distance_coefficients, features, kernel_sums

TAIL_DEGREES = 4  # of freedom, of the Student t


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of k normal densities in d dimensions."""

    weights: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)

    @classmethod
    def normal(cls, mean: Floats, covariance: Floats) -> "Mixture":
        return cls(np.ones(1), mean[None], covariance[None])

    @cached_property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @cached_property
    def root(self) -> Floats:
        """Cholesky factor of the whole mixture's covariance."""
        offsets = self.means - self.mean
        within = np.einsum("k,kij->ij", self.weights, self.covariances)
        return np.linalg.cholesky(within + (offsets.T * self.weights) @ offsets)

    def whiten(self, points: Floats) -> Floats:
        """In coordinates where the whole mixture has mean zero and the identity for its covariance."""
        return (points - self.mean) @ np.linalg.inv(self.root).T

    @cached_property
    def _kernels(self) -> tuple[Floats, Floats]:
        """Coefficients (features, k) of the squared distances from whitened points, and the log heights (k,)."""
        # Expanded quadratic forms cancel badly unless the coordinates are of order one.
        inverse = np.linalg.inv(self.root)
        coefficients = distance_coefficients(self.whiten(self.means), inverse @ self.covariances @ inverse.T)
        log_volumes = np.linalg.slogdet(2 * np.pi * self.covariances)[1] / 2
        return np.ascontiguousarray(coefficients.T), np.log(self.weights) - log_volumes

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.weights), n, p=self.weights)
        noise = rng.standard_normal((n, self.means.shape[1]))
        return self.means[chosen] + np.einsum("nij,nj->ni", np.linalg.cholesky(self.covariances)[chosen], noise)

    def log_density(self, points: Floats, left_out: Ints | None = None, parallel_map: ParallelMap = map) -> Floats:
        """log sum_i w_i N(point; mean_i, V_i) at (n, d) points: Zhang (2011), equation 7.

        Point i omits component left_out[i], unless that is negative.
        """
        coefficients, log_heights = self._kernels
        rows = features(self.whiten(points))
        skipped = np.full(len(points), -1) if left_out is None else left_out

        def of_chunk(span: slice) -> Floats:
            return kernel_sums(rows[span] @ coefficients, log_heights, 0.5, skipped[span])[:, 0]

        return np.concatenate(list(parallel_map(of_chunk, spans(len(points), 2 * ROWS_PER_CHUNK))))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture, with a share of a Student t that has the mixture's mean and spread."""

    mixture: Mixture
    tail_share: float
    parents: Ints  # (k,): for each component, the index of the sampled point at its centre, or -1

    @classmethod
    def starting_from(cls, mixture: Mixture, tail_share: float) -> "Proposal":
        """From a mixture whose components are not centred on sampled points."""
        return cls(mixture, tail_share, np.full(len(mixture.weights), -1))

    def widened(self, share: float) -> "Proposal":
        """With a share of one normal that has twice the mixture's covariance."""
        own = self.mixture
        mixture = Mixture(
            np.append((1 - share) * own.weights, share),
            np.vstack([own.means, own.mean]),
            np.concatenate([own.covariances, [2 * own.root @ own.root.T]]),
        )
        return Proposal(mixture, self.tail_share, np.append(self.parents, -1))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        points = self.mixture.sample(n, rng)
        in_tail = rng.random(n) < self.tail_share
        normal = rng.standard_normal(points.shape)
        student = normal / np.sqrt(rng.chisquare(TAIL_DEGREES, (n, 1)) / TAIL_DEGREES)
        tail_points = self.mixture.mean + student @ self.mixture.root.T
        return np.where(in_tail[:, None], tail_points, points)

    def log_density(self, points: Floats, first_index: int, parallel_map: ParallelMap = map) -> Floats:
        """Log density at sampled points numbered from first_index.

        A point omits the kernel centred on itself, which would bias its pooled weight downwards.
        """
        left_out = np.full(len(points), -1)
        own = (self.parents >= first_index) & (self.parents < first_index + len(points))
        left_out[self.parents[own] - first_index] = np.flatnonzero(own)
        log_body = self.mixture.log_density(points, left_out, parallel_map)
        if self.tail_share == 0:
            return log_body
        log_tail = self._log_tail_density(points)
        return np.logaddexp(math.log1p(-self.tail_share) + log_body, math.log(self.tail_share) + log_tail)

    def _log_tail_density(self, points: Floats) -> Floats:
        """The multivariate t with nu degrees of freedom, at whitened points z:

        Gamma((nu + d) / 2) / (Gamma(nu / 2) (nu pi)^(d / 2) det root) (1 + z'z / nu)^(-(nu + d) / 2)
        """
        d = points.shape[1]
        power = (TAIL_DEGREES + d) / 2
        log_height = math.lgamma(power) - math.lgamma(TAIL_DEGREES / 2) - d / 2 * math.log(TAIL_DEGREES * math.pi)
        log_height -= np.log(np.diag(self.mixture.root)).sum()
        squares = (self.mixture.whiten(points) ** 2).sum(axis=1)
        return log_height - power * np.log1p(squares / TAIL_DEGREES)

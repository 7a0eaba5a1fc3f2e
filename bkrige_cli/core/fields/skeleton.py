"""Kriging with a few draws, and interpolating the rest.

Means and log variances change smoothly with the parameters, so over many targets those of all draws are very nearly
fixed combinations of a few draws'. The combinations are fitted on some targets, and tested on others.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints

# Errors of a draw's mean and sd, in sds. Mixing a limited number of draws already moves a quantile by more.
TYPICAL_ERROR = 0.003
WORST_ERROR = 0.02
LEAST_VARIANCE = 1e-24
KNOWN = 1e-10  # a relative variance below this is rounding, as on a datum's site
PROBES_PER_DRAW = 4  # at least, both to fit and to test
RANK_TOLERANCE = 1e-6  # of the largest singular value, in least squares


@dataclass(frozen=True)
class Skeleton:
    """r of the k draws, and the weights that give every draw's means and log variances from theirs."""

    draws: Ints  # (r,)
    mean_weights: Floats  # (r, k); each column sums to one
    log_weights: Floats  # (r + 1, k); the last row is a constant

    def interpolated(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """From its own draws' moments (n, r) to all draws' (n, k)."""
        logs = np.log(np.maximum(variances, LEAST_VARIANCE))
        found = np.exp(logs @ self.log_weights[:-1] + self.log_weights[-1])
        found[variances.min(axis=1) < KNOWN] = LEAST_VARIANCE
        return means @ self.mean_weights, found

    @classmethod
    def among(cls, means: Floats, variances: Floats, is_test: Bools) -> "Skeleton | None":
        """From all draws' moments (n, k) at probes; None if it takes over two thirds of the draws."""
        from scipy.linalg import qr

        usable = variances.min(axis=1) > KNOWN
        means = means[usable]
        variances = variances[usable]
        is_test = is_test[usable]
        n_draws = means.shape[1]
        if min(is_test.sum(), (~is_test).sum()) < PROBES_PER_DRAW * n_draws:
            return None
        sds = np.sqrt(variances.mean(axis=1, keepdims=True))
        logs = np.log(variances)

        # Every draw is described by how it departs from the most central one.
        deviations = (means - means.mean(axis=1, keepdims=True)) / sds
        central = int((deviations**2).sum(axis=0).argmin())
        shifts = ((means - means[:, [central]]) / sds)[~is_test]
        log_ratios = (logs - logs[:, [central]])[~is_test]
        level = log_ratios.mean(axis=0)
        centred_ratios = log_ratios - level

        # Pivoting puts first the draws that the earlier ones explain least.
        _, order = qr(np.vstack([shifts, centred_ratios / 2]), mode="r", pivoting=True)
        for count in range(1, 2 * n_draws // 3):
            others = order[:count]
            of_means = np.linalg.lstsq(shifts[:, others], shifts, rcond=RANK_TOLERANCE)[0]
            of_logs = np.linalg.lstsq(centred_ratios[:, others], centred_ratios, rcond=RANK_TOLERANCE)[0]
            skeleton = cls(
                draws=np.append(others, central),
                mean_weights=np.vstack([of_means, 1 - of_means.sum(axis=0)]),
                log_weights=np.vstack([of_logs, 1 - of_logs.sum(axis=0), level - level[others] @ of_logs]),
            )
            if skeleton._reproduces(means[is_test], variances[is_test], sds[is_test], logs[is_test]):
                return skeleton
        return None

    def _reproduces(self, means: Floats, variances: Floats, sds: Floats, log_variances: Floats) -> bool:
        """Whether all draws' moments (n, k) follow closely enough from those of its own."""
        own_means, own_variances = self.interpolated(means[:, self.draws], variances[:, self.draws])
        mean_errors = (own_means - means) / sds
        log_variance_errors = np.log(own_variances) - log_variances
        squares = mean_errors**2 + log_variance_errors**2 / 4  # a log sd is half a log variance
        return bool(squares.mean() < TYPICAL_ERROR**2 and squares.mean(axis=1).max() < WORST_ERROR**2)

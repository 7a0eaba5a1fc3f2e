"""Kriging with a few draws, and interpolating the rest.

Means and log variances change smoothly with the parameters, so over many targets those of all draws are very nearly
fixed combinations of a few draws'. The combinations are fitted on some targets, and tested on others.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints

# Errors of a draw's mean and sd, in sds. Mixing a limited number of draws already moves a quantile by more.
TYPICAL_ERROR, WORST_ERROR = 0.003, 0.02
LEAST_VARIANCE = 1e-24
KNOWN = 1e-10  # a relative variance below this is rounding, as on a datum's site


@dataclass(frozen=True)
class Anchors:
    draws: Ints  # (r,)
    mean_weights: Floats  # (r, k); each column sums to one
    log_weights: Floats  # (r + 1, k); the last row is a constant

    def spread(self, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """From the anchors' moments (n, r) to all draws' (n, k)."""
        logs = np.log(np.maximum(variances, LEAST_VARIANCE))
        found = np.exp(logs @ self.log_weights[:-1] + self.log_weights[-1])
        found[variances.min(axis=1) < KNOWN] = LEAST_VARIANCE
        return means @ self.mean_weights, found

    @classmethod
    def among(cls, means: Floats, variances: Floats, is_test: np.ndarray) -> "Anchors | None":
        """From all draws' moments (n, k) at probes; None if it takes over two thirds of the draws."""
        from scipy.linalg import qr

        usable = variances.min(axis=1) > KNOWN
        means, variances, is_test = means[usable], variances[usable], is_test[usable]
        if min(is_test.sum(), (~is_test).sum()) < 4 * means.shape[1]:
            return None
        sds, logs = np.sqrt(variances.mean(axis=1, keepdims=True)), np.log(variances)
        first = int((((means - means.mean(axis=1, keepdims=True)) / sds) ** 2).sum(axis=0).argmin())
        shifts, ratios = ((means - means[:, [first]]) / sds)[~is_test], (logs - logs[:, [first]])[~is_test]
        level = ratios.mean(axis=0)
        order = qr(np.vstack([shifts, (ratios - level) / 2]), mode="r", pivoting=True)[1]
        for count in range(1, 2 * means.shape[1] // 3):
            others = order[:count]
            of_means, of_logs = (np.linalg.lstsq(y[:, others], y, rcond=1e-6)[0] for y in (shifts, ratios - level))
            found = cls(
                np.append(others, first),
                np.vstack([of_means, 1 - of_means.sum(axis=0)]),
                np.vstack([of_logs, 1 - of_logs.sum(axis=0), level - level[others] @ of_logs]),
            )
            own_means, own_variances = found.spread(means[is_test][:, found.draws], variances[is_test][:, found.draws])
            squares = ((own_means - means[is_test]) / sds[is_test]) ** 2 + (
                np.log(own_variances) - logs[is_test]
            ) ** 2 / 4
            if squares.mean() < TYPICAL_ERROR**2 and squares.mean(axis=1).max() < WORST_ERROR**2:
                return found
        return None

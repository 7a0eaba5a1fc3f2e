"""The sampler on targets with known answers."""

import numpy as np
import pytest
from scipy import special, stats

import bkrige_cli


def skewed(x):  # logs of independent gammas with shapes 1 and 3
    return ([1, 3] * x - np.exp(x)).sum(axis=1)


def banana(x):
    return -(x[:, 0] ** 2) / 8 - (x[:, 1] - 0.5 * x[:, 0] ** 2) ** 2 / 2


def two_modes(x):
    return np.logaddexp(np.log(3) - ((x + 4) ** 2).sum(axis=1) / 2, np.log(4) - ((x - 3) ** 2).sum(axis=1) * 2)


def two_modes_cdf(x):
    return 0.75 * stats.norm.cdf(x, -4) + 0.25 * stats.norm.cdf(x, 3, 0.5)


@pytest.mark.parametrize(
    ("target", "integral", "to_uniform"),
    [
        (skewed, 2, lambda x: special.gammainc([1, 3], np.exp(x))),
        (banana, 4 * np.pi, lambda x: special.ndtr(np.column_stack([x[:, 0] / 2, x[:, 1] - 0.5 * x[:, 0] ** 2]))),
        (two_modes, 8 * np.pi, two_modes_cdf),
    ],
)
def test_known_targets_and_their_integrals(target, integral, to_uniform):
    result = bkrige_cli.sample(target, [0, 0], 64 * np.eye(2), target_ess=4000, seed=0)
    assert result.converged and result.ess >= 4000
    assert result.log_normalizer == pytest.approx(np.log(integral), abs=0.05)
    for column in to_uniform(result.draws).T:
        assert stats.kstest(column, "uniform").statistic < 0.04


def test_start_that_puts_all_weight_on_one_point():
    result = bkrige_cli.sample(lambda x: -(((x - 5) / 0.01) ** 2).sum(axis=1) / 2, [0] * 3, 100 * np.eye(3), seed=0)
    assert result.converged
    assert result.draws.std(axis=0) == pytest.approx([0.01] * 3, rel=0.1)


def test_nan_is_zero_density():
    result = bkrige_cli.sample(lambda x: np.where(x[:, 0] > 0, -x[:, 0], np.nan), [0], [[9]], seed=0)
    assert result.draws.min() > 0
    assert result.log_normalizer == pytest.approx(0, abs=0.06)


def test_shortfall_and_misuse_are_told():
    with pytest.warns(UserWarning, match="max_iterations"):
        assert not bkrige_cli.sample(banana, [0, 0], 900 * np.eye(2), max_iterations=1, seed=0).converged
    with pytest.raises(bkrige_cli.InputError, match="should map points"):
        bkrige_cli.sample(lambda x: 0.0, [0], [[1]])
    with pytest.raises(bkrige_cli.InputError, match="positive definite"):
        bkrige_cli.sample(banana, [0, 0], [[1, 2], [2, 1]])

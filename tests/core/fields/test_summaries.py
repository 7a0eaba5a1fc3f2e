import numpy as np
from scipy import stats

from bkrige_cli.core.fields.summaries import Sample


def test_a_sample_is_summarised_as_scipy_does():
    values = np.sort(np.random.default_rng(0).gamma(2, size=(3, 41)), axis=1)
    sample, at, levels = Sample(values), np.array([0.5, 2, 4]), np.array([0.03, 0.5, 0.92])
    np.testing.assert_allclose(sample.cdf(at), [stats.ecdf(row).cdf.evaluate(x) for row, x in zip(values, at)])
    np.testing.assert_allclose(sample.quantiles(levels), np.quantile(values, levels, axis=1).T)
    np.testing.assert_allclose(sample.mean_and_sd(), [values.mean(axis=1), values.std(axis=1, ddof=1)])

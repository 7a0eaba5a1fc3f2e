"""The covariates' weights go only as far as the data warrant."""

import numpy as np
import pytest
from projects import synthetic

from bkrige import Kriging

NOISE = [f"noise_{k}" for k in range(20)]


def with_noise(n, seed):
    columns = np.random.default_rng([seed, 1]).normal(size=(len(NOISE), n))  # not the stream of the field
    return synthetic(n, seed=seed).assign(**dict(zip(NOISE, columns)))


def weights(project, table):
    return project.write(table, model={"effects": NOISE}).study().process.trend.effects.weights


def test_among_few_data_no_noise_is_singled_out_but_a_clear_effect_is(project):
    tables = [with_noise(25, seed) for seed in range(10)]
    assert np.median([weights(project, table).max() for table in tables]) < 2 / len(NOISE)
    real = [weights(project, table.assign(v=table.v + 6 * table.noise_0))[0] for table in tables]
    assert np.median(real) > 4 / len(NOISE)


@pytest.mark.long
def test_intervals_hold_with_few_data_and_many_useless_covariates():
    covered = []
    for seed in range(36):  # a field's coverage has an sd of 0.07
        table = with_noise(125, seed)
        features = table.drop(columns="v")
        model = Kriging(target_ess=100, n_jobs=1).fit(features[:25], table.v[:25])
        low, high = model.predict_quantiles(features[25:], [0.05, 0.95]).T
        covered.append(table.v[25:].between(low, high).mean())
    assert 0.85 < np.mean(covered) < 0.96

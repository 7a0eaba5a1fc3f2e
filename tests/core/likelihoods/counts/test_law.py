import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bkrige_cli.core.likelihoods.counts.families import COUNT_FAMILIES, link_named
from bkrige_cli.core.likelihoods.counts.law import CountLaw
from bkrige_cli.core.likelihoods.counts.tallies import Tallies
from bkrige_cli.core.likelihoods.predictive import Predictive

LINKS = st.sampled_from(["logit", "log", "sqrt", "identity"])


@given(LINKS, st.floats(1e-6, 0.999))
def test_a_link_has_its_inverse(name, rate):
    link = link_named(name, 0.3)
    assert link.inverse(link.forward(np.array([rate]))) == pytest.approx(rate)


@given(LINKS, st.floats(-2, 1), st.floats(0.05, 1.2), st.sampled_from([1, 7, 400]))
def test_the_law_of_a_count_is_that_of_a_fine_sum(name, mean, sd, effort):
    link = link_named(name, 0.3)
    family = COUNT_FAMILIES["binomial" if name == "logit" else "poisson"]
    rate = Predictive(np.array([[mean]]), np.array([[sd]]), np.ones((1, 1)), np.inf, link)
    law = CountLaw(rate, Tallies(family, link, 0.3, np.zeros(1), np.ones(1)), np.array([float(effort)]))
    rates = link.inverse(mean + sd * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    counts = stats.binom(effort, rates) if name == "logit" else stats.poisson(effort * rates)

    value = law.quantiles(np.array([0.7]))[0]
    count = np.rint(value * effort)
    below, up_to = counts.cdf(count - 1).mean(), counts.cdf(count).mean()
    no_sides = np.zeros(1, int)
    assert below - 0.015 < 0.7 < up_to + 0.015
    assert np.ravel(law.probability_span(value, no_sides)) == pytest.approx([below, up_to], abs=0.015)
    assert np.exp(law.log_score(value, no_sides)) == pytest.approx(up_to - below, rel=0.02)
    variance = counts.var().mean() + counts.mean().var()
    assert np.ravel(law.mean_and_sd()) * effort == pytest.approx([counts.mean().mean(), variance**0.5], rel=0.03)


def test_quantiles_of_small_counts_are_scipys():
    levels, efforts = np.array([0.04, 0.3, 0.77, 0.95]), np.array([1.0, 7, 20, 33])
    rates = np.random.default_rng(0).uniform(size=(4, 4))
    expected = {
        "binomial": stats.binom.ppf(levels, efforts[:, None], rates),
        "poisson": stats.poisson.ppf(levels, efforts[:, None] * rates),
    }
    for name, counts in expected.items():
        np.testing.assert_array_equal(COUNT_FAMILIES[name].quantiles(levels, efforts, rates), counts)

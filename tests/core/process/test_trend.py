import numpy as np
import pytest
from projects import synthetic

from bkrige_cli import InputError


def test_the_regressors_are_standardised(project):
    table = synthetic().assign(height=np.linspace(900, 1300, 30))
    process = project.write(table, model={"trend": "linear", "covariates": ["height"]}).study().process
    regressors = process.trend.regressors(process.data.locations)[:, 1:]
    np.testing.assert_allclose([regressors.mean(axis=0), regressors.std(axis=0)], [[0] * 3, [1] * 3], atol=1e-9)


def test_two_terms_with_one_name_are_refused(project):
    table = synthetic().assign(intercept=np.arange(30.0) % 7)
    with pytest.raises(InputError, match="would both be named beta_intercept"):
        project.write(table, model={"covariates": ["intercept"]}).study()

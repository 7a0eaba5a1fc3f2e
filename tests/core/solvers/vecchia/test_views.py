import numpy as np
from projects import synthetic
from scipy.spatial.distance import cdist

from bkrige_cli.core.solvers.vecchia.views import other_views


def test_a_view_finds_the_nearest_data_of_the_same_variable(project):
    table = synthetic(40).assign(w=synthetic(40, seed=1).v.where(lambda own: own.index % 3 > 0))
    layout = project.write(table, data={"secondary": [{"value": "w"}]}).study().process.layout
    sites, variables = layout.support.sites, layout.support.variable_of
    (view,) = other_views(layout, np.eye(sites.shape[1]), np.arange(len(sites)), 0.1)
    found = view.nearest(sites + 0.01, variables, np.full(len(sites), len(sites)), 4)
    distances = np.where(variables[:, None] == variables, cdist(sites + 0.01, sites), np.inf)
    np.testing.assert_array_equal(found, distances.argsort(axis=1)[:, :4])

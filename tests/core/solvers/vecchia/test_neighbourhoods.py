import numpy as np
import pandas as pd
import pytest
from projects import synthetic

from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.data import Locations
from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.solvers.vecchia import neighbourhoods
from bkrige_cli.core.targets import Targets

ROUGH = {"scale": 10, "smoothness": 0.5}  # so that `Reach` would not widen the neighbourhoods
# Sites, the data at each, and the config's sections.
KINDS = {"replicates": (450, 2, {"model": ROUGH}), "records": (30, 30, {"data": {"time": "t"}})}


@pytest.mark.parametrize("kind", KINDS)
def test_kriging_from_neighbourhoods_is_nearly_as_sure_as_from_all_the_data(project, monkeypatch, kind):
    monkeypatch.setattr(neighbourhoods, "ALL_DATA_BELOW", 0)
    n_sites, n_each, sections = KINDS[kind]
    rng = np.random.default_rng(0)
    table = pd.concat([synthetic(n_sites).assign(t=day) for day in range(n_each)])
    process = project.write(table.assign(v=rng.normal(size=len(table))), **sections).study().process
    covariance = process.covariances(process.space.diffuse().mean[None])[0]
    places = rng.uniform(0, [100, 100, 29], (6, 3))[:, : 2 + (kind == "records")]
    targets = Targets.at(process, Locations.points(places, {}), False).support
    near, whole = (Conditional.at(SolverChoice(count).build(process.layout), targets, False) for count in (20, None))
    assert not near.uses_all_data
    np.testing.assert_allclose(near.simple_variances(covariance), whole.simple_variances(covariance), rtol=0.02)

import numpy as np
import pytest
from projects import sites_of, synthetic

from bkrige_cli.core.process.spacing import describe_strings, string_direction


def test_strings_are_told_with_their_direction(project):
    dip = np.array([0.0, 0.6, -0.8])
    collars = sites_of(synthetic(12).assign(z=0.0))
    sites = (collars[:, None] + np.arange(20)[:, None] * 0.3 * dip).reshape(-1, 3)
    data = project.write(synthetic(sites=sites)).study().process.data
    assert abs(string_direction(data) @ dip) == pytest.approx(1) and "drill holes" in describe_strings(data)


@pytest.mark.parametrize(("n_stations", "is_told"), [(6, True), (60, False)])
def test_stations_are_told_only_if_they_repeat(project, n_stations, is_told):
    sites = np.resize(sites_of(synthetic(n_stations)), (60, 2))
    table = synthetic(60).assign(x=sites[:, 0], y=sites[:, 1], day=np.arange(60) // 6)
    advice = describe_strings(project.write(table, data={"time": "day"}).study().process.data)
    assert ("Stations repeat" in (advice or "")) == is_told

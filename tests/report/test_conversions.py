"""The conversions in docs/conversions.md, run as printed, against kriging by gstat and GSTools."""

import re
import subprocess

import numpy as np
import pytest
from projects import ROOT, sites_of, synthetic

from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.data import Locations
from bkrige_cli.core.solvers.exact import ExactSolver

PAGE = (ROOT / "docs" / "conversions.md").read_text()


TARGETS = np.array([[20.0, 30], [70, 45], [55, 90]])


@pytest.fixture
def ours(project):
    """A draw's columns, and bkrige's simple kriging means and variances about a mean of zero."""
    table = synthetic()
    model = project.write(table, model={"anisotropy": True}).study().process
    point = np.array([[np.log(12), np.cos(np.pi / 3), np.sin(np.pi / 3), -1.5, np.log(1.3)]])
    draw = {name: float(values[0]) for name, (_, values) in model.space.parameters(point).items()} | {"variance": 3.0}
    covariance = model.covariances(point)[0]
    conditional = Conditional.at(
        ExactSolver(model.layout), model.data.target_support(Locations.points(TARGETS, {})), True
    )
    means = np.zeros((1, 1, len(TARGETS)))
    conditional.add_kriging(means, covariance, table[["v"]].to_numpy(), np.zeros(1, int))
    return table, draw, [means.ravel(), 3 * conditional.simple_variances(covariance)]


def test_gstools(ours):
    table, draw, expected = ours
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], draw)
    kriging = draw["gstools"].krige.Simple(draw["model"], sites_of(table).T, table.v, mean=0, exact=True)
    np.testing.assert_allclose(kriging(TARGETS.T), expected, rtol=1e-6)


def test_gstat(ours, project):
    _, draw, expected = ours
    script = "".join(f"{name} <- {value!r}\n" for name, value in draw.items())
    script += re.search(r"```r\n(.*?)```", PAGE, re.DOTALL)[1]
    script += f"targets <- data.frame(x = c{tuple(TARGETS[:, 0].tolist())}, y = c{tuple(TARGETS[:, 1].tolist())})\n"
    script += "k <- krige(v ~ 1, ~ x + y, read.csv('data.csv'), targets, model, beta = 0, debug.level = 0)\n"
    script += "cat(sprintf('%.12g', c(k$var1.pred, k$var1.var)))"
    printed = subprocess.check_output(["Rscript", "-"], input=script, cwd=project.folder, text=True)
    np.testing.assert_allclose(np.array(printed.split(), float).reshape(2, 3), expected, rtol=1e-5)

import re
import subprocess

import dense
import numpy as np
import pytest
from projects import synthetic

from bkrige_cli.core.covariance.matrices import variogram
from bkrige_cli.core.parameters.blocks import Kind, Parameter
from bkrige_cli.report.export import exports


@pytest.mark.parametrize(
    ("d", "structures"),
    [
        (2, [{"anisotropy": True}, {"family": "spherical"}, {"family": "gaussian", "axes": ["y"]}]),
        (2, [{"anisotropy": "shared"}, {"family": "spherical", "anisotropy": "shared"}]),
        (3, [{"smoothness": 0.5, "anisotropy": True}, {"family": "spherical", "axes": ["x", "y"], "anisotropy": True}]),
    ],
)
def test_the_exported_variogram_in_gstat_and_by_gslibs_formulas(project, d, structures):
    model = project.write(synthetic(30, d), model={"structures": structures}).study().process
    rng = np.random.default_rng(d)
    point = model.space.diffuse().mean[None] + 0.7 * rng.normal(size=len(model.space.names))
    texts = exports(model, model.space.parameters(point) | {"variance": Parameter(Kind.VARIANCE, np.full(1, 3.0))})
    lags = np.pad(rng.normal(0, 8, (6, d)), ((0, 0), (0, 3 - d)))
    expected = 3 * variogram(lags, model.covariances(point)[0])
    script = texts["variogram.R"] + "".join(
        f"cat(variogramLine(model, dist_vector = {np.linalg.norm(lag)}, dir = "
        f"c{tuple((lag / np.linalg.norm(lag)).tolist())})$gamma, '')\n"
        for lag in lags
    )
    printed = subprocess.run(["Rscript", "-"], input=script, text=True, capture_output=True, check=True).stdout
    np.testing.assert_allclose(np.array(printed.split(), float), expected, rtol=1e-4)
    if d == 3:
        (_, found), *rows = (
            np.array(re.split(r"\s{3}-", line.strip())[0].split(), float)
            for line in texts["variogram.gslib"].splitlines()
        )
        for (kind, sill, azimuth, dip, roll), ranges in zip(rows[::2], rows[1::2]):
            (ca, cb, ct), (sa, sb, st) = (f(np.radians([90 - azimuth, -dip, roll])) for f in (np.cos, np.sin))
            turn = np.array(
                [
                    [cb * ca, cb * sa, -sb],
                    [st * sb * ca - ct * sa, ct * ca + st * sb * sa, st * cb],
                    [st * sa + ct * sb * ca, ct * sb * sa - st * ca, ct * cb],
                ]
            )
            scaled = np.linalg.norm(lags @ turn.T / ranges, axis=1)
            found = found + sill * (1 - (dense.spherical(scaled) if kind == 1 else np.exp(-3 * scaled)))
        np.testing.assert_allclose(found, expected, rtol=1e-4)

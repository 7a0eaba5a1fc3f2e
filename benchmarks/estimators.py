"""Five-fold cross-validation of the estimator on the 155 data of Meuse, beside scikit-learn's Gaussian process."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path


def cross_validation(scratch: Path, data: Path) -> Iterator[tuple[object, ...]]:
    import numpy as np  # here, as the driver's own memory counts towards its children's
    import pandas as pd
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from sklearn.model_selection import KFold, cross_val_predict

    from bkrige import Kriging

    table = pd.concat(pd.read_csv(data / "panel" / f"meuse_zinc_{part}.csv") for part in ("train", "test"))
    kernel = kernels.ConstantKernel() * kernels.Matern(500.0, nu=1.5) + kernels.WhiteKernel(0.1)
    models = {
        "`Kriging()`": Kriging(),
        "`Kriging`, with no `auto`": Kriging(
            transform="none", anisotropy=False, structures=None, spread="constant", smoothness=1.5
        ),
        "`GaussianProcessRegressor`, Matérn and noise": GaussianProcessRegressor(kernel, normalize_y=True),
    }
    yield "estimator", "seconds", "RMSE"
    for name, model in models.items():
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                found = cross_val_predict(
                    model, table[["x", "y"]], table.value, cv=KFold(5, shuffle=True, random_state=0)
                )
            seconds.append(time.perf_counter() - began)
        yield name, f"{np.median(seconds):.2f}", f"{np.sqrt(np.mean((found - table.value) ** 2)):.1f}"

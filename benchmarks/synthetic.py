"""Write a synthetic table for the benchmark. Arguments: points, volume, stations or blocks; the count; the path."""

import sys

import numpy as np
import pandas as pd

from bkrige_cli.covariance.covariance import Covariances
from bkrige_cli.fields.waves import Domain, Waves
from bkrige_cli.geometry.frame import Frame


def field(sites: np.ndarray, scale: float, smoothness: float) -> np.ndarray:
    """The same field for any sites."""
    (structure,) = Covariances.of_one_matern(np.eye(3) / scale, smoothness, 0)[0].structures
    waves = Waves.draw(structure, Domain(20 * scale, scale / 500), 8192, np.random.default_rng(0))
    return waves.at(np.pad(sites, ((0, 0), (0, 3 - sites.shape[1]))))


def table(kind: str, count: int) -> pd.DataFrame:
    rng = np.random.default_rng(count)
    noise = 0.3 * rng.standard_normal(count)
    if kind == "stations":
        places, height = rng.uniform([-120, 30], [-75, 49], (count, 2)), rng.gamma(2, 400, count)
        values = field(Frame(np.array([-97.0, 40]), True).sites(places), 300, 1.0) - height / 150 + noise
        return pd.DataFrame(places, columns=["lon", "lat"]).assign(height=height, v=values)
    if kind == "blocks":  # of 10 x 10 unit cells, 20 to a row
        corners = 10.0 * np.column_stack([np.arange(count) % 20, np.arange(count) // 20])
        cells = (corners[:, None] + np.indices((10, 10)).reshape(2, -1).T + 0.5).reshape(-1, 2)
        bounds = np.repeat(corners, 2, axis=1) + [0, 10, 0, 10]
        means = field(cells, 20, 1.0).reshape(count, -1).mean(axis=1)
        return pd.DataFrame(bounds, columns=["x_min", "x_max", "y_min", "y_max"]).assign(v=means)
    sites = rng.uniform(0, 100, (count, 3 if kind == "volume" else 2))
    return pd.DataFrame(sites, columns=list("xyz"[: sites.shape[1]])).assign(v=field(sites, 10, 0.5) + noise)


if __name__ == "__main__":
    table(sys.argv[1], int(sys.argv[2])).to_csv(sys.argv[3], index=False, float_format="%.6f")

"""Write the synthetic data sets beside this file. Run with: python sample_data/make_synthetic.py"""

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from bkrige_cli.covariance.matern import matern


def field(scaled_sites: np.ndarray, smoothness: float, nugget: float, rng: np.random.Generator) -> np.ndarray:
    """A unit-variance Matérn field with a nugget."""
    correlation = (1 - nugget) * matern(cdist(scaled_sites, scaled_sites), smoothness)
    return np.linalg.cholesky(correlation + nugget * np.eye(len(correlation))) @ rng.standard_normal(len(correlation))


def soil_moisture(rng: np.random.Generator) -> np.ndarray:
    """The posterior means of the paper's Example 2, at 29 random gauges in its 41 x 74 cells of 1106 m."""
    sites = np.round(rng.random((29, 2)) * [41 * 1106, 74 * 1106])
    logits = -0.78 + np.sqrt(0.52) * field(sites / 30897, 0.5, 0.21, rng)
    return np.column_stack([sites, np.round(0.5 / (1 + np.exp(-logits)), 4)])


def transect(rng: np.random.Generator) -> np.ndarray:
    distance = np.sort(np.round(rng.uniform(0, 1000, 40), 1))[:, None]
    depth = 12 + 0.004 * distance[:, 0] + 2 * field(distance / 50, 1.5, 0.02, rng)
    return np.column_stack([distance, np.round(depth, 2)])


def ore_body(rng: np.random.Generator) -> np.ndarray:
    """Scales 60, 20 and 8; the major axis is at 30 degrees in plan, and the body dips 25 degrees about it."""
    sites = np.round(rng.uniform(0, 100, (220, 3)), 1)
    axes = Rotation.from_euler("ZX", [30, 25], degrees=True).as_matrix()
    return np.column_stack([sites, np.round(np.exp(0.2 + 0.6 * field(sites @ axes / [60, 20, 8], 1.5, 0.02, rng)), 3)])


def main(folder: Path) -> None:
    headers = {soil_moisture: "x,y,moisture", transect: "distance,depth", ore_body: "x,y,z,grade"}
    for seed, (make, header) in enumerate(headers.items(), 1):
        table = make(np.random.default_rng(seed))
        np.savetxt(folder / f"synthetic_{make.__name__}.csv", table, "%.10g", ",", header=header, comments="")


if __name__ == "__main__":
    main(Path(__file__).parent)

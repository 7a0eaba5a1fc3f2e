"""Write synthetic data for the benchmark. Arguments: the kind, the count and the path."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.fields.waves import LagRange, Waves
from bkrige_cli.core.geometry.frame import Frame


def field(sites: np.ndarray, scale: float, smoothness: float) -> np.ndarray:
    """The same field for any sites."""
    (structure,) = Covariances.of_one_matern(np.eye(3) / scale, smoothness, 0)[0].structures
    waves = Waves.draw(structure, LagRange(20 * scale, scale / 500), 8192, np.random.default_rng(0))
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
    if kind == "small_blocks":  # 25 to a row
        corners = np.column_stack([np.arange(count) % 25, np.arange(count) // 25]) * [4, 2.5]
        bounds = np.repeat(corners, 2, axis=1) + [0, 4, 0, 2.5]
        return pd.DataFrame(bounds, columns=["x_min", "x_max", "y_min", "y_max"])
    sites = rng.uniform(0, 100, (count, 3 if kind == "volume" else 2))
    points = pd.DataFrame(sites, columns=list("xyz"[: sites.shape[1]])).assign(v=field(sites, 10, 0.5) + noise)
    if kind == "presences":
        return points.assign(v=1 * (points.v > 0), a=noise)
    if kind == "skewed":
        return points.assign(v=np.exp(points.v * (0.4 + points.x / 100)))
    if kind == "censored":
        limit = points.v.quantile(2 / 3 if count < 500 else 0.5)
        return points.assign(v=np.where(points.v < limit, f"<{limit:.6f}", points.v.astype(str)))
    for k, name in enumerate("abc" if kind == "variables" else "", 1):
        points[name] = 0.7 * points.v + 0.7 * field(sites + 300 * k, 10, 0.5) + 0.3 * rng.standard_normal(count)
    return points


def write_polygons(count: int, path: str) -> None:
    """Voronoi cells in a square of side 100, with their means."""
    import pyogrio.raw
    import shapely

    square, seeds = shapely.box(0, 0, 100, 100), np.random.default_rng(count).uniform(0, 100, (count, 2))
    shapes = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=square)), square
    )
    cells = np.indices((200, 200)).reshape(2, -1).T / 2 + 0.25
    values = field(cells, 10, 1.0)
    means = np.array([values[shapely.contains_xy(shape, *cells.T)].mean() for shape in shapes])
    pyogrio.raw.write(path, shapely.to_wkb(shapes), [means], ["v"], geometry_type="Polygon", crs="EPSG:32631")


def write_raster(side: int, path: str) -> None:
    """In strips, and over the same square, so that a study reads all of it."""
    import rasterio

    profile = {"width": side, "height": side, "count": 1, "dtype": "int16", "compress": "deflate", "zlevel": 1}
    with (
        rasterio.Env(GDAL_CACHEMAX=64),
        rasterio.open(path, "w", transform=rasterio.Affine(100 / side, 0, 0, 0, -100 / side, 100), **profile) as raster,
    ):
        for top in range(0, side, 500):
            rows = np.add.outer(np.arange(top, top + 500) // 100, np.arange(side) // 150).astype("int16")
            raster.write(rows, 1, window=((top, top + 500), (0, side)))


def write_rasters(count: int, path: str) -> None:
    """A folder with rasters of a million cells, of which a third have an effect, and with 500 data."""
    import rasterio

    (folder := Path(path)).mkdir()
    rng = np.random.default_rng(0)
    xs, ys = np.meshgrid(np.arange(1000) + 0.5, np.arange(1000)[::-1] + 0.5)
    rows = rng.choice(xs.size, 500, replace=False)
    values = np.sin(xs.flat[rows] / 150) + np.cos(ys.flat[rows] / 90) + rng.normal(0, 0.3, 500)
    profile = {"width": 1000, "height": 1000, "count": 1, "dtype": "float32"}
    for k in range(count):
        band = np.sin(rng.normal(0, 0.05) * xs + rng.normal(0, 0.05) * ys + k)
        values += 0.3 * np.abs(band.flat[rows]) * (k % 3 == 0)
        with rasterio.open(
            folder / f"r{k}.tif", "w", transform=rasterio.Affine(1, 0, 0, 0, -1, 1000), **profile
        ) as raster:
            raster.write(band.astype(np.float32), 1)
    pd.DataFrame({"x": xs.flat[rows], "y": ys.flat[rows], "v": values}).to_csv(folder / "data.csv", index=False)


if __name__ == "__main__":
    kind, count, path = sys.argv[1], int(sys.argv[2]), sys.argv[3]
    if writer := {"polygons": write_polygons, "raster": write_raster, "rasters": write_rasters}.get(kind):
        writer(count, path)
    else:
        table(kind, count).to_csv(path, index=False, float_format="%.6f")

"""A field in each domain, known or not."""

import json

import dense
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, sites_of, synthetic_domains
from scipy import stats

from bkrige_cli import InputError
from bkrige_cli.core.combinations.tabulated import OF_SKEWED, Mixed
from bkrige_cli.core.fields.summaries import quantile_name

QUICK = {"sampler": {"target_ess": 50}, "model": {"smoothness": 0.5}}
FIXED = QUICK | {"model": {"smoothness": 0.5, "scale": 17, "nugget": 0.2}}
PLACES = pd.DataFrame({"x": [49.0, 51, 49], "y": [40.0, 40, 70]})


def kriged(table, places):
    """Ordinary kriging, by its Lagrange system."""
    sites, ones = sites_of(table), np.ones((len(table), 1))
    among = 0.8 * dense.correlation(sites, sites, 17, 0.5) + 0.2 * np.eye(len(sites))
    crosses = np.vstack([0.8 * dense.correlation(sites, places, 17, 0.5), np.ones(len(places))])
    return table.v.to_numpy() @ np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), crosses)[:-1]


def test_a_known_domain_is_kriged_from_its_own_data_and_an_unknown_one_is_a_mixture(project):
    table = synthetic_domains()
    points = pd.concat([PLACES.assign(rock=rock) for rock in ("ore", "waste", "")])
    sections = {"predict": {"points": points, "thresholds": [30]}, "simulate": {"points": points, "realizations": 600}}
    run = project.write(table, data={"domain": "rock"}, **sections, **FIXED).do("fit", "predict", "simulate")
    ore, waste, unknown = (run.predictions[k : k + 3].reset_index() for k in (0, 3, 6))
    for rock, own in (("ore", ore), ("waste", waste)):
        np.testing.assert_allclose(own["mean"], kriged(table[table.rock == rock], sites_of(PLACES)), rtol=1e-7)
    share = unknown.p_ore
    assert share.between(0.05, 0.95).all()
    for name in ("mean", "p_above_30"):
        np.testing.assert_allclose(unknown[name], share * ore[name] + (1 - share) * waste[name])
    domains = run.to_xarray()["domain"].values
    assert (domains[:, :6] == [1, 1, 1, 2, 2, 2]).all() and np.mean((run.simulations > 30) == (domains == 1)) > 0.995
    np.testing.assert_allclose(np.mean(domains[:, 6:] == 1, axis=0), share, atol=0.09)


def test_a_mixtures_quantiles_are_those_of_its_distribution_function():
    laws, weights = [stats.lognorm(0.6, scale=3), stats.norm(9, 0.4)], np.array([[0.35], [0.65]])
    answers = [{quantile_name(level): law.ppf([level]) for level in OF_SKEWED.statistics.quantiles} for law in laws]
    levels = np.array([0.02, 0.3, 0.5, 0.97])
    (found,) = Mixed(weights, answers).quantiles(levels)
    np.testing.assert_allclose(weights[:, 0] @ [law.cdf(found) for law in laws], levels, atol=1e-3)


def test_a_raster_and_polygons_give_what_a_column_gives_and_mask_the_rest(project):
    table = synthetic_domains().assign(rock=lambda own: np.where(own.rock == "ore", 2, 1))
    (project.folder / "rock.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 50\n1 2\n1 2\n")
    boxes = [[[[x, 0], [x + 50, 0], [x + 50, 100], [x, 100], [x, 0]]] for x in (0, 50)]
    features = [
        {"type": "Feature", "properties": {"rock": code}, "geometry": {"type": "Polygon", "coordinates": box}}
        for code, box in enumerate(boxes, 1)
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
    (project.folder / "rock.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    )
    grid = SMALL_GRID | {"x": {"start": 4, "step": 15, "count": 8}}
    for name, data in {
        "raster": {"domain": "rock", "rasters": {"rock": "rock.asc"}},
        "polygons": {"domain": {"file": "rock.geojson", "value": "rock"}},
    }.items():
        project.write(table.drop(columns="rock"), data=data | {"crs": "EPSG:28992"}, grid=grid, **FIXED)
        found = project.do("fit", "predict", output=project.folder / name).predictions
        assert len(found) == 28 and "p_1" not in found
        for code, cells in ((1, found[found.x < 50]), (2, found[found.x > 50])):
            np.testing.assert_allclose(cells["mean"], kriged(table[table.rock == code], sites_of(cells)), rtol=1e-7)


def test_a_domain_with_no_data_is_named_and_one_with_few_borrows_a_covariance(project):
    table = synthetic_domains().assign(rock="waste", v=lambda own: np.where(own.x > 50, (own.v - 10) / 10, own.v))
    table.loc[:3, ["rock", "v"]] = [["vein", value] for value in (49.0, 52, 50, 48)]
    project.write(table, data={"domain": "rock"}, predict={"points": PLACES.assign(rock="vein")}, **QUICK)
    assert "fewer than 15 data" in project.command("check")[0]
    assert project.do("fit", "predict").predictions["mean"].between(44, 56).all()
    project.write(table, data={"domain": "rock"}, predict={"points": PLACES.assign(rock=["vein", "dyke", ""])}, **QUICK)
    with pytest.raises(InputError, match="line 3.*no datum lies in the domain 'dyke'"):
        project.do("predict")

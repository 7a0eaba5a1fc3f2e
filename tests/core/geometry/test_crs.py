"""A CRS's units and distortion."""

import numpy as np
import pyproj
import pytest
import shapely
from gis_files import write_geojson
from projects import SMALL_GRID, sites_of, synthetic

from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.core.geometry.crs import stretches
from bkrige_cli.reading.inputs.projection import truer_crs
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.table import Dialect

TABLE = synthetic(20, 3)


def projected(crs, *degrees):
    return np.column_stack(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(degrees)))


def study_of_points(project, points, crs, **sections):
    file = write_geojson(project.folder / "a.geojson", shapely.points(points), crs, v=TABLE.v)
    return project.write(data={"file": file, "coordinates": list("xyz"[: points.shape[1]])}, **sections).study()


def test_stretches_against_closed_forms():
    np.testing.assert_allclose(
        stretches(projected(3395, (10, 60)), "EPSG:3395"), 2 * (1 - 0.75 * 0.006694) ** 0.5, rtol=1e-4
    )
    np.testing.assert_allclose(stretches(projected(32632, (9, 45)), "EPSG:32632"), 0.9996, rtol=1e-5)
    np.testing.assert_allclose(stretches(projected(2263, (-74, 40.7)), "EPSG:2263"), 1, rtol=1e-3)  # in feet
    least, greatest = stretches(projected(6933, (0, 60)), "EPSG:6933")  # equal in area, and in nothing else
    assert least * greatest == pytest.approx(1, rel=1e-4) and greatest > 1.7


def test_a_truer_crs_is_a_zone_or_its_own_or_degrees():
    assert truer_crs(projected(3857, (10, 60), (11, 61)), "EPSG:3857") == "EPSG:32632"
    assert "laea" in truer_crs(projected(3857, (-12, 35), (28, 45)), "EPSG:3857")
    assert truer_crs(projected(3857, (-120, 35), (0, -40), (100, 60)), "EPSG:3857") == "EPSG:4326"


def test_web_mercator_is_warned_of_and_init_leaves_it(project):
    points = projected(3857, (10, 60)) + 10 * sites_of(TABLE)[:, :2]
    assert "distorts the study" in study_of_points(project, points, "EPSG:3857").sources.notes[0]
    write_starter(Wishes(project.folder / "a.geojson", project.config, [], None, Dialect()), True)
    study = project.study()
    assert not study.sources.notes and len(study.area.cells.numbers) > 1000
    assert study.process.domain_size == pytest.approx(np.ptp(points, axis=0).max() / 2, rel=0.03)


def test_heights_in_feet_become_metres(project):
    study = study_of_points(project, sites_of(TABLE) + [500_000, 4_400_000, 0], "EPSG:26915+6360")
    np.testing.assert_allclose(study.process.data.locations.coordinates[:, 2], TABLE.z * 1200 / 3937)


def test_grads_become_degrees(project):
    study = study_of_points(project, sites_of(TABLE)[:, :2] / 100 + [0, 50], "EPSG:4807")
    np.testing.assert_allclose(study.process.data.locations.coordinates[:, 1], 45 + 0.009 * TABLE.y, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The working CRS")
def test_a_crs_with_no_esri_form_stops_no_output(project):
    grid = SMALL_GRID | {"y": SMALL_GRID["x"]}
    project.write(data={"crs": "EPSG:3993"}, grid=grid, sampler={"target_ess": 50}, predict={"formats": ["ascii"]})
    systems = [pyproj.CRS(path.read_text()) for path in project.do("fit", "predict").path.glob("*.prj")]
    assert [own.to_epsg() for own in systems] == [3993] * 5


def test_points_that_are_off_the_earth_have_no_known_stretch():
    assert stretches(np.full((3, 2), 1e9), "EPSG:3035") == (1, 1)

"""The rarer variants of GIS formats, and polygons that need repair."""

import json

import numpy as np
import pyarrow
import pyarrow.parquet
import pyogrio.raw
import pytest
import shapely
from gis_files import write_geojson
from projects import axis, sites_of, synthetic

from bkrige_cli import InputError
from bkrige_cli.reading.tables.features import read_features

GRID = {"x": axis(5, 10, 10), "y": axis(5, 10, 10)}
RING = shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 5, 5)


@pytest.mark.parametrize(
    "shape", [RING, shapely.MultiPolygon([RING, shapely.box(20, 0, 21, 1)]), shapely.Point(1, 2, 3)]
)
def test_geoparquet_native_encodings(tmp_path, shape):
    def records(part):
        return dict(zip("xyz", part)) if isinstance(part[0], float) else [records(item) for item in part]

    geo = {"primary_column": "g", "columns": {"g": {"encoding": shape.geom_type.lower()}}}
    table = pyarrow.table({"g": [records(shapely.geometry.mapping(shape)["coordinates"]), None]})
    pyarrow.parquet.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "a.parquet")
    assert list(read_features(tmp_path / "a.parquet", None, "layer").shapes) == [shape, None]


@pytest.mark.parametrize(("kind", "properties"), [("EPSG", {"code": 32632}), ("OGC", {"urn": "EPSG:32632"})])
def test_older_geojson_names_its_crs(tmp_path, kind, properties):
    write_geojson(tmp_path / "a.geojson", [RING], {"type": kind, "properties": properties})
    assert read_features(tmp_path / "a.geojson", None, "layer").crs == "EPSG:32632"


@pytest.mark.filterwarnings("ignore")
def test_a_shapefiles_shortened_name_is_found_unless_it_could_be_another(project):
    def study(*names):
        table = synthetic(12, 3)
        points = shapely.to_wkb(shapely.points(sites_of(table) + [0, 0, 500]))
        fields = [table.v.to_numpy(), *[table.z.to_numpy()] * len(names)]
        pyogrio.raw.write(project.folder / "a.shp", points, fields, ["v", *names], geometry_type="Point Z")
        return project.write(data={"file": "a.shp", "coordinates": ["x", "y", "sample_depth"]}).study()

    np.testing.assert_allclose(study("sample_depth").process.data.locations.coordinates[:, 2], synthetic(12, 3).z)
    with pytest.raises(InputError, match="could be any of: sample_dep, sample_d_1"):
        study("sample_depth_error", "sample_depth")


def test_parts_that_overlap_cover_their_overlap(project):
    parts = shapely.MultiPolygon([shapely.box(0, 0, 60, 60), shapely.box(40, 40, 100, 100)])
    boundary = write_geojson(project.folder / "a.geojson", [parts], "EPSG:32632")
    study = project.write(data={"crs": "EPSG:32632"}, grid=GRID | {"boundary": boundary}).study()
    assert len(study.area.cells.numbers) == 36 + 36 - 4
    assert any("invalid polygon" in note for note in study.sources.notes)


@pytest.mark.filterwarnings("ignore:.*invalid polygon")
def test_a_spike_is_not_written_out(project):
    spiked = shapely.Polygon([(0, 0), (40, 0), (40, 20), (90, 20), (40, 20), (40, 40), (0, 40)])
    blocks = write_geojson(project.folder / "a.geojson", [spiked], "EPSG:32632")
    project.write(
        data={"crs": "EPSG:32632"},
        grid=GRID,
        sampler={"target_ess": 50},
        predict={"blocks": blocks, "formats": ["geopackage"]},
    )
    (written,) = read_features(project.do("fit", "predict").path / "predictions.gpkg", None, "layer").shapes
    assert written.geom_type == "MultiPolygon" and written.equals(shapely.box(0, 0, 40, 40))

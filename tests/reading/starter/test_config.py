import pytest
from projects import bkrige, synthetic

from bkrige_cli import open_run
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.table import Dialect


def test_init_writes_a_config_that_checks_and_runs(tmp_path):
    table = synthetic().rename(columns={"x": "Easting", "y": "Northing", "v": "Zinc (ppm)"})
    table.insert(0, "Sample ID", range(30))
    table.to_csv(tmp_path / "my data.csv", sep=";", decimal=",", index=False)
    assert "Easting, Northing and value Zinc (ppm)" in bkrige("init", "my data.csv", cwd=tmp_path)[0]
    out, _ = bkrige("check", "my data.yaml", cwd=tmp_path)
    assert "30 points" in out and "Expected cost" in out and not (tmp_path / "runs").exists()
    bkrige("run", "my data.yaml", "--no-plots", cwd=tmp_path)
    assert len(open_run(tmp_path / "runs" / "my data").simulations) == 100
    assert "--force" in bkrige("init", "my data.csv", cwd=tmp_path, code=2)[1]


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("Easting,Northing,Zn,Cu,Pb,Cd\nm,m,ppm,ppm,ppm,ppm", "coordinates Easting, Northing and value Zn"),
        ("Well no,Latitude,Longitude,NO3,a,b", "coordinates Longitude, Latitude (degrees) and value NO3"),
        ("East,North,RL,From,To,Au", "coordinates East, North, RL and value Au"),
        ("x,y,Depth to water,a,b,c", "coordinates x, y and value Depth to water"),
    ],
)
def test_init_guesses_the_columns(tmp_path, header, chosen):
    (tmp_path / "t.csv").write_text(header + "\n1,2,3,4,5,6\n2,4,1,7,8,9\n")
    assert write_starter(Wishes(tmp_path / "t.csv", tmp_path / "t.yaml", [], None, Dialect()), False).chosen == chosen


def test_init_names_its_own_flag_as_the_remedy(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,v\n1,2,3\n2,1,4\n3,3,n.b.\n")
    assert "list it in --missing" in bkrige("init", "t.csv", cwd=tmp_path, code=2)[1]
    bkrige("init", "t.csv", "--missing", "n.b.", cwd=tmp_path)
    assert load_config(tmp_path / "t.yaml").keys.data.missing == ["n.b."]

import pandas as pd
from projects import SMALL_GRID, Project, contents, synthetic

import bkrige_cli
from bkrige_cli.app.workflow.each import folder_names

ODD = "../<b>Zn"
QUICK = {"grid": SMALL_GRID, "sampler": {"target_ess": 50}, "predict": {}, "simulate": {"realizations": 2}}


def test_each_run_is_its_own_fit_a_failure_stops_no_other_and_it_resumes(tmp_path):
    tables = {"As": synthetic(seed=1), "Broken": synthetic(seed=2).assign(v="?"), ODD: synthetic(seed=3)}
    long = pd.concat([table.assign(analyte=name) for name, table in tables.items()])
    project = Project(tmp_path / "long").write(long, data={"where": {"analyte": "As"}}, **QUICK)
    project.command("run", "--each", "analyte", "--shard", "1/2")
    assert (project.output / "index.html").read_text().count("Waiting") == 2
    first = contents(project.output / "As")

    said, errors = project.command("run", "--each", "analyte", code=2)
    assert "1 of 3 runs failed: Broken" in errors and "already holds this run" in said
    assert contents(project.output / "As") == first
    page = (project.output / "index.html").read_text()
    assert "line 32" in page and "<b>" not in page and "Waiting" not in page
    alone = Project(tmp_path / "alone").write(tables[ODD], **QUICK).do("fit")
    assert bkrige_cli.open_run(project.output / "__b_Zn").draws.equals(alone.draws)


def test_folder_names_are_safe_and_distinct():
    names = folder_names(["Co", "CO", "a/b", "a:b", "..", "NUL", "index.html"]).values()
    assert len({name.casefold() for name in names}) == 7
    assert not {"..", "", "NUL", "index.html"} & set(names) and not any("/" in name for name in names)

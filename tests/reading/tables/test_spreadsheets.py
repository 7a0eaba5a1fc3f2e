import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from projects import synthetic

from bkrige_cli import InputError
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.study import read_study
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.table import Dialect

TABLE = synthetic(24).round(2).assign(x=lambda t: (t.x / 50 + 8).round(2), y=lambda t: (t.y / 50 + 58).round(2))


def started(path, coordinates=(), value=None, **dialect):
    """What `init` says, and the data that its config reads."""
    starter = write_starter(Wishes(path, path.with_suffix(".yaml"), list(coordinates), value, Dialect(**dialect)), True)
    return starter, read_study(load_config(path.with_suffix(".yaml"))).process.data


def assert_is_table(observations):
    np.testing.assert_allclose(observations.locations.coordinates, TABLE[["x", "y"]], atol=1e-9)
    np.testing.assert_allclose(observations.values, TABLE.v)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in [list(table), *table.to_numpy().tolist()]:
            sheet.append(row)
    book.save(path)
    return book


def test_xls_and_ods(tmp_path):
    TABLE.to_excel(tmp_path / "t.ods", index=False, startrow=2)
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (row, column), cell in np.ndenumerate(np.array([list(TABLE), *TABLE.to_numpy().tolist()], object)):
        sheet.write(row, column, cell)
    book.save(tmp_path / "t.xls")
    for name, first_line in (("t.ods", 4), ("t.xls", 2)):
        assert_is_table(observations := started(tmp_path / name)[1])
        assert observations.sources[0].numbers[0] == first_line


def test_two_sheets_as_data_and_targets(project):
    table = synthetic()
    workbook(project.folder / "b.xlsx", wells=table[:25], wanted=table[25:])
    sheets = {name: {"file": "b.xlsx", "sheet": name} for name in ("wells", "wanted")}
    project.write(data={"file": sheets["wells"]}, predict={"points": sheets["wanted"]}, sampler={"target_ess": 50})
    np.testing.assert_allclose(project.do("fit", "predict").predictions.x, table.x[25:])
    with pytest.raises(InputError, match=r"wells, wanted all have the columns.*predict.points: \{file"):
        project.do("predict", overrides={"predict.points": "b.xlsx"})


def test_formulas_merged_cells_and_dates_are_named(project):
    path = project.folder / "b.xlsx"
    project.write(data={"file": "b.xlsx"})
    workbook(path, data=TABLE.assign(v="=A2*2"))
    with pytest.raises(InputError, match="lines 2, 3.*'v' holds a formula with no stored value"):
        project.study()
    with zipfile.ZipFile(path) as archive:
        assert b"<f>A2*2</f>" in archive.read("xl/worksheets/sheet2.xml")
    book = workbook(path, data=TABLE)
    book["data"].merge_cells("A3:A4")
    book.save(path)
    with pytest.raises(InputError, match="line 4: 'x' is empty, as part of a merged cell"):
        project.study()
    project.write(TABLE.assign(day=pd.date_range("2020-01-01", periods=24)), model={"covariates": ["day"]})
    with pytest.raises(InputError, match="'day' in .*data.csv holds dates"):
        project.study()

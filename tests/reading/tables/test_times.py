"""A column of times is read rightly, or its doubt is named."""

import numpy as np
import pandas as pd
import pytest
from projects import axis, synthetic

from bkrige_cli import InputError
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.core.geometry.time_axis import TimeAxis
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.study import read_study
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.frames import HeldTable
from bkrige_cli.reading.tables.reading import read_table
from bkrige_cli.reading.tables.table import Dialect
from bkrige_cli.reading.tables.times import TimeReader


def read(cells, reader=None):
    reader = reader or TimeReader()
    table = read_table(HeldTable.of(pd.DataFrame({"k": 1, "date": cells.split("|")}), "t"), "data.file", ["date"])
    times = reader.read(table, "date")
    return "|".join(reader.axis.labels(times)), table.notes


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("202012312300|202101010100", "2020-12-31T23:00:00|2021-01-01T01:00:00"),
        ("2020123124|2021010101", "2021-01-01T00:00:00|2021-01-01T01:00:00"),
        ("20201231235930", "2020-12-31T23:59:30"),
        ("20050228.0", "2005-02-28"),
        ("2021/03/01 14:30:00+02|2021/03/01 00:30:00.000-0330", "2021-03-01T12:30:00|2021-03-01T04:00:00"),
        ("28.02.2021 2:30 pm GMT+1|28.02.2021 14:30Z", "2021-02-28T13:30:00|2021-02-28T14:30:00"),
        ("2021-03|2021-04", "2021-03-01|2021-04-01"),
        ("1990|1991.5", "1990|1991.5"),
    ],
)
def test_evident_times(cells, expected):
    assert read(cells) == (expected, [])


@pytest.mark.parametrize(
    ("cells", "date_format", "expected"),
    [
        ("15/06/66|15/06/71", None, "1966-06-15|1971-06-15"),
        ("15/06/55|15/06/60", "%d/%m/%y", "1955-06-15|1960-06-15"),
        ("98/12/30|02/01/15", None, "1998-12-30|2002-01-15"),
        ("15-Jun-68|15-Jun-70", None, "1968-06-15|1970-06-15"),
        ("Dec-99|Jan-00", None, "1999-12-01|2000-01-01"),
        ("27.02.05|28.02.05", None, "2005-02-27|2005-02-28"),
        ("680615|700615", "%y%m%d", "1968-06-15|1970-06-15"),
    ],
)
def test_years_of_two_digits_stay_together_and_are_told_of(cells, date_format, expected):
    labels, (note,) = read(cells, TimeReader(date_format))
    assert labels == expected and "two digits" in note


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ("03/04/2005|04/04/2005", "day and month could be swapped"),
        ("21/03/01|21/03/02|21/03/03", "day and year could be swapped"),
        ("202012|202101", "'%Y%m'"),
        ("2020366|2021001", "'%Y%j'"),
        ("2021-03-01 14:30 CET", "is not a date"),
    ],
)
def test_a_date_in_doubt_stops_the_run(cells, doubt):
    with pytest.raises(InputError, match=doubt):
        read(cells)


def test_an_order_is_learnt_only_from_dates_that_show_it():
    silent, telling = TimeReader(), TimeReader()
    read("01/01/2001|01/01/2002", silent)
    with pytest.raises(InputError, match="could be swapped"):
        read("04/01/2003", silent)
    read("01/31/2001", telling)
    assert read("04/01/2003", telling)[0] == "2003-04-01"


def test_serial_dates_and_mixed_zones_are_named():
    assert "spreadsheet" in read("44256|44257")[1][0]
    assert read("44256|44257.5|2021-03-04", TimeReader("spreadsheet"))[0].split("|")[1] == "2021-03-02T12:00:00"
    assert read("202012|202101", TimeReader("number")) == ("202012|202101", [])
    assert "only some times" in read("2021-03-01 14:30+02:00|2021-03-01 15:30")[1][0]


@pytest.mark.parametrize("frequency", ["MS", "ME", "QS", "YE", "2YS"])
def test_init_maps_calendar_data_on_their_own_dates(project, frequency):
    dates = pd.date_range("2019-11-01", periods=8, freq=frequency).strftime("%Y-%m-%d")
    table = pd.concat([synthetic(6).assign(date=date) for date in dates]).assign(
        v=np.random.default_rng(0).normal(size=48)
    )
    table.to_csv(project.folder / "data.csv", index=False)
    write_starter(Wishes(project.folder / "data.csv", project.config, [], None, Dialect()), False)
    grid = project.study().area.grid
    assert TimeAxis("date", True).labels(grid.axis(2)) == list(dates[-6:])
    assert (grid.locate(grid.centres(cells := np.arange(grid.n_cells))) == cells).all()


def test_fields_on_a_calendar_grid_honour_the_data(project):
    stations = synthetic(sites=np.array([[5.0, 5], [45, 25], [85, 95], [25, 65], [65, 55]]))
    months = [stations.assign(date=f"2021-0{k}-01", v=stations.v + np.sin(k * stations.x)) for k in (1, 2, 3, 4)]
    grid = {"x": axis(5, 5, 19), "y": axis(5, 5, 19), "date": axis("2021-01-01", "1 month", 4)}
    project.write(
        pd.concat(months), data={"time": "date"}, grid=grid, sampler={"target_ess": 50}, simulate={"realizations": 3}
    )
    summary = project.do("fit", "simulate").simulation_summary.merge(pd.concat(months))
    assert len(summary) == 20 and np.allclose(summary["mean"], summary.v)


@pytest.mark.parametrize("zone, first", [("-05:00", "2020-01-01T22:00:00"), (None, "2020-01-02T03:00:00")])
def test_a_frame_s_local_evening_stays_in_its_own_day(zone, first):
    table = synthetic().assign(when=pd.date_range("2020-01-01 22:00", periods=30, freq="D", tz="-05:00"))
    data = read_study(
        load_config({"data": {"file": table, "value": "v", "time": "when", "time_zone": zone}})
    ).process.data
    assert data.time.labels(data.locations.coordinates[:1, -1]) == [first]

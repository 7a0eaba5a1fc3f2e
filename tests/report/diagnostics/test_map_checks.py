"""What the verdict says of a map, and what it must not say."""

import re

import numpy as np
import pandas as pd
import pytest
from projects import axis, sites_of, synthetic
from scipy.spatial.distance import cdist

GRID = {"x": axis(2.5, 5, 20), "y": axis(2.5, 5, 20)}
QUICK = {"model": {"smoothness": 0.5, "spread": "auto"}, "sampler": {"target_ess": 100}}
HALVES = pd.DataFrame({"name": ["west", "east"], "x_min": [0, 50], "x_max": [50, 100], "y_min": 0, "y_max": 100})


def verdict(project):
    return " ".join(project.command("run")[0].split())


def with_one_value(value):
    table = synthetic(60).assign(v=lambda own: np.exp((own.v - 10) / 5))
    table.loc[7, "v"] = value
    return table


def test_a_hot_spot_in_a_total_is_told_with_the_mean_with_and_without_it(project):
    table = with_one_value(150)
    sections = {"grid": GRID, "simulate": {"realizations": 5, "regions": "all"}}
    said = verdict(project.write(table, data={"transform": "log"}, **sections, **QUICK))
    assert "Verdict: caution" in said and "One hot spot, 150 at" in said and "line 9" in said
    cells = np.indices((20, 20)).reshape(2, -1).T * 5 + 2.5
    expected = [own.v.to_numpy()[cdist(cells, sites_of(own)).argmin(axis=1)].mean() for own in (table, table.drop(7))]
    found = re.search(r"that mean is (\S+) with it and (\S+) without", said).groups()
    assert list(map(float, found)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("value", "sections", "is_told"),
    [
        (150, {"predict": {"blocks": HALVES}}, True),
        (150, {"predict": {}}, False),
        (3, {"predict": {"blocks": HALVES}}, False),
    ],
)
def test_it_is_told_only_if_there_is_one_and_means_are_asked_for(project, value, sections, is_told):
    said = verdict(
        project.write(with_one_value(value), grid=GRID, **sections, **QUICK | {"model": {"smoothness": 0.5}})
    )
    assert ("hot spot" in said) == is_told


def test_right_predictions_at_a_chosen_peak_are_not_blamed_on_the_transform(project):
    table = synthetic(60, smoothness=2.5, nugget=0.01)
    table["v"] += 10 + 80 * np.exp(-((table.x - table.x[0]) ** 2 + (table.y - table.y[0]) ** 2) / 200)
    sections = {"predict": {"points": table.loc[[0], ["x", "y"]] + 1}, "sampler": {"target_ess": 100}}
    said = verdict(project.write(table, data={"transform": "log"}, model={"smoothness": 2.5}, **sections))
    assert project.do("predict").predictions["mean"].item() == pytest.approx(table.v[0], rel=0.1)
    assert "stretches the upper tail" not in said

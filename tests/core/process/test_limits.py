"""A floor or a cap needs evidence, and is told of."""

import numpy as np
import pandas as pd
import pytest
from projects import synthetic

import bkrige

RNG = np.random.default_rng(0)
MILD = RNG.uniform(0.6, 4.2, 60)
HIGH = RNG.uniform(85, 99.6, 60)
SKEWED = RNG.lognormal(1, 1, 60)


@pytest.mark.parametrize(
    ("name", "values", "limits"),
    [
        ("v", MILD, {}),
        ("v", HIGH, {}),
        ("head", HIGH, {}),
        ("temperature", SKEWED, {}),
        ("rainfall", MILD, {"floor": 0}),
        ("X (mg/kg)", MILD, {"floor": 0}),
        ("v", SKEWED, {"floor": 0}),
        ("v", np.maximum(MILD - 1, 0), {"floor": 0}),
        ("saturation_pct", HIGH, {"floor": 0, "cap": 100}),
        ("treeCover", HIGH / 100, {"floor": 0, "cap": 1}),
        ("v", np.minimum(HIGH + 3, 100), {"floor": 0, "cap": 100}),
    ],
)
def test_a_limit_needs_a_name_a_unit_or_a_pile(project, name, values, limits):
    project.write(synthetic(60).assign(**{name: values}), data={"value": name, "transform": "auto"})
    assert {limit.name: limit.value for limit in project.study().process.assumed_limits} == limits


@pytest.mark.parametrize(("name", "is_held"), [("temperature", False), ("rain", True)])
def test_predictions_pass_zero_or_a_caution_names_the_floor_and_its_remedy(project, name, is_held):
    heights = np.random.default_rng(0).uniform(0, 400, 60)
    table = synthetic(60).assign(height=heights, **{name: lambda own: 4.2 - 0.008 * heights + (own.v - 10) / 15})
    sections = {
        "model": {"covariates": ["height"], "smoothness": 0.5},
        "sampler": {"target_ess": 100},
        "predict": {"points": pd.DataFrame({"x": 50.0, "y": 50.0, "height": [200, 750]})},
    }
    said = " ".join(
        project.write(table, data={"value": name, "transform": "auto"}, **sections).command("run")[0].split()
    )
    assert (bkrige.open_run(project.output).predictions.q95[1] < 0) != is_held
    assert ("50.0% of the predictions press against the floor at zero" in said) == is_held
    assert ("data.transform: none" in said) == is_held

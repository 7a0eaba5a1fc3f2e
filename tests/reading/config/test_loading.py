import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from projects import ROOT, bkrige

from bkrige_cli import InputError
from bkrige_cli.reading.config.loading import load_config

BASE = "data:\n  file: a.csv\n  coordinates: [x, y]\n  value: v\n"


def load(tmp_path, text, *overrides):
    (tmp_path / "c.yaml").write_text(text)
    return load_config(tmp_path / "c.yaml", overrides)


def test_all_errors_come_at_once_with_lines_and_suggestions(tmp_path):
    with pytest.raises(InputError) as caught:
        load(tmp_path, BASE + "  value: w\nmodel:\n  smothness: 1\n  nugget: 2\ntarget_ess: 5\n")
    _, *lines = str(caught.value).splitlines()
    expected = ["5: data.value is repeated", "7: model.smothness", "8: model.nugget should be", "9: target_ess"]
    assert len(lines) == 4 and all(f"c.yaml, line {text}" in line for text, line in zip(expected, lines))
    assert "Did you mean 'smoothness'?" in lines[1] and "sampler.target_ess?" in lines[3]


def test_numbers_are_numbers_and_names_are_names(tmp_path):
    keys = load(tmp_path, "data: {file: a.csv, coordinates: [no, on], value: 2020}\nmodel: {nugget: 1e-6}").keys
    assert (keys.data.coordinates, keys.data.value, keys.model.nugget) == (["no", "on"], "2020", 1e-6)


def test_overrides_and_default_output(tmp_path):
    config = load(tmp_path, BASE, "sampler.sample_sizes=[100, 2e2]", "data.transform={type: boxcox, power: 0.5}")
    assert config.keys.sampler.sample_sizes == [100, 200] and config.keys.data.transform.power == 0.5
    assert config.output == tmp_path / "runs" / "c"
    with pytest.raises(InputError, match="--set model.trnd is not a known key. Did you mean 'trend'"):
        load(tmp_path, BASE, "model.trnd=linear")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model:\n\ttrend: linear", "line 6.*not tabs"),
        ("seed: !!python/object/apply:os.getpid []", "line 5: the tag"),
        ("grid: {x: {start: 0, step: 1, count: 2}}", "grid.y is required"),
        ("grid: {x: {start: 0, step: 0, count: 2}, y: 3}", "grid.x.step should be greater than 0"),
        ("model: {anisotropy: true, scale: 3}", "model.scale is one number"),
        ("model: {scale: 3}\npriors: {scale: {distribution: gamma, shape: 1, scale: 2}}", "has no effect"),
        ("priors: {scale: {distribution: gamma, shape: 1}}", "gamma takes shape and scale"),
        ("  transform: {type: logit, lower: 1, upper: 0}", "lower should be below upper"),
    ],
)
def test_bad_configs(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, BASE + text)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*"\n\n:[]{},'\"&*-#!|1a ", "  ", ": ", "model", "grid", "x", "<<", "nan"]), max_size=25)
)
def test_arbitrary_text_gives_a_config_or_a_clear_error(tmp_path, pieces):
    try:
        assert load(tmp_path, BASE + "".join(pieces)).keys.data.file
    except InputError as error:
        assert "c.yaml" in str(error)


def test_json_schema_accepts_the_examples_and_refuses_a_typo(tmp_path):
    import jsonschema
    import yaml

    validator = jsonschema.Draft202012Validator(json.loads(bkrige("schema", cwd=tmp_path)[0]))
    for path in (ROOT / "configs").glob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid(yaml.safe_load(BASE + "model: {trnd: linear}"))

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from projects import BKRIGE, SMALL_GRID, synthetic

import bkrige
import bkrige_cli


def test_a_dict_and_a_dataframe_give_what_the_command_gives(project, tmp_path):
    table = synthetic().round(4)
    project.write(table, grid=SMALL_GRID).command("run")
    config = {"seed": 1, "data": {"file": table, "coordinates": ["x", "y"], "value": "v"}, "grid": SMALL_GRID}
    stored, options = bkrige_cli.open_run(project.output), {"output": tmp_path / "api", "plots": False}
    pd.testing.assert_frame_equal(bkrige_cli.fit(config, **options).draws, stored.draws)
    run = bkrige_cli.simulate(project.config, data=table, **options)
    np.testing.assert_array_equal(run.simulations, stored.simulations)
    assert list(stored.draws) == ["beta_intercept", "variance", "nugget", "scale", "smoothness"]
    assert list(stored.convergence) == ["iteration", "n_samples", "entropy", "l1", "ess", "localization", "bandwidth"]
    assert list(stored.summary) == ["parameter", "mean", "sd", "q05", "q50", "q95"]
    with pytest.raises(bkrige_cli.InputError, match="Run predict first"):
        _ = run.predictions
    with pytest.raises(TypeError, match="unexpected keyword 'worker'"):
        bkrige_cli.fit(config, worker=1)


def test_the_public_names():
    steps = ["crossval", "design", "diagnose", "fit", "open_run", "predict", "sample", "simulate"]
    assert bkrige_cli.__all__ == ["BkrigeError", "InputError", "__version__", *steps]
    assert all(callable(getattr(bkrige_cli, name)) for name in steps)
    assert dir(bkrige) == dir(bkrige_cli) and "Kriging" in dir(bkrige)
    assert all(getattr(bkrige, name) is getattr(bkrige_cli, name) for name in dir(bkrige))


def test_help_loads_nothing_heavy():
    code = "import sys, bkrige_cli.app.cli.main; print({'numpy', 'pydantic', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_version_and_completion(tmp_path, monkeypatch):
    assert subprocess.check_output([*BKRIGE, "--version"], text=True) == f"bkrige {bkrige_cli.__version__}\n"
    for name, value in {"_BKRIGE_COMPLETE": "bash_complete", "COMP_WORDS": "bkrige si", "COMP_CWORD": "1"}.items():
        monkeypatch.setenv(name, value)
    assert subprocess.check_output(BKRIGE, text=True).strip() == "plain,simulate"

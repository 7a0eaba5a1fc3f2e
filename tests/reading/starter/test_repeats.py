import numpy as np
import pandas as pd
import yaml
from projects import bkrige, synthetic


def test_init_notices_non_detects_and_stations_that_repeat(tmp_path):
    stations = synthetic(12).assign(station=[f"S{k}" for k in range(12)])
    table = pd.concat([stations.assign(date=f"{day}.02.2024", v=stations.v + day % 3) for day in range(11, 17)])
    table.assign(v=np.where(table.v < 9, "<9", table.v.astype(str))).to_csv(tmp_path / "air.csv", index=False)
    assert "data.time is 'date', as stations repeat" in bkrige("init", "air.csv", cwd=tmp_path)[0]
    config = yaml.safe_load((tmp_path / "air.yaml").read_text())
    assert (config["data"]["time"], config["data"]["censored"], config["crossval"]["group"]) == (
        "date",
        "model",
        "station",
    )
    assert "date runs from 2024-02-11 to 2024-02-16" in bkrige("check", "air.yaml", cwd=tmp_path)[0]

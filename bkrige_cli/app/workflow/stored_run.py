"""A run folder, as the Python API shows it."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import read_json
from bkrige_cli.app.store.record import RunRecord
from bkrige_cli.app.store.run_folder import RunFolder
from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError
from bkrige_cli.reading.netcdf_library import netcdf_library


class Run:
    """Each attribute reads its file when asked; tables are pandas DataFrames."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._record()  # refuses what is not a run folder

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r}, status={self.status!r})"

    @property
    def status(self) -> str:
        return self._record().status

    @property
    def ess(self) -> float:
        return self._record().ess

    @property
    def pareto_k(self) -> float:
        return self._record().pareto_k

    @property
    def draws(self) -> Any:
        return self._table("fit", "draws.csv")

    @property
    def choice(self) -> Any:
        """The models that `auto` tried."""
        return self._table("fit", "choice.csv")

    @property
    def region_realizations(self) -> Any:
        return self._table("simulate", "region_realizations.csv")

    @property
    def region_summary(self) -> Any:
        return self._table("simulate", "region_summary.csv")

    @property
    def convergence(self) -> Any:
        return self._table("diagnose", "convergence.csv")

    @property
    def summary(self) -> Any:
        return self._table("diagnose", "summary.csv")

    @property
    def effects(self) -> Any:
        return self._table("diagnose", "effects.csv")

    @property
    def importance(self) -> Any:
        return self._table("diagnose", "importance.csv")

    @property
    def verdict(self) -> str:
        """good, caution or bad."""
        return self._stamp("diagnose")["verdict"]

    @property
    def verdict_text(self) -> str:
        return self._stamp("diagnose")["text"]

    @property
    def simulations(self) -> Floats:
        """All realisations in memory, NaN where masked. Open simulations.nc with xarray for more than fits."""
        with netcdf_library().Dataset(self._file("simulate", "simulations.nc")) as dataset:
            return np.ma.filled(dataset["value"][:], np.nan)

    @property
    def simulation_summary(self) -> Any:
        return self._table("simulate", "simulation_summary.csv")

    @property
    def predictions(self) -> Any:
        return self._table("predict", "predictions.csv")

    @property
    def next_sites(self) -> Any:
        return self._table("design", "next_sites.csv")

    @property
    def scores(self) -> dict[str, Any] | None:
        """None if the targets did not hold the value column."""
        return read_json(self.path / "scores.json") if "scores.json" in self._stamp("predict")["files"] else None

    @property
    def crossval(self) -> Any:
        return self._table("crossval", "crossval.csv")

    @property
    def crossval_scores(self) -> dict[str, Any] | None:
        return read_json(self._file("crossval", "crossval_scores.json"))

    def _record(self) -> RunRecord:
        record = RunFolder(self.path).record()
        if record is None:
            raise InputError(f"{self.path} holds no run.json. Give a run folder, or run fit first.")
        return record

    def _stamp(self, step: str) -> dict[str, Any]:
        stamp = RunFolder(self.path).stamp(step, self._record().fit_id)
        if stamp is None:
            raise InputError(f"{self.path} holds no results of {step} for its present fit. Run {step} first.")
        return stamp

    def _file(self, step: str, name: str) -> Path:
        if step != "fit":
            self._stamp(step)  # refuses the results of an earlier fit
        if not (self.path / name).exists():
            raise InputError(f"{self.path} holds no {name}. Run {step} first.")
        return self.path / name

    def _table(self, step: str, name: str) -> Any:
        import pandas as pd

        path = self._file(step, name)
        text_columns = self._stamp(step).get("text_columns", ()) if step in ("simulate", "predict", "design") else ()
        return pd.read_csv(path, converters=dict.fromkeys(text_columns, str))

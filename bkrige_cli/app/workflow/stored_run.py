"""A run folder, as the Python API shows it."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import Damaged, read_json
from bkrige_cli.app.store.georeference import Georeference, Placement
from bkrige_cli.app.store.netcdf import first_realizations, realised_names, write_summary
from bkrige_cli.app.store.record import RunRecord
from bkrige_cli.app.store.run_folder import RunFolder
from bkrige_cli.app.store.summaries import read_summary, stored_legends
from bkrige_cli.app.store.tables import as_text
from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.reducing import Reducer, reduced
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry.crs import linear_units
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.errors import InputError, listed, missing_extra
from bkrige_cli.reading.config.sections.data import DataKeys
from bkrige_cli.reading.netcdf_library import netcdf_library
from bkrige_cli.report.page import template
from bkrige_cli.report.words import describe_choice, number

STEPS = ("predict", "simulate", "crossval", "design", "diagnose")  # that follow a fit
MEDIAN = "q50"
SAME_PLACE = 1e-11


class Run:
    """Each attribute reads its file when asked; tables are pandas DataFrames."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._record()  # refuses what is not a run folder

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r}, status={self.status!r})"

    def _repr_html_(self) -> str:
        record = self._record()
        stamps = {step: RunFolder(self.path).stamp(step, record.fit_id) for step in STEPS}
        return template("run.html").render(
            path=self.path,
            record=record,
            done=[step for step, stamp in stamps.items() if stamp],
            choice=record.trials and describe_choice(record.trials, record.n_scored),
            verdict=(stamps["diagnose"] or {}).get("text"),
            parameters=self.draws.quantile([0.05, 0.5, 0.95]).map(number).T.itertuples() if record.fit_id else (),
        )

    def to_xarray(self) -> Any:
        """The predictions and the realisations, as an xarray Dataset in memory, with their CRS.

        If the realisations are at other places, their dimensions and coordinates begin with `simulated_`.
        """
        try:
            import xarray
        except ImportError:
            raise missing_extra("Run.to_xarray", "xarray") from None
        netcdf_library()
        parts = []
        steps = self._mapped_steps()
        if "predict" in steps:
            with tempfile.TemporaryDirectory() as folder:  # predict.formats may have left NetCDF out
                write_summary(
                    Path(folder, "predictions.nc"),
                    *self._summary("predict"),
                    {},
                    stored_legends(self._stamp("predict")),
                )
                parts.append(xarray.load_dataset(Path(folder, "predictions.nc"), decode_coords="all"))
        if "simulate" in steps:
            fields = xarray.load_dataset(self._file("simulate", "simulations.nc"), decode_coords="all")
            first = next(own for own in fields.data_vars.values() if own.ndim > 1 and "realization" in own.dims)
            places = {*first.dims, *first.coords} - {"realization", "crs"}
            if parts and not all(_are_alike(parts[0].get(name), fields[name]) for name in places):
                fields = fields.rename({name: f"simulated_{name}" for name in places})
            parts.append(fields)
        return xarray.merge(parts[::-1], compat="override", join="override")

    def plot(self, what: str | int = MEDIAN, ax: Any = None) -> Any:
        """Map a column of the predictions, or else of the realisations' summary; or the realisation with this number.

        Where there is no median, as for classes, the default is the first column. A realisation of parts is shown by
        its first. With depth or time, it is the last plan that the report shows. Returns Matplotlib's Axes.
        """
        from matplotlib import pyplot

        from bkrige_cli.report.colours import ClassColours, Compass
        from bkrige_cli.report.maps import draw_column

        step = self._mapped_steps()[0] if isinstance(what, str) else "simulate"
        placement, columns = self._summary(step)
        what = next(iter(columns)) if what == MEDIAN and self._record().combination and MEDIAN not in columns else what
        legend = stored_legends(self._stamp(step)).get(what if isinstance(what, str) else VALUE)
        period = self._record().config["data"].get("period") if what != "resultant" else None
        own = ClassColours.of(legend) if legend else Compass.of(period) if period else None
        if not isinstance(what, str):
            cells = slice(None) if placement.cells is None else placement.cells
            fields = first_realizations(self._file("simulate", "simulations.nc"), what + 1, cells)
            columns = {f"realisation {k}": field for k, field in enumerate(fields)}
            what = f"realisation {what}"
        if what not in columns:
            raise InputError(f"what: {self.path} has no {what}. Choose among: {listed(columns, len(columns))}.")
        reference = placement.georeference
        targets = Data.points(
            placement.centres,
            columns[what],
            coordinate_names=reference.coordinate_names,
            value_name=reference.value_name,
            lonlat=reference.lonlat,
            units=reference.units,
            coordinate_units=reference.coordinate_units or linear_units(reference.crs),
            time=placement.time,
        )
        ax = ax or pyplot.subplots(layout="constrained")[1]
        draw_column(ax, targets, placement, what, own)
        return ax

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
        """All realisations in memory, NaN where masked. Parts of a whole are along the second axis.

        Open simulations.nc with xarray for more than fits.
        """
        with self._realizations() as (read, _):
            return read(slice(None))

    def reduce(self, function: Reducer) -> Any:
        """A function of each realisation, as `simulations` has them, with the realisations along a new last axis.

        It may give a number, an array or a dict of those. Only one realisation is in memory at a time.
        """
        with self._realizations() as (read, count):
            return reduced(function, map(read, range(count)))

    @contextmanager
    def _realizations(self) -> Iterator[tuple[Callable[[int | slice], Floats], int]]:
        """What reads some of them, and their number."""
        with netcdf_library().Dataset(self._file("simulate", "simulations.nc")) as dataset:
            names = realised_names(dataset)

            def read(which: int | slice) -> Floats:
                found = [np.ma.filled(dataset[name][which], np.nan) for name in names]
                return found[0] if names == [VALUE] else np.stack(found, axis=int(isinstance(which, slice)))

            yield read, len(dataset[names[0]])

    @property
    def change(self) -> Any:
        return self._table("simulate", "change.csv")

    @property
    def region_change(self) -> Any:
        return self._table("simulate", "region_change.csv")

    @property
    def answer(self) -> str:
        """The report's first lines, on the regions."""
        return "\n".join(self._stamp("simulate").get("answer", []))

    @property
    def composites(self) -> Any:
        return self._table("fit", "composites.csv")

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

    def _mapped_steps(self) -> list[str]:
        steps = [step for step in ("predict", "simulate") if RunFolder(self.path).stamp(step, self._record().fit_id)]
        if not steps:
            raise InputError(f"{self.path} holds no map for its present fit. Run predict or simulate first.")
        return steps

    def _summary(self, step: str) -> tuple[Placement, Columns]:
        stamp = self._stamp(step)
        keys = DataKeys(**self._record().config["data"])
        # Older stamps lack the CRS that the files gave, which leaves that of the config.
        reference = Georeference(**stamp["georeference"]) if "georeference" in stamp else Georeference.of(keys)
        try:
            return read_summary(RunFolder(self.path), step, stamp, keys.axis_names, reference)
        except Damaged as damage:
            raise InputError(f"{damage} is missing or damaged. Run {step} again.") from None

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
        stamp = self._stamp(step) if step in ("simulate", "predict", "design", "crossval") else {}
        table = pd.read_csv(path, converters=dict.fromkeys(stamp.get("text_columns", ()), str))
        return table.replace(
            {column: {as_text(own): own for own in legend.names} for column, legend in stored_legends(stamp).items()}
        )


def _are_alike(first: Any, second: Any) -> bool:
    """Whether two coordinates are the same, but for the rounding in a CSV file."""
    if first is None or first.dims != second.dims or first.shape != second.shape:
        return False
    return np.allclose(first.astype(float), second.astype(float), rtol=SAME_PLACE, atol=SAME_PLACE)

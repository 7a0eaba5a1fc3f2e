"""The results for regions, from the realisations as they are stored."""

from functools import partial
from pathlib import Path

import numpy as np

from bkrige_cli.app.store.outputs import beside
from bkrige_cli.app.store.shards import StoredFields
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_figure
from bkrige_cli.core.fields.areas import summarised
from bkrige_cli.core.fields.summaries import Columns, Statistics
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.report.regions import areas_figure, regions_figure

MOST_ROWS_SHOWN = 24  # a longer summary is only in its file
MOST_CURVES = 4  # the figure has those of the largest regions
N_CUT_OFFS = 30  # along each curve
CUT_OFF_QUANTILES = (0.01, 0.99)  # of the first realisation: the cut-offs span these, and the thresholds


def write_regions(job: Job, request: Request, fields: StoredFields) -> list[Path]:
    """Write each region's quantities in each realisation, their summary and their figure. Returns the files."""
    assert request.regions is not None
    names, areas = request.regions
    quantity = job.study.quantity
    quantities = quantity.of_areas(areas, fields.with_every_variable(), request.statistics.thresholds)
    rows = {"realization": np.tile(np.arange(len(fields)), len(areas))}
    rows |= {name: values.ravel() for name, values in quantities.items()}
    summary = summarised(
        quantities, partial(quantity.of_area_sample, statistics=Statistics(request.statistics.quantiles))
    )

    def labelled(columns: Columns) -> Columns:
        rows_per_region = len(next(iter(columns.values()))) // len(areas)
        return beside({name: np.repeat(values, rows_per_region) for name, values in names.items()}, columns)

    rows_table = labelled(rows)
    summary_table = labelled(summary)
    rows_path = job.folder.path / "region_realizations.csv"
    summary_path = job.folder.path / "region_summary.csv"
    with job.lock("regions", "simulate"):
        write_csv(rows_path, rows_table)
        write_csv(summary_path, summary_table)
        job.folder.write_stamp("regions", None, [])
    if len(summary["mean"]) <= MOST_ROWS_SHOWN:
        job.listener.table({name: values.tolist() for name, values in summary_table.items()})
    files = [rows_path, summary_path]
    if job.plots and job.portrayal.has_curves:
        files.append(save_figure(job, "regions", _figure(job, request, fields, quantities)))
    elif job.plots and VALUE in quantity.legends:
        files.append(save_figure(job, "areas", areas_figure(quantity.data, names, quantities)))
    return files


def _figure(job: Job, request: Request, fields: StoredFields, quantities: Columns) -> bytes:
    assert request.regions is not None
    names, areas = request.regions
    thresholds = request.statistics.thresholds
    first_field = next(iter(fields))
    low, high = np.quantile(first_field[areas.members], CUT_OFF_QUANTILES)
    cut_offs = np.linspace(min([low, *thresholds]), max([high, *thresholds]), N_CUT_OFFS)
    largest = np.sort(np.argsort(-areas.totals, kind="stable")[:MOST_CURVES])
    curves = np.array([areas.above(field, cut_offs)[:, largest] for field in fields])
    return regions_figure(job.study.process.data, names, quantities, thresholds, largest, cut_offs, curves)

"""The results for regions, from the realisations as they are stored."""

from pathlib import Path

import numpy as np

from bkrige_cli.fields.areas import by_realization, summarised
from bkrige_cli.inputs.requests import Request
from bkrige_cli.store.outputs import beside
from bkrige_cli.store.shards import StoredFields
from bkrige_cli.store.tables import write_csv
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import save_figure

MOST_ROWS_SHOWN = 24
N_CUT_OFFS = 30


def write_regions(job: Job, request: Request, fields: StoredFields) -> list[Path]:
    assert request.regions is not None
    (names, areas), statistics = request.regions, request.statistics
    quantities = by_realization(areas, fields, statistics.thresholds)
    rows = {"realization": np.tile(np.arange(len(fields)), len(areas))} | {
        name: own.ravel() for name, own in quantities.items()
    }
    summary = summarised(quantities, statistics.quantiles)
    files = [job.folder.path / "region_realizations.csv", job.folder.path / "region_summary.csv"]
    tables = [
        beside({name: np.repeat(values, len(columns["mean"]) // len(areas)) for name, values in names.items()}, columns)
        for columns in (rows, summary)
    ]
    with job.lock("regions", "simulate"):
        for path, table in zip(files, tables):
            write_csv(path, table)
        job.folder.write_stamp("regions", None, [])
    if len(summary["mean"]) <= MOST_ROWS_SHOWN:
        job.listener.table({name: values.tolist() for name, values in tables[1].items()})
    if job.plots:
        from bkrige_cli.report.regions import regions_figure

        ends = np.quantile(next(iter(fields))[areas.members], [0.01, 0.99])
        cut_offs = np.linspace(
            min([ends[0], *statistics.thresholds]), max([ends[1], *statistics.thresholds]), N_CUT_OFFS
        )
        largest = np.sort(np.argsort(-areas.totals, kind="stable")[:4])
        curves = np.array([areas.above(field, cut_offs)[:, largest] for field in fields])
        png = regions_figure(
            job.study.model.observations, names, quantities, statistics.thresholds, largest, cut_offs, curves
        )
        files.append(save_figure(job, "regions", png))
    return files

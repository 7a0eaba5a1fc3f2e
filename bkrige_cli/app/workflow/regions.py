"""The results for regions, from the realisations as they are stored."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bkrige_cli.app.store.outputs import beside
from bkrige_cli.app.store.shards import StoredFields
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_figure
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.areas import summarised
from bkrige_cli.core.fields.change import of_differences
from bkrige_cli.core.fields.reducing import reduced
from bkrige_cli.core.fields.summaries import Columns, Statistics
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.reading.inputs.regions import Regions
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.report import answer
from bkrige_cli.report.regions import Curves, Measures, areas_figure, history_figure, regions_figure

MOST_ROWS_SHOWN = 24  # a longer summary is only in its file
MOST_CURVES = 5  # the figures have those of the largest regions
N_CUT_OFFS = 30  # along each curve
CUT_OFF_QUANTILES = (0.01, 0.99)  # of the first realisation: the cut-offs span these, and the thresholds


class Written(NamedTuple):
    files: list[Path]
    answer: list[str]  # sentences


def write_regions(job: Job, request: Request, fields: StoredFields) -> Written:
    """Each region's quantities in each realisation, their summary, their change and their figures."""
    regions = request.regions
    assert regions is not None
    quantity = job.study.quantity
    thresholds = request.statistics.thresholds
    quantities = reduced(
        lambda own: quantity.of_areas(regions.areas.given(own), own, thresholds), fields.with_every_variable()
    )
    rows = {"realization": np.tile(np.arange(len(fields)), len(regions.areas))}
    rows |= {name: values.ravel() for name, values in quantities.items()}
    statistics = Statistics(request.statistics.quantiles)
    summary = _labelled(regions.names, summarised(quantities, partial(quantity.of_area_sample, statistics=statistics)))
    files = [job.folder.path / "region_realizations.csv", job.folder.path / "region_summary.csv"]
    with job.lock("regions", "simulate"):
        write_csv(files[0], _labelled(regions.names, rows))
        write_csv(files[1], summary)
        job.folder.write_stamp("regions", None, [])
    if len(summary["mean"]) <= MOST_ROWS_SHOWN:
        job.listener.table({name: values.tolist() for name, values in summary.items()})
    if change := request.change:
        changes = change.of_regions(quantities, regions.numbers, regions.steps)
        table = summarised(changes, lambda _, values: of_differences(values, statistics.quantiles))
        files.append(job.folder.path / "region_change.csv")
        write_csv(files[-1], _labelled(regions.ids, table))
    figures = _figures(job, request, fields, quantities) if job.plots else {}
    files += [save_figure(job, name, png) for name, png in figures.items()]
    return Written(files, _answer(job, request, quantities))


def _labelled(names: Columns, columns: Columns) -> Columns:
    """Each of `names` leads as many rows."""
    n_each = len(next(iter(columns.values()))) // len(next(iter(names.values())))
    return beside({name: np.repeat(values, n_each) for name, values in names.items()}, columns)


def _last_step(request: Request, regions: Regions) -> int:
    return request.change.last if request.change else int(regions.steps.max())


def _answer(job: Job, request: Request, quantities: Columns) -> list[str]:
    """Of all the regions together; or of the largest, if they overlap."""
    regions = request.regions
    assert regions is not None
    quantity, time = job.study.quantity, job.study.sources.time
    labels = regions.labels
    chosen = np.arange(len(labels)) if regions.areas.are_disjoint else _largest(regions, quantities, 1)
    place = "In all" if len(chosen) > 1 else f"In {labels[chosen[0]]}"

    def ground(step: int) -> answer.Ground:
        rows = np.flatnonzero((regions.steps == step) & np.isin(regions.numbers, chosen))
        own = answer.together({name: values[rows] for name, values in quantities.items()})
        when = f", at {when_is(step)}" if time else ""
        return answer.Ground(place + when, own, regions.units.mass, regions.units.amount)

    def when_is(step: int) -> str:
        grid = job.study.area.grid
        return time.labels(grid.axis(len(grid.counts) - 1))[step] if time else ""

    last = ground(_last_step(request, regions))
    sentences = answer.state(quantity, last, request.statistics.thresholds)
    if change := request.change:
        period = f"From {when_is(change.first)} to {when_is(change.last)}"
        sentences += answer.change(quantity, ground(change.first), last, period)
    return sentences


def _largest(regions: Regions, quantities: Columns, count: int) -> Ints:
    """Regions, in their own order."""
    sizes = np.bincount(regions.numbers, quantities["area"].mean(axis=1))
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def _figures(job: Job, request: Request, fields: StoredFields, quantities: Columns) -> dict[str, bytes]:
    """With time, all but the history are of its last step."""
    regions = request.regions
    assert regions is not None
    quantity, time = job.study.quantity, job.study.sources.time
    data = quantity.data
    rows = np.flatnonzero(regions.steps == _last_step(request, regions))
    labels = [regions.labels[number] for number in regions.numbers[rows]]
    at_last = {name: values[rows] for name, values in quantities.items()}
    largest = _largest(regions, quantities, MOST_CURVES)
    measures = Measures.of(
        data, regions.units.size, *((regions.units.mass, regions.units.amount) if "mass" in quantities else ())
    )
    if VALUE in quantity.legends:
        return {"areas": areas_figure(measures, labels, at_last)}
    if not job.portrayal.has_curves:
        return {}
    shown = np.flatnonzero(np.isin(regions.numbers[rows], largest))
    curves = _curves(regions, rows[shown], fields, request.statistics.thresholds)
    figures = {"regions": regions_figure(measures, labels, at_last, request.statistics.thresholds, shown, curves)}
    if time and regions.steps.max() > 0:
        grid = job.study.area.grid
        times = grid.axis(len(grid.counts) - 1)[regions.steps]
        values = quantities[measures.whole]
        series = {regions.labels[k]: (times[regions.numbers == k], values[regions.numbers == k]) for k in largest}
        figures["history"] = history_figure(measures, time, series)
    return figures


def _curves(regions: Regions, rows: Ints, fields: StoredFields, thresholds: tuple[float, ...]) -> Curves:
    areas = regions.areas
    members = np.concatenate([areas.members[areas.starts[row] : areas.starts[row + 1]] for row in rows])
    low, high = np.quantile(next(iter(fields))[members], CUT_OFF_QUANTILES)
    cut_offs = np.linspace(min([low, *thresholds]), max([high, *thresholds]), N_CUT_OFFS)

    def of_realization(own: Floats) -> dict[str, Floats]:
        given = areas.given(own)
        above = given.above(own[0], cut_offs, given.masses)
        return {"totals": above.total[rows], "means": above.mean[rows]}

    return Curves(cut_offs, **reduced(of_realization, fields.with_every_variable()))

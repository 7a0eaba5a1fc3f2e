"""The map of the change between two times, from the realisations as they are stored."""

from dataclasses import replace
from pathlib import Path

from bkrige_cli.app.store import outputs
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.shards import StoredFields
from bkrige_cli.app.store.spool import spooling
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_figure
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.fields.change import of_differences
from bkrige_cli.core.fields.summaries import SUMMARY_VALUES, Columns, assemble
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.report import maps


def write_change(job: Job, request: Request, placement: Placement, by_variable: dict[str, StoredFields]) -> list[Path]:
    """Returns the files written."""
    change, time = request.change, placement.time
    assert change is not None and time is not None and placement.cells is not None
    cells, before, after = change.pairs(placement.cells)
    suffixes = job.study.quantity.suffixes

    def summarise(span: slice) -> tuple[slice, Columns]:
        columns: Columns = {}
        for suffix in suffixes:
            fields = by_variable[VALUE + suffix]
            found = of_differences(_at(fields, after[span]) - _at(fields, before[span]), request.statistics.quantiles)
            columns |= {name + suffix: values for name, values in found.items()}
        return span, columns

    parts = spans(len(cells), max(1, SUMMARY_VALUES // job.config.keys.simulate.realizations))
    columns = assemble(len(cells), job.threads.apply(summarise, parts))
    first, *_, last = time.labels(change.times)
    title = f"change in {placement.georeference.value_name} from {first} to {last}"
    reference = replace(placement.georeference, value_name=title)
    in_space = replace(placement, grid=change.in_space, cells=cells, time=None, georeference=reference)
    own = replace(request, arrangement=in_space, kept={name: values[after] for name, values in request.kept.items()})
    with spooling(job.folder.path, len(cells)) as spool:
        files = outputs.write_summary(
            job.folder.path / "change", own, in_space, [(slice(0, len(cells)), columns)], spool
        )
    if job.plots:
        shown, values = in_space.overview(columns)
        files.append(save_figure(job, "change", maps.change_maps(job.study.quantity.data, shown, values, suffixes)))
    return files


def _at(fields: StoredFields, targets: Ints) -> Floats:
    """(targets, realisations), of increasing targets that lie close together."""
    return fields.at(slice(targets[0], targets[-1] + 1))[targets - targets[0]]

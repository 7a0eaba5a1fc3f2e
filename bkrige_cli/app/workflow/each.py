"""`run --each`: one run for each value of a column, and a page that leads to them all."""

import hashlib
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from bkrige_cli.app.store.atomic import read_json, write_json, write_text
from bkrige_cli.app.store.names import file_names
from bkrige_cli.app.store.run_folder import RunFolder
from bkrige_cli.app.workflow.chain import run
from bkrige_cli.app.workflow.fit import is_finished, usable_record
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_thumbnail
from bkrige_cli.errors import BkrigeError, InputError, listed
from bkrige_cli.reading.config.loading import Config
from bkrige_cli.reading.inputs.projection import with_working_crs
from bkrige_cli.reading.inputs.sources import Sources
from bkrige_cli.reading.inputs.tidying.selecting import distinct_labels
from bkrige_cli.reading.tables.columns import required_name
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.report.page import MARK, Card, render_index
from bkrige_cli.version import __version__

FAILED = "failed"

MOST_RUNS = 1000
LARGEST_READ = 50_000_000  # bytes; a larger input is known by its size and time
THUMBNAIL = Path("figures") / "thumbnail.png"


@dataclass(frozen=True)
class Outcome:
    level: str  # the verdict's, or FAILED
    text: str  # its reasons, or the error
    fingerprint: str = ""  # of all that the run was made from
    n_data: int = 0
    reached_target: bool = False

    def save(self, folder: Path) -> None:
        write_json(_path(folder), asdict(self))

    @classmethod
    def stored(cls, folder: Path) -> "Outcome | None":
        found = read_json(_path(folder)) or {}
        return cls(**found) if found.keys() == {own.name for own in fields(cls)} else None


def _path(folder: Path) -> Path:
    return folder / "state" / "outcome.json"


def run_each(job: Job, column: str, force: bool, shard: tuple[int, int]) -> bool:
    """Returns whether every sampler reached its target. A run that fails is reported once the others are done."""
    names = file_names(_labels(job.config, column))
    index = job.config.output / "index.html"
    if index.exists() and MARK.encode() not in index.read_bytes():
        raise InputError(f"{index} is not bkrige's, and would be overwritten. Move it, or choose another --output.")
    first, stride = shard
    outcomes = {}
    broken = set()  # by the machine, not by the input
    for label in list(names)[first::stride]:
        config = replace(_where(job.config, column, [label]), output=job.config.output / names[label])
        job.listener.say(f"\n== {column}: {label}")
        try:
            outcomes[label] = _outcome(replace(job, config=config, each=(column, label)), force)
        except (BkrigeError, ArithmeticError, ValueError, MemoryError, OSError) as error:
            if os.environ.get("BKRIGE_DEBUG") and not isinstance(error, BkrigeError):
                raise
            job.listener.warn(f"This run failed, and the others go on. {error}")
            outcomes[label] = Outcome(FAILED, str(error) or repr(error))
            if not isinstance(error, InputError):
                broken.add(label)
            with suppress(BkrigeError, OSError):
                outcomes[label].save(config.output)
        _write_index(index, column, names)
    job.listener.say("")
    job.listener.table({column: list(outcomes), "verdict": [own.level for own in outcomes.values()]})
    job.listener.say(f"Index: {index}")
    _warn_of_shared_streams(job, column, names)
    if failed := [label for label, own in outcomes.items() if own.level == FAILED]:
        kind = BkrigeError if any(label in broken for label in failed) else InputError
        raise kind(f"{len(failed)} of {len(outcomes)} runs failed: {listed(failed)}. The index says why.")
    return all(own.reached_target for own in outcomes.values())


def _labels(config: Config, column: str) -> list[str]:
    """In the rows that the config keeps. One value of this column in data.where gives way; a list or a range holds."""
    data = config.keys.data
    if not data.file:
        raise InputError("--each divides the rows of data.file, which is not given. Run each variable by itself.")
    own = next((own for name, own in (data.where or {}).items() if canonical(name) == canonical(column)), None)
    if isinstance(own, list) and len(own) == 1:
        config = _where(config, column, None)
    unread = dict.fromkeys(("flag", "limit", "negative_limits", "unit_column"))  # a fault in these is one run's own
    table = Sources(with_working_crs(_with_data(config, unread))).whole_data
    labels = distinct_labels(table, required_name(table, column, "--each"))
    if not 0 < len(labels) <= MOST_RUNS:
        raise InputError(
            f"--each {column}: it has {len(labels):,} values, and should have from 1 to {MOST_RUNS:,}. Name a column "
            "such as the analyte's."
        )
    if n_blank := len(table) - sum(labels.values()):
        raise InputError(
            f"--each {column}: it is empty in {n_blank:,} row(s). Fill it in, or list its values in data.where."
        )
    return list(labels)


def _where(config: Config, column: str, labels: list[str] | None) -> Config:
    where = {name: own for name, own in (config.keys.data.where or {}).items() if canonical(name) != canonical(column)}
    return _with_data(config, {"where": where | ({column: labels} if labels else {})})


def _with_data(config: Config, settings: dict[str, Any]) -> Config:
    data = config.keys.data.model_copy(update=settings)
    return replace(config, keys=config.keys.model_copy(update={"data": data}))


def _outcome(job: Job, force: bool) -> Outcome:
    """The stored one, if `fit` would keep the folder and nothing else has changed since; or else that of a run."""
    folder = job.folder
    outcome = Outcome.stored(folder.path)
    record = usable_record(job, force)
    if outcome and record and is_finished(job, record) and outcome.fingerprint == _fingerprint(job):
        job.listener.say(f"{folder.path} already holds this run.")
        return outcome

    reached = run(job, force)
    if job.plots:
        save_thumbnail(job)
    verdict = folder.stamp("diagnose", job.required_record().fit_id) or {}
    outcome = Outcome(verdict["verdict"], verdict["text"], _fingerprint(job), len(job.study.quantity.data), reached)
    outcome.save(folder.path)
    return outcome


def _fingerprint(job: Job) -> str:
    """Of what the maps are made from, and of the folder's results, which another command may have replaced."""
    digest = hashlib.sha256(f"{__version__} {job.plots} {job.config.keys!r}".encode())
    fit_id = job.required_record().fit_id
    stamps = [job.folder.stamp(step, fit_id) or {} for step in ("predict", "simulate", "design", "diagnose")]
    results = [job.folder.path / name for stamp in stamps for name in stamp.get("files", ())]
    for path in [*job.config.input_paths, *results]:
        with suppress(OSError):  # a file that has gone leaves another digest
            status = path.stat()
            is_read = path not in results and status.st_size < LARGEST_READ
            digest.update(path.read_bytes() if is_read else f"{status.st_size} {status.st_mtime_ns}".encode())
    return digest.hexdigest()


def _warn_of_shared_streams(job: Job, column: str, names: dict[str, str]) -> None:
    """Runs that were fitted with no stream of their own keep the seed's."""
    by_seed = defaultdict(list)
    for label, name in names.items():
        with suppress(BkrigeError):
            if (record := RunFolder(job.config.output / name).record()) and record.field_name is None:
                by_seed[record.seed].append(label)
    if sharing := [label for labels in by_seed.values() if len(labels) > 1 for label in labels]:
        job.listener.warn(
            f"The runs of {listed(sharing)} share their random numbers, so do not subtract or add their realisations. "
            f"To make them independent, run {job.config.command('run', '--each', column, '--force')}."
        )


def _write_index(path: Path, column: str, names: dict[str, str]) -> None:
    """Again, until no other job of an array has finished a run meanwhile."""
    written = None
    while written != (cards := [_card(path.parent / name, label) for label, name in names.items()]):
        write_text(path, render_index(column, cards))
        written = cards


def _card(folder: Path, label: str) -> Card:
    outcome = Outcome.stored(folder) or Outcome("waiting", "This run has not finished.")
    has_report = bool(outcome.fingerprint)
    picture = (folder / THUMBNAIL).read_bytes() if has_report and (folder / THUMBNAIL).exists() else None
    return Card(label, folder.name if has_report else None, outcome.level, outcome.text, outcome.n_data, picture)

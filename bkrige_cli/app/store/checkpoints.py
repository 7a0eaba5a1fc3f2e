"""What a fit resumes from: a journal of its searches, and then one file for each iteration."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import Damaged, read_arrays, write_arrays
from bkrige_cli.arrays import Floats
from bkrige_cli.core.fit import Progress
from bkrige_cli.core.process.posterior import Setup
from bkrige_cli.core.sampler.history import Batch, History, Iteration
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.errors import InputError, listed

PATTERN = "iteration_[0-9][0-9][0-9].npz"
MOST_CHECKPOINTS = 1000  # their names have three digits
# The arrays that a file must hold: every file, the first alone, and each later one.
_PROPOSAL = ("weights", "means", "covariances", "tail_share", "parents", "parameter_names")
_START = ("metric", "n_evaluations")
_ITERATION = (*Batch.__dataclass_fields__, "localization", "bandwidth", "retuned")

SAVE_SECONDS = 1.0  # a kill loses no more finished work than this


def _path(folder: Path, index: int) -> Path:
    return folder / f"iteration_{index:03d}.npz"


def _proposal_arrays(proposal: Proposal, names: list[str]) -> dict[str, object]:
    return {
        "weights": proposal.mixture.weights,
        "means": proposal.mixture.means,
        "covariances": proposal.mixture.covariances,
        "parameter_names": np.array(names, str),
        "tail_share": proposal.tail_share,
        "parents": proposal.parents,
    }


def save_start(folder: Path, progress: Progress, names: list[str]) -> None:
    """Write checkpoint 0, in place of any earlier fit's checkpoints."""
    for stale in sorted(folder.glob(PATTERN), reverse=True):
        stale.unlink()
    history, setup, n_evaluations = progress
    arrays = _proposal_arrays(history.start, names) | {"n_evaluations": n_evaluations}
    arrays |= {"metric": setup.metric, "point": setup.point, "has_levels": setup.has_levels, "anchor": setup.warm_start}
    write_arrays(_path(folder, 0), arrays)


def save_last(folder: Path, history: History, names: list[str]) -> None:
    """Write the checkpoint of the latest iteration."""
    path = _path(folder, len(history.iterations))
    for stale in sorted(folder.glob(PATTERN), reverse=True):
        if stale > path:  # it followed a damaged one
            stale.unlink()
    iteration = history.iterations[-1]
    sample = {name: getattr(iteration.batch, name) for name in Batch.__dataclass_fields__}
    tuning = {
        "localization": iteration.localization,
        "bandwidth": iteration.bandwidth,
        "retuned": iteration.proposal is not history.proposals[-2],
    }
    write_arrays(path, _proposal_arrays(iteration.proposal, names) | sample | tuning)


def load(folder: Path, names: list[str], warn: Callable[[str], None]) -> Progress | None:
    """The history up to the first absent or damaged checkpoint. `names` are those of the sampled vector."""
    progress = None
    for index in range(MOST_CHECKPOINTS):
        path = _path(folder, index)
        if not path.exists():
            break
        try:
            arrays = read_arrays(path, _PROPOSAL + (_ITERATION if index else _START))
        except Damaged:
            remedy = f"using {_path(folder, index - 1).name}" if index else "the fit must start again"
            warn(f"{path} is damaged; {remedy}.")
            break
        if arrays["parameter_names"].tolist() != names:
            raise InputError(
                f"{path} holds the parameters {listed(arrays['parameter_names'], 30)}, but this model has "
                f"{listed(names, 30)}. Restore the file, or start over with `bkrige fit --force`."
            )
        mixture = Mixture(arrays["weights"], arrays["means"], arrays["covariances"])
        proposal = Proposal(mixture, float(arrays["tail_share"]), arrays["parents"])
        if progress is None:
            progress = _start(arrays, proposal)
        else:
            kept = progress.history.proposals[-1]
            progress.history.iterations.append(_iteration(arrays, proposal if arrays["retuned"] else kept))
    return progress


def _start(arrays: dict[str, Any], proposal: Proposal) -> Progress:
    """Older checkpoints have no `point`, `has_levels` or `anchor`."""
    point, warm_start = (arrays.get(name, np.empty(0)) for name in ("point", "anchor"))
    setup = Setup(arrays["metric"], point, bool(arrays.get("has_levels")), warm_start)
    return Progress(History(proposal), setup, int(arrays["n_evaluations"]))


def _iteration(arrays: dict[str, Any], proposal: Proposal) -> Iteration:
    batch = Batch(
        arrays["points"], arrays["log_target"], arrays["log_proposal"], arrays["extras"], int(arrays["n_failed"])
    )
    return Iteration(batch, proposal, float(arrays["localization"]), float(arrays["bandwidth"]))


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved_at = time.monotonic()
        self._entries: dict[str, Floats] = {}
        with suppress(Damaged):
            stored = read_arrays(path, ("keys", "ends", "values"))
            self._entries = dict(zip(stored["keys"].tolist(), np.split(stored["values"], stored["ends"])))

    def __len__(self) -> int:
        return len(self._entries)

    def recall(self, key: str, compute: Callable[[], Floats]) -> Floats:
        """The entry under `key`, computed only if there is none."""
        if key not in self._entries:
            self._entries[key] = compute()
            if time.monotonic() > self._saved_at + SAVE_SECONDS:
                self._save()
        return self._entries[key]

    def _save(self) -> None:
        values = list(self._entries.values())
        ends = np.cumsum([len(own) for own in values])
        write_arrays(self._path, {"keys": list(self._entries), "ends": ends, "values": np.concatenate(values)})
        self._saved_at = time.monotonic()

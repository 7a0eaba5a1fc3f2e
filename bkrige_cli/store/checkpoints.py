"""One file for each iteration: its mixture, and the sample that resuming needs."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.history import Batch, History, Iteration
from bkrige_cli.sampler.mixture import Mixture, Proposal
from bkrige_cli.store.atomic import DAMAGE, read_arrays, write_arrays

PATTERN = "iteration_[0-9][0-9][0-9].npz"


def _path(folder: Path, index: int) -> Path:
    return folder / f"iteration_{index:03d}.npz"


def _proposal_arrays(proposal: Proposal, names: list[str]) -> dict[str, object]:
    mixture = proposal.mixture
    arrays = {"weights": mixture.weights, "means": mixture.means, "covariances": mixture.covariances}
    return arrays | {
        "parameter_names": np.array(names, str),
        "tail_share": proposal.tail_share,
        "parents": proposal.parents,
    }


def save_start(folder: Path, history: History, names: list[str], metric: Floats, n_evaluations: int) -> None:
    for stale in sorted(folder.glob(PATTERN), reverse=True):
        stale.unlink()
    write_arrays(
        _path(folder, 0), _proposal_arrays(history.start, names) | {"metric": metric, "n_evaluations": n_evaluations}
    )


def save_last(folder: Path, history: History, names: list[str]) -> None:
    index, iteration = len(history.iterations), history.iterations[-1]
    for stale in sorted(folder.glob(PATTERN), reverse=True):
        if stale > _path(folder, index):  # it followed a damaged one
            stale.unlink()
    sample = {name: getattr(iteration.batch, name) for name in Batch.__dataclass_fields__}
    tuning = {"localization": iteration.localization, "bandwidth": iteration.bandwidth}
    retuned = iteration.proposal is not history.proposals[-2]
    write_arrays(
        _path(folder, index), _proposal_arrays(iteration.proposal, names) | sample | tuning | {"retuned": retuned}
    )


def load(folder: Path, warn: Callable[[str], None]) -> tuple[History, Floats, int] | None:
    """The history up to the first absent or damaged checkpoint, Vecchia's metric, and the start's evaluations."""
    loaded = None
    for index in range(1000):
        try:
            arrays = read_arrays(_path(folder, index))
            mixture = Mixture(arrays["weights"], arrays["means"], arrays["covariances"])
            proposal = Proposal(mixture, float(arrays["tail_share"]), arrays["parents"])
            if loaded is None:
                loaded = History(proposal), arrays["metric"], int(arrays["n_evaluations"])
                continue
            history = loaded[0]
            batch = Batch(
                arrays["points"],
                arrays["log_target"],
                arrays["log_proposal"],
                arrays["extras"],
                int(arrays["n_failed"]),
            )
            proposal = proposal if arrays["retuned"] else history.proposals[-1]
            history.iterations.append(
                Iteration(batch, proposal, float(arrays["localization"]), float(arrays["bandwidth"]))
            )
        except FileNotFoundError:
            break
        except DAMAGE:
            fallback = f"using {_path(folder, index - 1).name}" if index else "the fit must start again"
            warn(f"{_path(folder, index)} is damaged; {fallback}.")
            break
    return loaded

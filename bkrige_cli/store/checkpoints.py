"""One file for each iteration: its mixture, and the sample that resuming needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.model.solver_choice import Neighbouring
from bkrige_cli.sampler.history import Batch, History, Iteration
from bkrige_cli.sampler.mixture import Mixture, Proposal
from bkrige_cli.store.atomic import Damaged, read_arrays, write_arrays

PATTERN = "iteration_[0-9][0-9][0-9].npz"
_PROPOSAL = ("weights", "means", "covariances", "tail_share", "parents", "parameter_names")
_START = ("metric", "n_evaluations")
_ITERATION = (*Batch.__dataclass_fields__, "localization", "bandwidth", "retuned")


class Progress(NamedTuple):
    history: History
    neighbouring: Neighbouring
    n_to_start: int  # evaluations spent on finding the start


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


def save_start(
    folder: Path, history: History, names: list[str], neighbouring: Neighbouring, n_evaluations: int
) -> None:
    for stale in sorted(folder.glob(PATTERN), reverse=True):
        stale.unlink()
    write_arrays(
        _path(folder, 0),
        _proposal_arrays(history.start, names) | neighbouring._asdict() | {"n_evaluations": n_evaluations},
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


def load(folder: Path, names: list[str], warn: Callable[[str], None]) -> Progress | None:
    """The history up to the first absent or damaged checkpoint. `names` are those of the sampled vector."""
    progress = None
    for index in range(1000):
        if not (path := _path(folder, index)).exists():
            break
        try:
            arrays = read_arrays(path, _PROPOSAL + (_ITERATION if index else _START))
        except Damaged:
            warn(
                f"{path} is damaged; "
                f"{f'using {_path(folder, index - 1).name}' if index else 'the fit must start again'}."
            )
            break
        if arrays["parameter_names"].tolist() != names:
            raise InputError(
                f"{path} holds the parameters {listed(arrays['parameter_names'], 30)}, but this model has "
                f"{listed(names, 30)}. Restore the file, or start over with `bkrige fit --force`."
            )
        mixture = Mixture(arrays["weights"], arrays["means"], arrays["covariances"])
        proposal = Proposal(mixture, float(arrays["tail_share"]), arrays["parents"])
        if progress is None:
            progress = Progress(
                History(proposal),
                Neighbouring(arrays["metric"], arrays.get("point", np.empty(0)), bool(arrays.get("has_levels"))),
                int(arrays["n_evaluations"]),
            )
        else:
            kept = progress.history.proposals[-1]
            progress.history.iterations.append(_iteration(arrays, proposal if arrays["retuned"] else kept))
    return progress


def _iteration(arrays: dict[str, Any], proposal: Proposal) -> Iteration:
    sample = (arrays[name] for name in ("points", "log_target", "log_proposal", "extras"))
    batch = Batch(*sample, n_failed=int(arrays["n_failed"]))  # type: ignore[misc]
    return Iteration(batch, proposal, float(arrays["localization"]), float(arrays["bandwidth"]))

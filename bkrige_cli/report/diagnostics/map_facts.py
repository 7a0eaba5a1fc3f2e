"""What the verdict needs to know of a map. A step stores these, as plain numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.arrangement import Arrangement
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.spacing import extrapolated_share
from bkrige_cli.core.targets import AnyTargets

MOST_SAMPLED = 50_000  # targets or cells, which stand for them all
BEYOND_RANGE = 0.25  # sds of a covariate; new places pass the data's range by a little as a matter of course
MUCH_OF_THE_EFFECTS = 0.3  # of their weight

# A datum is a hot spot if it is this many times the mean without it, and carries this share of the mean with it.
HOT = 5.0
MUCH_OF_A_MEAN = 0.2
FEWEST_DATA_IN_A_REGION = 10  # with fewer, its mean is bound to rest on one or two


def of_targets(process: Process, targets: AnyTargets, arrangement: Arrangement) -> dict[str, Any]:
    """Those that need no results."""
    sampled = _sampled(len(targets))
    facts: dict[str, Any] = {"extrapolated_share": extrapolated_share(process.data, arrangement.centres_of(sampled))}
    if effects := process.trend.effects:
        values = targets.take(sampled).locations.covariates
        excesses = {own.name: np.abs(own.excess(values[own.name])) for own in effects.covariates}
        is_beyond = {name: excess > BEYOND_RANGE for name, excess in excesses.items()}
        weighed = sum(weight * own for weight, own in zip(effects.weights, is_beyond.values()))
        facts["beyond_range"] = {name: float(own.mean()) for name, own in is_beyond.items() if own.any()}
        facts["beyond_share"] = float(np.mean(np.any(list(is_beyond.values()), axis=0)))
        facts["mostly_beyond_share"] = float(np.mean(weighed > MUCH_OF_THE_EFFECTS))
    return facts


def of_results(process: Process, arrangement: Arrangement, columns: Columns) -> dict[str, Any]:
    medians = columns.get("q50", columns["mean"])
    nearest = _nearest_data(process.data, process.data.frame.sites(arrangement.centres_of(_sampled(len(medians)))))
    return {
        "mean": float(columns["mean"].mean()),
        "nearest_mean": float(process.data.values[nearest[:, 0]].mean()),
        "negative_share": float(np.mean(columns.get("q05", 0) < 0)),
        "peak": float(medians.max()),
        "pressed": {limit.name: limit.pressed_share(medians) for limit in process.assumed_limits},
    }


def hot_spot(process: Process, sites: Floats, areas: Areas, names: Sequence[str]) -> dict[str, Any]:
    """The datum that carries the most of any area's mean, or of theirs together, if one carries much.

    No model is asked: each cell takes the value of its nearest datum, and without that datum, of the next nearest.
    """
    data = process.data
    if data.has_sums or process.model.is_discrete or data.values[: data.n_primary].min() < 0:
        return {}
    members = _sampled(len(areas.members))
    nearest = _nearest_data(data, sites[areas.members[members]])
    sizes = areas.sizes[members]
    by_area = np.split(np.arange(len(members)), np.searchsorted(members, areas.starts[1:-1]))
    candidates = list(zip(names, by_area))
    if len(areas) > 1:
        candidates.append(("all of them together", np.arange(len(members))))

    worst: dict[str, Any] = {}
    for name, cells in candidates:
        if not len(cells):
            continue
        first, second = nearest[cells].T
        shares = sizes[cells] / sizes[cells].sum()
        gains = np.bincount(first, shares * (data.values[first] - data.values[second]))
        row = int(gains.argmax())
        mean = float(shares @ data.values[first])
        is_tempered = row in process.tempered_rows
        is_hot = data.values[row] > HOT * (mean - gains[row]) and len(np.unique(first)) >= FEWEST_DATA_IN_A_REGION
        if (is_hot or is_tempered) and gains[row] > max(MUCH_OF_A_MEAN, worst.get("share", 0)) * mean:
            worst = {"area": name, "row": row, "with": mean, "without": mean - gains[row], "share": gains[row] / mean}
    return {"hot_spot": worst} if worst else {}


def _sampled(n: int) -> Ints:
    return np.arange(n) if n <= MOST_SAMPLED else np.sort(stream(0, Purpose.DIAGNOSIS).choice(n, MOST_SAMPLED, False))


def _nearest_data(data: Data, sites: Floats) -> Ints:
    """(sites, 2), among the first variable's."""
    from scipy.spatial import KDTree

    return KDTree(data.support.centroids(data.support.sites)[: data.n_primary]).query(sites, k=2)[1]

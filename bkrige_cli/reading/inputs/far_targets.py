"""Notes on targets that the data can say little of."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.arrangement import Arrangement
from bkrige_cli.reading.inputs.study import Study

TARGETS_SAMPLED = 1000  # to judge how far they all lie from the data


def note_distance(study: Study, arrangement: Arrangement) -> None:
    data = study.process.data
    stride = max(1, arrangement.n_targets // TARGETS_SAMPLED)
    centres = arrangement.centres_of(slice(None, None, stride))
    if data.barriers:
        share = np.mean(data.barriers.parts(data.barriers.at(centres)[:, 0]) >= data.barriers.n_sampled_parts)
        if share > 0:
            study.sources.notes.append(
                f"model.barriers cuts {max(share, 0.001):.1%} of the targets off from all data, so they get only the "
                "trend, with wide intervals. If they are land in a map of the sea, give the water as grid.boundary."
            )
    note_if_far(study, centres, "The targets")


def note_if_far(study: Study, centres: Floats, what: str) -> None:
    data = study.process.data
    sites = data.frame.plain_sites(centres)
    sampled = data.plain_sites
    gaps_above = sites.min(axis=0) - sampled.max(axis=0)
    gaps_below = sampled.min(axis=0) - sites.max(axis=0)
    gap = np.maximum(gaps_above, gaps_below).max()
    if gap > np.ptp(sampled, axis=0).max():
        study.sources.notes.append(
            f"{what} all lie far outside the data. Check their units and the order of the coordinates."
        )

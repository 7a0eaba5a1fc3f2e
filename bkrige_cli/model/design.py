"""What the places of the data say by themselves: strings, spacing, and how much of a map lies beyond them."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.geometry.hull import hull_margin
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.model.observations import Observations

N_PROBES = 2000
STRAIGHT = 0.15  # the width of five sites over their length, below which they lie in a line
BEYOND = 2.0  # spacings outside the data's hull, from which a target is extrapolated


def distinct_places(observations: Observations) -> Floats:
    """In space, without a globe's vertical."""
    return distinct_rows(observations.support.sites[:, : observations.frame.n_axes])[0]


def median_spacing(places: Floats) -> float:
    """From a place to the nearest other; they must be distinct."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(places).query(places[:: max(1, len(places) // N_PROBES)], k=2)[0][:, 1]))


def string_direction(observations: Observations) -> Floats | None:
    """The usual direction of the lines, such as drill holes, that most data lie along; None if they do not."""
    from scipy.spatial import KDTree

    places = distinct_places(observations)
    if places.shape[1] < 2 or len(places) < 20 or observations.has_sums:
        return None
    near = places[KDTree(places).query(places[:: 1 + len(places) // N_PROBES], k=5)[1]]
    _, widths, axes = np.linalg.svd(near - near.mean(axis=1, keepdims=True), full_matrices=False)
    directions = axes[widths[:, 1] < STRAIGHT * widths[:, 0], 0]
    whole = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if 2 * len(directions) < len(near) or whole[1] < 1e-3 * whole[0]:  # one transect has no other line to leave out
        return None
    return np.linalg.eigh(directions.T @ directions)[1][:, -1]


def describe_strings(observations: Observations) -> str | None:
    if observations.time and 3 * len(distinct_places(observations)) < observations.n_primary:
        kind, other = "Stations repeat over time", "a new place"
    elif string_direction(observations) is not None:
        kind, other = "The data come in strings, such as drill holes", "the ground between them"
    else:
        return None
    return (
        f"{kind}, so leaving out single rows flatters the error for {other}. `bkrige crossval` leaves them out whole, "
        "if crossval.group is the column that names them."
    )


def extrapolated_share(observations: Observations, coordinates: Floats) -> float:
    """Of targets, those outside the data's convex hull and well away from any datum, or that far outside their
    times."""
    from scipy.spatial import ConvexHull, KDTree, QhullError

    frame, places = observations.frame, distinct_places(observations)
    coordinates = coordinates[np.unique((np.arange(N_PROBES) * 0.6180339887 % 1 * len(coordinates)).astype(int))]
    targets, tree = frame.sites(coordinates)[:, : frame.n_axes], KDTree(places)
    spacing = median_spacing(places)
    spacing = max(spacing, hull_margin(places[:, :2])) if frame.n_axes > 1 else spacing  # not that within a hole
    is_outside = ((targets < places.min(axis=0)) | (targets > places.max(axis=0))).any(axis=1)
    try:
        faces = ConvexHull(places).equations
        is_outside = (targets @ faces[:, :-1].T + faces[:, -1] > 0).any(axis=1)
    except (QhullError, ValueError):  # a line has no hull, and its box will do
        pass
    found = is_outside & (tree.query(targets)[0] > BEYOND * spacing)
    if observations.time:
        times = np.unique(observations.locations.coordinates[:, -1])
        found |= np.maximum(times[0] - coordinates[:, -1], coordinates[:, -1] - times[-1]) > BEYOND * np.median(
            np.diff(times)
        )
    return float(found.mean())

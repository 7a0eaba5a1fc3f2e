"""Desurveying against closed-form holes, and compositing against a count of centimetres."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bkrige_cli.core.geometry.desurvey import Stations, directions
from bkrige_cli.core.geometry.intervals import Compositing, Intervals, by_layers, by_length, depths_of, marks


@given(st.floats(60, 5000), st.integers(0, 1000))
def test_a_circular_hole_in_any_plane_is_followed_to_a_micron_and_goes_straight_beyond(radius, seed):
    rng = np.random.default_rng(seed)
    first, towards, _ = Rotation.random(random_state=seed).as_matrix()
    at = np.sort([7.0, *rng.uniform(7, 120, 4)])
    angles = (at[:, None] - 7) / radius
    tangents = np.cos(angles) * first + np.sin(angles) * towards
    # Another hole comes first, so that nothing is carried over from it.
    stations = Stations(np.array([0, 0, 1, 1, 1, 1, 1]), np.r_[0, 30, at], np.vstack([tangents[3:], tangents]))
    depths = np.r_[0, 3, at, rng.uniform(7, 150, 20)][:, None]
    turned = (np.clip(depths, 7, at[-1]) - 7) / radius
    expected = np.minimum(depths, 7) * first + radius * (np.sin(turned) * first + (1 - np.cos(turned)) * towards)
    expected += np.maximum(depths - at[-1], 0) * tangents[-1]
    np.testing.assert_allclose(stations.offsets(np.ones(len(depths), int), depths[:, 0]), expected, atol=1e-6)


def test_a_helix_is_followed_to_a_millimetre():
    def helix(depths):
        return np.column_stack([200 * (1 - np.cos(depths / 400)), 200 * np.sin(depths / 400), -depths * 0.75**0.5])

    at, depths = np.arange(0, 301, 3.0), np.linspace(0, 300, 77)
    stations = Stations(np.zeros(len(at), int), at, directions(np.degrees(at / 400), np.full(len(at), 60.0)))
    np.testing.assert_allclose(stations.offsets(np.zeros(77, int), depths), helix(depths), atol=1e-3)


@given(st.integers(0, 10_000), st.integers(7, 900), st.booleans())
def test_compositing_conserves_length_times_grade_and_stops_at_contacts(seed, length, is_layered):
    rng = np.random.default_rng(seed)
    ends = np.sort([rng.choice(np.arange(-50, 2000), 9, replace=False) for _ in range(3)])  # in cm
    holes, kept = np.repeat(np.arange(3), 8), np.flatnonzero(rng.random(24) < 0.8)
    tops, bottoms = ends[:, :-1].ravel(), ends[:, 1:].ravel()
    samples = Intervals(marks(holes, tops / 100), marks(holes, bottoms / 100)).take(kept)
    grades, contacts = rng.lognormal(size=len(kept)), np.sort(marks(holes[kept[:3]], rng.integers(1, 2000, 3) / 100))
    limits = [-0.5, length / 100, 11.3, 20]
    composites = by_layers(samples, limits, contacts) if is_layered else by_length(samples, length / 100, contacts)
    pieces = samples.cut_by([composites])
    compositing = Compositing(composites.holding(pieces.tops), pieces.lengths, len(composites.tops))
    means = compositing.means(grades[samples.holding(pieces.tops)])
    assert np.nansum(means * compositing.sampled) == pytest.approx(grades @ samples.lengths)
    assert not len(composites.overlapping()) and (is_layered or composites.lengths.max() <= length / 100)
    assert not ((composites.tops[:, None] < contacts) & (contacts < composites.bottoms[:, None])).any()

    by_centimetre = np.full((3, 4000), np.nan)
    for row, grade in zip(kept, grades):
        by_centimetre[holes[row], 1000 + tops[row] : 1000 + bottoms[row]] = grade
    spans = (np.rint(1000 + 100 * depths_of(own)).astype(int) for own in composites)
    for hole, top, bottom, mean, sampled in zip(composites.holes, *spans, means, compositing.sampled):
        within = by_centimetre[hole, top:bottom]
        assert sampled == pytest.approx(np.isfinite(within).sum() / 100)
        assert not sampled or mean == pytest.approx(np.nanmean(within))

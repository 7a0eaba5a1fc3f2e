import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from bkrige_cli.core.geometry.frame import Frame


@given(st.floats(-180, 180), st.floats(-85, 85))
def test_lonlat_distances_are_chords(longitude, latitude):
    places = np.random.default_rng(0).uniform(-4, 4, (8, 2)) + [longitude, latitude]
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    lon, lat = np.radians(places).T
    haversine = np.sin((lat[:, None] - lat) / 2) ** 2
    haversine += np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    chords = 2 * 6371.0088 * np.sqrt(haversine[np.triu_indices(8, 1)])
    np.testing.assert_allclose(pdist(Frame.around(places, True).sites(places)), chords, rtol=1e-9)

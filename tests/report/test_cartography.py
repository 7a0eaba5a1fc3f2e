"""What the still figures draw for bounds, thresholds and contours."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from bkrige_cli.core.data import Data
from bkrige_cli.report import maps
from bkrige_cli.report.colours import Colours
from bkrige_cli.report.portrayal import Portrayal
from bkrige_cli.report.relief import Relief, crossed_cells

PLACES = np.random.default_rng(0).uniform(0, 10, (12, 2))


@pytest.mark.parametrize("n_axes", [1, 2])
def test_bounds_are_triangles_with_a_key_and_their_own_bars(n_axes):
    data = Data.points(PLACES[:, :n_axes], np.arange(12.0), sides=np.array([-1] * 3 + [0] * 8 + [1]))
    figure = maps.data_map.__wrapped__(Portrayal(data))
    plan, histogram = figure.axes[:2]
    triangles = {own.get_label(): len(own.get_offsets()) for own in plan.collections if "limit" in own.get_label()}
    assert triangles == {"below a limit": 3, "above a limit": 1}
    assert [text.get_text() for text in figure.legends[0].texts] == list(triangles)
    assert [own.datavalues.sum() for own in histogram.containers] in ([8, 3, 1], [8, 1, 3])


@pytest.mark.parametrize("colours", [Colours(-3, 8), Colours(0, 8, "root"), Colours(2, 8, "log")])
def test_a_scale_widens_to_hold_its_thresholds(colours):
    shares = colours.marking([0.5, 40]).shares(np.array([0.5, 40]))
    assert 0 < shares[0] < shares[1] < 1


def test_arrows_point_downhill_and_nothing_is_drawn_across_a_barrier():
    xs, ys = np.arange(28.0), 2 * np.arange(14.0)
    data = Data.points(PLACES, np.arange(12.0), traces={"barriers": np.array([(13.4, -5), (13.4, 40), (np.nan,) * 2])})
    surface = np.where(crossed_cells(xs, ys, data), np.nan, 100 * (xs > 13.4) - 0.3 * xs + 0.4 * ys[:, None])
    axes = Figure().add_subplot()
    Relief(contours=5, flow=True).draw(axes, xs, ys, surface, np.array([5.0, 50]), shrink=1.0)
    contours, arrows = axes.collections
    assert [len(path) > 0 for path in contours.get_paths()] == [True, False]
    is_drawn = ~arrows.Umask
    np.testing.assert_allclose([arrows.U[is_drawn], arrows.V[is_drawn]], np.tile([[0.6], [-0.8]], is_drawn.sum()))
    assert not is_drawn[np.abs(arrows.X - 13.4) < 1].any() and is_drawn.mean() > 0.8

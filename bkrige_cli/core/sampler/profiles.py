"""A first mixture for a dear target: each mode with the skewness that it shows along its own axes."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.sampler.broad import fit_broadly
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.modes import LogDensity, Mode, mode_shares

KNOTS = np.array([-6, -3, -1.5, 1.5, 3, 6])  # sds from the mode
PLACES = np.linspace(1.5 * KNOTS[0], 1.5 * KNOTS[-1], 721)  # sds from the mode, at which a section is tabulated
DROP_RATIO_RANGE = (0.1, 1e6)  # of the fall in log density at a knot, over a normal's
N_POINTS = 5000  # drawn from the sections, for the normals to be fitted to


def profiled_mixture(log_density: LogDensity, modes: list[Mode], diffuse: Mixture, rng: np.random.Generator) -> Mixture:
    """A few normals for each mode that matters. `diffuse` only tells which directions are well informed."""
    modes, shares = mode_shares(modes)
    parts = [_profiled(log_density, mode, diffuse, rng) for mode in modes]
    return Mixture(
        np.concatenate([share * part.weights for share, part in zip(shares, parts)]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.covariances for part in parts]),
    )


def _profiled(log_density: LogDensity, mode: Mode, diffuse: Mixture, rng: np.random.Generator) -> Mixture:
    """The product of the target's sections along the axes, from the least informed to the most, as a few normals."""
    d = len(mode.point)
    _, _, rotation = np.linalg.svd(np.linalg.solve(diffuse.root, mode.root))
    axes = (mode.root @ rotation.T).T  # rows, each one sd long
    knot_points = mode.point + (axes[:, None] * KNOTS[:, None]).reshape(-1, d)
    heights = log_density(np.vstack([mode.point, knot_points]))
    drops_by_axis = (heights[0] - heights[1:]).reshape(d, -1)
    scores = np.column_stack([_draw_from_section(drops, rng) for drops in drops_by_axis])
    normal = Mixture.normal(mode.point, mode.root @ mode.root.T)
    return fit_broadly(mode.point + scores @ axes, np.zeros(N_POINTS), normal, rng)


def _draw_from_section(drops: Floats, rng: np.random.Generator) -> Floats:
    """Places along one axis, in sds, given how far the log density falls from the mode to each knot.

    The log of the drop over a normal's is interpolated, which follows both a wall and an exponential tail.
    """
    normal_drops = KNOTS**2 / 2
    log_ratios = np.log(np.clip(drops / normal_drops, *DROP_RATIO_RANGE))
    middle = len(KNOTS) // 2  # where the mode goes, at which the section is normal
    ratios = np.exp(np.interp(PLACES, np.insert(KNOTS, middle, 0), np.insert(log_ratios, middle, 0)))
    density = np.exp(-(PLACES**2) / 2 * ratios)
    cumulative = (np.cumsum(density) - density / 2) / density.sum()
    return np.interp(rng.random(N_POINTS), cumulative, PLACES)

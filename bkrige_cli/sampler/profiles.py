"""A first mixture for a dear target: each mode with the skewness that it shows along its own axes."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.broad import fit_broadly
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.start import LogDensity, Mode, mode_shares

KNOTS = np.array([-6, -3, -1.5, 1.5, 3, 6])  # sds from the mode
N_POINTS = 5000


def profiled_mixture(log_density: LogDensity, modes: list[Mode], diffuse: Mixture, rng: np.random.Generator) -> Mixture:
    modes, shares = mode_shares(modes)
    parts = [_profiled(log_density, mode, diffuse, rng) for mode in modes]
    weights = np.concatenate([share * part.weights for share, part in zip(shares, parts)])
    return Mixture(
        weights, np.concatenate([part.means for part in parts]), np.concatenate([part.covariances for part in parts])
    )


def _profiled(log_density: LogDensity, mode: Mode, diffuse: Mixture, rng: np.random.Generator) -> Mixture:
    """The product of the target's sections along the axes, from the least informed to the most, as a few normals."""
    axes = (mode.root @ np.linalg.svd(np.linalg.solve(diffuse.root, mode.root))[2].T).T
    points = mode.point + (axes[:, None] * KNOTS[:, None]).reshape(-1, len(axes))
    heights = log_density(np.vstack([mode.point, points]))
    places = np.linspace(1.5 * KNOTS[0], 1.5 * KNOTS[-1], 721)
    scores = [_drawn(places, drops, rng) for drops in (heights[0] - heights[1:]).reshape(len(axes), -1)]
    normal = Mixture.normal(mode.point, mode.root @ mode.root.T)
    return fit_broadly(mode.point + np.column_stack(scores) @ axes, np.zeros(N_POINTS), normal, rng)


def _drawn(places: Floats, drops: Floats, rng: np.random.Generator) -> Floats:
    """The log of the drop over a normal's is interpolated, which follows both a wall and an exponential tail."""
    excess = np.log(np.clip(drops / (KNOTS**2 / 2), 0.1, 1e6))
    middle = len(KNOTS) // 2
    density = np.exp(
        -(places**2) / 2 * np.exp(np.interp(places, np.insert(KNOTS, middle, 0), np.insert(excess, middle, 0)))
    )
    return np.interp(rng.random(N_POINTS), (np.cumsum(density) - density / 2) / density.sum(), places)

"""The USDA's twelve classes of soil texture (Soil Survey Manual, 2017, chapter 3)."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.quantity import Legend

SEPARATES = ("sand", "silt", "clay")
_NAMES = (
    *("sand", "loamy_sand", "sandy_loam", "loam", "silt_loam", "silt"),
    *("sandy_clay_loam", "clay_loam", "silty_clay_loam", "sandy_clay", "silty_clay", "clay"),
)
TEXTURES = Legend(_NAMES, tuple(range(1, len(_NAMES) + 1)))
DECIMALS = 9  # of a percentage, so that a datum on a class's edge stays on it


def texture_codes(separates: Floats) -> Floats:
    """From sand, silt and clay (3, ...), in any unit. Each rule takes what the earlier ones leave."""
    sand, silt, clay = np.round(100 * separates / separates.sum(axis=0), DECIMALS)
    rules = {
        "sand": silt + 1.5 * clay < 15,
        "loamy_sand": silt + 2 * clay < 30,
        "sandy_clay": (clay >= 35) & (sand > 45),
        "silty_clay": (clay >= 40) & (silt >= 40),
        "clay": clay >= 40,
        "silty_clay_loam": (clay >= 27) & (sand <= 20),
        "clay_loam": (clay >= 27) & (sand <= 45),
        "sandy_clay_loam": (clay >= 20) & (silt < 28),
        "silt": (silt >= 80) & (clay < 12),
        "silt_loam": silt >= 50,
        "loam": (clay >= 7) & (sand <= 52),
    }
    codes = dict(zip(*TEXTURES))
    return np.select(list(rules.values()), [codes[name] for name in rules], codes["sandy_loam"])

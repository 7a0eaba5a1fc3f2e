"""Indexed random streams: what is drawn never depends on who draws it, or in what order."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """Renumbering these would change every seeded result."""

    START = 0
    ITERATION = 1
    DRAWS = 2
    REALIZATION = 3
    FOLDS = 4
    BLOCK_MEANS = 5
    DIAGNOSIS = 6
    CHOICE = 7


def stream(seed: int, purpose: Purpose, index: int = 0) -> np.random.Generator:
    """The generator for one purpose, and for one iteration, realisation or the like within it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), index)))

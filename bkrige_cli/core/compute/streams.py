"""Indexed random streams: what is drawn never depends on who draws it, or in what order."""

import hashlib
import secrets
from enum import IntEnum

import numpy as np

N_SEEDS = 2**31  # a fresh seed is below this
KEY_BYTES = 8  # of a field's name's hash

Seed = int | tuple[int, ...]  # a number, and then the keys of the field that it is for, outermost first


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
    EFFECTS = 8


def stream(seed: Seed, purpose: Purpose, index: int = 0) -> np.random.Generator:
    """The generator for one purpose, and for one iteration, realisation or the like within it."""
    entropy, *field = seed if isinstance(seed, tuple) else (seed,)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(int(purpose), index, *field)))


def field_seed(seed: Seed, name: str) -> Seed:
    """That of one among several fields. Its streams are independent of the seed's own, and of every other name's."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:KEY_BYTES])
    return (*seed, key) if isinstance(seed, tuple) else (seed, key)


def fresh_seed() -> int:
    return secrets.randbelow(N_SEEDS)

"""What a check finds, and what the user can still do about it.

A caution is for a fault that is beyond chance and large enough to matter. It says how large, and names a remedy that
is open. A fault that the config already allows for, as far as any setting can, is a note.
"""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

BAD = "bad"
CAUTION = "caution"
NOTE = "note"
GOOD = "good"


class Finding(NamedTuple):
    level: str
    text: str  # with its remedy


class Remedy(Enum):
    """A change to the config, in words."""

    TRANSFORM = "Set data.transform: auto."
    LINK = "Set data.link: auto."
    SPREAD = "Set model.spread: auto."
    NUGGET = "Set model.nugget: estimate."
    SCALE = "Set model.scale: estimate."
    SMOOTHNESS = "Set model.smoothness: estimate."
    ANISOTROPY = "Set model.anisotropy: auto."
    STRUCTURES = "Set model.structures: auto."
    BOUNDARY = "Set grid.boundary: hull, or give the study area's polygon."
    NEIGHBOURS = "If the parameters themselves matter, raise model.neighbours; maps are far less sensitive."
    COVARIATE = "Add a variable that is known evenly (model.effects, or data.secondary), or map only sampled ground."


def weighed(fault: str, suitable: Iterable[Remedy], is_open: frozenset[Remedy], last_resort: str = "") -> Finding:
    """A caution with the first suitable remedy that is open; else one with the `last_resort`, if any; else a note."""
    remedy = next((remedy.value for remedy in suitable if remedy in is_open), last_resort)
    return Finding(CAUTION, f"{fault} {remedy}") if remedy else Finding(NOTE, fault)

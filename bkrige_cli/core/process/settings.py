"""What the user asks of a model."""

from dataclasses import dataclass

from bkrige_cli.core.likelihoods.counts.families import Family
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.priors import Prior
from bkrige_cli.core.process.effects.basis import Effects
from bkrige_cli.core.process.methods import COLLAPSED, Method
from bkrige_cli.core.process.structures import StructureSettings

MIDDLING_POWER = 0.5  # at which the standard units of an estimated power are set


@dataclass(frozen=True)
class VariableSettings:
    transform: Transform = Transform()
    power: Prior | None = None  # if the transform's power is estimated


@dataclass(frozen=True)
class CountSettings:
    family: Family
    link: str
    sd: Prior  # of the field, on the link's scale


@dataclass(frozen=True)
class Settings:
    trend: str = "constant"
    variables: tuple[VariableSettings, ...] = (VariableSettings(),)
    nugget: Prior | float | None = None  # fixed if a number, and estimated under the paper's prior if None
    structures: tuple[StructureSettings, ...] = (StructureSettings(),)
    counts: CountSettings | None = None  # None for measurements
    effects: Effects | None = None
    spread: str = "constant"  # or local, or auto
    domain_size: float | None = None  # None for the longest side of the data's bounding box
    method: Method = COLLAPSED
    numbers_structures: bool = False  # in the names of their parameters

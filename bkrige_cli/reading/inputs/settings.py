"""From a config's keys, and what `auto` has settled, to a model's settings."""

import math
from dataclasses import dataclass, replace

from bkrige_cli.core.covariance.families import FAMILIES
from bkrige_cli.core.likelihoods.counts.families import COUNT_FAMILIES
from bkrige_cli.core.likelihoods.normal_scores import NormalScores
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.priors import DEFAULT_POWER_PRIOR, DEFAULT_SD_PRIOR, Prior
from bkrige_cli.core.process.methods import METHODS
from bkrige_cli.core.process.settings import MIDDLING_POWER, CountSettings, Settings, VariableSettings
from bkrige_cli.core.process.structures import StructureSettings
from bkrige_cli.reading.config.schema import PRIOR_NUMBERS, Keys, PriorKeys, StructureKeys, TransformKeys

EXPONENTIAL_SMOOTHNESS = 0.5  # of the Matérn


@dataclass(frozen=True)
class Choice:
    """What stands for each `auto`. A stored fit records it, so it must mean the same in every release."""

    transforms: tuple[TransformKeys, ...]  # by variable
    anisotropy: bool
    structures: tuple[StructureKeys, ...] | None  # None for the one Matérn of the keys under `model`
    link: str | None = None  # for counts

    def stored(self) -> dict[str, object]:
        return {
            "transforms": [keys.model_dump(exclude_none=True) for keys in self.transforms],
            "anisotropy": self.anisotropy,
            "structures": self.structures and [keys.model_dump(exclude_none=True) for keys in self.structures],
        } | ({"link": self.link} if self.link else {})

    @classmethod
    def from_stored(cls, stored: dict) -> "Choice":
        structures = stored["structures"] and tuple(StructureKeys(**keys) for keys in stored["structures"])
        transforms = tuple(TransformKeys(**keys) for keys in stored["transforms"])
        return cls(transforms, stored["anisotropy"], structures, stored.get("link"))

    def describe(self) -> str:
        transform = f"{self.link} link" if self.link else _transform_in_words(self.transforms[0])
        if cap := self.transforms[0].cap:
            transform += f", at most {cap:g}"
        shape = "anisotropic" if self.anisotropy else "isotropic"
        n_structures = len(self.structures) if self.structures else 1
        noun = "structures" if n_structures > 1 else "structure"
        return f"{transform}; {shape}; {n_structures} {noun}"

    def with_transform(self, keys: TransformKeys) -> "Choice":
        """Of the first variable."""
        return replace(self, transforms=(keys, *self.transforms[1:]))


def _transform_in_words(keys: TransformKeys) -> str:
    if keys.type == "scores":
        return "normal scores"
    if keys.type == "none":
        return "no transform"
    if keys.type != "boxcox":
        return keys.type
    if keys.power == "estimate":
        return "estimated power"
    if keys.power == 1:
        return "power 1 (never below zero)"
    return f"power {keys.power}"


def listed_structures(keys: Keys) -> tuple[StructureKeys, ...] | None:
    """With time and no list: one in space, one in time and one in both, exponential unless a smoothness is set."""
    if isinstance(keys.model.structures, list):
        return tuple(keys.model.structures)
    if not keys.data.time_name:
        return None
    is_unset = keys.model.smoothness == "estimate" and not keys.priors.smoothness
    smoothness = EXPONENTIAL_SMOOTHNESS if is_unset else None
    return (
        StructureKeys(axes=keys.data.coordinates, smoothness=smoothness),
        StructureKeys(axes=[keys.data.time_name], smoothness=smoothness),
        StructureKeys(axes=None, smoothness=smoothness),
    )


def settings_of(keys: Keys, choice: Choice) -> Settings:
    censoring = [keys.data.censored, *(other.censored or keys.data.censored for other in keys.data.secondary or ())]
    structures = choice.structures or (StructureKeys(scale=keys.model.scale),)
    return Settings(
        trend=keys.model.trend,
        variables=tuple(
            _variable(own, keys, censored == "model") for own, censored in zip(choice.transforms, censoring)
        ),
        nugget=_parameter(keys.model.nugget, keys.priors.nugget),
        structures=tuple(_structure(own, keys, choice.anisotropy) for own in structures),
        spread="constant" if choice.link else keys.model.spread or "constant",
        counts=_counts(keys, choice),
        domain_size=keys.priors.domain_size,
        method=METHODS[keys.sampler.method],
        numbers_structures=choice.structures is not None,
    )


def _counts(keys: Keys, choice: Choice) -> CountSettings | None:
    if not (choice.link and keys.data.likelihood):
        return None
    return CountSettings(COUNT_FAMILIES[keys.data.likelihood], choice.link, _prior(keys.priors.sd) or DEFAULT_SD_PRIOR)


def transform_of(keys: TransformKeys) -> Transform:
    """An estimated power stands at a middling value, and `auto` as none."""
    if keys.type == "scores":
        return NormalScores(cap=keys.cap or math.inf)
    numbers = keys.model_dump(include={"lower", "upper", "power", "cap"}, exclude_none=True)
    if keys.power == "estimate":
        numbers["power"] = MIDDLING_POWER
    kind = "none" if keys.type == "auto" else keys.type
    return Transform(kind, **numbers, has_bounded_zeros=bool(keys.zeros) or keys.power == "estimate")


def _variable(own: TransformKeys, keys: Keys, models_bounds: bool) -> VariableSettings:
    transform = transform_of(own)
    if models_bounds and transform.reaches_zero:
        transform = replace(transform, has_bounded_zeros=True)
    if own.power != "estimate":
        return VariableSettings(transform, None)
    return VariableSettings(transform, _prior(keys.priors.power) or DEFAULT_POWER_PRIOR)


def _structure(own: StructureKeys, keys: Keys, anisotropy: bool) -> StructureSettings:
    names = [*keys.data.coordinates, keys.data.time_name]
    axes = None if own.axes is None else tuple(sorted(map(names.index, own.axes)))
    n_axes = sum(1 for name in names if name)
    if axes and len(axes) == n_axes:
        axes = None  # which stands for them all
    anisotropy_setting = own.anisotropy
    if anisotropy_setting is None:
        n_space = len(set(own.axes or names) & set(keys.data.coordinates))
        anisotropy_setting = anisotropy and n_space > 1 and own.scale == "estimate"
    smoothness = own.smoothness or ("estimate" if own.priors.smoothness else keys.model.smoothness)
    return StructureSettings(
        family=FAMILIES[own.family],
        scale=_parameter(own.scale, own.priors.scale or keys.priors.scale),
        smoothness=_parameter(smoothness, own.priors.smoothness or keys.priors.smoothness),
        anisotropy=anisotropy_setting,
        axes=axes,
        time_scale=_parameter(own.time_scale, own.priors.time_scale),
    )


def _prior(keys: PriorKeys | None) -> Prior | None:
    if keys is None:
        return None
    numbers = [getattr(keys, name) for name in PRIOR_NUMBERS[keys.distribution]]
    return Prior(keys.distribution, *numbers)


def _parameter(setting: str | float, prior: PriorKeys | None) -> Prior | float | None:
    """A fixed number; or, to be estimated, its prior, or None for the default one."""
    return _prior(prior) if isinstance(setting, str) else setting

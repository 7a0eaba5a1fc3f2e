"""The models that `auto` may choose among, from the simplest up."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bkrige_cli.config.schema import DataKeys, Keys, SecondaryKeys, StructureKeys, TransformKeys
from bkrige_cli.inputs.settings import Choice, listed_structures
from bkrige_cli.model.methods import METHODS
from bkrige_cli.model.observations import Observations

FAR_FROM_ZERO = 5  # standard deviations, from zero to the least value
MOST_BOUNDED_ZEROS = 500  # beyond, a fit would take many minutes, and fixed powers stand in
FEWEST_NONZERO = 10  # values, for zeros to be taken as bounds
FIXED_POWERS = (0.5, 0.25)
TINY = 1e-6  # values this small would lose their digits in value - 1

Step = Callable[[Choice], Choice]  # from the best model so far to one that is more elaborate


def has_auto(keys: Keys) -> bool:
    transforms = [own.transform.type for own in _variables(keys)]
    return "auto" in (keys.model.anisotropy, keys.model.structures, *transforms)


def simplest(keys: Keys, observations: Observations) -> Choice:
    """A secondary variable is not scored, so it takes the first transform past the plainest, if one suits it."""
    transforms = [_transforms(keys, observations, 0)[0]]
    for variable in range(1, len(_variables(keys))):
        plainest, *flexible = _transforms(keys, observations, variable)
        transforms.append(flexible[0] if flexible else plainest)
    return Choice(tuple(transforms), keys.model.anisotropy is True, listed_structures(keys))


def steps(keys: Keys, observations: Observations) -> list[Step]:
    """The elaborations to try, in order."""
    found: list[Step] = [partial(Choice.with_transform, keys=own) for own in _transforms(keys, observations, 0)[1:]]
    if _may_take_scores(keys, observations):
        found.append(partial(Choice.with_transform, keys=TransformKeys(type="scores")))
    may_stretch = keys.model.anisotropy == "auto" and len(keys.data.coordinates) > 1 and keys.model.scale == "estimate"
    if may_stretch:
        found.append(lambda best: replace(best, anisotropy=True))
    if keys.model.structures == "auto":
        found.append(with_two_structures)
    if keys.model.structures == "auto" and may_stretch:  # one structure that fits two scales badly can hide it
        found.append(lambda best: with_two_structures(replace(best, anisotropy=True)) if best.structures else best)
    return found


def _may_take_scores(keys: Keys, observations: Observations) -> bool:
    """With effects, which set a field's level apart from place to place and so give its histogram several peaks.

    Zeros, bounds and errors have their meaning on another scale.
    """
    n = observations.n_primary
    values = observations.values[:n]
    is_plain = not (observations.has_sums or keys.data.error_sd or observations.observed.sides[:n].any())
    return bool(keys.data.transform.type == "auto" and keys.model.effects and is_plain and values.min() != 0)


def with_two_structures(choice: Choice) -> Choice:
    """They share any anisotropy: a second orientation is dear, and seldom well told from the first."""
    structure = StructureKeys(anisotropy="shared" if choice.anisotropy else None)
    return replace(choice, structures=(structure, structure))


def _variables(keys: Keys) -> list[DataKeys | SecondaryKeys]:
    return [keys.data, *(keys.data.secondary or ())]


def _transforms(keys: Keys, observations: Observations, variable: int) -> list[TransformKeys]:
    """Those that suit a variable, the plainest first."""
    own = _variables(keys)[variable]
    if own.transform.type != "auto":
        return [own.transform]
    values = observations.values[observations.support.variable_of == variable]
    if values.min() < 0 or observations.has_sums:
        return [TransformKeys(type="none")]

    n_zeros = int((values == 0).sum())
    most_zeros = min(MOST_BOUNDED_ZEROS, len(values) - FEWEST_NONZERO)
    can_bound = METHODS[keys.sampler.method].takes_bounds and n_zeros <= most_zeros
    zeros = "bound" if n_zeros and can_bound else None
    is_far = values.min() > FAR_FROM_ZERO * values.std()
    # A power of one is no transform, but for holding predictions at zero.
    plain = TransformKeys(type="none") if is_far else _box_cox(1.0, zeros)

    if own.error_sd:  # which is on the model's scale
        return [plain]
    if n_zeros and not can_bound:
        return [plain, *map(_box_cox, FIXED_POWERS)]
    if np.max(values) < TINY and not is_far:
        return [_box_cox("estimate")]
    return [plain, _box_cox("estimate")]


def _box_cox(power: float | str, zeros: str | None = None) -> TransformKeys:
    return TransformKeys(type="boxcox", power=power, zeros=zeros)  # type: ignore[arg-type]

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
TINY = 1e-6  # values this small would lose their digits in value - 1

Step = Callable[[Choice], Choice]  # from the best model so far to one that is more elaborate


def has_auto(keys: Keys) -> bool:
    return "auto" in (keys.model.anisotropy, keys.model.structures, *(own.transform.type for own in _variables(keys)))


def simplest(keys: Keys, observations: Observations) -> Choice:
    """A secondary variable is not scored, so it takes the most flexible transform that suits it."""
    first, *others = (_transforms(keys, observations, variable) for variable in range(len(_variables(keys))))
    transforms = (first[0], *(found[min(1, len(found) - 1)] for found in others))
    return Choice(transforms, keys.model.anisotropy is True, listed_structures(keys))


def steps(keys: Keys, observations: Observations) -> list[Step]:
    found: list[Step] = [partial(Choice.with_transform, keys=own) for own in _transforms(keys, observations, 0)[1:]]
    may_stretch = keys.model.anisotropy == "auto" and len(keys.data.coordinates) > 1 and keys.model.scale == "estimate"
    if may_stretch:
        found.append(lambda best: replace(best, anisotropy=True))
    if keys.model.structures == "auto":
        found.append(with_two_structures)
    if keys.model.structures == "auto" and may_stretch:  # one structure that fits two scales badly can hide it
        found.append(lambda best: with_two_structures(replace(best, anisotropy=True)) if best.structures else best)
    return found


def with_two_structures(choice: Choice) -> Choice:
    """They share any anisotropy: a second orientation is dear, and seldom well told from the first."""
    return replace(choice, structures=(StructureKeys(anisotropy="shared" if choice.anisotropy else None),) * 2)


def _variables(keys: Keys) -> list[DataKeys | SecondaryKeys]:
    return [keys.data, *(keys.data.secondary or ())]


def _transforms(keys: Keys, observations: Observations, variable: int) -> list[TransformKeys]:
    own = _variables(keys)[variable]
    if own.transform.type != "auto":
        return [own.transform]
    values, none = observations.values[observations.support.variable_of == variable], TransformKeys(type="none")
    if values.min() < 0 or observations.has_sums:
        return [none]

    def box_cox(power: float | str, zeros: str | None = None) -> TransformKeys:
        return TransformKeys(type="boxcox", power=power, zeros=zeros)  # type: ignore[arg-type]

    # A power of one is no transform, but for holding predictions at zero.
    n_zeros, is_far = int((values == 0).sum()), values.min() > FAR_FROM_ZERO * values.std()
    can_bound = METHODS[keys.sampler.method].takes_bounds and n_zeros <= min(MOST_BOUNDED_ZEROS, len(values) - 10)
    plain = none if is_far else box_cox(1.0, "bound" if n_zeros and can_bound else None)
    if own.error_sd:  # which is on the model's scale
        return [plain]
    if n_zeros and not can_bound:
        return [plain, box_cox(0.5), box_cox(0.25)]
    return [box_cox("estimate")] if np.max(values) < TINY and not is_far else [plain, box_cox("estimate")]

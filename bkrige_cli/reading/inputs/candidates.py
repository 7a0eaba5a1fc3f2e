"""The models that `auto` may choose among, from the simplest up."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.counts.families import COUNT_FAMILIES
from bkrige_cli.core.process.methods import METHODS
from bkrige_cli.reading.config.schema import DataKeys, Keys, SecondaryKeys, StructureKeys, TransformKeys
from bkrige_cli.reading.inputs.settings import Choice, listed_structures

FAR_FROM_ZERO = 5  # standard deviations, from zero to the least value
MOST_BOUNDED_ZEROS = 500  # beyond, a fit would take many minutes, and fixed powers stand in
FEWEST_NONZERO = 10  # values, for zeros to be taken as bounds
FIXED_POWERS = (0.5, 0.25)
AUTO_LINKS = ("sqrt", "log", "identity")  # the middle way first, since a wrong log inflates the upper tail
TINY = 1e-6  # values this small would lose their digits in value - 1

FRACTION = 1.0
PERCENTAGE = 100.0
CROWDING = 0.9  # of the cap: values above this are near it
FEWEST_CROWDING = 3
LEAST_CROWDING_SHARE = 0.01
_PERCENT_WORDS = re.compile(r"%|percent|(?<![a-z])(pct|perc)(?![a-z])", re.IGNORECASE)
_SHARE_WORDS = re.compile(r"(?<![a-z])(frac|fraction|proportion|share|cover)(?![a-z])", re.IGNORECASE)

Step = Callable[[Choice], Choice]  # from the best model so far to one that is more elaborate


def has_auto(keys: Keys) -> bool:
    transforms = [own.transform.type for own in _variables(keys)]
    return "auto" in (keys.model.anisotropy, keys.model.structures, keys.data.link, *transforms)


def simplest(keys: Keys, data: Data) -> Choice:
    """A secondary variable is not scored, so it takes the first transform past the plainest, if one suits it."""
    transforms = [_transforms(keys, data, 0)[0]]
    for variable in range(1, len(_variables(keys))):
        plainest, *flexible = _transforms(keys, data, variable)
        transforms.append(flexible[0] if flexible else plainest)
    return Choice(tuple(transforms), keys.model.anisotropy is True, listed_structures(keys), _links(keys)[0])


def steps(keys: Keys, data: Data) -> list[Step]:
    """The elaborations to try, in order."""
    found: list[Step] = [partial(Choice.with_transform, keys=own) for own in _transforms(keys, data, 0)[1:]]
    found += [partial(replace, link=link) for link in _links(keys)[1:]]
    if _may_take_scores(keys, data):
        found.append(partial(Choice.with_transform, keys=TransformKeys(type="scores", cap=_cap(keys, data, 0))))
    may_stretch = keys.model.anisotropy == "auto" and len(keys.data.coordinates) > 1 and keys.model.scale == "estimate"
    if may_stretch:
        found.append(lambda best: replace(best, anisotropy=True))
    if keys.model.structures == "auto":
        found.append(with_two_structures)
    if keys.model.structures == "auto" and may_stretch:  # one structure that fits two scales badly can hide it
        found.append(lambda best: with_two_structures(replace(best, anisotropy=True)) if best.structures else best)
    return found


def _may_take_scores(keys: Keys, data: Data) -> bool:
    """With effects, which set a field's level apart from place to place and so give its histogram several peaks.

    Zeros, bounds and errors have their meaning on another scale.
    """
    n = data.n_primary
    values = data.values[:n]
    is_plain = data.is_exact[:n].all() and not data.has_sums
    is_inside = values.min() != 0 and values.max() != _cap(keys, data, 0)
    return bool(keys.data.transform.type == "auto" and keys.model.effects and is_plain and is_inside)


def with_two_structures(choice: Choice) -> Choice:
    """They share any anisotropy: a second orientation is dear, and seldom well told from the first."""
    structure = StructureKeys(anisotropy="shared" if choice.anisotropy else None)
    return replace(choice, structures=(structure, structure))


def _variables(keys: Keys) -> list[DataKeys | SecondaryKeys]:
    return [keys.data, *(keys.data.secondary or ())]


def _links(keys: Keys) -> Sequence[str | None]:
    """Those that may be chosen, the first of them by default."""
    data = keys.data
    if not (data.likelihood and data.are_counts):
        return [None]
    return AUTO_LINKS if data.link == "auto" else [data.link or COUNT_FAMILIES[data.likelihood].default_link]


def _transforms(keys: Keys, data: Data, variable: int) -> list[TransformKeys]:
    """Those that suit a variable, the plainest first."""
    own = _variables(keys)[variable]
    if own.transform.type != "auto":
        return [own.transform]
    values = data.values[data.support.variable_of == variable]
    if values.min() < 0 or data.has_sums or keys.data.are_counts:
        return [TransformKeys(type="none")]

    cap = _cap(keys, data, variable)
    n_at_ends = int(((values == 0) | (values == cap)).sum())
    most_at_ends = min(MOST_BOUNDED_ZEROS, len(values) - FEWEST_NONZERO)
    can_bound = METHODS[keys.sampler.method].takes_bounds and n_at_ends <= most_at_ends
    zeros = "bound" if n_at_ends and can_bound else None
    is_far = values.min() > FAR_FROM_ZERO * values.std() and not cap
    box_cox = partial(_box_cox, cap=cap)
    # A power of one is no transform, but for holding predictions at zero and at the cap.
    plain = TransformKeys(type="none") if is_far else box_cox(1.0, zeros)

    if own.error_sd:  # which is on the model's scale
        return [plain]
    if n_at_ends and not can_bound:
        return [plain, *map(box_cox, FIXED_POWERS)]
    if np.max(values) < TINY and not is_far:
        return [box_cox("estimate")]
    if cap and not n_at_ends:
        return [plain, box_cox("estimate"), TransformKeys(type="logit", lower=0.0, upper=cap)]
    return [plain, box_cox("estimate")]


def _box_cox(power: float | str, zeros: str | None = None, cap: float | None = None) -> TransformKeys:
    return TransformKeys(type="boxcox", power=power, zeros=zeros, cap=cap)  # type: ignore[arg-type]


def _cap(keys: Keys, data: Data, variable: int) -> float | None:
    """1 for a fraction and 100 for a percentage: by its name or units, or as values crowd up to that and stop."""
    own = _variables(keys)[variable]
    values = data.values[data.support.variable_of == variable]
    cap = next((cap for cap in (FRACTION, PERCENTAGE) if values.max() <= cap), None)
    if cap is None or values.min() < 0:
        return None
    words = f"{own.value} {own.units or ''}"
    if _PERCENT_WORDS.search(words):
        return PERCENTAGE
    n_crowding = int((values > CROWDING * cap).sum())
    is_crowded = n_crowding >= max(FEWEST_CROWDING, LEAST_CROWDING_SHARE * len(values))
    return cap if _SHARE_WORDS.search(words) or values.max() == cap or is_crowded else None

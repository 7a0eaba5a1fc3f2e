"""The models that `auto` may choose among, from the simplest up."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.counts.families import COUNT_FAMILIES
from bkrige_cli.core.model import Choice, Model, StructureSpec, TransformSpec
from bkrige_cli.core.process.limits import Limits, leans_up
from bkrige_cli.core.process.regression import METHODS

MOST_BOUNDED_ZEROS = 500  # beyond, a fit would take many minutes, and fixed powers stand in
FEWEST_NONZERO = 10  # values, for zeros to be taken as bounds
FIXED_POWERS = (0.5, 0.25)
EXPONENTIAL_SMOOTHNESS = 0.5  # of the Matérn
AUTO_LINKS = ("sqrt", "log", "identity")  # the middle way first, since a wrong log inflates the upper tail
TINY = 1e-6  # values this small would lose their digits in value - 1


Step = Callable[[Choice], Choice]  # from the best model so far to one that is more elaborate


def simplest(model: Model, data: Data) -> Choice:
    """A secondary variable is not scored, so it takes the first transform past the plainest, if one suits it."""
    transforms = [_transforms(model, data, 0)[0]]
    for variable in range(1, len(model.variables)):
        plainest, *flexible = _transforms(model, data, variable)
        transforms.append(flexible[0] if flexible else plainest)
    return Choice(tuple(transforms), model.anisotropy is True, _listed_structures(model, data), _links(model)[0])


def steps(model: Model, data: Data) -> list[Step]:
    """The elaborations to try, in order."""
    found: list[Step] = [partial(Choice.with_transform, transform=own) for own in _transforms(model, data, 0)[1:]]
    found += [partial(replace, link=link) for link in _links(model)[1:]]
    if _may_take_scores(model, data):
        found.append(
            partial(Choice.with_transform, transform=TransformSpec(type="scores", cap=Limits.of(data, 0).cap_value))
        )
    may_stretch = model.anisotropy == "auto" and len(data.coordinate_names) > 1 and model.scale == "estimate"
    if may_stretch:
        found.append(lambda best: replace(best, anisotropy=True))
    if model.structures == "auto":
        found.append(Choice.with_two_structures)
    if model.structures == "auto" and may_stretch:  # one structure that fits two scales badly can hide it
        found.append(lambda best: replace(best, anisotropy=True).with_two_structures() if best.structures else best)
    return found


def is_likely_power(choice: Choice, earlier: Choice, data: Data) -> bool:
    """Whether the step is to estimate a power, for an amount or for values that lean away from zero.

    The posterior then averages over the powers, one among them, so few data lose less by it than by choosing.
    """
    is_to_a_power = choice.transforms[0].power == "estimate" != earlier.transforms[0].power
    return is_to_a_power and bool(Limits.of(data, 0).floor or leans_up(data.values[: data.n_primary]))


def _may_take_scores(model: Model, data: Data) -> bool:
    """With effects, which set a field's level apart from place to place and so give its histogram several peaks.

    Zeros, bounds and errors have their meaning on another scale.
    """
    n = data.n_primary
    values = data.values[:n]
    is_plain = data.is_exact[:n].all() and not data.has_sums
    limits = Limits.of(data, 0)
    is_inside = values.min() != 0 and values.max() != limits.cap_value
    if limits.may_be_negative and values.min() > 0:  # whose scores would stop at zero
        return False
    return bool(model.variables[0].transform.type == "auto" and model.effects and is_plain and is_inside)


def _listed_structures(model: Model, data: Data) -> tuple[StructureSpec, ...] | None:
    """With time and no list: one in space, one in time and one in both, exponential unless a smoothness is set."""
    if isinstance(model.structures, tuple):
        return model.structures
    if not data.time:
        return None
    is_unset = model.smoothness == "estimate" and not model.priors.smoothness
    smoothness = EXPONENTIAL_SMOOTHNESS if is_unset else None
    return tuple(
        StructureSpec(axes=axes, smoothness=smoothness) for axes in (data.coordinate_names, (data.time.name,), None)
    )


def _links(model: Model) -> Sequence[str | None]:
    """Those that may be chosen, the first of them by default."""
    if not model.is_of_counts:
        return [None]
    return AUTO_LINKS if model.link == "auto" else [model.link or COUNT_FAMILIES[model.likelihood].default_link]


def _transforms(model: Model, data: Data, variable: int) -> list[TransformSpec]:
    """Those that suit a variable, the plainest first."""
    own = model.variables[variable]
    if own.transform.type != "auto":
        return [own.transform]
    values = data.values[data.support.variable_of == variable]
    limits = Limits.of(data, variable)
    if (limits.may_be_negative and not limits.is_far_from_zero) or data.has_sums or model.is_discrete:
        return [TransformSpec(type="none")]

    cap = limits.cap_value
    n_at_ends = int(((values == 0) | (values == cap)).sum())
    most_at_ends = min(MOST_BOUNDED_ZEROS, len(values) - FEWEST_NONZERO)
    can_bound = METHODS[model.method].takes_bounds and n_at_ends <= most_at_ends
    zeros = "bound" if n_at_ends and can_bound else None
    is_held = bool(cap or (limits.floor and not limits.is_far_from_zero))
    box_cox = partial(_box_cox, cap=cap)
    # A power of one is no transform, but for holding predictions at zero and at the cap.
    plain = box_cox(1.0, zeros) if is_held else TransformSpec(type="none")

    if own.has_errors:  # which is on the model's scale
        return [plain]
    if n_at_ends and not can_bound:
        return [plain, *map(box_cox, FIXED_POWERS)]
    if np.max(values) < TINY and is_held:
        return [box_cox("estimate")]
    if cap and not n_at_ends:
        return [plain, box_cox("estimate"), TransformSpec(type="logit", lower=0.0, upper=cap)]
    return [plain, box_cox("estimate")]


def _box_cox(power: float | str, zeros: str | None = None, cap: float | None = None) -> TransformSpec:
    return TransformSpec(type="boxcox", power=power, zeros=zeros, cap=cap)  # type: ignore[arg-type]

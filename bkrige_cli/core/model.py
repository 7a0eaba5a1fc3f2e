"""What is asked of a fit, in a config's words. Any `auto` is settled from the data, as a `Choice`."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from bkrige_cli.core.compute.executor import ALONE, Workers
from bkrige_cli.core.compute.streams import Seed
from bkrige_cli.core.likelihoods.normal_scores import NormalScores
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.priors import ROUGH_GROUND_PRIOR, Prior

if TYPE_CHECKING:
    from bkrige_cli.core.data import Data
    from bkrige_cli.core.fit import Fit

MIDDLING_POWER = 0.5  # at which the standard units of an estimated power are set
SIGNS = "signs"  # the likelihood of values of 1 and -1 that are the field's own sign

Estimated = float | Literal["estimate"]  # a number is held fixed


@dataclass(frozen=True)
class TransformSpec:
    type: str = "none"  # or log, logit, boxcox, scores or auto
    lower: float | None = None  # for logit, as is `upper`
    upper: float | None = None
    power: Estimated | None = None  # for boxcox
    zeros: Literal["bound"] | None = None
    cap: float | None = None

    def built(self) -> Transform:
        """An estimated power stands at a middling value, and `auto` as none."""
        cap = self.cap or math.inf
        if self.type == "scores":
            return NormalScores(cap=cap)
        if self.type == "logit":
            return Transform("logit", self.lower or 0.0, self.upper or 0.0)
        is_estimated = self.power == "estimate"
        power = MIDDLING_POWER if is_estimated else self.power or 0.0
        kind = "none" if self.type == "auto" else self.type
        return Transform(kind, power=power, cap=cap, has_bounded_zeros=bool(self.zeros) or is_estimated)

    def describe(self) -> str:
        names = {"scores": "normal scores", "none": "no transform"}
        powers = {"estimate": "estimated power", 1: "power 1 (never below zero)", None: names.get(self.type, self.type)}
        cap = f", at most {self.cap:g}" if self.cap else ""
        return powers.get(self.power, f"power {self.power}") + cap


@dataclass(frozen=True)
class Variable:
    transform: TransformSpec = TransformSpec()
    is_censored: bool = False  # if so, a zero is a bound too, wherever the transform reaches zero
    has_errors: bool = False  # known ones, which tie it to the scale that they are given on


@dataclass(frozen=True)
class Priors:
    """None stands for the default."""

    scale: Prior | None = None
    time_scale: Prior | None = None
    smoothness: Prior | None = None
    nugget: Prior | None = None
    power: Prior | None = None
    sd: Prior | None = None  # of the field behind counts, on the link's scale


@dataclass(frozen=True)
class StructureSpec:
    """What is None here is taken from the model."""

    family: str = "matern"
    axes: tuple[str, ...] | None = None  # the coordinates, and time, whose lags it sees; None for all
    smoothness: Estimated | None = None
    scale: Estimated = "estimate"
    time_scale: Estimated = "estimate"
    anisotropy: bool | Literal["shared"] | None = None
    priors: Priors = Priors()

    def stored(self) -> dict[str, Any]:
        priors = {name: prior.stored() for name, prior in _given(self.priors).items()}
        return _given(self) | {"priors": priors}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> StructureSpec:
        priors = Priors(**{name: Prior.from_stored(prior) for name, prior in stored.get("priors", {}).items()})
        axes = tuple(stored.get("axes", ())) or None
        return replace(cls(**stored), priors=priors, axes=axes)


@dataclass(frozen=True)
class Model:
    """docs/model.md says what each setting means. Covariates that are not among `effects` are terms of the trend."""

    variables: tuple[Variable, ...] = (Variable(),)  # the one that is mapped, then any that are cokriged with it
    likelihood: str = "gaussian"  # or poisson, binomial or SIGNS
    link: str | None = None  # for counts; None for their family's own
    trend: str = "constant"
    effects: tuple[str, ...] = ()
    scale: Estimated = "estimate"
    smoothness: Estimated = "estimate"
    nugget: Estimated = "estimate"
    anisotropy: bool | Literal["auto"] = False
    structures: tuple[StructureSpec, ...] | Literal["auto"] | None = None  # None for one Matérn, or three with time
    spread: str = "constant"  # or local, or auto
    priors: Priors = Priors()
    domain_size: float | None = None  # None for the longest side of the data's bounding box
    solver: str = "auto"
    neighbours: int | None = None
    method: str = "collapsed"
    target_ess: int = 2000
    max_iterations: int = 30
    sample_sizes: tuple[int, ...] | None = None
    draws: Literal["weighted", "mixture"] = "weighted"
    may_root_nuggets: bool = True  # as in ParameterSpace; stored fits may have done without

    @property
    def has_auto(self) -> bool:
        transforms = [variable.transform.type for variable in self.variables]
        return "auto" in (self.anisotropy, self.structures, self.link, *transforms)

    @property
    def is_of_counts(self) -> bool:
        return self.likelihood in ("poisson", "binomial")

    @property
    def is_discrete(self) -> bool:
        """Whether the data are counts or signs, behind which the field is never seen."""
        return self.likelihood != "gaussian"

    def with_usual_covariance(self) -> Model:
        """One Matérn, with every parameter estimated under the prior that `init` asks for."""
        return replace(
            self,
            scale="estimate",
            smoothness="estimate",
            nugget="estimate",
            structures=None,
            priors=Priors(smoothness=ROUGH_GROUND_PRIOR),
            domain_size=None,
            method="collapsed",
        )

    def fit(self, data: Data, seed: Seed, workers: Workers = ALONE) -> Fit:
        """Settle each `auto`, and sample the posterior. `fit_process` does the same with checkpoints."""
        from bkrige_cli.core.inference.fitting import fit_process
        from bkrige_cli.core.process.building import build_process

        return fit_process(build_process(data, self), seed, workers)


@dataclass(frozen=True)
class Choice:
    """What stands for each `auto`. A stored fit records it, so it must mean the same in every release."""

    transforms: tuple[TransformSpec, ...]  # by variable
    anisotropy: bool
    structures: tuple[StructureSpec, ...] | None  # None for the model's one Matérn
    link: str | None = None  # for counts

    def stored(self) -> dict[str, Any]:
        return {
            "transforms": [_given(transform) for transform in self.transforms],
            "anisotropy": self.anisotropy,
            "structures": self.structures and [structure.stored() for structure in self.structures],
        } | ({"link": self.link} if self.link else {})

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Choice:
        structures = stored["structures"] and tuple(map(StructureSpec.from_stored, stored["structures"]))
        transforms = tuple(TransformSpec(**own) for own in stored["transforms"])
        return cls(transforms, stored["anisotropy"], structures, stored.get("link"))

    def describe(self) -> str:
        transform = f"{self.link} link" if self.link else self.transforms[0].describe()
        shape = "anisotropic" if self.anisotropy else "isotropic"
        n_structures = len(self.structures) if self.structures else 1
        noun = "structures" if n_structures > 1 else "structure"
        return f"{transform}; {shape}; {n_structures} {noun}"

    def with_transform(self, transform: TransformSpec) -> Choice:
        """Of the first variable."""
        return replace(self, transforms=(transform, *self.transforms[1:]))

    def with_two_structures(self) -> Choice:
        """They share any anisotropy: a second orientation is dear, and seldom well told from the first."""
        structure = StructureSpec(anisotropy="shared" if self.anisotropy else None)
        return replace(self, structures=(structure, structure))


def _given(record: object) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if value is not None}

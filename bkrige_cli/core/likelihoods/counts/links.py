"""From the field z to a rate or a probability, and the log likelihood of a count there."""

import math
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.jit import inlined
from bkrige_cli.core.likelihoods.transform import Transform

LOGIT, LOG, SQRT, IDENTITY = range(4)  # as compiled code knows the links
CODES = {"logit": LOGIT, "log": LOG, "sqrt": SQRT, "identity": IDENTITY}
SHARPNESS = 4.0  # of the soft floor
_ROOTS = {"sqrt": 2, "identity": 1}
_LARGEST_LOG_RATE = 200.0
_LEAST_SOFT = 1e-300


@dataclass(frozen=True)
class SoftLink(Transform):
    """rate = reference * soft(1 + z / r)^r, with soft(x) = log(1 + exp(4 x)) / 4; r is 2 for sqrt and 1 for identity.

    Near z = 0 it agrees with the log link, but its upper tail grows only as a power.
    """

    def forward(self, values: Floats) -> Floats:
        root = _ROOTS[self.kind]
        sharp = SHARPNESS * (np.maximum(values, 0) / self.reference) ** (1 / root)
        with np.errstate(divide="ignore"):
            return root * ((sharp + np.log(-np.expm1(-sharp))) / SHARPNESS - 1)

    def _uncapped_inverse(self, values: Floats) -> Floats:
        root = _ROOTS[self.kind]
        return self.reference * (np.logaddexp(0, SHARPNESS * (1 + values / root)) / SHARPNESS) ** root


def link_named(name: str, pooled_rate: float) -> Transform:
    return SoftLink(name, reference=pooled_rate) if name in _ROOTS else Transform(name)


@inlined
def _log_one_plus_exp(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inlined
def log_kernel(code: int, z: float, count: float, effort: float) -> float:
    """The log likelihood of a count, less `log_constants`. `effort` is times the link's reference.

    binomial: count z - trials log(1 + exp z).  Poisson: count log(rate) - exposure rate.
    """
    if code == LOGIT:
        return count * z - effort * _log_one_plus_exp(z)
    if code == LOG:
        return count * z - effort * math.exp(min(z, _LARGEST_LOG_RATE))
    root = 2.0 if code == SQRT else 1.0
    soft = max(_log_one_plus_exp(SHARPNESS * (1 + z / root)) / SHARPNESS, _LEAST_SOFT)
    rate = soft * soft if code == SQRT else soft
    return (count * root * math.log(soft) if count else 0.0) - effort * rate

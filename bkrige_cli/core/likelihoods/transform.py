"""Monotone maps from the data's own scale to the model's, on which the field is Gaussian."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints

CEILING = 10  # times the largest datum


@dataclass(frozen=True)
class Transform:
    """One variable's map: `forward` leads to the model's scale, and `inverse` back."""

    kind: str = "none"  # none, log, logit or boxcox
    lower: float = 0.0  # with `upper`, the ends of the logit's domain
    upper: float = 1.0
    power: Any = 0.0  # log is Box-Cox with power 0. An array (k,) of positive powers broadcasts along the last axis
    reference: float = 1.0  # Box-Cox applies to values divided by this
    has_bounded_zeros: bool = False  # in the fit, a zero is anything at or below -1 / power, and likewise the cap
    cap: float = np.inf  # such as 100 for a percentage: it stands for anything at or above it, as a zero does below
    ceiling: float = np.inf  # a negative power leaves some probability at infinity, which is held here

    @property
    def is_identity(self) -> bool:
        return self.kind == "none"

    @property
    def is_stretching(self) -> bool:
        """Whether the way back stretches the upper tail."""
        return self.kind in ("log", "boxcox") and self.power != 1

    @property
    def varies(self) -> bool:
        """Whether each of several draws has its own power."""
        return np.ndim(self.power) > 0

    @property
    def reaches_zero(self) -> bool:
        """Whether predictions have a point mass at zero."""
        return self.varies or self.power > 0

    def bounded_sides(self, values: Floats) -> Ints:
        """The data that the fit takes as bounds, although they are exact: -1 for a zero, and 1 for one at the cap."""
        return self.has_bounded_zeros * ((values == self.cap).astype(np.int64) - (values == 0))

    def fitted_to(self, values: Floats) -> "Transform":
        """With the ceiling that a negative power needs."""
        return replace(self, ceiling=CEILING * float(values.max())) if self.power < 0 else self

    def at(self, power: Floats | float) -> "Transform":
        """With another power, or one for each draw. NaN stands for a power that is fixed."""
        return self if np.isnan(power).all() else replace(self, power=power)

    def of_draw(self, k: int) -> "Transform":
        return self.at(float(self.power[k])) if self.varies else self

    def caveat(self, degrees: float) -> str | None:
        """A warning if a Student t of these degrees of freedom has no mean or sd on the data's scale.

        A value grows as its transform to the 1 / power, so its k-th moment exists if degrees > k / power.
        """
        if np.isfinite(self.cap):
            return None
        if self.power < 0:
            return (
                "Under a negative Box-Cox power some probability lies at infinity, so there is no true mean or sd. For "
                f"them, the CRPS and the realisations, values are held below {self.ceiling:.6g}, {CEILING} times the "
                "largest datum. Prefer the quantiles."
            )
        if self.kind not in ("log", "boxcox") or np.isinf(degrees) or self.power * degrees > 2:
            return None
        return (
            f"Under the {self.kind} transform the upper tail is so heavy that the true mean and sd may not exist. "
            "Those written are a rough guide: prefer the quantiles."
        )

    @property
    def domain(self) -> str:
        """The values that it accepts, in words for a message."""
        if self.kind == "logit":
            return f"strictly between {self.lower:g} and {self.upper:g}"
        lower_end = "zero or above" if self.reaches_zero else "above zero"
        return f"{lower_end}, and at most {self.cap:g}" if np.isfinite(self.cap) else lower_end

    def describe(self) -> str:
        details = {"logit": f" on {self.lower:g} to {self.upper:g}", "boxcox": f" with power {self.power:g}"}
        return self.kind.replace("boxcox", "Box-Cox") + details.get(self.kind, "")

    def accepts(self, values: Floats) -> Bools:
        if self.kind == "logit":
            return (values > self.lower) & (values < self.upper)
        return (self.is_identity | (values > 0) | ((values == 0) & self.reaches_zero)) & (values <= self.cap)

    def forward(self, values: Floats) -> Floats:
        """Box-Cox is ((value / reference)^power - 1) / power. Values outside the domain map to the infinity on their
        side."""
        if self.is_identity:
            return values
        with np.errstate(divide="ignore"):
            if self.kind == "logit":
                return np.log(np.maximum(values - self.lower, 0)) - np.log(np.maximum(self.upper - values, 0))
            logs = np.log(np.maximum(values / self.reference, 0))
        if not np.any(self.power):
            return logs
        return np.where(values < 0, -np.inf, np.expm1(self.power * logs) / self.power)

    def inverse(self, values: Floats) -> Floats:
        inverse = self._uncapped_inverse(values)
        return np.minimum(inverse, self.cap) if np.isfinite(self.cap) else inverse

    def _uncapped_inverse(self, values: Floats) -> Floats:
        """Box-Cox values beyond the transform's range map to its end: zero, or infinity for a negative power."""
        if self.is_identity:
            return values
        with np.errstate(over="ignore", divide="ignore"):
            if self.kind == "logit":
                return self.lower + (self.upper - self.lower) / (1 + np.exp(-values))
            if not self.varies and self.power == 1:
                return self.reference * np.maximum(values + 1, 0)
            if not np.any(self.power):
                return self.reference * np.exp(values)
            logs = np.log1p(np.maximum(self.power * values, -1)) / self.power
            return self.reference * np.exp(logs)

    def finite_inverse(self, values: Floats) -> Floats:
        """The inverse, held at or below the ceiling."""
        inverse = self.inverse(values)
        return np.minimum(inverse, self.ceiling) if np.isfinite(self.ceiling) else inverse

    def log_slope(self, values: Floats) -> Floats:
        """log d forward / d value, which turns a density on the model's scale into one on the data's."""
        if self.is_identity:
            return np.zeros_like(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.kind == "logit":
                return np.log((self.upper - self.lower) / ((values - self.lower) * (self.upper - values)))
            return (self.power - 1) * np.log(values / self.reference) - np.log(self.reference)

    def optimism(self, values: Floats) -> Floats:
        """How much the log slope at each of the data owes to the transform's having been fitted to that datum."""
        return np.zeros(len(values))

"""Whether a variable cannot go below zero, or above 1 or 100. A limit needs evidence: a unit, a name, or a pile."""

import re
from typing import NamedTuple

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.model import Choice, Model

FRACTION = 1.0
PERCENTAGE = 100.0
FAR_FROM_ZERO = 5  # standard deviations, from zero to the least value

# Data pile up on a limit if this many equal it; if many lie next to it; or if they lean away from it, and a normal
# with their mean and sd would have put several beyond it.
FEWEST_AT_A_LIMIT = 2
NEXT_TO_A_LIMIT = 0.1  # of the way from it to the farthest datum
LEAST_SHARE_NEXT_TO_IT = 0.2
BEYOND_CHANCE = 3.5  # standard errors of the count there, were the data spread evenly
LEAST_SKEWNESS = 0.5
FEWEST_EXPECTED_BEYOND = 2.0

PRESSED = 0.1  # a median this share of the way from a limit to the nearest datum presses against it
LIFTING = "data.transform: none"


def _words(text: str) -> str:
    return rf"(?<![a-z])({'|'.join(text.split())})s?(?![a-z])"


_PERCENTAGES = re.compile(rf"%|percent|{_words('pct perc')}")
_FRACTIONS = re.compile(_words("frac fraction proportion share cover"))
_AMOUNTS = re.compile(
    r"(?<![a-z])([mnuµμk]?g|[mu]?mol|meq|bq|oz|t|[dmu]s)(/|[ _]per[ _]|_)(k?g|l|t|ha|c?m)|"
    + _words(
        "ppm ppb ppt gpt ntu cfu conc concentration content grade rain rainfall precip precipitation prcp snow "
        "snowfall thickness yield biomass volume mass weight density abundance count price cost speed discharge "
        "porosity permeability conductivity salinity turbidity moisture clay silt sand carbon soc som humus "
        "chlorophyll pm nitrate nitrogen phosphorus potassium chloride sulphate sulfate zinc lead copper cadmium "
        "gold silver nickel cobalt chromium arsenic mercury iron manganese uranium radon au ag cu zn pb cd ni cr "
        "fe mn hg "
    )
)
_SIGNED = re.compile(
    r"°|"
    + _words(
        "temp temperature temperatur temperatura tmin tmax tmean tavg degc degf celsius elevation elev altitude head "
        "anomaly change difference diff delta residual log ln"
    )
)


class Limits(NamedTuple):
    """Each is the evidence in words, or None if there is none."""

    floor: str | None  # at zero
    cap: str | None
    cap_value: float | None
    is_far_from_zero: bool  # then a floor would make no difference
    may_be_negative: bool  # by its name

    @classmethod
    def of(cls, data: Data, variable: int) -> "Limits":
        values = data.values[data.support.variable_of == variable]
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", data.value_names[variable])
        words = f"{name} {data.value_units[variable] or ''}".lower()
        is_far = bool(values.min() > FAR_FROM_ZERO * values.std())
        is_signed = bool(_SIGNED.search(words))
        if values.min() < 0 or is_signed:
            return cls(None, None, None, is_far, True)

        by_name = "its name or unit says so"
        by_pile = "the data pile up there"
        cap = next((cap for cap in (FRACTION, PERCENTAGE) if values.max() <= cap), None)
        if cap and _PERCENTAGES.search(words):
            return cls(by_name, by_name, PERCENTAGE, is_far, False)
        if cap and _FRACTIONS.search(words):
            return cls(by_name, by_name, cap, is_far, False)
        if cap and _pile_up(cap - values):
            return cls("it is taken for a share", by_pile, cap, is_far, False)
        has_non_detects = bool((data.observed.sides[data.support.variable_of == variable] < 0).any())
        floor = by_name if _AMOUNTS.search(words) else by_pile if has_non_detects or _pile_up(values) else None
        return cls(floor, None, None, is_far, False)


def _pile_up(distances: Floats) -> bool:
    """From each datum's distance to a limit."""
    n = len(distances)
    n_next = np.count_nonzero(distances < NEXT_TO_A_LIMIT * distances.max())
    by_chance = n * NEXT_TO_A_LIMIT + BEYOND_CHANCE * np.sqrt(n * NEXT_TO_A_LIMIT * (1 - NEXT_TO_A_LIMIT))
    if np.count_nonzero(distances == 0) >= FEWEST_AT_A_LIMIT or n_next >= max(by_chance, LEAST_SHARE_NEXT_TO_IT * n):
        return True
    return leans_up(distances) and bool(n * special.ndtr(-distances.mean() / distances.std()) >= FEWEST_EXPECTED_BEYOND)


def leans_up(values: Floats) -> bool:
    return bool(np.mean((values - values.mean()) ** 3) > LEAST_SKEWNESS * values.std() ** 3)


class Assumed(NamedTuple):
    """A limit that `auto` has set on the first variable."""

    name: str  # floor or cap
    value: float
    reason: str
    gap: float  # from it to the nearest datum
    is_remote: bool = False  # so far from the data that it is worth no word, unless predictions reach it

    def describe(self, variable: str) -> str:
        side = "below zero" if self.name == "floor" else f"above {self.value:g}"
        return f"`auto` assumed that {variable} cannot go {side}, as {self.reason}."

    def pressed_share(self, medians: Floats) -> float:
        """Of some predictions. None press against a limit that the data themselves reach."""
        return float(np.mean(np.abs(medians - self.value) < PRESSED * self.gap))

    def caution(self, share: float) -> str:
        place = f"{self.value:g}" if self.value else "zero"
        return (
            f"{share:.1%} of the predictions press against the {self.name} at {place}, which no datum touches, so "
            f"their intervals are cut short there. If values can pass it, set {LIFTING}."
        )


def assumed_limits(model: Model, choice: Choice, data: Data) -> list[Assumed]:
    transform = choice.transforms[0]
    if model.variables[0].transform.type != "auto" or transform.type == "none":
        return []
    values = data.values[: data.n_primary]
    evidence = Limits.of(data, 0)
    by_transform = "the transform that predicts the data best has that limit"
    found = []
    if values.min() >= 0:
        is_touched = (data.observed.sides[: len(values)] < 0).any()
        found.append(
            Assumed(
                "floor",
                0.0,
                evidence.floor or by_transform,
                0.0 if is_touched else values.min(),
                evidence.is_far_from_zero,
            )
        )
    if cap := transform.cap or transform.upper:
        found.append(Assumed("cap", cap, evidence.cap or by_transform, cap - values.max()))
    return found

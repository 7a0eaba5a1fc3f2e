"""The normal-score transform, which makes any histogram normal: piles, gaps and all."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.likelihoods.transform import Transform

SCORES = np.linspace(-6, 6, 481)  # at the knots
BANDWIDTH = 0.4  # times sd n^-1/5: well under Silverman's, so that classes stay apart
NORMAL_SHARE = 0.1  # of the histogram's smooth estimate, which gives it tails
POWERS = np.linspace(0, 1, 11)
MOST_KERNELS = 2000
N_PLACES = 3000  # at which the estimate is worked out
SDS_BEYOND = 7.0  # the data


@dataclass(frozen=True, eq=False)
class NormalScores(Transform):
    """score = Phi^-1(F(value)), linear between knots, where F is a kernel estimate of the data's distribution.

    Positive data are first brought near to symmetry by a Box-Cox power, so that one bandwidth suits all their range.
    """

    kind: str = "scores"
    knots: Floats = field(default_factory=SCORES.copy)  # the value that has each of SCORES
    own_heights: Floats = field(default_factory=lambda: np.zeros(len(SCORES)))  # there: one datum's share of F's slope

    def fitted_to(self, values: Floats) -> "NormalScores":
        first = _symmetrising(values)
        evened = first.forward(values)
        centres = np.quantile(evened, (np.arange(MOST_KERNELS) + 0.5) / MOST_KERNELS)
        centres = evened if len(values) <= MOST_KERNELS else centres
        mean, sd = evened.mean(), evened.std() or 1.0
        width = BANDWIDTH * sd * len(values) ** -0.2
        places = np.linspace(evened.min() - SDS_BEYOND * sd, evened.max() + SDS_BEYOND * sd, N_PLACES)
        kernels = np.array([special.ndtr((place - centres) / width).mean() for place in places])
        below = (1 - NORMAL_SHARE) * kernels + NORMAL_SHARE * special.ndtr((places - mean) / sd)
        at_knots = np.interp(SCORES, special.ndtri(np.clip(below, 1e-15, 1 - 1e-15)), places)
        knots = first.inverse(at_knots)
        if not first.is_identity:  # where a power reaches zero, they go on falling towards it
            knots = np.maximum(knots, values.min() * np.exp(SCORES - SCORES[-1]))
        densities = np.gradient(special.ndtr(SCORES), at_knots)
        own_density = (1 - NORMAL_SHARE) / (len(values) * width * np.sqrt(2 * np.pi))
        return replace(self, knots=knots, own_heights=own_density / densities)

    def describe(self) -> str:
        return "normal scores"

    def accepts(self, values: Floats) -> Bools:
        return values <= self.cap

    def forward(self, values: Floats) -> Floats:
        """Beyond the knots, which hold all but a billionth of the probability, a score is infinite."""
        return np.interp(values, self.knots, SCORES, left=-np.inf, right=np.inf)

    def _uncapped_inverse(self, values: Floats) -> Floats:
        places = np.clip(np.nan_to_num((values - SCORES[0]) / (SCORES[1] - SCORES[0])), 0, len(SCORES) - 1)
        pieces = np.minimum(places.astype(np.intp), len(SCORES) - 2)
        return self.knots[pieces] + (places - pieces) * np.diff(self.knots)[pieces]

    def log_slope(self, values: Floats) -> Floats:
        pieces = np.clip(np.searchsorted(self.knots, values) - 1, 0, len(SCORES) - 2)
        return np.log(np.diff(SCORES) / np.diff(self.knots))[pieces]

    def optimism(self, values: Floats) -> Floats:
        """Each datum's own kernel raises the slope at its value."""
        return -np.log1p(-np.minimum(np.interp(values, self.knots, self.own_heights), 1 - NORMAL_SHARE**2))


def _symmetrising(values: Floats) -> Transform:
    """The power under which the values are likeliest to be normal (Box and Cox, 1964); none unless all are positive."""
    if values.min() <= 0:
        return Transform()
    reference = float(np.exp(np.log(values).mean()))  # at which every power has the same Jacobian
    candidates = [Transform("boxcox", power=power, reference=reference) for power in POWERS.tolist()]
    return min(candidates, key=lambda transform: transform.forward(values).std())

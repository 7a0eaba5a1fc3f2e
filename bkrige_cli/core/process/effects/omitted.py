"""The part of the effects that their columns omit at a target, and which the data therefore say nothing of.

It has two parts. One is the smooth term's remainder, with the covariance k(s, t) less the product of its columns at s
and t. The other is a change in each covariate's slope, where it passes either end of the data's range.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.process.effects.basis import LEVEL_GAP, RATE, Covariates, Effects
from bkrige_cli.core.process.effects.encoding import Categorical
from bkrige_cli.core.sampler.weights import resample

SLOPE_CHANGE = 0.5  # its sd, over the prior sd of the whole effect for one sd of the covariate
N_OMITTED_WAVES = 96  # for each half of the smooth term's kernel
MATERN_DEGREES = 3  # its spectrum is a Student t with twice its smoothness for degrees of freedom


@dataclass(frozen=True, eq=False)
class Omitted:
    """At n places. Variances are relative to the prior variances (a, b) of the linear and the smooth term."""

    effects: Effects
    values: Covariates
    smooth_columns: Floats  # (n, m), as the trend has them

    @property
    def variances(self) -> Floats:
        """(n, 2): their product with (a, b) is the omitted variance."""
        of_slopes = (self._slopes**2).sum(axis=1)
        return np.column_stack([of_slopes, of_slopes + self._remainders])

    @property
    def columns(self) -> Floats:
        """(n, any): their product with independent normals of `sds` is a draw of what is omitted.

        Its variances are exact. Its correlations are those of random Fourier features of the kernel (Rahimi and Recht,
        2007), less their own interpolation from the knots.
        """
        effects = self.effects
        waves = _Waves.of(effects)
        nystrom = self.smooth_columns + effects.centres
        left = waves.at(effects.positions(self.values)) - nystrom @ (effects.whitening.T @ waves.at(effects.knots.T))
        lengths = np.linalg.norm(left, axis=1)
        left *= (np.sqrt(self._remainders) / np.where(lengths > 0, lengths, 1))[:, None]
        return np.hstack([np.maximum(self._slopes, 0), np.minimum(self._slopes, 0), left])

    @staticmethod
    def sds(effects: Effects, linear: float, smooth: float) -> Floats:
        """Of the columns' coefficients, under the prior variances a and b."""
        return np.sqrt(np.repeat([linear + smooth, smooth], [2 * len(effects.covariates), 2 * N_OMITTED_WAVES]))

    @cached_property
    def _slopes(self) -> Floats:
        """(n, p)"""
        excesses = np.column_stack([own.excess(self.values[own.name]) for own in self.effects.covariates])
        return SLOPE_CHANGE * np.sqrt(self.effects.weights) * excesses

    @cached_property
    def _remainders(self) -> Floats:
        """(n,): beyond what is usual at the data. The weights sum to one, so that k(t, t) is one."""
        explained = ((self.smooth_columns + self.effects.centres) ** 2).sum(axis=1)
        return np.maximum(1 - explained - self.effects.usual_remainder, 0)


class _Waves(NamedTuple):
    """Features whose products have the mean `likeness`. The first half span all covariates, and the rest one each."""

    frequencies: Floats  # (p, waves), of the numeric covariates' positions
    level_phases: dict[int, Floats]  # by the number of a categorical covariate: (levels + 2, waves)
    phases: Floats  # (waves,)

    @classmethod
    def of(cls, effects: Effects) -> "_Waves":
        rng = stream(0, Purpose.EFFECTS)
        weights = effects.weights
        owners = resample(weights, N_OMITTED_WAVES, rng)
        loadings = np.hstack(
            [np.tile(np.sqrt(weights)[:, None], N_OMITTED_WAVES), np.arange(len(weights))[:, None] == owners]
        )
        rates = loadings * RATE / np.sqrt(rng.chisquare(MATERN_DEGREES, 2 * N_OMITTED_WAVES))
        frequencies = rates * rng.standard_normal(rates.shape)
        level_phases = {}
        for j, covariate in enumerate(effects.covariates):
            if isinstance(covariate, Categorical):  # whose levels are the corners of a simplex
                shape = (len(covariate.levels) + 2, 2 * N_OMITTED_WAVES)
                level_phases[j] = LEVEL_GAP / np.sqrt(2) * rates[j] * rng.standard_normal(shape)
                frequencies[j] = 0
        return cls(frequencies, level_phases, rng.uniform(0, 2 * np.pi, 2 * N_OMITTED_WAVES))

    def at(self, positions: Floats) -> Floats:
        """(n, waves). The codes of a gap and of a new level are negative, and so take the last two rows of phases."""
        angles = positions @ self.frequencies + self.phases
        for j, phases in self.level_phases.items():
            angles += phases[positions[:, j].astype(int)]
        return np.cos(angles.astype(np.float32)) / np.sqrt(N_OMITTED_WAVES)

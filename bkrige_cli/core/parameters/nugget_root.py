"""Sampling the nuggets of several variables through the Cholesky factor of their covariance.

As a nugget vanishes, its correlations cease to matter. In their own coordinates the posterior is then a funnel, which
no few normals fit. The factor's entries off its diagonal just go to zero with it.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats

ENTRY_SD = 0.35  # of the start, off the diagonal


@dataclass(frozen=True)
class NuggetRoot:
    """A change of coordinates, which leaves the prior as it is.

    Row i of the factor L has the squared length nugget_i / (1 - nugget_i), and points as that of the correlations' own
    factor does. log L_ii^2 takes the place of the nugget's logit, and L_ij that of the partial correlation z_ij.

    With t_j the row's length from its entry j on, z_ij = asinh(L_ij / t_(j+1)). The Jacobian is the product of 1 / t_j.
    """

    diagonal: tuple[int, ...] = ()  # for each row after the first, its place among the coordinates
    entries: tuple[tuple[int, ...], ...] = ()  # and those of its other entries

    def names(self, of_blocks: list[str]) -> list[str]:
        names = list(of_blocks)
        for row, (diagonal, entries) in enumerate(zip(self.diagonal, self.entries), 2):
            names[diagonal] = f"log_nugget_root_{row}"
            for column, place in enumerate(entries, 1):
                names[place] = f"nugget_root_{row}_{column}"
        return names

    def to_blocks(self, points: Floats) -> tuple[Floats, Floats]:
        """The points (k, d) in the blocks' own coordinates, and the log Jacobians (k,)."""
        found, log_jacobians = points.copy(), np.zeros(len(points))
        for diagonal, entries in zip(self.diagonal, self.entries):
            lengths = np.exp(points[:, diagonal] / 2)
            for place in reversed(entries):
                found[:, place] = np.arcsinh(points[:, place] / lengths)
                lengths = np.hypot(points[:, place], lengths)
                log_jacobians -= np.log(lengths)
            found[:, diagonal] = 2 * np.log(lengths)
        return found, log_jacobians

    def from_blocks(self, points: Floats) -> Floats:
        found = points.copy()
        for diagonal, entries in zip(self.diagonal, self.entries):
            lengths = np.exp(points[:, diagonal] / 2)
            for place in entries:
                found[:, place] = lengths * np.tanh(points[:, place])
                lengths = lengths / np.cosh(points[:, place])
            found[:, diagonal] = 2 * np.log(lengths)
        return found

    def start_sds(self, of_blocks: Floats) -> Floats:
        sds = of_blocks.copy()
        sds[[place for entries in self.entries for place in entries]] = ENTRY_SD
        return sds

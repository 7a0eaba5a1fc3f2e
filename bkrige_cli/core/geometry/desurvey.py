"""Where a depth along a surveyed hole lies, by minimum curvature."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.intervals import marks


def directions(azimuths: Floats, dips: Floats) -> Floats:
    """(n, 3): unit vectors east, north and up, from degrees clockwise from north and below the horizontal."""
    from scipy.special import cosdg, sindg  # which are exact at right angles, so a vertical hole does not wander

    return np.column_stack([cosdg(dips) * sindg(azimuths), cosdg(dips) * cosdg(azimuths), -sindg(dips)])


@dataclass(frozen=True, eq=False)
class Stations:
    """In order of hole and depth. Holes are numbered from zero, and each has at least one."""

    holes: Ints  # (n,)
    depths: Floats  # (n,)
    directions: Floats  # (n, 3)

    def offsets(self, holes: Ints, depths: Floats) -> Floats:
        """(m, 3), from the collars. A hole goes straight above its first station and below its last."""
        numbers = np.arange(len(self.holes))
        firsts = np.searchsorted(self.holes, self.holes)
        has_next = np.append(np.diff(self.holes) == 0, False)
        nexts = self.directions[numbers + has_next]
        spans = self.depths[numbers + has_next] - self.depths
        steps = _along_arcs(self.directions, nexts, spans, np.ones(len(spans)))
        travelled = np.cumsum(steps, axis=0) - steps
        at_stations = travelled - travelled[firsts] + self.depths[firsts, None] * self.directions[firsts]

        above = np.searchsorted(marks(self.holes, self.depths), marks(holes, depths), "right") - 1
        above = np.maximum(above, np.searchsorted(self.holes, holes))
        lengths = depths - self.depths[above]
        shares = np.divide(lengths, spans[above], out=np.zeros(len(above)), where=has_next[above] & (lengths > 0))
        return at_stations[above] + _along_arcs(self.directions[above], nexts[above], lengths, shares)


def _along_arcs(first: Floats, second: Floats, lengths: Floats, shares: Floats) -> Floats:
    """The chords of shares of circular arcs that turn from one direction to another (Sawaryn and Thorogood, 2005).

    With b the whole turn and f the share, a chord of arc length L is L sinc(f b / 2) long. It points as the arc does at
    f / 2, which is (sin((1 - f / 2) b) first + sin(f b / 2) second) / sin b.
    """
    turns = 2 * np.arctan2(np.linalg.norm(second - first, axis=1), np.linalg.norm(second + first, axis=1)) / np.pi
    halves = shares / 2
    of_first, of_second = (own * np.sinc(own * turns) / np.sinc(turns) for own in (1 - halves, halves))
    return (lengths * np.sinc(halves * turns))[:, None] * (of_first[:, None] * first + of_second[:, None] * second)

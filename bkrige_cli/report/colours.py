"""Colour scales that suit their values: for numbers, classes and directions."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.quantity import Legend
from bkrige_cli.report.canvas import VALUES, class_colours

CLIPPED = 0.005  # of the values, at each end, may lie beyond the colours
LOW_MEDIAN = 0.3  # of the way up the colours: any lower, and most of the map would look alike
LOW_MEDIAN_FOR_ROOT = 1.5 * LOW_MEDIAN**2  # a root scale puts the median at the root of its share
BEYOND_A_THRESHOLD = 0.05  # of a scale
MOST_LOG_RATIO = 1000  # of the ends of a log scale
BAR_PLACE = (1.04, 0.0, 0.04, 1.0)  # left, bottom, width and height, in units of its map
ARROWS = {(True, True): "both", (True, False): "min", (False, True): "max", (False, False): "neither"}  # below, above
TICK_GAP = 0.12  # of the colour bar, for each digit of a tick's label
LONGEST_LABEL = 24  # characters of a class's name
ARROWS_ACROSS = 13
AXIAL_PERIODS = (180, math.pi)


@dataclass(frozen=True)
class Colours:
    """A colour scale."""

    low: float
    high: float
    kind: str = "linear"  # or root, or log
    colour_map: str = VALUES
    thresholds: tuple[float, ...] = ()  # that are marked on it

    @classmethod
    def suiting(cls, values: Floats, colour_map: str = VALUES) -> "Colours":
        """Linear, unless that would crowd most of the values into the lowest colours."""
        finite = values[np.isfinite(values)]
        low, middle, high = np.quantile(finite, [CLIPPED, 0.5, 1 - CLIPPED]) if len(finite) else (0, 0.5, 1)
        share = (middle - low) / (high - low) if high > low else 1
        if low < 0 or share > LOW_MEDIAN:
            kind = "linear"
        elif share > LOW_MEDIAN_FOR_ROOT or MOST_LOG_RATIO * low < high:
            kind = "root"
        else:
            kind = "log"
        return cls(float(low), float(high if high > low else low + 1), kind, colour_map)

    def marking(self, thresholds: list[float]) -> "Colours":
        """Widened, if need be, so that each lies well within it."""
        inside = [own for own in thresholds if own > 0 or self.kind == "linear"]
        low, high = min([self.low, *inside]), max([self.high, *inside])
        margin = BEYOND_A_THRESHOLD * (high - low)
        if low in inside:
            low = low - margin if low <= 0 else max(low - margin, low / 2)
        return replace(self, low=low, high=high + margin * (high in inside), thresholds=tuple(inside))

    @property
    def style(self) -> dict[str, Any]:
        """As Matplotlib's keyword arguments."""
        from matplotlib import colors

        norms = {"linear": colors.Normalize, "log": colors.LogNorm, "root": lambda *ends: colors.PowerNorm(0.5, *ends)}
        return {"norm": norms[self.kind](self.low, self.high), "cmap": self.colour_map}  # type: ignore[operator]

    def held(self, values: Floats) -> Floats:
        """Clipped to the scale, as a log scale would leave a zero blank."""
        return np.clip(values, self.low, self.high)

    def bar(self, axes: Any, shown: Floats, label: str, is_framed: bool = True) -> None:
        """Add a colour bar. An arrow at an end marks values beyond it."""
        from matplotlib import cm, ticker

        extend = ARROWS[bool((shown < self.low).any()), bool((shown > self.high).any())]
        figure = np.ravel(axes)[0].figure
        place = {"ax": axes, "shrink": 0.9, "aspect": 24}
        if is_framed and figure.get_layout_engine() is None:  # its panels have room for it already
            place = {"cax": np.ravel(axes)[-1].inset_axes(BAR_PLACE)}
        bar = figure.colorbar(cm.ScalarMappable(**self.style), extend=extend, label=label, **place)
        for threshold in self.thresholds:
            bar.ax.axhline(threshold, color="red", linewidth=1.2)
        if self.kind != "linear":
            bar.set_ticks(self.ticks())
            bar.ax.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
            bar.minorticks_off()

    def shares(self, values: Floats) -> Floats:
        """How far up the colours each value is, from 0 to 1."""
        if self.kind == "log":
            return np.log(values / self.low) / np.log(self.high / self.low)
        return ((values - self.low) / (self.high - self.low)) ** (0.5 if self.kind == "root" else 1)

    def ticks(self) -> list[float]:
        """The roundest numbers first, wherever there is room."""
        ticks = {0.0: 0.0} if self.low == 0 else {}  # each with its share
        evenly_spaced = self.style["norm"].inverse(np.linspace(0.02, 1, 60)).tolist()
        for digits in (1, 2, 6):
            rounded = {float(f"{value:.{digits}g}") for value in evenly_spaced}
            on_bar = [value for value in sorted(rounded) if self.low <= value <= self.high]
            for tick in sorted(on_bar, key=lambda value: f"{abs(value):e}"[0] not in "125"):
                share = float(self.shares(np.array(tick)))
                if all(abs(share - other) > TICK_GAP * digits for other in ticks.values()):
                    ticks[tick] = share
        return sorted(ticks)


@dataclass(frozen=True)
class ClassColours(Colours):
    """The scale runs over the classes' places."""

    legend: Legend = field(kw_only=True)
    palette: tuple[str, ...] = field(kw_only=True)

    @classmethod
    def of(cls, legend: Legend, among: Floats | None = None) -> "ClassColours":
        """Of all the classes, or of those whose codes are `among` some. A class has the same colour either way."""
        rows = zip(*legend, class_colours(len(legend.names)))
        names, codes, palette = zip(*(row for row in rows if among is None or row[1] in among))
        return cls(-0.5, len(names) - 0.5, legend=Legend(names, codes), palette=palette)

    @property
    def labels(self) -> list[str]:
        return [name if len(name) <= LONGEST_LABEL else f"{name[: LONGEST_LABEL - 1]}…" for name in self.legend.names]

    @property
    def style(self) -> dict[str, Any]:
        from matplotlib import colors

        return {"norm": colors.Normalize(self.low, self.high), "cmap": colors.ListedColormap(self.palette)}

    def held(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, self.legend.places(values))

    def bar(self, axes: Any, shown: Floats, label: str, is_framed: bool = True) -> None:
        from matplotlib import cm

        n_classes = len(self.palette)
        bar = np.ravel(axes)[0].figure.colorbar(cm.ScalarMappable(**self.style), ax=axes, shrink=0.9, aspect=24)
        bar.set_ticks(range(n_classes), labels=self.labels, size=min(9, 170 / n_classes))
        bar.ax.invert_yaxis()


class Compass(Colours):
    """For directions, whose period is the scale's top. They run clockwise from the top of the map."""

    @classmethod
    def of(cls, period: float) -> "Compass":
        return cls(0, period, colour_map="twilight")

    @property
    def is_axial(self) -> bool:
        return any(math.isclose(self.high, period, rel_tol=1e-3) for period in AXIAL_PERIODS)

    def overlay(self, axes: Any, positions: Floats, values: Floats) -> None:
        """An arrow, or for an axis a stroke, at the position nearest the middle of each square of a lattice."""
        places = (positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() / ARROWS_ACROSS or 1.0)
        order = np.argsort(((places % 1 - 0.5) ** 2).sum(axis=1), kind="stable")
        shown = order[np.unique(places[order].astype(int), axis=0, return_index=True)[1]]
        angles = values[shown] / self.high * (math.pi if self.is_axial else 2 * math.pi)
        heads = dict.fromkeys(("headwidth", "headlength", "headaxislength"), 0) if self.is_axial else {}
        style = {
            "pivot": "middle",
            "scale": 1.4 * ARROWS_ACROSS,
            "width": 0.007,
            "edgecolor": "white",
            "linewidth": 0.4,
        }
        axes.quiver(*positions[shown].T, np.sin(angles), np.cos(angles), **style, **heads)

"""What every map has: a colour scale that suits its values, a scale bar, outlines and the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.geometry.frame import EARTH_RADIUS_KM
from bkrige_cli.geometry.outlines import Outlines
from bkrige_cli.model.observations import Observations
from bkrige_cli.report.canvas import VALUES

MOST_DOTS = 30_000
CLIPPED = 0.005  # of the values, at each end, may lie beyond the colours
LOW_MEDIAN = 0.3  # of the way up the colours: any lower, and most of the map would look alike


@dataclass(frozen=True)
class Colours:
    low: float
    high: float
    kind: str = "linear"  # or root, or log
    colour_map: str = VALUES

    @classmethod
    def suiting(cls, values: Floats, colour_map: str = VALUES) -> "Colours":
        finite = values[np.isfinite(values)]
        low, middle, high = np.quantile(finite, [CLIPPED, 0.5, 1 - CLIPPED]) if len(finite) else (0, 0.5, 1)
        share = (middle - low) / (high - low) if high > low else 1
        # A root scale puts the median at the root of its share.
        kind = (
            "linear"
            if low < 0 or share > LOW_MEDIAN
            else "root"
            if share > 1.5 * LOW_MEDIAN**2 or 1000 * low < high
            else "log"
        )
        return cls(float(low), float(high if high > low else low + 1), kind, colour_map)

    @property
    def style(self) -> dict[str, Any]:
        from matplotlib import colors

        norms = {"linear": colors.Normalize, "log": colors.LogNorm, "root": lambda *ends: colors.PowerNorm(0.5, *ends)}
        return {"norm": norms[self.kind](self.low, self.high), "cmap": self.colour_map}  # type: ignore[operator]

    def held(self, values: Floats) -> Floats:
        """A log scale would leave a zero blank."""
        return np.clip(values, self.low, self.high)

    def bar(self, axes: Any, shown: Floats, label: str) -> None:
        """An arrow at an end marks values beyond it."""
        from matplotlib import cm, ticker

        extend = ("neither", "min", "max", "both")[int((shown < self.low).any()) + 2 * int((shown > self.high).any())]
        figure = np.ravel(axes)[0].figure
        bar = figure.colorbar(
            cm.ScalarMappable(**self.style), ax=axes, extend=extend, label=label, shrink=0.9, aspect=24
        )
        if self.kind != "linear":
            norm, ticks = self.style["norm"], [0.0] * (self.low == 0)
            rough = norm.inverse(np.linspace(0.02, 1, 60))
            for digits in (1, 2, 6):  # the roundest first, wherever there is room
                for tick in sorted(
                    {float(f"{value:.{digits}g}") for value in rough}, key=lambda v: f"{v:e}"[0] not in "125"
                ):
                    if self.low <= tick <= self.high and all(
                        abs(norm(tick) - norm(other)) > 0.12 * digits for other in ticks
                    ):
                        ticks.append(tick)
            bar.set_ticks(sorted(ticks))
            bar.ax.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
            bar.minorticks_off()


def dots(axes: Any, positions: Floats, values: Floats, colours: Colours, area: float = 12_000, **style: Any) -> None:
    """`area` is shared among them."""
    every = np.argsort(values)[:: max(1, -(-len(values) // MOST_DOTS))]  # where dots overlap, the highest shows
    size = float(np.clip(area / max(1, len(every)), 2, 45 if area > 10_000 else 22))
    edges = {"edgecolors": "black", "linewidths": 0.4 * (size > 5)} | style
    axes.scatter(*positions[every].T, c=colours.held(values[every]), s=size, **colours.style, **edges)


def polygons(axes: Any, outlines: Outlines, values: Floats | None = None, colours: Colours | None = None) -> None:
    """Filled by their values, or else as lines that leave the view as it is."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    codes = np.where(np.diff(outlines.ring_of, prepend=-1), Path.MOVETO, Path.LINETO)
    edges = np.flatnonzero(np.diff(outlines.polygon_of)) + 1
    paths = [Path(*own) for own in zip(np.split(outlines.vertices, edges), np.split(codes, edges))]
    if values is None or colours is None:
        axes.add_collection(PathCollection(paths, facecolors="none", edgecolors="black", linewidths=0.8), autolim=False)
        return
    filled = colours.held(values)[np.unique(outlines.polygon_of)]
    axes.add_collection(
        PathCollection(paths, array=filled, edgecolors="white", linewidths=0.5 * (len(paths) < 2000), **colours.style),
        autolim=False,
    )
    axes.update_datalim(outlines.vertices)
    axes.autoscale_view()


def frame_plan(axes: Any, observations: Observations) -> None:
    """Label the axes, make a unit of distance as long on both, and add a scale bar."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    shrink = max(0.1, np.cos(np.radians(np.mean(axes.get_ylim())))) if observations.lonlat else 1
    axes.set(xlabel=observations.axis_labels[0], ylabel=observations.axis_labels[1], aspect=1 / shrink)
    axes.locator_params(axis="x", nbins=3 if np.abs(axes.get_xlim()).max() > 1e3 else 5)
    unit = np.radians(EARTH_RADIUS_KM) * shrink if observations.lonlat else 1
    room = unit * np.ptp(axes.get_xlim()) / 4
    length = max(
        step * 10 ** np.floor(np.log10(room))
        for step in (1, 2, 5)
        if step * 10 ** np.floor(np.log10(room)) <= 1.001 * room
    )
    label = (
        f"{length / 1000:g} km"
        if observations.distance_units == "m" and length >= 1000
        else f"{length:g} {observations.distance_units or ''}"
    )
    bar = AnchoredSizeBar(
        axes.transData,
        length / unit,
        label.strip(),
        "lower right",
        pad=0.3,
        sep=2,
        size_vertical=np.ptp(axes.get_ylim()) / 200,
    )
    bar.patch.set(alpha=0.7, linewidth=0)
    axes.add_artist(bar)


def frame_section(axes: Any, observations: Observations, across: int) -> None:
    axes.set(xlabel=observations.axis_labels[across], ylabel=observations.axis_labels[2])
    axes.locator_params(axis="x", nbins=3)
    if "depth" in observations.coordinate_names[2].lower():
        axes.invert_yaxis()

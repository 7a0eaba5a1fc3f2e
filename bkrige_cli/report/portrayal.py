"""How each kind of answer is shown: the layers of its maps, and the distribution of its data."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.report import series
from bkrige_cli.report.canvas import BLUE, SPREADS
from bkrige_cli.report.cartography import BOUNDS
from bkrige_cli.report.colours import Colours
from bkrige_cli.report.relief import Relief

WIDTH = "width of the interval"
HISTOGRAM_BINS = (5, 40)  # the fewest and the most
FEWEST_DATA_QUANTILES = 50
LEAST_SPREAD_SHOWN = 2.0  # times the usual, so that a nearly even spread looks so
MOST_THRESHOLDS = 2
BAR_WIDTH = 0.92  # of a bin
PROBABILITIES = Colours(0, 1, colour_map="YlOrRd")


class Layer(NamedTuple):
    """One quantity to map."""

    title: str
    values: Floats  # (targets,)
    colours: Colours
    units: str
    at_data: Floats | None = None  # (data,), to be shown in its own colours; otherwise they are small black dots
    is_still: bool = True  # if not, only the map that can be explored has it
    relief: Relief = Relief()


@dataclass(frozen=True, eq=False)
class Portrayal:
    """Of one number. Those of combinations override what differs."""

    data: Data
    has_sd: bool = False  # under a transform the law is skewed, and an sd would mislead
    relief: Relief = Relief()

    has_curves = True  # a centre and its band, along a line or over time
    n_told = 1  # the first layers, which the explorer reads out whichever is shown
    reading = (
        "The truth is as likely to lie above the median as below it, and lies between the two quantiles with the "
        "probability that they span. Dots are the data. An arrow on a colour bar marks values beyond its end."
    )

    @property
    def values(self) -> Floats:
        return self.data.values[: self.data.n_primary]

    def summary_layers(self, columns: Columns, target: str = "field") -> list[Layer]:
        """The centre, the spread, the outer quantiles and the probabilities above thresholds."""
        data = self.data
        label = data.value_label
        centre, centre_word = series.centre_name(columns)
        exceedances = [name for name in columns if name.startswith("p_above_")][:MOST_THRESHOLDS]
        thresholds = [float(name.removeprefix("p_above_")) for name in exceedances]
        colours = suiting_both(self.values, columns[centre]).marking(thresholds)
        title = f"{centre_word} of {data.shown_name}{' (signal)' if target == 'signal' else ''}"
        layers = [Layer(title, columns[centre], colours, label, self.values, relief=self.relief)]

        outer = series.outer_quantiles(columns)
        if self.has_sd or len(outer) < 2:
            sds = Colours.suiting(columns["sd"], SPREADS)
            layers.append(Layer("standard deviation", columns["sd"], sds, label, is_still=self.has_sd))
        else:
            width = columns[outer[1]] - columns[outer[0]]
            layers.append(Layer(WIDTH, width, Colours.suiting(width, SPREADS), label))
        layers += [Layer(series.quantile_words(name), columns[name], colours, label, self.values) for name in outer]
        for name in exceedances:
            title = f"probability above {name.removeprefix('p_above_')} {data.shown_units}"
            layers.append(Layer(title, columns[name], PROBABILITIES, "probability"))
        return layers + remark_layers(columns)

    def realization_layers(self, realizations: list[Columns]) -> list[Layer]:
        """From the first few, each by variable. They share a colour scale."""
        fields = [own[VALUE] for own in realizations]
        colours = self.colours(np.concatenate(fields))
        label = self.data.value_label
        return [Layer(f"realisation {k}", field, colours, label, self.values) for k, field in enumerate(fields)]

    def colours(self, values: Floats) -> Colours:
        return Colours.suiting(values)

    def data_layer(self) -> Layer:
        return Layer("", self.values, self.colours(self.values), self.data.value_label)

    def over_time(self, values: Floats, place_of: Ints) -> tuple[str, Floats]:
        """One value for each place, and the words for it."""
        return "the mean over time", np.bincount(place_of, values) / np.bincount(place_of)

    def draw_distribution(self, axes: Any) -> None:
        edges = np.histogram_bin_edges(self.values, self.n_bins)
        sides = self.data.observed.sides[: len(self.values)]
        heights = np.zeros(self.n_bins)
        for side in sorted(set(sides), key=abs):
            counts, _ = np.histogram(self.values[sides == side], edges)
            style = {"color": "white", "edgecolor": "black", "hatch": BOUNDS[side].hatch} if side else {"color": BLUE}
            label = f"{BOUNDS[side].name}, at that limit" if side else "measured"
            axes.bar((edges[1:] + edges[:-1]) / 2, counts, BAR_WIDTH * np.diff(edges), heights, label=label, **style)
            heights = heights + counts
        if sides.any():
            axes.legend()
        axes.set(xlabel=self.data.value_label, ylabel="count")
        axes.locator_params(axis="y", integer=True)

    @property
    def n_bins(self) -> int:
        return int(np.clip(np.sqrt(len(self.values)), *HISTOGRAM_BINS))


def suiting_both(measured: Floats, mapped: Floats) -> Colours:
    """The data weigh as much as the targets in the choice of colours."""
    levels = np.linspace(0, 1, max(FEWEST_DATA_QUANTILES, len(mapped)))
    return Colours.suiting(np.concatenate([np.quantile(measured, levels), mapped]))


def remark_layers(columns: Columns) -> list[Layer]:
    layers = []
    if "beyond_data" in columns and columns["beyond_data"].any():
        title = "where covariates lie beyond the data's"
        layers.append(Layer(title, columns["beyond_data"], Colours(0, 1, colour_map="Purples"), "share of the effects"))
    if "local_spread" in columns:
        widest = max(LEAST_SPREAD_SHOWN, float(np.exp(np.abs(np.log(columns["local_spread"])).max())))
        about_one = Colours(1 / widest, widest, "log", "PuOr_r")
        layers.append(Layer("local spread", columns["local_spread"], about_one, "times the usual"))
    return layers

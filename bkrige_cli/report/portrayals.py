"""How classes, parts of a whole, directions and domains are shown."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.combinations.classes import CLASS, Classes, probability_name
from bkrige_cli.core.combinations.directions import Directions
from bkrige_cli.core.combinations.domains import DOMAIN, Domains
from bkrige_cli.core.combinations.parts import TEXTURE, Parts, Whole
from bkrige_cli.core.combinations.texture import TEXTURES, texture_codes
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.quantity import Legend, Quantity
from bkrige_cli.report import series
from bkrige_cli.report.canvas import SPREADS, class_colours
from bkrige_cli.report.cartography import OVERLAID_AREA, dots
from bkrige_cli.report.colours import ClassColours, Colours, Compass
from bkrige_cli.report.portrayal import PROBABILITIES, WIDTH, Layer, Portrayal, remark_layers, suiting_both

MOST_STILL_CLASSES = 4  # whose probabilities the still figure has
MOST_STILL_PARTS = 4
SURE = 0.9  # a resultant from which the colours may start
JITTER = 0.3  # of a datum's dot about its domain's row


def portrayal_of(quantity: Quantity, process: Process) -> Portrayal:
    """`process` is that of the one field, or a combination's whole."""
    match quantity:
        case Classes():
            return OfClasses(quantity.data, legend=quantity.legend)
        case Parts():
            return OfParts(quantity.data, whole=quantity.composition, parts=quantity.values)
        case Directions():
            return OfDirections(quantity.data, period=quantity.period)
        case Domains():
            return OfDomains(quantity.data, legend=quantity.legend, column=quantity.column)
    return Portrayal(quantity.data, has_sd=process.transform.is_identity)


class _WithNoMean(Portrayal):
    has_curves = False

    def over_time(self, values: Floats, place_of: Ints) -> tuple[str, Floats]:
        latest = np.empty(place_of.max() + 1)
        order = np.argsort(self.data.locations.coordinates[:, -1], kind="stable")
        latest[place_of[order]] = values[order]
        return "the latest at each place", latest


@dataclass(frozen=True, eq=False)
class OfClasses(_WithNoMean):
    legend: Legend = field(kw_only=True)
    n_told = 2
    reading = (
        "The likeliest class may still be unlikely, so read it beside its probability. For areas use the regions, as "
        "this map shrinks rare classes. Dots are the data."
    )

    def colours(self, values: Floats) -> Colours:
        return ClassColours.of(self.legend)

    def summary_layers(self, columns: Columns, target: str = "field") -> list[Layer]:
        name = self.data.shown_name
        greatest = np.max([columns[probability_name(own)] for own in self.legend.names], axis=0)
        entropies = Colours(0, float(np.log(len(self.legend.names))), colour_map=SPREADS)
        return [
            Layer(f"likeliest {name}", columns[CLASS], ClassColours.of(self.legend), name, self.values),
            Layer("probability of the likeliest", greatest, Colours(0, 1, colour_map="Blues"), "probability"),
            Layer("entropy", columns["entropy"], entropies, "nats", is_still=False),
            *_probability_layers(self.legend, columns, self.values),
            *remark_layers(columns),
        ]

    def draw_distribution(self, axes: Any) -> None:
        counts = np.bincount(self.legend.places(self.values))
        axes.barh(np.arange(len(counts)), counts, color=class_colours(len(counts)))
        axes.set(xlabel="count", yticks=np.arange(len(counts)), yticklabels=ClassColours.of(self.legend).labels)
        axes.invert_yaxis()
        axes.locator_params(axis="x", integer=True)


def _probability_layers(legend: Legend, columns: Columns, codes: Floats) -> list[Layer]:
    """The commonest class first. `codes` are the data's."""
    order = np.argsort([-np.sum(codes == code) for code in legend.codes], kind="stable")
    return [
        Layer(
            f"probability of {legend.names[k]}",
            columns[probability_name(legend.names[k])],
            PROBABILITIES,
            "probability",
            (codes == legend.codes[k]).astype(float),
            is_still=rank < MOST_STILL_CLASSES,
        )
        for rank, k in enumerate(order)
    ]


@dataclass(frozen=True, eq=False)
class OfParts(Portrayal):
    whole: Whole = field(kw_only=True)
    parts: Floats = field(kw_only=True)  # (data, parts)
    has_curves = False
    reading = "The means of the parts sum to their total; their medians and quantiles do not. Dots are the data."

    @property
    def n_told(self) -> int:  # type: ignore[override]
        return len(self.whole.names) + bool(self.whole.separates)

    def _label(self, name: str) -> str:
        return f"{name} ({self.data.units})" if self.data.units else name

    def summary_layers(self, columns: Columns, target: str = "field") -> list[Layer]:
        means, sds, quantiles = [], [], []
        for k, (name, measured) in enumerate(zip(self.whole.names, self.parts.T)):
            own = self.whole.columns_of(name, columns)
            colours, label, is_still = suiting_both(measured, own["mean"]), self._label(name), k < MOST_STILL_PARTS
            means.append(Layer(f"mean of {name}", own["mean"], colours, label, measured, is_still))
            spreads = Colours.suiting(own["sd"], SPREADS)
            sds.append(Layer(f"standard deviation of {name}", own["sd"], spreads, label, None, is_still))
            for level in series.outer_quantiles(own):
                title = f"{series.quantile_words(level)} of {name}"
                quantiles.append(Layer(title, own[level], colours, label, measured, is_still=False))
        if not self.whole.separates:
            return [*means, *sds, *quantiles, *remark_layers(columns)]
        measured = texture_codes(self.parts.T[list(self.whole.separates)])
        colours = ClassColours.of(TEXTURES, among=np.append(measured, columns[TEXTURE]))
        texture = Layer("likeliest texture", columns[TEXTURE], colours, "USDA texture", measured)
        greatest = np.max([columns[probability_name(own)] for own in TEXTURES.names], axis=0)
        sureness = Layer("probability of that texture", greatest, Colours(0, 1, colour_map="Blues"), "probability")
        return [*means, texture, sureness, *sds, *quantiles, *remark_layers(columns)]

    def realization_layers(self, realizations: list[Columns]) -> list[Layer]:
        """The parts of the first."""
        return [
            Layer(f"{name} in realisation 0", field, suiting_both(measured, field), self._label(name), measured)
            for name, measured, field in zip(self.whole.names, self.parts.T, realizations[0].values())
        ]

    def data_layer(self) -> Layer:
        return super().data_layer()._replace(units=self._label(self.whole.names[0]))

    def draw_distribution(self, axes: Any) -> None:
        edges = np.histogram_bin_edges(self.parts, self.n_bins)
        steps = [
            axes.stairs(np.histogram(values, edges)[0], edges, color=colour, linewidth=1.5)
            for values, colour in zip(self.parts.T, class_colours(len(self.whole.names)))
        ]
        axes.set(xlabel=self._label("part"), ylabel="count")
        axes.legend(steps, self.whole.names, fontsize="small", ncols=1 + len(steps) // 10)


@dataclass(frozen=True, eq=False)
class OfDirections(_WithNoMean):
    period: float = field(kw_only=True)
    n_told = 2
    reading = (
        "Arrows point along the value, clockwise from the top of the map; a wind that is recorded by where it comes "
        "from blows the other way. The resultant is 1 where the direction is sure, and 0 where any is as likely."
    )

    def colours(self, values: Floats) -> Colours:
        return Compass.of(self.period)

    def summary_layers(self, columns: Columns, target: str = "field") -> list[Layer]:
        label, compass = self.data.value_label, self.colours(self.values)
        up_to_sure = Colours(min(float(columns["resultant"].min()), SURE), 1, colour_map="Blues")
        layers = [
            Layer(f"mean of {self.data.shown_name}", columns["mean"], compass, label, self.values),
            Layer("resultant", columns["resultant"], up_to_sure, "1 is sure"),
        ]
        if len(outer := series.outer_quantiles(columns)) == 2:
            width = (columns[outer[1]] - columns[outer[0]]) % self.period
            layers.append(Layer(WIDTH, width, Colours.suiting(width, SPREADS), label))
        for name in outer:
            layers.append(Layer(series.quantile_words(name), columns[name], compass, label, self.values, False))
        return layers + remark_layers(columns)


@dataclass(frozen=True, eq=False)
class OfDomains(Portrayal):
    legend: Legend = field(kw_only=True)
    column: str = field(kw_only=True)

    @property
    def _codes(self) -> Floats:
        return self.legend.coded(self.data.locations.covariates[self.column])

    def summary_layers(self, columns: Columns, target: str = "field") -> list[Layer]:
        of_domains = list(map(probability_name, self.legend.names))
        layers = super().summary_layers({name: own for name, own in columns.items() if name not in of_domains}, target)
        if of_domains[0] not in columns:
            return layers
        likeliest = np.array(self.legend.codes, float)[np.argmax([columns[name] for name in of_domains], axis=0)]
        layers.append(self._domain_layer(f"likeliest {self.column}", likeliest))
        return layers + [own._replace(is_still=False) for own in _probability_layers(self.legend, columns, self._codes)]

    def realization_layers(self, realizations: list[Columns]) -> list[Layer]:
        """Each beside its domains."""
        return [
            layer
            for of_values, own in zip(super().realization_layers(realizations), realizations)
            for layer in (of_values, self._domain_layer(f"{self.column} in {of_values.title}", own[DOMAIN]))
        ]

    def _domain_layer(self, title: str, codes: Floats) -> Layer:
        return Layer(title, codes, ClassColours.of(self.legend), self.column, self._codes)

    def draw_distribution(self, axes: Any) -> None:
        places = self.legend.places(self._codes)
        offsets = JITTER * np.random.default_rng(0).uniform(-1, 1, len(places))
        colours = ClassColours.of(self.legend)
        positions = np.column_stack([self.values, places + offsets])
        dots(axes, positions, self._codes, colours, OVERLAID_AREA / 4, self.data.sides)
        axes.set(xlabel=self.data.value_label, yticks=np.arange(len(colours.labels)), yticklabels=colours.labels)
        axes.invert_yaxis()
        if self.values.min() > 0 and Colours.suiting(self.values).kind != "linear":
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")

"""How well each kind of answer predicts data that it has not seen: a sentence, and a figure."""

from typing import Any

import numpy as np

from bkrige_cli.core.combinations.classes import CLASS, Classes, probability_name
from bkrige_cli.core.combinations.directions import Directions
from bkrige_cli.core.combinations.parts import Parts
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.quantity import Legend, Quantity
from bkrige_cli.errors import listed
from bkrige_cli.report import checks
from bkrige_cli.report.canvas import BLUE, GREY, as_png, panels
from bkrige_cli.report.colours import ClassColours
from bkrige_cli.report.diagnostics.coverage import is_inside
from bkrige_cli.report.words import number

MOST_COUNTED = 12  # classes, for the confusion table's cells to hold their counts
MOST_PARTS_SHOWN = 6


def skill_in_words(quantity: Quantity, columns: Columns) -> str:
    """`columns` are each datum's prediction from the others."""
    match quantity:
        case Classes():
            scores = _rounded(quantity, columns)
            return (
                f"The likeliest class is right for {scores['accuracy']:.0%} of the data, where always naming the "
                f"commonest is right for {quantity.shares.max():.0%}. The Brier score is {scores['brier']:g}, "
                f"where the classes' shares alone get {quantity.brier_without_a_map:.3g}; lower is better."
            )
        case Parts():
            scores = _rounded(quantity, columns)
            by_part = [
                f"{name} {number(scores[f'rmse_{name}'])} and {scores[f'coverage_90_{name}']:.0%}"
                for name in quantity.composition.names
            ]
            return f"The root mean square error, and the share that the 90% intervals hold, are: {listed(by_part, 20)}."
        case Directions():
            scores = _rounded(quantity, columns)
            return (
                f"The mean direction is off by {number(scores['mae'])} on average, and the 90% intervals hold "
                f"{scores['coverage_90']:.0%} of the data."
            )
    error = float(f"{np.nanmean((columns['observed'] - columns['mean']) ** 2) ** 0.5:.3g}")
    sd = float(f"{np.nanstd(columns['observed']):.3g}")
    coverage = is_inside(columns["pit"][np.isfinite(columns["pit"])]).mean()
    return (
        f"The root mean square error is {number(error)}, where the data's standard deviation is {number(sd)}, and the "
        f"90% intervals hold {coverage:.0%} of the data."
    )


def _rounded(quantity: Quantity, columns: Columns) -> dict[str, float]:
    scores = quantity.overall_scores(columns)
    return {name: float(f"{own:.3g}") for name, own in scores.items() if isinstance(own, float)}


def validation_task(quantity: Quantity, columns: Columns) -> tuple[Any, ...]:
    """The function that draws the figure, and its arguments."""
    match quantity:
        case Classes():
            return _of_classes, quantity.legend, columns
        case Parts():
            names = quantity.composition.names[:MOST_PARTS_SHOWN]
            return _of_parts, {name: quantity.composition.columns_of(name, columns) for name in names}
        case Directions():
            errors = quantity.offsets(columns["observed"], columns["mean"])
            return _of_directions, quantity.data.value_label, errors, columns
    return (
        checks.crossval_figure,
        quantity.data.value_label,
        columns,
        quantity.data.observed.sides[: len(columns["observed"])],
    )


def validation_caption(quantity: Quantity) -> str:
    if isinstance(quantity, Classes):
        return (
            "Each datum's class against the likeliest from other data; and how often a class came true, by the "
            "probability that it was given. Honest probabilities lie on the line."
        )
    caption = "Each datum against its prediction from other data."
    if isinstance(quantity, Parts):
        return caption
    return (
        f"{caption} The bars count where each datum fell within its own prediction (its PIT value); they are level if "
        "the intervals are right."
    )


@as_png
def _of_classes(legend: Legend, columns: Columns) -> Any:
    figure, (table, reliability) = panels(2, 2, 4.7, 4.2)
    n_classes = len(legend.names)
    is_known = np.isin(columns["observed"], legend.codes)
    counts = np.zeros((n_classes, n_classes), int)
    np.add.at(counts, (legend.places(columns["observed"][is_known]), legend.places(columns[CLASS][is_known])), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    table.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts if n_classes <= MOST_COUNTED else counts[:0]):
        table.text(
            column, row, count, ha="center", va="center", color="white" if shares[row, column] > 0.6 else "black"
        )
    labels = ClassColours.of(legend).labels
    size = "medium" if n_classes <= MOST_COUNTED else "xx-small"
    table.set_xticks(range(n_classes), labels, rotation=45, ha="right", size=size)
    table.set_yticks(range(n_classes), labels, size=size)
    table.set(xlabel="likeliest class", ylabel="true class")
    probabilities = np.concatenate([columns[probability_name(name)] for name in legend.names])
    came_true = np.concatenate([columns["observed"] == code for code in legend.codes]).astype(float)
    checks.draw_reliability(reliability, {"mean": probabilities, "observed": came_true}, "share that came true")
    return figure


@as_png
def _of_parts(by_part: dict[str, Columns]) -> Any:
    figure, all_axes = panels(len(by_part), 3, 3.1, 3.1)
    for axes, (name, columns) in zip(all_axes, by_part.items()):
        checks.draw_intervals(axes, name, columns)
    return figure


@as_png
def _of_directions(label: str, errors: np.ndarray, columns: Columns) -> Any:
    figure, (left, right) = panels(2, 2, 4.4, 3.7)
    left.axhline(0, color=GREY, linewidth=0.8)
    left.plot(columns["resultant"], errors, "o", color=BLUE, markersize=3, alpha=0.6)
    left.set(xlabel="resultant of the prediction", ylabel=f"error in {label}")
    checks.draw_pit(right, columns["pit"])
    return figure

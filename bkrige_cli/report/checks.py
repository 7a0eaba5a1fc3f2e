"""Figures that test the model: prior against posterior, two modes, and cross-validation."""

from typing import Any

import numpy as np

from bkrige_cli.diagnostics.facts import FitFacts
from bkrige_cli.diagnostics.modes import on_line
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.parameters.blocks import Kind
from bkrige_cli.report.canvas import BLUE, GREY, ORANGE, as_png, label_logarithms, panels


@as_png
def prior_posterior_figure(facts: FitFacts) -> Any:
    names = facts.shown_parameters
    figure, all_axes = panels(len(names), 4, 2.4, 1.9)
    for axes, name in zip(all_axes, names):
        kind, values = facts.parameters[name]
        rescale = np.log10 if kind.is_logarithmic else np.asarray
        posterior, prior = rescale(values), facts.priors[name].values if name in facts.priors else None
        if kind == Kind.DIRECTION:  # a component of a uniform direction is uniform
            posterior, prior, name = np.abs(posterior), np.linspace(0, 1, 4000), f"|{name}|"
        low, high = np.quantile(posterior, [0.005, 0.995])
        bins = np.linspace(low, high, 31)
        axes.hist(
            posterior,
            bins,
            weights=np.full(len(posterior), 1 / len(posterior) / np.diff(bins)[0]),
            color=BLUE,
            alpha=0.75,
            label="posterior",
        )
        if prior is None:
            axes.axhline(0.1 * axes.get_ylim()[1], color=ORANGE, linestyle="--", label="flat prior")
        else:
            # The view widens towards the prior only so far that the posterior stays visible.
            ends = np.clip(np.quantile(rescale(prior), [0.005, 0.995]), low - 3 * (high - low), high + 3 * (high - low))
            bins = np.linspace(min(low, ends[0]), max(high, ends[1]), 21)
            density = np.histogram(rescale(prior), bins)[0] / len(prior) / np.diff(bins)
            axes.plot((bins[1:] + bins[:-1]) / 2, density, color=ORANGE, label="prior")
        axes.set(
            title=name
            + " (hardly informed)" * (name in facts.hardly_informed)
            + " (two modes)" * (name in facts.two_modes),
            yticks=[],
        )
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=3)
        if kind.is_logarithmic:
            label_logarithms(axes.xaxis)
    entries = {label: handle for axes in all_axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=3)
    return figure


@as_png
def modes_figure(facts: FitFacts) -> Any:
    """The first parameter with two modes, against those that differ most between them."""
    name, modes = next(iter(facts.two_modes.items()))
    own = facts.parameters[name]
    is_low = (own.values if own.kind.is_logarithmic else on_line(own)) < modes.valley
    lines = {other: on_line(facts.parameters[other]) for other in facts.shown_parameters if other != name}
    others = sorted(lines, key=lambda k: -abs(lines[k][is_low].mean() - lines[k][~is_low].mean()) / lines[k].std())[:2]
    figure, all_axes = panels(len(others), 2, 4.4, 3.3)
    for axes, other in zip(all_axes, others):
        for rows, colour in ((is_low, BLUE), (~is_low, ORANGE)):
            axes.plot(
                on_line(own)[rows][:2000],
                lines[other][rows][:2000],
                ".",
                color=colour,
                markersize=3,
                alpha=0.5,
                label=f"{rows.mean():.0%} of the draws",
            )
        axes.set(xlabel=name, ylabel=other)
        for axis, label in ((axes.xaxis, name), (axes.yaxis, other)):
            if facts.parameters[label].kind.is_logarithmic:
                label_logarithms(axis)
    all_axes[0].legend(markerscale=3)
    return figure


@as_png
def crossval_figure(value_name: str, columns: Columns) -> Any:
    figure, (axes, histogram) = panels(2, 2, 4.4, 3.7)
    every = slice(None, None, -(-len(columns["observed"]) // 3000))
    observed, low, middle, high = (columns[name][every] for name in ("observed", "q05", "q50", "q95"))
    axes.hlines(observed, low, high, color=BLUE, alpha=0.25, linewidth=0.8)
    axes.plot(middle, observed, "o", color=BLUE, markersize=3 if len(observed) < 500 else 1)
    axes.axline((observed[0], observed[0]), slope=1, color="black", linewidth=0.8)
    axes.set(xlabel=f"predicted {value_name}: median and 90% interval", ylabel=f"observed {value_name}")
    axes.set_aspect(1, adjustable="datalim")
    pit = columns["pit"][np.isfinite(columns["pit"])]
    expected, error = len(pit) / 10, 2 * np.sqrt(0.09 * len(pit))
    histogram.axhspan(
        max(0, expected - error), expected + error, color=GREY, alpha=0.25, linewidth=0, label="expected range"
    )
    histogram.hist(pit, np.linspace(0, 1, 11), color=BLUE, alpha=0.8, rwidth=0.9)
    histogram.set(xlabel="PIT value", ylabel="count", xlim=(0, 1))
    histogram.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return figure

"""The effects' figure: each with its band, the most important first, on one scale."""

from typing import Any

import numpy as np

from bkrige_cli.report.canvas import BLUE, GREY, as_png, panels
from bkrige_cli.report.diagnostics.effects import Curve, EffectSummary

MOST_PANELS = 12
MOST_LEVELS = 12  # those with the most data
MOST_TICKS = 300
LABEL_LENGTH = 12


def shown_curves(summary: EffectSummary) -> list[Curve]:
    return [curve for curve in summary.curves if curve.summary["sd"].any()][:MOST_PANELS]


@as_png
def effects_figure(summary: EffectSummary, label: str) -> Any:
    """`label` is what they are effects on."""
    curves = shown_curves(summary)
    n_columns = 2 if len(curves) in (2, 4) else 3
    figure, all_axes = panels(len(curves), n_columns, 9.3 / n_columns if len(curves) > 1 else 5, 2.6)
    for k, (axes, curve) in enumerate(zip(all_axes, curves)):
        axes.axhline(0, color=GREY, linewidth=0.8)
        (_levels if curve.values.dtype.kind == "U" else _band)(axes, curve)
        axes.set(
            title=f"{curve.name}: importance {curve.importance:.1%}",
            ylabel="" if k % n_columns else f"effect on {label}",
        )
    limits = [axes.get_ylim() for axes in all_axes]
    for axes in all_axes:
        axes.set_ylim(np.min(limits), np.max(limits))
    return figure


def _band(axes: Any, curve: Curve) -> None:
    axes.fill_between(curve.values, curve.summary["q05"], curve.summary["q95"], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(curve.values, curve.summary["q50"], color=BLUE)
    data = curve.data[:: 1 + len(curve.data) // MOST_TICKS]
    axes.plot(data, np.full(len(data), 0.02), "|", color="black", alpha=0.3, transform=axes.get_xaxis_transform())
    axes.locator_params(axis="x", nbins=4)


def _levels(axes: Any, curve: Curve) -> None:
    counts = np.array([(curve.data == level).sum() for level in curve.values])
    shown = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
    shown = shown[np.argsort(curve.summary["q50"][shown])]
    places = np.arange(len(shown))
    axes.vlines(places, curve.summary["q05"][shown], curve.summary["q95"][shown], color=BLUE, alpha=0.5, linewidth=3)
    axes.plot(places, curve.summary["q50"][shown], "o", color=BLUE, markersize=4)
    axes.set_xticks(places, [level[:LABEL_LENGTH] for level in curve.values[shown]], rotation=45, ha="right")
    axes.set_xlim(-0.5, len(shown) - 0.5)

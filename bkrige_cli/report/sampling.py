"""Figures of the sampler's progress, as in the paper."""

from typing import Any

import numpy as np

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.posterior import Regression, complete_draws, draw_columns
from bkrige_cli.report.canvas import BLUE, as_png, is_logarithmic, label_logarithms, panels
from bkrige_cli.report.evidence import Evidence
from bkrige_cli.report.summary import around_mean_axis
from bkrige_cli.sampler.weights import resample

N_SHOWN = 1000
MOST_PANELS = 24


def shown_parameters(columns: Columns) -> list[str]:
    """Those that vary; of very many, the last, which are the covariance's."""
    return [name for name, values in columns.items() if np.ptp(values) > 0][-MOST_PANELS:]


@as_png
def convergence_figure(convergence: Columns) -> Any:
    figure, all_axes = panels(2, 2, 4.4, 2.6)
    for axes, name, label, top in zip(
        all_axes, ("entropy", "l1"), ("entropy (best: 1)", "L1 distance (best: 0)"), (1, 2)
    ):
        axes.plot(convergence["iteration"], convergence[name], "o-", color=BLUE, clip_on=False)
        axes.set(xlabel="iteration", ylabel=label, ylim=(0, top), xlim=(0.5, len(convergence[name]) + 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure


def _samples_by_iteration(evidence: Evidence) -> dict[int, Columns]:
    model, history, rng = evidence.model, evidence.history, stream(0, Purpose.DIAGNOSIS)
    if model.space.is_joint:
        unused = Regression(np.empty(0))
        samples = {k: (proposal.mixture.sample(N_SHOWN, rng), unused) for k, proposal in enumerate(history.proposals)}
    else:
        rows = {k: (b, resample(b.weights, N_SHOWN, rng)) for k, b in enumerate(history.batches, 1) if b.ess}
        samples = {k: (batch.points[chosen], Regression(batch.extras[chosen])) for k, (batch, chosen) in rows.items()}
    return {k: draw_columns(model, complete_draws(model, *sample, rng)) for k, sample in samples.items()}


@as_png
def marginals_figure(evidence: Evidence) -> Any:
    samples, names = _samples_by_iteration(evidence), shown_parameters(evidence.columns)
    figure, all_axes = panels(len(names), 4, 2.4, 2.0)
    for axes, name in zip(all_axes, names):
        values = np.array([columns[name] for columns in samples.values()])
        if name == "angle_deg":
            values = around_mean_axis(values.ravel()).reshape(values.shape)
        if name.startswith(("major_", "minor_")):  # an axis has no sign
            values, name = np.abs(values), f"|{name}|"
        low, lower, middle, upper, high = np.quantile(
            np.log10(values) if is_logarithmic(name) else values, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1
        )
        steps = np.array(list(samples))
        axes.vlines(steps, low, high, color=BLUE, linewidth=1)
        axes.bar(steps, upper - lower, 0.6, lower, color="#b8d8eb", edgecolor=BLUE, zorder=2)
        axes.hlines(middle, steps - 0.3, steps + 0.3, color="black", zorder=3)
        axes.set(title=name, xlabel="iteration")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        if is_logarithmic(name):
            label_logarithms(axes.yaxis)
    return figure

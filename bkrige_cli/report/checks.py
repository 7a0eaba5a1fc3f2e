"""Figures that test the model: prior against posterior, the variogram, and cross-validation."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.covariance.matrices import variogram
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.geometry.anisotropy import mean_axis
from bkrige_cli.model.blocks import Kind
from bkrige_cli.report.canvas import BLUE, GREY, ORANGE, as_png, label_logarithms, panels
from bkrige_cli.report.evidence import Evidence

MOST_VARIOGRAM_SITES = 1500
HALF_ANGLE_DEGREES = {2: 22.5, 3: 30.0}


@as_png
def prior_posterior_figure(evidence: Evidence) -> Any:
    names = evidence.shown_parameters
    figure, all_axes = panels(len(names), 4, 2.4, 1.9)
    for axes, name in zip(all_axes, names):
        kind, values = evidence.parameters[name]
        rescale = np.log10 if kind.is_logarithmic else np.asarray
        posterior, prior = rescale(values), evidence.priors[name].values if name in evidence.priors else None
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
        axes.set(title=name + " (hardly informed)" * (name in evidence.hardly_informed), yticks=[])
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=3)
        if kind.is_logarithmic:
            label_logarithms(axes.xaxis)
    entries = {label: handle for axes in all_axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=3)
    return figure


def _directions(evidence: Evidence) -> dict[str, Floats]:
    angles, components = (list(evidence.of_kind(kind).values()) for kind in (Kind.ANGLE, Kind.DIRECTION))
    if not angles and not components:
        return {"all directions": np.eye(3)[0]}
    if angles:
        radians = np.radians(angles[0])
        x, y = mean_axis(np.column_stack([np.cos(radians), np.sin(radians)]))
        angle = np.degrees(np.arctan2(y, x))
        return {
            f"major axis, {angle % 180:.0f}°": np.array([x, y, 0]),
            f"minor axis, {(angle + 90) % 180:.0f}°": np.array([-y, x, 0]),
        }
    major, minor = (mean_axis(np.column_stack(components[first : first + 3])) for first in (0, 3))
    middle = np.cross(major, minor)
    return {"major axis": major, "middle axis": middle / np.linalg.norm(middle), "minor axis": minor}


@as_png
def variogram_figure(evidence: Evidence) -> Any:
    model, observations = evidence.model, evidence.model.observations
    rows = stream(0, Purpose.DIAGNOSIS).permutation(observations.n_points)[:MOST_VARIOGRAM_SITES]
    first, second = (rows[k] for k in np.triu_indices(len(rows), 1))
    lags = model.layout.support.sites[first] - model.layout.support.sites[second]
    lengths, residuals, errors = np.linalg.norm(lags, axis=1), model.measurements.standard, model.layout.error_variance
    halves = model.spread**2 * ((residuals[first] - residuals[second]) ** 2 - errors[first] - errors[second]) / 2
    reach = 0.6 * np.ptp(model.layout.support.sites, axis=0).max()
    distances, covariances = np.linspace(0, reach, 80), model.space.covariances(evidence.draws.points[:400])

    def curve(k: int, at_lags: Floats) -> Floats:
        return evidence.parameters["variance"].values[k] * variogram(at_lags, covariances[k])

    directions = _directions(evidence)
    figure, all_axes = panels(len(directions), 3, {1: 6.5, 2: 4.6, 3: 3.2}[len(directions)], 3.4)
    for axes, (title, direction) in zip(all_axes, directions.items()):
        curves = [curve(k, np.outer(distances, direction)) for k in range(len(covariances))]
        low, middle, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
        axes.fill_between(distances, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90% band")
        axes.plot(distances, middle, color=BLUE, label="posterior median")
        used = lengths < reach
        if len(directions) > 1:
            used &= np.abs(lags @ direction) >= lengths * np.cos(np.radians(HALF_ANGLE_DEGREES[len(directions)]))
        if used.any():
            bins = (lengths[used] / reach * np.clip(used.sum() // 8, 3, 15)).astype(int)
            counts, lag_sums, sums = (
                np.bincount(bins, values)[np.unique(bins)] for values in (None, lengths[used], halves[used])
            )
            axes.scatter(
                lag_sums / counts, sums / counts, 8 + 40 * counts / counts.max(), "black", label="empirical", zorder=3
            )
            if len(directions) > 1:  # pairs off the axis have another variogram, so the dots need their own model
                expected = np.median([curve(k, lags[used]) for k in range(0, len(covariances), 16)], axis=0)
                means = np.bincount(bins, expected)[np.unique(bins)] / counts
                axes.plot(lag_sums / counts, means, "--", color=ORANGE, label="median for those pairs")
        axes.set(
            title=title,
            xlabel=f"distance ({observations.distance_units})" if observations.distance_units else "distance",
            xlim=(0, reach),
        )
    top = max(axes.get_ylim()[1] for axes in all_axes)
    for axes in all_axes:
        axes.set_ylim(0, top)
    scale = "" if model.transform.is_identity else f"{model.transform.kind} "
    all_axes[0].set_ylabel(f"semivariance of {scale}{observations.value_name}")
    all_axes[0].legend(loc="upper left")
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

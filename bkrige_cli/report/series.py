"""Results as curves: along a line, or over time at a few stations."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.model.observations import Observations
from bkrige_cli.report.canvas import BLUE, LINES, ORANGE, panels
from bkrige_cli.report.cartography import MOST_DOTS

MOST_DATA = 1000


def centre_name(columns: Columns) -> tuple[str, str]:
    return ("q50", "median") if "q50" in columns else ("mean", "mean")


def outer_quantiles(columns: Columns) -> list[str]:
    names = sorted(
        (name for name in columns if name.startswith("q")), key=lambda name: float(name[1:].replace("_", "."))
    )
    return [name for name in dict.fromkeys(names[:1] + names[-1:]) if name != "q50"]


def quantile_words(name: str) -> str:
    return f"{float(name[1:].replace('_', '.')):g}% quantile"


def summary_curves(observations: Observations, arrangement: Arrangement, columns: Columns, has_sd: bool) -> Any:
    figure, (axes, *below) = panels(1 + has_sd, 1, 8.5, 2.8 if has_sd else 3.6)
    along = {name: _along_line(arrangement, values) for name, values in columns.items()}
    positions = _along_line(arrangement, None)
    _band(axes, positions, along)
    _data_on_line(axes, observations)
    for own in below:
        own.plot(positions, along["sd"], color=ORANGE, marker="." * (len(positions) < 30))
        own.set(xlabel=axes.get_xlabel(), ylabel="standard deviation", xlim=axes.get_xlim())
    return figure


def realization_curves(observations: Observations, arrangement: Arrangement, fields: Columns) -> Any:
    figure, (axes,) = panels(1, 1, 8.5, 3.6)
    for (name, field), colour in zip(fields.items(), LINES):
        axes.plot(
            _along_line(arrangement, None), _along_line(arrangement, field), color=colour, linewidth=0.9, label=name
        )
    _data_on_line(axes, observations)
    return figure


def station_series(all_axes: list[Any], observations: Observations, arrangement: Arrangement, columns: Columns) -> None:
    """On a grid, at the cells of stations with long records; at points, at the places with the most targets."""
    data, values, targets = observations.centroids[: observations.n_primary], observations.values, arrangement.centres
    (places, place_of), (stations, station_of) = distinct_rows(targets[:, :-1]), distinct_rows(data[:, :-1])
    is_during = (data[:, -1] >= targets[:, -1].min() - 1e-9) & (data[:, -1] <= targets[:, -1].max() + 1e-9)
    tolerance = np.array(arrangement.grid.steps[:-1]) if arrangement.grid else 1e-9 * np.ptp(data[:, :-1], axis=0).max()
    if arrangement.grid:
        wanted = stations[np.argsort(-np.bincount(station_of, is_during), kind="stable")]
    else:
        wanted = places[np.argsort(-np.bincount(place_of), kind="stable")]
    for axes, station in zip(all_axes, np.resize(wanted, (len(all_axes), wanted.shape[1]))):
        nearest = np.abs(places - station).sum(axis=1).argmin()
        rows = np.flatnonzero(place_of == nearest)
        rows = rows[np.argsort(targets[rows, -1])]
        _band(axes, _times(arrangement, targets[rows, -1]), {name: own[rows] for name, own in columns.items()})
        own = np.flatnonzero(
            is_during & (data[:, :-1] == station).all(axis=1) & (np.abs(places[nearest] - station) <= tolerance).all()
        )
        axes.plot(_times(arrangement, data[own, -1]), values[own], "o", color="black", markersize=2.5, label="data")
        axes.set(title="at " + ", ".join(f"{value:.6g}" for value in places[nearest]), ylabel=observations.value_label)
        if arrangement.time and arrangement.time.is_dated:
            from matplotlib import dates

            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    all_axes[0].legend(fontsize=7)


def _times(arrangement: Arrangement, times: Floats) -> Floats:
    return (
        arrangement.time.written(times).astype("datetime64[s]")
        if arrangement.time and arrangement.time.is_dated
        else times
    )


def _band(axes: Any, positions: Floats, columns: Columns) -> None:
    centre, name = centre_name(columns)
    if len(outer := outer_quantiles(columns)) > 1:
        label = " to ".join(map(quantile_words, outer)).replace(" quantile", "")
        axes.fill_between(positions, *(columns[own] for own in outer), color=BLUE, alpha=0.2, linewidth=0, label=label)
    axes.plot(positions, columns[centre], color=BLUE, linewidth=1.2, marker="." * (len(positions) < 30), label=name)


def _along_line(arrangement: Arrangement, values: Floats | None) -> Floats:
    """The values in order along the line; for None, the positions."""
    positions = arrangement.grid.axis(0) if arrangement.grid else arrangement.centres[:, 0]
    order = np.argsort(positions)[:: max(1, len(positions) // MOST_DOTS)]
    return (positions if values is None else arrangement.arrange(values))[order]


def _data_on_line(axes: Any, observations: Observations) -> None:
    every = slice(0, observations.n_primary, max(1, observations.n_primary // MOST_DATA))
    axes.plot(
        observations.centroids[every, 0], observations.values[every], "o", color="black", markersize=3, label="data"
    )
    axes.set(xlabel=observations.axis_labels[0], ylabel=observations.value_label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)

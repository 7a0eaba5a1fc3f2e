"""The pages, each of which needs no other file. Whatever goes into one is escaped, so users' text stays text."""

import base64
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.parameters.blocks import Parameters
from bkrige_cli.core.process.process import Process
from bkrige_cli.report import words
from bkrige_cli.report.diagnostics.coverage import is_inside
from bkrige_cli.report.diagnostics.effects import EffectSummary
from bkrige_cli.report.diagnostics.verdict import Verdict
from bkrige_cli.version import __version__

MOST_REGION_ROWS = 60

MARK = '<meta name="generator" content="bkrige">'  # by which the page is known to be ours


@cache
def template(name: str) -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("pages"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = words.number
    return environment.get_template(name)


@dataclass(frozen=True)
class Description:
    """What the page says of a run, besides its checks and figures."""

    process: Process
    seed: int
    trials: dict[str, list[Any]] | None  # of `auto`
    n_scored: int | None  # the data that each trial predicted
    rows: str  # how many were read, used and left out
    fates: list[str]  # of those that are not used as they stand
    notes: list[str]  # what was dropped, replaced or assumed in reading the data
    parameters: Parameters  # with those that are derived
    left_out: Columns | None  # each datum, predicted from the others
    regions: Columns | None  # their summary
    exports: dict[str, str]
    effects: EffectSummary | None
    predicts_points: bool  # then the realisations make the better map


def _skill(columns: Columns) -> dict[str, float]:
    """The left-out predictions' error, the data's own sd, and the coverage of 90% intervals, to three digits."""
    errors = columns["observed"] - columns["mean"]
    pit = columns["pit"][np.isfinite(columns["pit"])]
    found = {
        "rmse": np.nanmean(errors**2) ** 0.5,
        "sd": np.nanstd(columns["observed"]),
        "coverage": is_inside(pit).mean(),
    }
    return {name: float(f"{value:.3g}") for name, value in found.items()}


def render(
    run: Description,
    verdict: Verdict,
    convergence: Columns,
    summary: Columns,
    figures: dict[str, bytes],
    scores: dict[str, Any],
    explorer: dict[str, Any] | None,
) -> str:
    """The page's text, from pages/report.html. `figures` are PNGs."""
    comparison = (scores.get("crossval") or {}).get("comparison")
    score_tables = {
        kind: {name: [value] for name, value in found.items() if name != "comparison"}
        for kind, found in scores.items()
        if found
    }
    trials = run.trials
    return template("report.html").render(
        label=run.process.data.value_label,
        left_out=run.left_out and _skill(run.left_out),
        regions=run.regions and {name: values[:MOST_REGION_ROWS].tolist() for name, values in run.regions.items()},
        n_region_rows=len(run.regions["mean"]) if run.regions else 0,
        explorer=explorer,
        are_counts=run.process.model.is_of_counts,
        trials=trials and trials | {"chosen": ["yes" if own == "True" else "" for own in trials["chosen"]]},
        choice=trials and words.describe_choice(trials, run.n_scored),
        axes=words.describe_axes(run.parameters),
        exports=run.exports,
        shares=run.effects and run.effects.shares,
        predicts_points=run.predicts_points,
        distance_units=run.process.data.distance_units,
        is_transformed=not run.process.transform.is_identity,
        value=run.process.data.value_name,
        data=words.describe_data(run.process),
        rows=run.rows,
        fates=run.fates,
        notes=dict.fromkeys(run.notes),
        model=words.describe_model(run.process),
        caveat=run.process.transform.caveat(run.process.degrees_of_freedom),
        as_published=run.process.method.as_published,
        verdict=verdict,
        convergence={name: values.tolist() for name, values in convergence.items()},
        summary={name: values.tolist() for name, values in summary.items()},
        scores=score_tables,
        comparison=comparison,
        figures={name: base64.b64encode(png).decode() for name, png in figures.items()},
        version=__version__,
        seed=run.seed,
    )


class Card(NamedTuple):
    label: str
    folder: str | None  # that holds its report
    level: str
    text: str
    n_data: int
    picture: bytes | None  # a PNG


def render_index(column: str, cards: list[Card]) -> str:
    pictures = {card.label: base64.b64encode(card.picture).decode() for card in cards if card.picture}
    return template("index.html").render(column=column, cards=cards, pictures=pictures, version=__version__)

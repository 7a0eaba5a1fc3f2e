"""report.html: one page that needs no other file."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bkrige_cli.fields.summaries import Columns
from bkrige_cli.model.model import Model
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.report import words
from bkrige_cli.report.verdict import Verdict
from bkrige_cli.version import __version__


@dataclass(frozen=True)
class Description:
    model: Model
    solver: SolverChoice
    record: dict[str, Any]
    notes: list[str]  # what was dropped, replaced or assumed in reading the data


def render(
    run: Description,
    verdict: Verdict,
    convergence: Columns,
    summary: Columns,
    figures: dict[str, bytes],
    scores: dict[str, Any],
) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = words.number
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    comparison = (scores.get("crossval") or {}).pop("comparison", None)
    return template.render(
        value=run.model.observations.value_name,
        data=words.describe_data(run.model),
        notes=dict.fromkeys(run.notes),
        lonlat=run.model.observations.lonlat,
        model=words.describe_model(run.model, run.solver),
        caveat=run.model.transform.caveat(run.model.degrees_of_freedom),
        is_joint=run.model.space.is_joint,
        verdict=verdict,
        convergence={name: values.tolist() for name, values in convergence.items()},
        summary={name: values.tolist() for name, values in summary.items()},
        scores={kind: {name: [value] for name, value in found.items()} for kind, found in scores.items() if found},
        comparison=comparison,
        figures={name: base64.b64encode(png).decode() for name, png in figures.items()},
        version=__version__,
        seed=run.record["seed"],
    )

from typing import Any

import click

from bkrige_cli.app.cli.options import NOT_CONVERGED, with_job


@click.command("diagnose")
@with_job
@click.option("--strict", is_flag=True, help="Exit with 3 if the verdict is bad.")
def command(job: Any, strict: bool) -> None:
    """Judge the fit, summarise it and write report.html."""
    from bkrige_cli.app.workflow.diagnose import diagnose

    verdict = diagnose(job)
    if strict and verdict.level == "bad":
        raise SystemExit(NOT_CONVERGED)

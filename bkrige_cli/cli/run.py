from typing import Any

import click

from bkrige_cli.cli.options import NOT_CONVERGED, force_option, with_job


@click.command("run")
@with_job
@force_option
def command(job: Any, force: bool) -> None:
    """Fit, predict and simulate as the config asks, and diagnose."""
    from bkrige_cli.workflow.chain import run

    if not run(job, force):
        raise SystemExit(NOT_CONVERGED)

from typing import Any

import click

from bkrige_cli.app.cli.options import NOT_CONVERGED, force_option, with_job


@click.command("fit")
@with_job
@force_option
def command(job: Any, force: bool) -> None:
    """Sample the posterior, or continue an unfinished fit."""
    from bkrige_cli.app.workflow.fit import fit

    if not fit(job, force):
        raise SystemExit(NOT_CONVERGED)

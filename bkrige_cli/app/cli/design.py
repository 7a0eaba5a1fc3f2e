from typing import Any

import click

from bkrige_cli.app.cli.options import with_job


@click.command("design")
@with_job
def command(job: Any) -> None:
    """Propose where to sample next."""
    from bkrige_cli.app.workflow.chain import design_and_report

    design_and_report(job)

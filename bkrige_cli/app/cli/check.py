from typing import Any

import click

from bkrige_cli.app.cli.options import with_job


@click.command("check")
@with_job
def command(job: Any) -> None:
    """Show what was read and what would be done."""
    from bkrige_cli.app.workflow.check import check

    check(job)

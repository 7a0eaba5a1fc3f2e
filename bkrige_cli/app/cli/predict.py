from typing import Any

import click

from bkrige_cli.app.cli.options import with_job


@click.command("predict")
@with_job
def command(job: Any) -> None:
    """Predict at points, on the grid or for block means."""
    from bkrige_cli.app.workflow.predict import predict

    predict(job)

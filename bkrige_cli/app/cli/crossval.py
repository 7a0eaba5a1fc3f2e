from typing import Any

import click

from bkrige_cli.app.cli.options import with_job


@click.command("crossval")
@with_job
@click.option(
    "--compare",
    type=click.Path(),
    metavar="CONFIG",
    help="Another fitted config of the same data, to score on the same folds.",
)
def command(job: Any, compare: str | None) -> None:
    """Cross-validate: leave-one-out, k-fold or spatial folds."""
    from bkrige_cli.app.workflow.crossval import crossval
    from bkrige_cli.reading.config.loading import load_config

    crossval(job, load_config(compare) if compare else None)

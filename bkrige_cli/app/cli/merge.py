from typing import Any

import click

from bkrige_cli.app.cli.options import with_job


@click.command("merge")
@with_job
def command(job: Any) -> None:
    """Join the shards of `simulate --shard I/N`."""
    from bkrige_cli.app.workflow.simulate import merge

    merge(job)

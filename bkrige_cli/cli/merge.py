from typing import Any

import click

from bkrige_cli.cli.options import with_job


@click.command("merge")
@with_job
def command(job: Any) -> None:
    """Join the shards of `simulate --shard I/N`."""
    from bkrige_cli.workflow.simulate import merge

    merge(job)

from typing import Any

import click

from bkrige_cli.app.cli.options import parse_shard, with_job


@click.command("simulate")
@with_job
@click.option("--shard", metavar="I/N", callback=parse_shard, help="Make only part I of N, for `bkrige merge` to join.")
def command(job: Any, shard: tuple[int, int] | None) -> None:
    """Draw conditional fields, each with its own parameters."""
    from bkrige_cli.app.workflow.simulate import simulate

    simulate(job, shard)

import re
from typing import Any

import click

from bkrige_cli.cli.options import with_job

MAX_SHARDS = 100_000


def _parse_shard(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if found:
        index, n_shards = map(int, found.groups())
        if index < n_shards <= MAX_SHARDS:
            return index, n_shards
    raise click.BadParameter(f"write I/N, with I from 0 to N - 1 and N at most {MAX_SHARDS:,}, such as 0/8.")


@click.command("simulate")
@with_job
@click.option(
    "--shard", metavar="I/N", callback=_parse_shard, help="Make only part I of N, for `bkrige merge` to join."
)
def command(job: Any, shard: tuple[int, int] | None) -> None:
    """Draw conditional fields, each with its own parameters."""
    from bkrige_cli.workflow.simulate import simulate

    simulate(job, shard)

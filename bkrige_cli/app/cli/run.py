from typing import Any

import click

from bkrige_cli.app.cli.options import NOT_CONVERGED, force_option, parse_shard, with_job


@click.command("run")
@with_job
@force_option
@click.option("--each", metavar="COLUMN", help="One run for each value of this column, with an index page.")
@click.option("--shard", metavar="I/N", callback=parse_shard, help="With --each: make only part I of N of those runs.")
def command(job: Any, force: bool, each: str | None, shard: tuple[int, int] | None) -> None:
    """Fit, predict and simulate as the config asks, and diagnose."""
    from bkrige_cli.app.workflow.chain import run
    from bkrige_cli.app.workflow.each import run_each

    if shard and not each:
        raise click.UsageError("--shard needs --each. To share out realisations, use `bkrige simulate --shard`.")
    reached = run_each(job, each, force, shard or (0, 1)) if each else run(job, force)
    if not reached:
        raise SystemExit(NOT_CONVERGED)

"""The argument and options that every command with a config shares."""

import re
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from typing import Any

import click

NOT_CONVERGED = 3  # the exit code
MAX_SHARDS = 100_000
MOST_WORKERS = 4096

force_option = click.option("--force", is_flag=True, help="Start over, removing only what bkrige wrote.")


def with_job(function: Callable[..., None]) -> Callable[..., None]:
    """Turn CONFIG and the shared options into the Job that is the function's first argument."""

    @click.argument("config", type=click.Path())
    @click.option("--output", type=click.Path(), metavar="DIR", help="The run folder, in place of the config's.")
    @click.option(
        "--set", "overrides", multiple=True, metavar="KEY=YAML", help="Override a dotted config key; repeatable."
    )
    @click.option(
        "--workers",
        type=click.IntRange(1, MOST_WORKERS),
        metavar="N",
        help="Cores to use.  [default: all that the job has]",
    )
    @click.option("--scheduler", metavar="ADDRESS_OR_FILE", help="Send the work to a running Dask cluster.")
    @click.option("--quiet", is_flag=True, help="Show no progress.")
    @click.option("--no-plots", is_flag=True, help="Draw no figures.")
    @wraps(function)
    def command(
        config: str,
        output: str | None,
        overrides: tuple[str, ...],
        workers: int | None,
        scheduler: str | None,
        quiet: bool,
        no_plots: bool,
        **own: Any,
    ) -> None:
        from bkrige_cli.reading.config.loading import load_config

        loaded = load_config(config, overrides, output)  # a bad config need not wait for the imports below
        from bkrige_cli.app.cli.console import Console
        from bkrige_cli.app.workflow.job import open_job

        plots = not no_plots
        with closing(Console(quiet)) as console, open_job(loaded, console, plots, workers, scheduler) as job:
            function(job, **own)

    return command


def parse_shard(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if found:
        index, n_shards = map(int, found.groups())
        if index < n_shards <= MAX_SHARDS:
            return index, n_shards
    raise click.BadParameter(f"write I/N, with I from 0 to N - 1 and N at most {MAX_SHARDS:,}, such as 0/8.")

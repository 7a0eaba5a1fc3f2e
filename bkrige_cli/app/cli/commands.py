"""The commands. Each imports its work only when it is run, so that `--help` waits for nothing."""

import json
import re
import shlex
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bkrige_cli.app.cli.init import init
from bkrige_cli.version import __version__

MISSED_TARGET = 3  # the exit code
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


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="bkrige", message="%(prog)s %(version)s")
def bkrige() -> None:
    """Bayesian kriging: maps and simulated fields whose uncertainty includes not knowing the covariance.

    Start with `bkrige init DATA.csv`, or `bkrige examples`.

    Exit codes: 0 done; 1 a fault of the machine or of bkrige; 2 bad config, data or usage; 3 the sampler did not
    reach its target; 130 and 143 stopped by a signal.
    """


bkrige.add_command(init)


@bkrige.command()
@with_job
def check(job: Any) -> None:
    """Show what was read and what would be done."""
    from bkrige_cli.app.workflow.check import check as step

    step(job)


@bkrige.command()
@with_job
@force_option
def fit(job: Any, force: bool) -> None:
    """Sample the posterior, or continue an unfinished fit."""
    from bkrige_cli.app.workflow.fit import fit as step

    if not step(job, force):
        raise SystemExit(MISSED_TARGET)


@bkrige.command()
@with_job
@click.option("--strict", is_flag=True, help="Exit with 3 if the verdict is bad.")
def diagnose(job: Any, strict: bool) -> None:
    """Judge the fit, summarise it and write report.html."""
    from bkrige_cli.app.workflow.diagnose import diagnose as step

    verdict = step(job)
    if strict and verdict.level == "bad":
        raise SystemExit(MISSED_TARGET)


@bkrige.command()
@with_job
@click.option("--shard", metavar="I/N", callback=parse_shard, help="Make only part I of N, for `bkrige merge` to join.")
def simulate(job: Any, shard: tuple[int, int] | None) -> None:
    """Draw conditional fields, each with its own parameters."""
    from bkrige_cli.app.workflow.simulate import simulate as step

    step(job, shard)


@bkrige.command()
@with_job
def predict(job: Any) -> None:
    """Predict at points, on the grid or for block means."""
    from bkrige_cli.app.workflow.predict import predict as step

    step(job)


@bkrige.command()
@with_job
@click.option(
    "--compare",
    type=click.Path(),
    metavar="CONFIG",
    help="Another fitted config of the same data, to score on the same folds.",
)
def crossval(job: Any, compare: str | None) -> None:
    """Cross-validate: leave-one-out, k-fold or spatial folds."""
    from bkrige_cli.app.workflow.crossval import crossval as step
    from bkrige_cli.reading.config.loading import load_config

    step(job, load_config(compare) if compare else None)


@bkrige.command()
@with_job
def design(job: Any) -> None:
    """Propose where to sample next."""
    from bkrige_cli.app.workflow.chain import design_and_report

    design_and_report(job)


@bkrige.command()
@with_job
def merge(job: Any) -> None:
    """Join the shards of `simulate --shard I/N`."""
    from bkrige_cli.app.workflow.simulate import merge as step

    step(job)


@bkrige.command()
@with_job
@force_option
@click.option("--each", metavar="COLUMN", help="One run for each value of this column, with an index page.")
@click.option("--shard", metavar="I/N", callback=parse_shard, help="With --each: make only part I of N of those runs.")
def run(job: Any, force: bool, each: str | None, shard: tuple[int, int] | None) -> None:
    """Fit, predict and simulate as the config asks, and diagnose."""
    from bkrige_cli.app.workflow.chain import run as step
    from bkrige_cli.app.workflow.chain import with_helper
    from bkrige_cli.app.workflow.each import run_each

    if shard and not each:
        raise click.UsageError("--shard needs --each. To share out realisations, use `bkrige simulate --shard`.")
    with with_helper(job) as job:
        reached = run_each(job, each, force, shard or (0, 1)) if each else step(job, force)
    if not reached:
        raise SystemExit(MISSED_TARGET)


@bkrige.command()
@click.argument("folder", type=click.Path(path_type=Path), default="bkrige-examples")
def examples(folder: Path) -> None:
    """Copy the example configs, data and SLURM scripts into FOLDER."""
    from bkrige_cli.app.workflow.starting import copy_examples

    copy_examples(folder)
    click.echo(f"Copied the examples. Next: bkrige run {shlex.quote(str(folder / 'configs' / 'demo.yaml'))}")


@bkrige.command()
def schema() -> None:
    """Print the config's JSON Schema, for editors."""
    from bkrige_cli.reading.config.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=1))

import shlex
from pathlib import Path

import click


@click.command("examples")
@click.argument("folder", type=click.Path(path_type=Path), default="bkrige-examples")
def command(folder: Path) -> None:
    """Copy the example configs, data and SLURM scripts into FOLDER."""
    from bkrige_cli.app.workflow.starting import copy_examples

    copy_examples(folder)
    click.echo(f"Copied the examples. Next: bkrige run {shlex.quote(str(folder / 'configs' / 'demo.yaml'))}")

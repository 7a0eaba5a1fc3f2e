"""Results to stdout; progress and warnings to stderr, as a bar on a terminal and as plain lines in a log."""

import sys
import time
from collections.abc import Mapping
from typing import Any

import click

from bkrige_cli.core.compute.executor import Listener
from bkrige_cli.report.words import number

LOG_INTERVAL_SECONDS = 5
BAR_WIDTH = 20  # characters


class Console(Listener):
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._logged_at = time.monotonic()

    def progress(self, task: str, done: float, total: float, detail: str = "") -> None:
        if self._quiet:
            return
        if sys.stderr.isatty():
            bar = self._bar = self._bar or _start_bar()  # a field's thread may warn meanwhile, and so close it
            bar.update(bar.task_ids[0], description=task, completed=done, total=total, detail=detail)
        elif detail or done == total or time.monotonic() > self._logged_at + LOG_INTERVAL_SECONDS:
            text = detail or f"{done:,} of {total:,}"
            click.echo(f"{task}: {text}", err=True)
            self._logged_at = time.monotonic()

    def warn(self, text: str) -> None:
        self.close()
        click.echo(f"Warning: {text}", err=True)

    def say(self, text: str) -> None:
        self.close()
        click.echo(text)

    def table(self, columns: Mapping[str, Any]) -> None:
        # Plain and never cut to a terminal's width, so that a log holds every digit.
        padded = []
        for k, (name, values) in enumerate(columns.items()):
            cells = [name, *map(number, values)]
            width = max(map(len, cells))
            justify = str.ljust if k == 0 else str.rjust
            padded.append([justify(cell, width) for cell in cells])
        lines = ["  ".join(row) for row in zip(*padded)]
        self.say("\n".join(lines) + "\n")

    def close(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            bar.stop()


def _start_bar() -> Any:
    from rich import console, progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(BAR_WIDTH),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[detail]}"),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task("", detail="")
    bar.start()
    return bar

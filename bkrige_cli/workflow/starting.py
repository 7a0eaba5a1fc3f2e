"""Getting started: a starter config, and the examples."""

import shutil
from dataclasses import replace
from pathlib import Path

from bkrige_cli.compute.cache_folder import PACKAGE
from bkrige_cli.errors import InputError, listed
from bkrige_cli.inputs.starter import Starter, starter_config
from bkrige_cli.store.atomic import write_text
from bkrige_cli.tables.table import Dialect


def write_starter(
    data: Path,
    config: Path,
    coordinates: list[str],
    value: str | None,
    dialect: Dialect,
    force: bool,
    date_format: str | None = None,
) -> Starter:
    # There is no config yet, so the remedy for a table that cannot be read is a flag.
    starter = starter_config(data, config, coordinates, value, replace(dialect, prefix="--"), date_format)
    if config.exists() and (not force or config.samefile(data)):
        raise InputError(f"{config} exists. Give another name with --output, or replace it with --force.")
    write_text(config, starter.text)
    return starter


def copy_examples(folder: Path) -> None:
    root = PACKAGE / "examples" if (PACKAGE / "examples").is_dir() else PACKAGE.parent  # a wheel, or a checkout
    sources = [
        path
        for name in ("configs", "sample_data", "slurm")
        for path in sorted((root / name).rglob("*"))
        if path.is_file()
    ]
    copies = {
        folder / path.relative_to(root): path
        for path in sources
        if not {"runs", "__pycache__"} & set(path.relative_to(root).parts)
    }
    if edited := [copy for copy, path in copies.items() if copy.exists() and copy.read_bytes() != path.read_bytes()]:
        raise InputError(f"{listed(edited)} would be overwritten. Name another folder.")
    for copy, path in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

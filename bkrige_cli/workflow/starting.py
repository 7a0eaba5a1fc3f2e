"""Getting started: a starter config, and the examples."""

import re
import shutil
from pathlib import Path

from bkrige_cli.compute.cache_folder import PACKAGE
from bkrige_cli.errors import InputError, listed
from bkrige_cli.inputs.starter import starter_config
from bkrige_cli.store.atomic import write_text
from bkrige_cli.tables.table import Dialect


def write_starter(
    data: Path, config: Path, coordinates: list[str], value: str | None, dialect: Dialect, force: bool
) -> str:
    """Returns what was chosen."""
    try:
        text, chosen = starter_config(data, config, coordinates, value, dialect)
    except InputError as error:  # there is no config yet, so the remedy is a flag
        raise InputError(
            re.sub(r"(?<= )data\.(decimal|censored|missing|encoding|sheet)\b", r"--\1", str(error))
        ) from None
    if config.exists() and (not force or config.samefile(data)):
        raise InputError(f"{config} exists. Give another name with --output, or replace it with --force.")
    write_text(config, text)
    return chosen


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

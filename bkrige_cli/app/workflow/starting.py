"""Getting started: a starter config, and the examples."""

import shutil
from pathlib import Path

from bkrige_cli.app.store.atomic import write_text
from bkrige_cli.core.compute.cache_folder import PACKAGE
from bkrige_cli.core.compute.executor import Silence
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.starter.config import starter_config
from bkrige_cli.reading.starter.draft import Draft
from bkrige_cli.reading.starter.wishes import Wishes

EXAMPLE_FOLDERS = ("configs", "sample_data", "slurm")
LEFTOVER_FOLDERS = {"runs", "__pycache__"}  # from running the examples in place


def write_starter(wishes: Wishes, force: bool = False) -> Draft:
    draft = starter_config(wishes)
    if wishes.config.exists() and (not force or any(map(wishes.config.samefile, (wishes.data, *wishes.more_data)))):
        raise InputError(f"{wishes.config} exists. Give another name with --output, or replace it with --force.")
    write_text(wishes.config, draft.text)
    return draft


def obstacle(config: Path) -> str | None:
    """What `check` would stop at, if anything."""
    from bkrige_cli.app.workflow.check import read_everything
    from bkrige_cli.app.workflow.job import open_job

    try:
        with open_job(load_config(config), Silence(), plots=False, workers=1, scheduler=None) as job:
            read_everything(job)
    except InputError as error:
        return str(error)
    return None


def _example_files() -> dict[Path, Path]:
    """Each file, by its path among the examples."""
    root = PACKAGE / "examples" if (PACKAGE / "examples").is_dir() else PACKAGE.parent  # a wheel, or a checkout
    files = {}
    for name in EXAMPLE_FOLDERS:
        for path in sorted((root / name).rglob("*")):
            relative = path.relative_to(root)
            if path.is_file() and LEFTOVER_FOLDERS.isdisjoint(relative.parts):
                files[relative] = path
    return files


def copy_examples(folder: Path) -> None:
    """Copy nothing if any file there would be changed."""
    copies = {folder / relative: path for relative, path in _example_files().items()}
    edited = [copy for copy, path in copies.items() if copy.exists() and copy.read_bytes() != path.read_bytes()]
    if edited:
        raise InputError(f"{listed(edited)} would be overwritten. Name another folder.")
    for copy, path in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)

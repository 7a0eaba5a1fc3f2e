"""Getting started: a starter config, and the examples."""

import shutil
from pathlib import Path

from bkrige_cli.compute.cache_folder import PACKAGE
from bkrige_cli.errors import InputError, listed
from bkrige_cli.starter.config import starter_config
from bkrige_cli.starter.draft import Draft
from bkrige_cli.starter.wishes import Wishes
from bkrige_cli.store.atomic import write_text


def write_starter(wishes: Wishes, force: bool = False) -> Draft:
    draft = starter_config(wishes)
    if wishes.config.exists() and (not force or wishes.config.samefile(wishes.data)):
        raise InputError(f"{wishes.config} exists. Give another name with --output, or replace it with --force.")
    write_text(wishes.config, draft.text)
    return draft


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

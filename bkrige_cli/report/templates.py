"""The pages' templates. Whatever goes into one is escaped, so users' text stays text."""

from pathlib import Path
from typing import Any

from bkrige_cli.report import words


def template(name: str) -> Any:
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).with_name("pages"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = words.number
    return environment.get_template(name)

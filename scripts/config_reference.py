"""Write docs/config.md from the config's schema."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from bkrige_cli.config.keys import Section, TableKeys
from bkrige_cli.config.schema import AxisKeys, GridKeys, Keys, PriorKeys, section_in

PAGE = Path(__file__).parent.parent / "docs" / "config.md"
INTRODUCTION = """# Config reference

<!-- Written by `make docs` from bkrige_cli/config/schema.py. -->

A config is YAML, and paths in it are relative to the config file. `--set dotted.key=VALUE` overrides any key.
Wherever a table is named, [a mapping](#a-table) may stand for its path.
For completion in an editor, run `bkrige schema > bkrige.schema.json` (or copy [config.schema.json](config.schema.json))
and begin the config with `# yaml-language-server: $schema=bkrige.schema.json`.
"""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, {}):
        return ""
    value = field.default["type"] if isinstance(field.default, dict) else field.default
    return "`" + json.dumps(value).replace('"', "") + "`"


def _rows(section: type[Section], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        is_choice = get_origin(field.annotation) is Literal and name != "target"  # which explains its own
        choices = f" One of: {', '.join(get_args(field.annotation))}." if is_choice else ""
        yield f"| `{prefix}{name}` | {_default(field)} | {field.description}{choices} |"
        if section is not Keys and (inner := section_in(field.annotation)) and inner not in (PriorKeys, TableKeys):
            yield from _rows(inner, f"{name}.")
    if section is GridKeys:
        yield from _rows(AxisKeys, "<coordinate>.")


def reference() -> str:
    sections = {f"`{name}`": section_in(field.annotation) for name, field in Keys.model_fields.items()}
    lines = [INTRODUCTION]
    for title, section in {"Top level": Keys, **sections, "A prior": PriorKeys, "A table": TableKeys}.items():
        if section:
            lines += [f"## {title}\n", "| key | default | meaning |\n|---|---|---|", *_rows(section), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")

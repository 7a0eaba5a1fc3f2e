"""The folders of `run --each`, and how each of its runs ended."""

import re
import unicodedata
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from bkrige_cli.app.store.atomic import read_json, write_json

LONGEST_NAME = 60  # characters
_RESERVED = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]|index|state|figures|checkpoints|shards", re.IGNORECASE)
FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    level: str  # the verdict's, or FAILED
    text: str  # its reasons, or the error
    fingerprint: str = ""  # of all that the run was made from
    n_data: int = 0
    reached_target: bool = False

    def save(self, folder: Path) -> None:
        write_json(_path(folder), asdict(self))

    @classmethod
    def stored(cls, folder: Path) -> "Outcome | None":
        found = read_json(_path(folder)) or {}
        return cls(**found) if found.keys() == {own.name for own in fields(cls)} else None


def _path(folder: Path) -> Path:
    return folder / "state" / "outcome.json"


def folder_names(labels: list[str]) -> dict[str, str]:
    """For each label, a name that is safe on any system, and differs from the others by more than case."""
    names: dict[str, str] = {}
    for label in sorted(labels):
        safe = re.sub(r"[^\w.+ (),-]", "_", unicodedata.normalize("NFC", label))[:LONGEST_NAME].strip(". ")
        name = safe if safe and not _RESERVED.fullmatch(safe.split(".")[0]) else f"_{safe}"
        while name.casefold() in {other.casefold() for other in names.values()}:
            name += "_"
        names[label] = name
    return names

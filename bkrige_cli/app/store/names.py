"""Users' labels as the names of files and folders."""

import re
import unicodedata
from collections.abc import Iterable

LONGEST_NAME = 60  # characters
_RESERVED = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]|index|state|figures|checkpoints|shards", re.IGNORECASE)


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a name that is safe on any system, and differs from the others by more than case."""
    names: dict[str, str] = {}
    for label in sorted(labels):
        safe = re.sub(r"[^\w.+ (),-]", "_", unicodedata.normalize("NFC", label))[:LONGEST_NAME].strip(". ")
        name = safe if safe and not _RESERVED.fullmatch(safe.split(".")[0]) else f"_{safe}"
        while name.casefold() in {other.casefold() for other in names.values()}:
            name += "_"
        names[label] = name
    return names

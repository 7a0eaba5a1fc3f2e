"""The numbers that a search has worked out so far. After a kill it takes the same steps, and finds them here."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from bkrige_cli.app.store.atomic import Damaged, read_arrays, write_arrays
from bkrige_cli.arrays import Floats

SAVE_SECONDS = 1.0  # a kill loses no more finished work than this


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved_at = time.monotonic()
        self._entries: dict[str, Floats] = {}
        with suppress(Damaged):
            stored = read_arrays(path, ("keys", "ends", "values"))
            self._entries = dict(zip(stored["keys"].tolist(), np.split(stored["values"], stored["ends"])))

    def __len__(self) -> int:
        return len(self._entries)

    def recall(self, key: str, compute: Callable[[], Floats]) -> Floats:
        """The entry under `key`, computed only if there is none."""
        if key not in self._entries:
            self._entries[key] = compute()
            if time.monotonic() > self._saved_at + SAVE_SECONDS:
                self._save()
        return self._entries[key]

    def _save(self) -> None:
        values = list(self._entries.values())
        ends = np.cumsum([len(own) for own in values])
        write_arrays(self._path, {"keys": list(self._entries), "ends": ends, "values": np.concatenate(values)})
        self._saved_at = time.monotonic()

"""Finished realisations, kept in small files until they are merged.

A shard's folder holds a manifest and files `fields_FIRST_END_CHECKSUM.npy` of shape (END - FIRST, n_targets).
"""

import io
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import Damaged, read_json, read_stored, replacing, write_json
from bkrige_cli.app.store.run_folder import RunFolder
from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed

UNRECORDED_ALGORITHM = 1  # of 0.2.0 and before, whose manifests do not say
VALUE_BYTES = 8


@dataclass(frozen=True)
class FieldFile:
    path: Path
    indices: range  # of the realisations
    offset: int  # of the values in the file


@dataclass(frozen=True)
class Shard:
    """One of `count` shares of the realisations. An `identity` is the fit and the settings that they come from."""

    folder: RunFolder
    index: int
    count: int

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"

    @property
    def name(self) -> str:
        return f"shard_{self.index}_of_{self.count}"

    @property
    def path(self) -> Path:
        return self.folder.shards / self.name

    @property
    def manifest(self) -> dict[str, Any]:
        return read_json(self.path / "manifest.json") or {}

    def indices(self, n_realizations: int) -> range:
        return range(self.index * n_realizations // self.count, (self.index + 1) * n_realizations // self.count)

    @property
    def algorithms(self) -> set[int]:
        """The versions of the simulation algorithm that drew this shard's fields."""
        return set(self.manifest.get("algorithms", [UNRECORDED_ALGORITHM]))

    def belongs_to(self, identity: dict[str, Any]) -> bool:
        return self.manifest.items() >= identity.items()

    def begin(self, identity: dict[str, Any]) -> None:
        """Keep finished realisations only if they came from the same fit and settings."""
        if not self.belongs_to(identity):
            for path in self.path.glob("fields_*.npy"):
                path.unlink()
            write_json(self.path / "manifest.json", identity | {"algorithms": []})

    def record_algorithm(self, algorithm: int) -> None:
        earlier = self.algorithms if any(self.path.glob("fields_*.npy")) else set()
        write_json(self.path / "manifest.json", self.manifest | {"algorithms": sorted({*earlier, algorithm})})

    def save(self, first: int, fields: Floats) -> None:
        """`fields` are the realisations from `first` on, one to a row."""
        path = self.path / f"fields_{first}_{first + len(fields)}_{zlib.crc32(fields.data)}.npy"
        with replacing(path) as partial, open(partial, "wb") as stream:
            np.lib.format.write_array_header_1_0(stream, np.lib.format.header_data_from_array_1_0(fields))
            stream.write(fields.data)  # np.save would hide why a write fell short

    def n_finished(self, n_realizations: int, n_targets: int) -> int:
        """Damaged files are removed first."""
        for path in self.path.glob("fields_*.npy"):
            with suppress(Damaged):  # which here means that it has gone
                if not path.stem.endswith(f"_{_checksum(read_stored(path))}"):
                    path.unlink()
        return sum(len(batch.indices) for batch in self.batches(n_realizations, n_targets))

    def batches(self, n_realizations: int, n_targets: int) -> list[FieldFile]:
        """The files that cover this shard's realisations from its first on, without a gap."""
        by_first = {}
        for path in self.path.glob("fields_*.npy"):
            first, end = map(int, path.stem.split("_")[1:3])
            offset = path.stat().st_size - VALUE_BYTES * (end - first) * n_targets
            by_first[first] = FieldFile(path, range(first, end), offset)
        wanted = self.indices(n_realizations)
        files = []
        position = wanted.start
        while position < wanted.stop and position in by_first:
            file = by_first[position]
            end = min(file.indices.stop, wanted.stop)
            files.append(FieldFile(file.path, range(position, end), file.offset))
            position = end
        return files


def _checksum(content: bytes) -> int | None:
    """Of the values in a .npy file; None if it is not one."""
    stream = io.BytesIO(content)
    try:
        np.lib.format.read_magic(stream)
        np.lib.format.read_array_header_1_0(stream)
    except (ValueError, SyntaxError, TokenError):
        return None
    return zlib.crc32(memoryview(content)[stream.tell() :])


@dataclass(frozen=True)
class StoredFields:
    """All realisations, read a few at a time. Mapping the files would count them as resident memory."""

    batches: list[FieldFile]
    n_targets: int
    n_variables: int = 1  # that each stored realisation holds, one after another
    variable: int = 0

    def __len__(self) -> int:
        return sum(len(batch.indices) for batch in self.batches)

    def by_file(self) -> Iterator[tuple[range, Floats]]:
        """Each file's realisations: their indices, and their values as (realisations, targets)."""
        return ((indices, values[:, self.variable]) for indices, values in self._whole_files())

    def with_every_variable(self) -> Iterator[Floats]:
        """Each realisation, as (variables, targets)."""
        return (own for _, values in self._whole_files() for own in values)

    def _whole_files(self) -> Iterator[tuple[range, Floats]]:
        for batch in self.batches:
            count = len(batch.indices) * self.n_variables * self.n_targets
            values = np.fromfile(batch.path, count=count, offset=batch.offset)
            yield batch.indices, values.reshape(-1, self.n_variables, self.n_targets)

    def __iter__(self) -> Iterator[Floats]:
        return (field for _, fields in self.by_file() for field in fields)

    def at(self, targets: slice) -> Floats:
        """Every realisation at these targets, as (targets, realisations)."""
        values = np.empty((len(self), targets.stop - targets.start))
        for batch in self.batches:
            with open(batch.path, "rb") as stream:
                for row, index in enumerate(batch.indices):
                    field_start = (row * self.n_variables + self.variable) * self.n_targets
                    stream.seek(batch.offset + VALUE_BYTES * (field_start + targets.start))
                    stream.readinto(values[index].data)
        return np.ascontiguousarray(values.T)


def find_shards(folder: RunFolder, identity: dict[str, Any], n_realizations: int, n_targets: int) -> list[Shard]:
    """A complete set of shards; or an error that names those of the most complete set that are wanting."""
    counts = {path.name.rpartition("_")[2] for path in folder.shards.glob("shard_*_of_*")}
    attempts = []
    for count in sorted(int(count) for count in counts if count.isdigit()):
        shards = [Shard(folder, index, count) for index in range(count)]
        faults: dict[str, list[Shard]] = {}
        for shard in shards:
            fault = _fault(shard, identity, n_realizations, n_targets)
            if fault:
                faults.setdefault(fault, []).append(shard)
        if not faults:
            return shards
        share_wanting = sum(map(len, faults.values())) / count
        attempts.append((share_wanting, faults))
    if not attempts:
        raise InputError(
            f"{folder.path} has no shards to merge. Run `bkrige simulate --shard I/N` for each I from 0 to N - 1."
        )
    _, faults = min(attempts, key=lambda attempt: attempt[0])
    named = "; ".join(f"{fault}: shard {listed(shards, 50)}" for fault, shards in faults.items())
    raise InputError(
        f"Cannot merge {folder.path}. {named}. Run `bkrige simulate --shard I/N` for each, then merge again."
    )


def _fault(shard: Shard, identity: dict[str, Any], n_realizations: int, n_targets: int) -> str | None:
    manifest = shard.manifest
    if not manifest:
        return "Missing"
    if manifest.get("fit_id") != identity["fit_id"]:
        return "From another fit"
    if not shard.belongs_to(identity):
        return "Made with other targets or settings"
    if shard.n_finished(n_realizations, n_targets) < len(shard.indices(n_realizations)):
        return "Unfinished"
    return None

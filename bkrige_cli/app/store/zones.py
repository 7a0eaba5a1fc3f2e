"""The zones as the report draws them, kept so that it needs no GIS library."""

from pathlib import Path

from bkrige_cli.app.store.atomic import read_arrays, write_arrays
from bkrige_cli.app.store.run_folder import RunFolder
from bkrige_cli.core.geometry.outlines import DrawnZones, Outlines

STORED = "state/zones.npz"
_OWN = DrawnZones._fields[1:]


def save_zones(folder: RunFolder, zones: DrawnZones) -> Path:
    write_arrays(folder.path / STORED, zones.outlines._asdict() | {name: getattr(zones, name) for name in _OWN})
    return folder.path / STORED


def stored_zones(folder: RunFolder) -> DrawnZones:
    arrays = read_arrays(folder.path / STORED, (*Outlines._fields, *_OWN))
    return DrawnZones(Outlines(*(arrays[name] for name in Outlines._fields)), *(arrays[name] for name in _OWN))

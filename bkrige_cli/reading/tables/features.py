"""GIS files and Parquet as tables with geometries. Only bytes from this machine are read, and no file may name
another."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli import limits
from bkrige_cli.core.geometry.crs import WGS84
from bkrige_cli.errors import InputError, listed, missing_extra
from bkrige_cli.reading.decoding import decode, members, read_bytes
from bkrige_cli.reading.tables.marks import Mark, placemarks, waypoints, zipped_placemarks

FOLDER = "folder"  # the column of each placemark's own
_MARKS = {b"SQLite format 3": "GeoPackage", b"\x00\x00\x27\x0a": "shapefile", b"PAR1": "Parquet"}
_GEOJSON = re.compile(
    rb'(\xef\xbb\xbf)?[\s\x1e]*\{.*?"(features|Feature|FeatureCollection|(Multi)?Polygon)"', re.DOTALL
)
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!].*?>\s*)?<(\w+:)?(?P<root>kml|gpx)\b", re.DOTALL)
_NATIVE_ENCODINGS = ("point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_BYTES_JUDGED = 4096  # for a file's format
_LARGEST_DEGREES = 360


class Features(NamedTuple):
    columns: dict[str, Any]  # arrays or lists, by name
    shapes: Any | None  # an array of shapely's geometries, in which None is an empty one
    crs: str | None


def gis_format(path: Path) -> str | None:
    """By the file's content, whatever its name. None for a plain table, or a file that cannot be read."""
    try:
        if not path.is_file():
            return None
        with open(path, "rb") as stream:
            head = stream.read(_BYTES_JUDGED)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                if members(archive, ".shp"):
                    return "zipped shapefile"
                return "KMZ" if members(archive, ".kml") else None
    except (OSError, ValueError, zipfile.BadZipFile):
        return None
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if found := _XML.match(head):
        return found["root"].decode().upper()
    return "GeoJSON" if _GEOJSON.match(head) else None


def read_features(path: Path, layer: str | None, layer_key: str, encoding: str | None = None) -> Features:
    """`layer_key` is where the user would name a layer."""
    kind = gis_format(path)
    with _reading(path, str(kind)):
        if kind == "GeoJSON":
            text, _ = decode(read_bytes(path, kind, limits.MAX_TABLE_BYTES), str(path), encoding)
            return _geojson(_json_document(text), path)
        if kind in ("KML", "KMZ", "GPX"):
            return _marked(_marks(path, kind), path, layer, layer_key)
        if kind == "Parquet":
            return _parquet(path)
        if kind == "GeoPackage":
            return _with_gdal(str(path.resolve()), path, layer, layer_key, encoding=None)
        return _with_gdal(_shapefile(path, layer, layer_key), path, None, layer_key, encoding)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError:
        raise missing_extra(f"{path} is a {kind} file, which", "geo") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"{path} cannot be read as a {kind} file ({str(error)[:200]}). Export it again.") from None


def _check_size(path: Path, n_rows: int) -> None:
    if n_rows > limits.MAX_ROWS:
        raise InputError(f"{path}: {n_rows:,} features, past the limit of {limits.MAX_ROWS:,}. Thin them.")


def _one_layer(names: list[str], layer: str | None, path: Path, layer_key: str) -> str:
    found = [name for name in names if layer is None or name.casefold() == layer.casefold()]
    if len(found) != 1:
        problem = f"has no layer '{layer}'" if layer else f"has {len(names)} layers"
        raise InputError(f"{path} {problem}. Set {layer_key} to one of: {listed(names, 20)}.")
    return found[0]


def _shapefile(path: Path, layer: str | None, layer_key: str) -> bytes:
    """A fresh archive of just the shapefile's own parts."""
    parts = _loose_parts(path) if gis_format(path) == "shapefile" else _zipped_parts(path, layer, layer_key)
    if absent := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(f"{path}: the shapefile's {listed(absent)} is missing. Keep all its files together.")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as fresh:
        for suffix, content in parts.items():
            fresh.writestr(f"layer{suffix}", content)
    return packed.getvalue()


def _loose_parts(path: Path) -> dict[str, bytes]:
    """By suffix."""
    parts = {}
    for sibling in path.parent.iterdir():
        suffix = sibling.suffix.lower()
        if sibling.stem == path.stem and suffix in _SHAPEFILE_PARTS:
            parts[suffix] = read_bytes(sibling, "the shapefile", limits.MAX_TABLE_BYTES)
    return parts


def _zipped_parts(path: Path, layer: str | None, layer_key: str) -> dict[str, bytes]:
    """By suffix."""
    n = len(".shp")  # as long as every other part's suffix
    with zipfile.ZipFile(path) as archive:
        stems = {PurePosixPath(name).stem: name[:-n] for name in members(archive, ".shp")}
        stem = stems[_one_layer(list(stems), layer, path, layer_key)]
        parts = [
            member
            for member in archive.infolist()
            if member.filename[:-n] == stem and member.filename[-n:].lower() in _SHAPEFILE_PARTS
        ]
        if sum(member.file_size for member in parts) > limits.MAX_TABLE_BYTES:
            raise InputError(f"{path} unpacks to over {limits.MAX_TABLE_BYTES // 10**6} MB. Thin it.")
        return {member.filename[-n:].lower(): archive.read(member) for member in parts}


def _with_gdal(source: str | bytes, path: Path, layer: str | None, layer_key: str, encoding: str | None) -> Features:
    import pyogrio
    import shapely

    if isinstance(source, str) and "!" in source:  # which pyogrio would take for a path within an archive
        source = path.read_bytes()
    layers = pyogrio.list_layers(source)
    # Unless a layer is named, those with a geometry are preferred.
    names = [name for name, geometry in layers if geometry or layer] or [name for name, _ in layers]
    options = {"layer": _one_layer(names, layer, path, layer_key), "max_features": limits.MAX_ROWS + 1}
    if encoding:
        options["encoding"] = encoding
    meta, ids, geometries, fields = pyogrio.raw.read(source, return_fids=True, datetime_as_string=True, **options)
    _check_size(path, len(ids))
    columns = dict(zip(meta["fields"], fields))
    if key := pyogrio.read_info(source, layer=options["layer"]).get("fid_column"):
        columns.setdefault(key, ids)
    is_undefined = re.search("Undefined (geographic|Cartesian|SRS)", meta["crs"] or "", re.IGNORECASE)
    shapes = None if geometries is None else shapely.from_wkb(geometries)
    return Features(columns, shapes, None if is_undefined else meta["crs"])


def _marks(path: Path, kind: str) -> list[Mark]:
    if kind == "KMZ":
        with zipfile.ZipFile(path) as archive:
            return zipped_placemarks(archive, str(path))
    content = read_bytes(path, kind, limits.MAX_TABLE_BYTES)
    return waypoints(content) if kind == "GPX" else placemarks(content)


def _marked(marks: list[Mark], path: Path, layer: str | None, layer_key: str) -> Features:
    """Folders are layers. If none is named they are read together, with a column that tells them apart."""
    folders = list(dict.fromkeys(name for mark in marks for name in mark.folders))
    kinds = {mark.shape.geom_type for mark in marks if mark.shape}
    if folders and (layer or (len(folders) > 1 and len(kinds) > 1 and "Point" in kinds)):
        chosen = _one_layer(folders, layer, path, layer_key)
        marks = [mark for mark in marks if chosen in mark.folders]
    _check_size(path, len(marks))
    columns = _by_column([mark.fields for mark in marks])
    if len({mark.folders for mark in marks}) > 1 and FOLDER not in map(str.casefold, columns):
        columns[FOLDER] = ["".join(mark.folders[-1:]) for mark in marks]
    shapes = np.empty(len(marks), object)
    shapes[:] = [mark.shape for mark in marks]
    return Features(columns, shapes, WGS84)


def _by_column(rows: list[dict[str, Any]]) -> dict[str, Any]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _geojson(document: dict[str, Any], path: Path) -> Features:
    """Read here, as GDAL would fetch a CRS that the file links to."""
    import shapely

    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    _check_size(path, len(features))
    rows = [_geojson_row(feature) for feature in features]
    shapes = np.empty(len(rows), object)
    shapes[:] = [own.get("geometry") and shapely.geometry.shape(own["geometry"]) for own in features]
    holders = [document, *features[:1], *(own.get("geometry") or {} for own in features[:1])]
    stated = [holder["crs"] for holder in holders if "crs" in holder]
    # The standard says WGS 84, but projected coordinates are often written without a word.
    is_degrees = np.abs(shapely.get_coordinates(shapes)).max(initial=0) <= _LARGEST_DEGREES
    assumed = WGS84 if is_degrees else None
    crs = _geojson_crs(stated[0]) if stated else assumed
    return Features(_by_column(rows), shapes, crs)


def _geojson_row(feature: dict[str, Any]) -> dict[str, Any]:
    row = {"id": feature["id"]} if "id" in feature else {}
    return row | (feature.get("properties") or {})


def _json_document(text: str) -> dict[str, Any]:
    """A sequence of features, one a line, becomes a collection."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return {"features": [json.loads(line) for line in text.replace("\x1e", "").split("\n") if line.strip()]}


def _geojson_crs(member: Any) -> str | None:
    """Before RFC 7946 a file could give a name, an EPSG code or an OGC URN. A link is never followed."""
    properties = {"name": member} if isinstance(member, str) else (member or {}).get("properties") or {}
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    name = properties.get("name") or properties.get("urn")
    return WGS84 if str(name).endswith("CRS84") else name


def _parquet(path: Path) -> Features:
    import shapely
    from pyarrow import parquet

    with open(path, "rb") as stream:
        file = parquet.ParquetFile(stream)
        _check_size(path, file.metadata.num_rows)
        table = file.read(use_threads=False)
        metadata = file.metadata.metadata or {}
    geo = json.loads(metadata.get(b"geo", "{}"))
    columns = {name: table[name].to_pylist() for name in table.column_names}
    name = geo.get("primary_column")
    if name is None:
        return Features(columns, None, None)
    cells = columns.pop(name)
    crs = geo["columns"][name].get("crs", WGS84)
    encoding = geo["columns"][name]["encoding"]
    if encoding in _NATIVE_ENCODINGS:
        shapes = np.empty(len(cells), object)
        shapes[:] = [_native_shape(encoding, cell) if cell else None for cell in cells]
    else:
        shapes = shapely.from_wkb(cells)
    return Features(columns, shapes, json.dumps(crs) if isinstance(crs, dict) else crs)


def _native_shape(encoding: str, cell: Any) -> Any:
    """GeoParquet 1.1 nests its lists as GeoJSON does, with a record of x, y and perhaps z for each point."""
    import shapely

    def nested(part: Any) -> list[Any]:
        if isinstance(part, dict):
            return [part[axis] for axis in "xyz" if axis in part]
        return [nested(item) for item in part] if isinstance(part, list) else part

    return shapely.geometry.shape({"type": encoding, "coordinates": nested(cell)})

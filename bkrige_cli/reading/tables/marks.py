"""KML and GPX, in which places are marks with a few fields."""

import posixpath
import zipfile
from collections.abc import Iterator
from html.parser import HTMLParser
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from bkrige_cli.reading.decoding import members, unpacked

_GPX_LAYERS = {"wpt": "waypoints", "trkpt": "track_points", "rtept": "route_points"}  # named as GDAL names them


class Mark(NamedTuple):
    folders: tuple[str, ...]  # that hold it, the outermost first
    fields: dict[str, str]
    shape: Any | None


def placemarks(content: bytes) -> list[Mark]:
    return list(_placemarks(_root(content), ()))


def zipped_placemarks(archive: zipfile.ZipFile, name: str) -> list[Mark]:
    """Of a KMZ's first KML file, and of those in the archive that it links to. No other link is followed."""
    available = members(archive, ".kml")
    files = available[:1]
    marks: list[Mark] = []
    for file in files:  # which grows as links are found
        root = _root(unpacked(archive, file, name))
        marks += _placemarks(root, () if file == files[0] else (posixpath.basename(file)[: -len(".kml")],))
        for link in root.findall(".//{*}NetworkLink//{*}href"):
            linked = posixpath.normpath(posixpath.join(posixpath.dirname(file), unquote((link.text or "").strip())))
            if linked in available and linked not in files:
                files.append(linked)
    return marks


def waypoints(content: bytes) -> list[Mark]:
    """The points of tracks and routes too. Each element that holds text is a field, in a maker's extensions too."""
    import shapely

    return [
        Mark(
            (layer,),
            {_tag(own): own.text.strip() for own in point.iter() if own.text and own.text.strip()},
            shapely.Point(float(point.attrib["lon"]), float(point.attrib["lat"])),
        )
        for point in _root(content).iter()
        if (layer := _GPX_LAYERS.get(_tag(point)))
    ]


def _root(content: bytes) -> Element:
    if b"<!ENTITY" in content:
        raise ValueError("it declares entities")
    return ElementTree.fromstring(content)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _placemarks(element: Element, folders: tuple[str, ...]) -> Iterator[Mark]:
    for child in element:
        if _tag(child) == "Placemark":
            yield Mark(folders, _fields(child), _shape(child))
        elif _tag(child) == "Folder" and (name := child.findtext("{*}name", "").strip()):
            yield from _placemarks(child, (*folders, name))
        else:
            yield from _placemarks(child, folders)


def _fields(mark: Element) -> dict[str, str]:
    fields = {tag: text for tag in ("name", "description") if (text := mark.findtext(f"{{*}}{tag}"))}
    fields |= {data.get("name", ""): data.findtext("{*}value", "") for data in mark.findall(".//{*}Data")}
    fields |= {data.get("name", ""): data.text or "" for data in mark.findall(".//{*}SimpleData")}
    implied = _TableOfFields.of(fields.get("description", ""))
    if time := mark.findtext("{*}TimeStamp/{*}when") or mark.findtext("{*}TimeSpan/{*}begin"):
        implied["time"] = time
    taken = set(map(str.casefold, fields))
    fields |= {name: text for name, text in implied.items() if name.casefold() not in taken}
    return {name: text.strip() for name, text in fields.items()}


class _TableOfFields(HTMLParser):
    """ArcGIS and others write a placemark's attributes into its description, as rows of a name and a value."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._is_in_cell = False

    @classmethod
    def of(cls, description: str) -> dict[str, str]:
        parser = cls()
        parser.feed(description)
        return {row[0].strip(" \n:"): row[1] for row in parser.rows if len(row) == 2 and row[0].strip()}

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self._is_in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._is_in_cell &= tag not in ("td", "th")

    def handle_data(self, data: str) -> None:
        if self._is_in_cell and self.rows[-1]:
            self.rows[-1][-1] += data


def _shape(mark: Element) -> Any:
    import shapely

    if polygons := mark.findall(".//{*}Polygon"):
        rings = [(_lines(own, "outerBoundaryIs")[0], _lines(own, "innerBoundaryIs")) for own in polygons]
        return shapely.force_2d(shapely.MultiPolygon(rings))
    if points := _lines(mark, "Point"):
        return shapely.Point(points[0][0])
    return next(map(shapely.LineString, _lines(mark, "LineString")), None)


def _lines(element: Element, tag: str) -> list[list[list[float]]]:
    """The vertices under each such tag."""
    texts = [found.text or "" for found in element.findall(f".//{{*}}{tag}//{{*}}coordinates")]
    return [[list(map(float, vertex.split(","))) for vertex in text.replace(", ", ",").split()] for text in texts]

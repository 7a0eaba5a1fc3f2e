"""The placemarks of a KML document (OGC 12-007r2): their names, extended data and shapes. No link is followed."""

from typing import Any
from xml.etree import ElementTree


def placemarks(content: bytes) -> tuple[list[dict[str, str]], list[Any]]:
    """Each one's fields, and its shape or None."""
    if b"<!ENTITY" in content:
        raise ValueError("it declares entities")
    marks = ElementTree.fromstring(content).findall(".//{*}Placemark")
    return [_fields(mark) for mark in marks], [_shape(mark) for mark in marks]


def _fields(mark: ElementTree.Element) -> dict[str, str]:
    fields = {tag: text for tag in ("name", "description") if (text := mark.findtext(f"{{*}}{tag}"))}
    fields |= {data.get("name", ""): data.findtext("{*}value", "") for data in mark.findall(".//{*}Data")}
    fields |= {data.get("name", ""): data.text or "" for data in mark.findall(".//{*}SimpleData")}
    return {name: text.strip() for name, text in fields.items()}


def _shape(mark: ElementTree.Element) -> Any:
    import shapely

    if polygons := mark.findall(".//{*}Polygon"):
        rings = [(_lines(own, "outerBoundaryIs")[0], _lines(own, "innerBoundaryIs")) for own in polygons]
        return shapely.force_2d(shapely.MultiPolygon(rings))
    if points := _lines(mark, "Point"):
        return shapely.Point(points[0][0])
    return next(map(shapely.LineString, _lines(mark, "LineString")), None)


def _lines(element: ElementTree.Element, tag: str) -> list[list[list[float]]]:
    """The vertices under each such tag."""
    texts = [found.text or "" for found in element.findall(f".//{{*}}{tag}//{{*}}coordinates")]
    return [[list(map(float, vertex.split(","))) for vertex in text.replace(", ", ",").split()] for text in texts]

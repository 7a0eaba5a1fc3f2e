"""Waypoints for a GPS receiver, as GPX 1.1."""

from pathlib import Path
from xml.etree import ElementTree

from bkrige_cli.app.store.atomic import write_text
from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import longitude


def write_waypoints(path: Path, degrees: Floats, names: list[str]) -> None:
    """`degrees` (n, 2) are longitudes and latitudes on WGS 84."""
    root = ElementTree.Element("gpx", version="1.1", creator="bkrige", xmlns="http://www.topografix.com/GPX/1/1")
    longitudes = longitude.east_of(degrees[:, 0], -longitude.HALF_TURN)
    for east, north, name in zip(longitudes, degrees[:, 1], names):
        waypoint = ElementTree.SubElement(root, "wpt", lat=f"{north:.8f}", lon=f"{east:.8f}")
        ElementTree.SubElement(waypoint, "name").text = name
    ElementTree.indent(root)
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n')

import zipfile

import pytest

from bkrige_cli import InputError
from bkrige_cli.reading.tables.features import read_features


def point(x, inside=""):
    return f"<Placemark>{inside}<Point><coordinates>{x},50</coordinates></Point></Placemark>"


def kml(*parts):
    return f"<kml xmlns='http://www.opengis.net/kml/2.2'><Document>{''.join(parts)}</Document></kml>"


def folder(name, *parts):
    return f"<Folder><name>{name}</name>{''.join(parts)}</Folder>"


def read(path, text=None, layer=None):
    if text:
        path.write_text(text)
    found = read_features(path, layer, "--layer")
    return [shape.x for shape in found.shapes], found.columns


def test_folders_are_layers(tmp_path):
    soils = folder("Soil", folder("Top", point(1)), folder("Sub", point(2)))
    assert read(tmp_path / "a.kml", kml(soils)) == ([1, 2], {"folder": ["Top", "Sub"]})
    fence = "<Placemark><LineString><coordinates>0,0 1,1</coordinates></LineString></Placemark>"
    assert read(tmp_path / "a.kml", kml(soils, folder("Fence", fence)), "sub") == ([2], {})
    assert read(tmp_path / "a.kml", layer="Soil")[0] == [1, 2]
    with pytest.raises(InputError, match="Set --layer to one of: Soil, Top, Sub, Fence"):
        read(tmp_path / "a.kml")


def test_times_and_tables_in_descriptions_are_columns(tmp_path):
    table = "<table><tr><td>W1</td></tr><tr><td><table><tr><th>Zinc:</th><td>&lt;<b>0.5</b></td></tr></table></td></tr>"
    inside = f"<description><![CDATA[{table}]]></description><TimeStamp><when>2020-05-01</when></TimeStamp>"
    _, columns = read(tmp_path / "a.kml", kml(point(1, inside)))
    assert (columns["Zinc"], columns["time"], len(columns)) == (["<0.5"], ["2020-05-01"], 3)


def test_a_kmz_follows_links_within_itself_once(tmp_path):
    def link(href):
        return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"

    (tmp_path / "outside.kml").write_text(kml(point(9)))
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(point(1), link("files/my%20wells.kml"), link("../outside.kml")))
        archive.writestr("files/my wells.kml", kml(point(2), link("../doc.kml")))
        archive.writestr("unlinked.kml", kml(point(3)))
    assert read(tmp_path / "a.kmz") == ([1, 2], {"folder": ["", "my wells"]})


def test_gpx_has_waypoints_and_tracks(tmp_path):
    text = (
        "<gpx xmlns='http://www.topografix.com/GPX/1/1' xmlns:m='urn:maker'><wpt lat='50' lon='1'><ele>12.5</ele>"
        "<extensions><m:Depth>3</m:Depth></extensions></wpt><trk><trkseg><trkpt lat='50' lon='2'/></trkseg></trk></gpx>"
    )
    assert read(tmp_path / "a.gpx", text, "waypoints") == ([1], {"ele": ["12.5"], "Depth": ["3"]})
    assert read(tmp_path / "a.gpx", layer="track_points")[0] == [2]

"""Small road files, written in metres east and north of a point."""

import json
from xml.sax.saxutils import quoteattr

import numpy as np
import pyproj
import pytest

from geotraffic.network.road_table import road_table

HELSINKI = (24.94, 60.17)
_EARTH = pyproj.Geod(ellps="WGS84")
CROSSROADS = {1: (0, 0), 2: (-200, 0), 3: (200, 0), 4: (0, -200), 5: (0, 200)}


def lonlat(east_m, north_m, origin=HELSINKI):
    azimuth = np.degrees(np.arctan2(east_m, north_m))
    return list(_EARTH.fwd(*origin, azimuth, np.hypot(east_m, north_m))[:2])


def osm_xml(nodes, ways, relations=(), origin=HELSINKI):
    """Nodes are id: (east, north[, tags]), ways id: (node ids[, tags]), residential by default."""

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    parts = []
    for node, (east, north, *tags) in nodes.items():
        lon, lat = lonlat(east, north, origin)
        parts.append(
            f'<node id="{node}" lon="{lon:.7f}" lat="{lat:.7f}">{tagged(dict(*tags))}</node>'
        )
    for way, (refs, *tags) in ways.items():
        listed = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        given = {k: v for k, v in ({"highway": "residential"} | dict(*tags)).items() if v}
        parts.append(f'<way id="{way}">{listed}{tagged(given)}</way>')
    for number, (members, tags) in enumerate(relations, 1):
        listed = "".join(f'<member type="{t}" ref="{r}" role="{role}"/>' for t, r, role in members)
        parts.append(f'<relation id="{number}">{listed}{tagged(tags)}</relation>')
    body = "\n".join(parts)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'


def osm_file(folder, *data, **options):
    path = folder / "streets.osm"
    path.write_text(osm_xml(*data, **options), encoding="utf-8")
    return path


def arms(tags=()):
    """The four ways of `CROSSROADS`, each drawn towards its middle and numbered 10 × its end."""
    return {10 * end: ([end, 1], dict(tags)) for end in (2, 3, 4, 5)}


def restriction(kind, from_way, via, to_way, **tags):
    through = (
        [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
    )
    members = [("way", from_way, "from"), *through, ("way", to_way, "to")]
    return members, {"type": "restriction", "restriction": kind, **tags}


def feature(points, kind="LineString", origin=HELSINKI, **properties):
    def place(value):
        return lonlat(*value, origin) if np.isscalar(value[0]) else [place(v) for v in value]

    geometry = {"type": kind, "coordinates": place(points)}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson_file(folder, features, name="streets.geojson", encoding="utf-8"):
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (folder / name).write_text(text, encoding=encoding)
    return folder / name


def moves(network):
    """Every allowed turn, as the source ids of its two roads."""
    ids, turns = network.roads.source_ids, network.turns
    return set(zip(ids[turns.from_road], ids[turns.to_road], strict=True))


def said(network):
    return " ".join(network.notes + network.warnings)


def warned(table, words):
    return any(words in each for each in table.warnings)


def flows(trips):
    names = trips.place_name
    return list(zip(names[trips.origin], names[trips.destination], trips.veh_h, strict=True))


def assert_sound(network):
    """What every later stage relies on."""
    roads, junctions, turns = network.roads, network.junctions, network.turns
    assert len(set(roads.road_id)) == len(roads)
    assert len(set(junctions.junction_id)) == len(junctions)
    assert set(roads.start) | set(roads.end) == set(range(len(junctions)))
    assert (roads.length_m > 0).all() and (roads.lanes > 0).all()
    assert (roads.speed_limit_kmh > 0).all()
    assert (roads.end[turns.from_road] == roads.start[turns.to_road]).all()
    assert (np.diff(turns.from_road * len(roads) + turns.to_road) > 0).all()
    paired = np.flatnonzero(roads.opposite >= 0)
    assert (roads.opposite[roads.opposite[paired]] == paired).all()
    assert (roads.start[roads.opposite[paired]] == roads.end[paired]).all()
    places = np.column_stack([junctions.lon, junctions.lat])
    for at, junction in (0, roads.start), (-1, roads.end):
        ends = np.array([line.coords[at] for line in roads.geometry])
        np.testing.assert_allclose(ends, places[junction], rtol=0, atol=1e-9)


def assert_same(one, other):
    assert_sound(other)
    tables = [road_table(network) for network in (one, other)]
    orders = [table["road_id"].argsort() for table in tables]
    for table, network in zip(tables, (one, other), strict=True):
        table["inside_junction"] = network.roads.inside_junction
        table["banned_to"] = np.array([set(ids.split(",")) for ids in table["banned_to"]])
    for name in tables[0]:
        ours, theirs = (
            table[name][order].tolist() for table, order in zip(tables, orders, strict=True)
        )
        is_number = isinstance(ours[0], float)
        assert ours == (pytest.approx(theirs, nan_ok=True) if is_number else theirs), name

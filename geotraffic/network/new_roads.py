"""Joins new roads to a network where they touch it."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.network.editing import Editor
from geotraffic.network.model import Network
from geotraffic.network.schema import edited, plain_ends, plain_junctions

END_REACH_M, TOUCH_M = 15.0, 1.0
"""A loose end joins what lies this near; any other point of a new line only what it touches."""
_DRIVEWAY_M, _DRIVEWAY_KMH = 20.0, 20.0
"""The least length of a driveway, and its speed limit."""


def _points(network: Network) -> Array:
    return shapely.points(network.junctions.lon, network.junctions.lat)


def _with_junctions_where_touching(new: Network, old: Network) -> Network:
    """The new roads, cut at each of their inner vertices that lies on an old road."""
    editor, lines = Editor(new), shapely.STRtree(old.plane.project(old.roads.geometry))
    inner = [shapely.get_coordinates(line)[1:-1] for line in new.roads.geometry]
    points = shapely.points(np.unique(np.concatenate(inner), axis=0))
    touching = lines.query(old.plane.project(points), "dwithin", TOUCH_M)[0]
    for point in points[np.unique(touching)]:
        editor.split(int(shapely.distance(editor.network.roads.geometry, point).argmin()), point)
    return editor.network


def _join(editor: Editor, point: shapely.Point, reach_m: float) -> int:
    """The junction that a point joins, made on a road if need be; or -1."""
    network = editor.network
    point_m = network.plane.project(point)
    junction_m = shapely.distance(network.plane.project(_points(network)), point_m)
    road_m = shapely.distance(network.plane.project(network.roads.geometry), point_m)
    if road_m.min() > reach_m:
        return -1
    if junction_m.min() <= road_m.min() + max(reach_m / 2, TOUCH_M):
        return int(junction_m.argmin())
    return editor.split(int(road_m.argmin()), point)


def graft(editor: Editor, new: Network) -> tuple[Array, int]:
    """Add a network's roads. Returns their rows, and how many of their ends stay dead ends."""
    new = _with_junctions_where_touching(new, editor.network)
    roads = new.roads
    street = roads.take(roads.opposite < np.arange(len(roads)))
    loose = np.bincount(np.append(street.start, street.end)) == 1
    reach_m = np.where(loose, END_REACH_M, TOUCH_M)
    row = np.array([_join(editor, *each) for each in zip(_points(new), reach_m, strict=True)])
    if (row < 0).all():
        raise InputError(
            f"none of its lines comes within {END_REACH_M:g} m of a road. Draw their ends on the "
            "roads that they are to join."
        )
    dead_ends, own = int((loose & (row < 0)).sum()), new.junctions.take(row < 0)
    signal = np.where(own.signal >= 0, own.signal + editor.network.junctions.signal.max() + 1, -1)
    row[row < 0] = editor.add_junctions(
        replace(own, signal=signal, at_boundary=np.zeros(len(own), bool))
    )
    junctions, count = editor.network.junctions, len(editor.network.roads)
    lonlat, lines = np.column_stack([junctions.lon, junctions.lat]), np.empty(len(roads), object)
    for k, (start, end) in enumerate(zip(row[roads.start], row[roads.end], strict=True)):
        inner = shapely.get_coordinates(roads.geometry[k])[1:-1]
        lines[k] = shapely.LineString([lonlat[start], *inner, lonlat[end]])
    opposite = np.where(roads.opposite >= 0, count + roads.opposite, -1)
    moved = replace(
        roads, start=row[roads.start], end=row[roads.end], opposite=opposite, geometry=lines
    )
    return editor.add_roads(moved), dead_ends


def add_driveway(editor: Editor, road: int, site: shapely.Point, name: str) -> int:
    """Join a site to the nearest place on a road, and return the row of the way out.

    It has a lane each way, and gives way to the street.
    """
    network, plane = editor.network, editor.network.plane
    line_m, site_m = plane.project(np.array([network.roads.geometry[road], site]))
    along_m = line_m.project(site_m)
    if min(along_m, line_m.length - along_m) > END_REACH_M / 2:
        junction = editor.split(road, site)
    else:
        junction = (network.roads.start if 2 * along_m < line_m.length else network.roads.end)[road]
    if line_m.distance(site_m) < _DRIVEWAY_M:
        kerbs_m = [line_m.offset_curve(side * _DRIVEWAY_M) for side in (-1, 1)]
        kerb_m = min(kerbs_m, key=site_m.distance)
        site_m = kerb_m.interpolate(kerb_m.project(site_m))
    junctions = editor.network.junctions
    street = np.array([[junctions.lon[junction], junctions.lat[junction]]])
    gate = plane.to_lonlat(shapely.get_coordinates(site_m))
    (end,) = editor.add_junctions(plain_junctions(np.array(["site"], object), *gate.T))
    way_out, roads = shapely.LineString([gate[0], street[0]]), editor.network.roads
    both = replace(
        roads.take(np.array([road, road])),
        road_id=np.array(["access:0f", "access:0b"], object),
        start=np.array([end, junction]),
        end=np.array([junction, end]),
        opposite=len(roads) + np.array([1, 0]),
        geometry=np.array([way_out, way_out.reverse()], object),
        **plain_ends(2) | {"gives_way": np.array([True, False])},
    )
    flags = "lanes_guessed", "speed_guessed", "roundabout", "inside_junction", "destination_only"
    both = edited(
        both,
        slice(None),
        source_ids="access",
        name=name,
        highway="service",
        length_m=shapely.length(plane.project(way_out)),
        lanes=1,
        speed_limit_kmh=_DRIVEWAY_KMH,
        capacity_veh_h=np.nan,
        friction_s_km=0,
        car_units=1,
        part_time="",
        **dict.fromkeys(flags, False),
    )
    return int(editor.add_roads(both)[0])

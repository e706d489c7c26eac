"""Joins new roads to a network where they touch it."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.network.editing import Editor
from geotraffic.network.model import Network

END_REACH_M, TOUCH_M = 15.0, 1.0
"""A loose end joins what lies this near; any other point of a new line only what it touches."""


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

"""Water and parks, to draw under the roads."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from geotraffic.common.columns import Array, group_starts
from geotraffic.network.schema import Backdrop, no_backdrop
from geotraffic.readers.tags.access import Tags

AREA_TAGS = {
    ("natural", "water"): "water",
    ("waterway", "riverbank"): "water",
    ("natural", "coastline"): "coast",
    ("leisure", "park"): "park",
}
_TOLERANCE_DEG = 1e-5
_MAX_ROAD_IN_SEA = 0.05
"""A stretch of sea with more than this share of the streets in it comes from a broken coast."""


def make_backdrop(
    outlines: list[tuple[list[str], list[Tags], Array, Array, Array]],
    relations: list[tuple[Tags, list[Any]]],
    street_lonlat: Array,
) -> Backdrop:
    """Polygons within the streets' extent, from ways and multipolygons that may be cut off."""
    streets = street_lonlat[~np.isnan(street_lonlat[:, 0])]
    if not len(streets) or not np.ptp(streets, axis=0).all():
        return no_backdrop()
    frame = shapely.box(*streets.min(axis=0), *streets.max(axis=0))
    lines, coast, areas = {}, {}, []
    for ids, all_tags, line, node, lonlat in outlines:
        first = group_starts(line, len(ids))
        for way, tags, begin, end in zip(ids, all_tags, first[:-1], first[1:], strict=True):
            points = lonlat[begin:end][~np.isnan(lonlat[begin:end, 0])]
            if way not in lines and len(points) > 1:
                lines[way] = shapely.LineString(points)
                if _kind(tags) == "coast":
                    coast[way] = lines[way]
                if _kind(tags) in ("water", "park") and node[begin] == node[end - 1]:
                    areas += [(_kind(tags), shapely.Polygon(points))] if len(points) > 2 else []
    for tags, members in relations:
        rings = [lines[ref] for kind, ref, _ in members if kind == "w" and ref in lines]
        if rings and _kind(tags) != "coast":
            areas.append((_kind(tags), _fill(rings)))
    areas += [("water", sea) for sea in _seas(list(coast.values()), frame, streets)]

    kind = np.array([kind for kind, _ in areas], object)
    shapes = shapely.make_valid(np.array([shape for _, shape in areas], object), method="structure")
    shapes = shapely.simplify(shapely.intersection(shapes, frame), _TOLERANCE_DEG)
    polygons, area = shapely.get_parts(shapes, return_index=True)
    return Backdrop(kind[area], polygons).take(shapely.area(polygons) > 0)


def _kind(tags: Tags) -> str:
    return next((kind for (key, value), kind in AREA_TAGS.items() if tags.get(key) == value), "")


def _fill(members: list[shapely.LineString]) -> shapely.Geometry:
    """The area within a multipolygon's rings. A ring with a small part missing is closed."""
    area = shapely.Polygon()
    for ring in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(members))):
        points = shapely.get_coordinates(ring)
        if len(points) > 3 and np.hypot(*(points[0] - points[-1])) < ring.length / 2:
            inside = shapely.make_valid(
                shapely.Polygon(points), method="structure", keep_collapsed=False
            )
            area = area.symmetric_difference(inside)
    return area


def _seas(
    coast: list[shapely.LineString], frame: shapely.Polygon, streets: Array
) -> Iterator[shapely.Polygon]:
    """The faces to the right of the coastline, whose loose ends are led to the frame's edge."""
    if not coast:
        return
    shores = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(coast), directed=True))
    loose = shapely.get_parts(shapely.boundary(shores))
    outside = frame.buffer(_TOLERANCE_DEG, join_style="mitre").exterior
    leads = shapely.shortest_line(loose[shapely.intersects(frame, loose)], outside)
    edges = shapely.union_all([*shores, *leads, frame.exterior])
    points, shore = shapely.get_coordinates(shores, return_index=True)
    step = np.diff(points, axis=0)[np.diff(shore) == 0]
    middle = points[:-1][np.diff(shore) == 0] + step / 2
    to_right = step[:, ::-1] * [1e-3, -1e-3]
    for face in shapely.get_parts(shapely.polygonize(shapely.get_parts(edges))):
        wet, dry = (
            shapely.contains_xy(face, *(middle + side).T).sum() for side in (to_right, -to_right)
        )
        if wet > 4 * dry and shapely.contains_xy(face, *streets.T).mean() < _MAX_ROAD_IN_SEA:
            yield face

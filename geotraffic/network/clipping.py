"""Cutting streets off at the edge of an area."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.network.draft import Draft
from geotraffic.network.schema import edited

_SAME_POINT = 1e-9


def clip(draft: Draft, area: shapely.Geometry) -> Draft:
    """The streets within a polygon in WGS 84, ending exactly on its edge."""
    shapely.prepare(area)
    draft = _with_vertices_on(draft, area)
    segments, vertices = draft.segments, draft.vertices
    middle = draft.point_along(np.arange(len(segments)), np.full(len(segments), 0.5))
    inside = shapely.intersects_xy(area, *middle.T)
    outer = np.concatenate([segments.start[~inside], segments.end[~inside]])
    left_out, backdrop = draft.left_out, draft.backdrop
    return replace(
        draft,
        vertices=edited(vertices, outer, at_boundary=True),
        segments=segments.take(inside),
        left_out=left_out.take(shapely.intersects(area, left_out.geometry)),
        backdrop=backdrop.take(shapely.intersects(area.envelope, backdrop.geometry)),
    )


def _with_vertices_on(draft: Draft, area: shapely.Geometry) -> Draft:
    lonlat, segments = draft.vertices.lonlat, draft.segments
    start, end = lonlat[segments.start], lonlat[segments.end]
    low, high = np.reshape(area.bounds, (2, 2))
    near = np.flatnonzero(
        ((np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)).all(axis=1)
        & (start != end).any(axis=1)
    )
    lines, edge = draft.segment_lines(lonlat, near), area.boundary
    shapely.prepare(edge)
    crosses = shapely.intersects(edge, lines)
    near, lines = near[crosses], lines[crosses]
    points, line = shapely.get_coordinates(shapely.intersection(lines, edge), return_index=True)
    fraction = shapely.line_locate_point(lines[line], shapely.points(points), normalized=True)
    within = (fraction > _SAME_POINT) & (fraction < 1 - _SAME_POINT)
    points, vertex = np.unique(points[within].round(9), axis=0, return_inverse=True)
    draft = replace(draft, vertices=draft.vertices.extended(points))
    return draft.with_vertices_in(near[line[within]], fraction[within], len(lonlat) + vertex)

"""Connecting lines that were drawn to meet but share no vertex."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.common.columns import Array, components, group_starts
from geotraffic.common.wording import counted
from geotraffic.network.draft import Control, Draft, Log
from geotraffic.network.schema import edited

SIGNAL_TO_JUNCTION_M = 35.0
SIGNAL_TO_STREET_M = 15.0
_SUSPECT_GAP_M = 10.0
_ALREADY_LINKED = 3.0
"""Points this many tolerances apart along the streets are left as they are."""


def snap_ends(draft: Draft, snap_m: float, log: Log) -> Draft:
    """Join each line's ends to the other lines within `snap_m`, at a vertex or between two."""
    end, segment = _near_misses(draft, snap_m)
    if not len(end):
        return draft
    segments, xy = draft.segments, draft.xy_m
    ends = np.column_stack([segments.start[segment], segments.end[segment]])
    gap_m = np.linalg.norm(xy[ends] - xy[end][:, None], axis=2)
    to_vertex = gap_m.min(axis=1) <= snap_m
    target = ends[np.arange(len(end)), gap_m.argmin(axis=1)]

    inner, host = end[~to_vertex], segment[~to_vertex]
    fraction = _fraction_along(draft, host, shapely.points(xy[inner]))
    order = np.lexsort([fraction, host])
    inner, host, fraction = inner[order], host[order], fraction[order]
    moved = draft.point_along(host, fraction)
    facing = (np.diff(host) == 0) & (
        np.hypot(*np.diff(draft.plane.to_m(moved), axis=0).T) <= snap_m
    )
    group = components(
        np.concatenate([end[to_vertex], inner[:-1][facing]]),
        np.concatenate([target[to_vertex], inner[1:][facing]]),
        len(xy),
    )
    vertices = edited(draft.vertices, inner, lonlat=moved)

    # A group lives on as its vertex with a control or an id, else as the one on a through line.
    weight = 8 * (vertices.control > 0) + 4 * vertices.has_id() + (draft.arms > 1)
    weight[inner] += 2
    best = np.lexsort([-weight, group])
    survivor = best[np.searchsorted(group[best], group)]
    cut = replace(draft, vertices=vertices).with_vertices_in(host, fraction, inner)
    log.notes.append(
        f"Joined {counted(len(np.unique(end)), 'line end')} to lines within {snap_m:g} m (snap_m)."
    )
    return cut.with_merged_vertices(survivor)


def _near_misses(draft: Draft, snap_m: float, dead_ends_only: bool = False) -> tuple[Array, Array]:
    """Pairs of a loose end and the nearest segment of each line that it should meet."""
    segments, ways, xy = draft.segments, draft.ways, draft.xy_m
    first = draft.run_starts()
    last = np.roll(first, -1)
    end, own = np.unique(
        np.concatenate([segments.start[first], segments.end[last]]), return_index=True
    )
    own_way = np.concatenate([segments.way[first], segments.way[last]])[own]
    loose = ~draft.vertices.has_id()[end] & ((draft.arms[end] == 1) | (not dead_ends_only))
    end, own_way = end[loose], own_way[loose]
    lines, points = draft.segment_lines(xy), shapely.points(xy[end])
    row, segment = shapely.STRtree(lines).query(points, "dwithin", snap_m)

    way, own_way, vertex = segments.way[segment], own_way[row], end[row]
    other_end = np.zeros(len(segment), bool)
    for tip in segments.start[segment], segments.end[segment]:
        other_end |= np.isin(tip, end) & (np.hypot(*(xy[tip] - xy[vertex]).T) <= snap_m)
    on_level = ways.level[way] == ways.level[own_way]
    motorway = (ways.highway[way] == "motorway") | (ways.highway[own_way] == "motorway")
    dangles = draft.arms[vertex] == 1
    wanted = np.where(dangles, on_level | other_end, on_level & (other_end | ~motorway))
    wanted &= (segments.start[segment] != vertex) & (segments.end[segment] != vertex)
    row, segment = row[wanted], segment[wanted]

    streets = _Streets(draft)
    found: dict[tuple[int, int], tuple[int, int]] = {}
    for at in np.argsort(shapely.distance(points[row], lines[segment]), kind="stable"):
        here, near = end[row[at]], segment[at]
        linked = streets.within(here, _ALREADY_LINKED * snap_m)
        if segments.start[near] not in linked and segments.end[near] not in linked:
            found.setdefault((here, segments.way[near]), (here, near))
    end, segment = np.array(list(found.values()), np.int64).reshape(-1, 2).T
    return end, segment


class _Streets:
    """Finds the vertices a short way along the streets from a given one."""

    def __init__(self, draft: Draft) -> None:
        one = np.concatenate([draft.segments.start, draft.segments.end])
        self.next = np.roll(one, len(one) // 2)[np.argsort(one, kind="stable")]
        self.first = group_starts(one, len(draft.vertices))
        self.xy = draft.xy_m
        self.known: dict[int, dict[int, float]] = {}

    def within(self, vertex: int, reach_m: float) -> dict[int, float]:
        if vertex not in self.known:
            along_m, queue = {vertex: 0.0}, [vertex]
            for here in queue:
                for there in self.next[self.first[here] : self.first[here + 1]]:
                    total_m = along_m[here] + np.hypot(*(self.xy[there] - self.xy[here]))
                    if total_m <= reach_m and there not in along_m:
                        along_m[there] = total_m
                        queue.append(there)
            self.known[vertex] = along_m
        return self.known[vertex]


def _fraction_along(draft: Draft, segment: Array, points_m: Array) -> Array:
    lines = draft.segment_lines(draft.xy_m, segment)
    return np.nan_to_num(shapely.line_locate_point(lines, points_m, normalized=True))


def _crossings(draft: Draft) -> tuple[Array, Array, Array]:
    """Pairs of segments that cross on one level without a junction, and the points, in metres."""
    segments, level = draft.segments, draft.ways.level
    lines = draft.segment_lines(draft.xy_m)
    one, other = shapely.STRtree(lines).query(lines)
    apart = (one < other) & (level[segments.way[one]] == level[segments.way[other]])
    for mine in segments.start, segments.end:
        apart &= (mine[one] != segments.start[other]) & (mine[one] != segments.end[other])
    one, other = one[apart], other[apart]
    points = shapely.intersection(lines[one], lines[other])
    cross = shapely.get_type_id(points) == shapely.GeometryType.POINT
    return one[cross], other[cross], points[cross]


def report_gaps(draft: Draft, snap_m: float, log: Log) -> None:
    """Say where lines drawn by hand may have been meant to meet, but were not joined."""
    if count := len(_crossings(draft)[0]):
        log.warnings.append(
            f"Lines cross without a shared vertex at {counted(count, 'place')}, taken to be "
            "bridges or tunnels. If they are junctions, set join_crossings = true."
        )
    ends = np.unique(_near_misses(draft, _SUSPECT_GAP_M, dead_ends_only=True)[0])
    if len(ends) and snap_m < _SUSPECT_GAP_M:
        lon, lat = draft.vertices.lonlat[ends[0]]
        log.warnings.append(
            f"Found {counted(len(ends), 'dead end')} within {_SUSPECT_GAP_M:g} m of another line, "
            f"for example at {lon:.6f}, {lat:.6f}. If they should connect, raise snap_m."
        )


def join_crossings(draft: Draft, log: Log) -> Draft:
    """Make a junction wherever two lines cross on one level."""
    one, other, points = _crossings(draft)
    segment = np.concatenate([one, other])
    fraction = _fraction_along(draft, segment, np.tile(points, 2))
    lonlat = draft.point_along(one, fraction[: len(one)])
    lonlat, new = np.unique(lonlat.round(8), axis=0, return_inverse=True)
    vertex = np.tile(len(draft.vertices) + new, 2)
    grown = replace(draft, vertices=draft.vertices.extended(lonlat))

    # A crossing on a vertex of either line makes that vertex the junction.
    step = draft.segments.take(segment)
    length_m = np.hypot(*(draft.xy_m[step.end] - draft.xy_m[step.start]).T)
    on_vertex = np.minimum(fraction, 1 - fraction) * length_m < 0.01
    nearest = np.where(fraction < 0.5, step.start, step.end)
    same = components(vertex[on_vertex], nearest[on_vertex], len(grown.vertices))
    log.notes.append(f"Made junctions at {counted(len(lonlat), 'crossing')} of lines.")
    return grown.with_vertices_in(segment, fraction, vertex).with_merged_vertices(same)


def add_signals(draft: Draft, lonlat: Array, log: Log) -> Draft:
    """Put a signal on the junction nearest to each point, or else across the nearest street."""
    points = shapely.points(draft.plane.to_m(lonlat))
    junction = np.flatnonzero(draft.arms > 2)
    matched, nearest = shapely.STRtree(shapely.points(draft.xy_m[junction])).query_nearest(
        points, max_distance=SIGNAL_TO_JUNCTION_M, all_matches=False
    )
    rest = np.delete(points, matched)
    lines = draft.segment_lines(draft.xy_m)
    mid_block, segment = shapely.STRtree(lines).query_nearest(
        rest, max_distance=SIGNAL_TO_STREET_M, all_matches=False
    )
    fraction = _fraction_along(draft, segment, rest[mid_block])
    vertices = draft.vertices.extended(draft.point_along(segment, fraction))
    vertex = len(draft.vertices) + np.arange(len(segment))
    step = draft.segments.take(segment)
    on_end = np.minimum(fraction, 1 - fraction) * step.length_m < 2.0
    vertex[on_end] = np.where(fraction < 0.5, step.start, step.end)[on_end]
    vertices = edited(vertices, np.concatenate([junction[nearest], vertex]), control=Control.SIGNAL)

    log.notes.append(
        f"Of {counted(len(points), 'signal point')}, {len(matched):,} stand at junctions and "
        f"{len(mid_block):,} between them."
    )
    if lost := len(rest) - len(mid_block):
        log.remark(
            f"Left out {counted(lost, 'signal point')} more than {SIGNAL_TO_STREET_M:g} m from "
            "any road."
        )
    # Both directions of a street that is drawn twice stop at the signal.
    added = np.flatnonzero(~on_end)
    on_street = shapely.points(draft.plane.to_m(vertices.lonlat[vertex[added]]))
    row, segment = shapely.STRtree(lines).query(on_street, "dwithin", 0.01)
    fraction = _fraction_along(draft, segment, on_street[row])
    return replace(draft, vertices=vertices).with_vertices_in(segment, fraction, vertex[added[row]])

"""Changes to only a stretch of a street, centred on a point."""

from collections.abc import Iterator

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.network.editing import PART_MARK, Editor
from geotraffic.network.streets import onward_turns
from geotraffic.scenario.schema import Change
from geotraffic.scenario.selection import Finder

_LEAST_REST_M = 2.5
"""A road is not cut this near to its end."""


def _covered(finder: Finder, entry: Change) -> Iterator[tuple[int, float, float]]:
    """Each road of the stretch, and the metres along it at which the stretch begins and ends.

    A length that is given goes on along the street, through junctions.
    """
    assert entry.road and entry.road.near and entry.stretch_m
    network, selected = finder.network, finder.roads(entry.road)
    roads, lines_m = network.roads, finder.carriageways.tree.geometries
    point_m, onward = network.plane.project(shapely.Point(entry.road.near)), onward_turns(network)
    if not entry.length_m:
        onward &= selected[network.turns.from_road] & selected[network.turns.to_road]
    origin, target = (side[onward].tolist() for side in network.turns.table().values())
    ahead, behind = dict(zip(origin, target, strict=True)), dict(zip(target, origin, strict=True))
    rows = np.flatnonzero(selected)
    rows = rows[np.argsort(shapely.distance(lines_m[rows], point_m), kind="stable")]
    nearest = {roads.road_id[row].rstrip(PART_MARK): row for row in rows[::-1].tolist()}
    for middle in nearest.values():
        at_m = lines_m[middle].project(point_m, normalized=True) * roads.length_m[middle]
        from_m, to_m = at_m - entry.stretch_m / 2, at_m + entry.stretch_m / 2
        yield middle, from_m, to_m
        road, start_m = middle, 0.0
        while (start_m := start_m + roads.length_m[road]) < to_m and road in ahead:
            road = ahead.pop(road)
            yield road, from_m - start_m, to_m - start_m
        road, start_m = middle, 0.0
        while start_m > from_m and road in behind:
            road = behind.pop(road)
            start_m -= roads.length_m[road]
            yield road, from_m - start_m, to_m - start_m


def _next_cut(finder: Finder, entry: Change) -> tuple[int, shapely.Point] | None:
    network = finder.network
    for road, *ends_m in _covered(finder, entry):
        for end_m in ends_m:
            if _LEAST_REST_M < end_m < network.roads.length_m[road] - _LEAST_REST_M:
                line_m = finder.carriageways.tree.geometries[road]
                point_m = line_m.interpolate(end_m / network.roads.length_m[road], normalized=True)
                return road, shapely.Point(
                    network.plane.to_lonlat(shapely.get_coordinates(point_m))[0]
                )
    return None


def cut_stretch(editor: Editor, entry: Change) -> None:
    """Put a junction at each end of a change's stretch, in each direction."""
    while cut := _next_cut(Finder(editor.network, []), entry):
        editor.split(*cut)


def stretch_roads(finder: Finder, entry: Change) -> Array:
    """The rows of the roads of a stretch that has been cut: those that lie mostly within it."""
    length_m = finder.network.roads.length_m
    rows = [
        road
        for road, from_m, to_m in _covered(finder, entry)
        if from_m <= length_m[road] / 2 <= to_m or 0 <= (from_m + to_m) / 2 <= length_m[road]
    ]
    return np.unique(np.array(rows, np.int64))

"""Divided streets, whose two directions are drawn as one-way roads side by side."""

from functools import cached_property

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.network.geometry import headings_along_deg, turn_deg
from geotraffic.network.model import Network

APART_M = 60.0
"""The carriageways of one street lie no further apart."""
_OPPOSED_DEG = 150.0


def headings_at_deg(lines_m: Array, points_m: Array | shapely.Point) -> Array:
    """The heading of each line where it passes nearest to a point."""
    return headings_along_deg(lines_m, shapely.line_locate_point(lines_m, points_m), reach_m=5.0)


class Carriageways:
    """Finds the other direction of a street, whether it is divided or not."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the roads' lines on the network's plane."""
        return shapely.STRtree(self._network.plane.project(self._network.roads.geometry))

    def _facing(self, rows: Array, points_m: Array) -> tuple[Array, Array]:
        """Each place among some roads' points, with each one-way road that faces it there."""
        roads, lines_m = self._network.roads, self.tree.geometries
        place, other = self.tree.query(points_m, "dwithin", APART_M)
        own, single = rows[place], (roads.opposite < 0) & ~roads.roundabout
        alike = single[own] & single[other] & (roads.name[own] == roads.name[other])
        alike &= roads.highway[own] == roads.highway[other]
        place, other = place[alike], other[alike]
        headings = (headings_at_deg(lines_m[r], points_m[place]) for r in (rows[place], other))
        opposed = np.abs(turn_deg(*headings)) > _OPPOSED_DEG
        return place[opposed], other[opposed]

    def other_at(self, road: int, point_m: shapely.Point | None = None) -> int:
        """The road that runs the other way, beside a point or the road's middle; or -1."""
        if (opposite := int(self._network.roads.opposite[road])) >= 0:
            return opposite
        line_m = self.tree.geometries[road]
        point_m = line_m.interpolate(
            line_m.length / 2 if point_m is None else line_m.project(point_m)
        )
        _, others = self._facing(np.array([road]), np.array([point_m]))
        if not len(others):
            return -1
        others = np.sort(others)
        return int(others[shapely.distance(self.tree.geometries[others], point_m).argmin()])

    def others(self, rows: Array) -> Array:
        """All roads that run the other way beside some roads, for most of their own length."""
        opposite = self._network.roads.opposite
        single = np.flatnonzero(opposite < 0)
        lines_m = self.tree.geometries
        middles = shapely.line_interpolate_point(lines_m[single], 0.5, normalized=True)
        place, other = self._facing(single, middles)
        at = shapely.line_locate_point(lines_m[other], middles[place], normalized=True)
        beside = single[place[np.isin(other, rows) & (at > 0) & (at < 1)]]
        return np.union1d(beside, opposite[rows][opposite[rows] >= 0])

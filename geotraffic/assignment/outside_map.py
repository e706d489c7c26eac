"""What drivers can do beyond the map's edge: come in by another entrance, or go round it all.

Nothing is known of the roads there. They are taken to be as quick as the map's own, and the nearest
through road to run `OUTER_ROAD_M` outside its outline.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from geotraffic.assignment.routes import Pairs
from geotraffic.common.columns import Array, expand, sum_by
from geotraffic.network.entrances import entrances
from geotraffic.network.geometry import CIRCUITY
from geotraffic.network.model import Network, junction_xy_m, outline_m
from geotraffic.network.road_classes import ranks

OUTER_ROAD_M = 500.0
_OTHER_ENTRANCES, _LESSER_RANKS = 8, 3
"""A trip may take one of the nearest so many, of roads at most so many classes below its own."""


class Outside:
    """The ends of some pairs that lie beyond the map. Sides are 0 for origins, 1 for the others."""

    def __init__(self, network: Network, pairs: Pairs) -> None:
        self._network, self._pairs, self._xy_m = network, pairs, junction_xy_m(network)
        self._gates, self._ends = entrances(network), (pairs.origin, pairs.destination)
        self._rank, sizes = ranks(network.roads.highway), np.diff(pairs.first_road)
        beyond = []
        for gates, end in zip(self._gates, self._ends, strict=True):
            gate_count = sum_by(expand(sizes)[0], gates[pairs.road], len(sizes))
            only_gates = (gate_count == sizes) & (sizes > 0)
            beyond.append(only_gates[end])
        self.beyond = np.array(beyond)
        """Shaped (sides, pairs): whether all roads of that end are entrances, or exits."""
        self.through = self.beyond[0] & self.beyond[1]

    def _road(self, ends: Array) -> Array:
        return self._pairs.road[self._pairs.first_road[ends]]

    def _gate_m(self, side: int, roads: Array) -> Array:
        return self._xy_m[(self._network.roads.start, self._network.roads.end)[side][roads]]

    @cached_property
    def _outline(self) -> shapely.Geometry:
        return outline_m(self._network).buffer(1.0).exterior

    def way_round_m(self, rows: Array) -> tuple[Array, Array]:
        """For pairs with both ends outside: the way round the map, and that straight across."""
        ends_m = [self._gate_m(side, self._road(self._ends[side][rows])) for side in (0, 1)]
        at_m = [shapely.line_locate_point(self._outline, shapely.points(xy_m)) for xy_m in ends_m]
        arc_m, across_m = np.abs(at_m[0] - at_m[1]), np.hypot(*(ends_m[0] - ends_m[1]).T)
        arc_m = np.maximum(np.minimum(arc_m, self._outline.length - arc_m), across_m)
        return CIRCUITY * arc_m + 2 * OUTER_ROAD_M, CIRCUITY * across_m

    def _other_entrances(self, side: int, road: int) -> tuple[Array, Array]:
        """The entrances or exits nearest to `road`, and the metres to each outside the map."""
        rank, gates = self._rank, np.flatnonzero(self._gates[side])
        gates = gates[rank[gates] >= rank[road] - _LESSER_RANKS]
        apart_m = np.hypot(*(self._gate_m(side, gates) - self._gate_m(side, np.array(road))).T)
        order = np.argsort(apart_m, kind="stable")[: _OTHER_ENTRANCES + 1]
        return gates[order], CIRCUITY * apart_m[order] + OUTER_ROAD_M

    def with_other_entrances(self, handicap_s: Array, speed_m_s: float) -> Pairs:
        """The pairs, which may drive outside to another entrance or exit.

        That takes a pair at least its handicap longer than the distance says, if it is finite.
        """
        pairs = self._pairs
        for side, name in enumerate(("origin", "destination")):
            rows, end = self.beyond[side] & np.isfinite(handicap_s), self._ends[side].copy()
            # Each end needs a search, so all its pairs with a handicap share the largest.
            kinds, kind = np.unique(2 * end[rows] + (handicap_s[rows] > 0), return_inverse=True)
            longer_s, options = np.zeros(len(kinds)), []
            np.maximum.at(longer_s, kind, handicap_s[rows])
            for road, more_s in zip(self._road(kinds // 2).tolist(), longer_s, strict=True):
                gates, way_m = self._other_entrances(side, road)
                options.append((gates, way_m / speed_m_s + more_s, way_m / speed_m_s + more_s))
            pairs, wider = pairs.with_wider_ends(kinds // 2, options)
            end[rows] = wider[kind]
            pairs = replace(pairs, **{name: end})
        return pairs

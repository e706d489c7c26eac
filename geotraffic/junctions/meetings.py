"""Which turns cross or merge at a junction, and which of its roads is the main one."""

import numpy as np

from geotraffic.common.columns import Array, components, expand, group_starts, max_by, sum_by
from geotraffic.network.centroid_connectors import unopposed
from geotraffic.network.connectivity import compound_sites
from geotraffic.network.geometry import HEADING_REACH_M, turn_deg
from geotraffic.network.model import Network
from geotraffic.network.road_classes import FREEWAY_RANK, is_link, ranks
from geotraffic.network.turn_angles import (
    TURNING_DEG,
    U_TURN_DEG,
    arm_headings_deg,
    far_side_deg,
    outward_deg,
)

_FAST_KMH, _STUB_M = 80.0, 60.0
_OPPOSITE_DEG, _MERGING_DEG, _LANE_OFFSET_DEG = 135.0, 45.0, 0.5
_ALIKE = 0.4
"""Roads whose priorities differ by less have the same class and the same signs."""
_SIGN, _RAMP, _STUB, _STRAIGHT_ON, _LANE = -20, -0.5, -0.2, 0.1, 0.02
"""What each adds to a road's priority, in which one class is 1. Their order is assumed."""


def _pairs(site: Array, origin: Array, real: Array) -> tuple[Array, Array]:
    """Every ordered pair of `real` turns at one site that come from different roads."""
    order, first = np.argsort(site, kind="stable"), group_starts(site, 0)
    turn, other = expand(np.diff(first)[site])
    rival = order[first[site[turn]] + other]
    different = (origin[turn] != origin[rival]) & real[turn] & real[rival]
    return turn[different], rival[different]


def _places_deg(network: Network, node_site: Array) -> tuple[Array, Array]:
    """Where each road leaves its junction and where it enters one, seen from the middle."""
    roads, (leaving_deg, arriving_deg) = network.roads, network.bearings_deg
    leaves_deg, enters_deg = leaving_deg.copy(), arriving_deg + 180
    compound = np.bincount(node_site)[node_site] > 1
    for place_deg, node, sign in (leaves_deg, roads.start, 1), (enters_deg, roads.end, -1):
        rows = np.flatnonzero(compound[node])
        place_deg[rows] = outward_deg(network, rows, sign * HEADING_REACH_M)
    side_deg = _LANE_OFFSET_DEG if network.driving_side == "right" else -_LANE_OFFSET_DEG
    return leaves_deg + side_deg, enters_deg - side_deg


class Meetings:
    """Every pair of whole turns at a junction, and what the first of each is to the second.

    `own` and `other` are the roads that the two leave. `far` marks the turns across the oncoming
    traffic, and `near` those to the kerb's side. Where the main road bends, the sides are those of
    a driver who follows it.
    """

    def __init__(self, network: Network) -> None:
        self.network, roads, turns = network, network.roads, network.whole_turns
        node_site, self.real = compound_sites(network), ~unopposed(network)
        self.site = node_site[roads.end]
        """Per road: the junction that it leads to."""
        self.turn, self.rival = turn, rival = _pairs(
            self.site[turns.from_road], turns.from_road, self.real
        )
        self.own, self.other = turns.from_road[turn], turns.from_road[rival]
        self.bend_deg, arriving_deg = far_side_deg(network), arm_headings_deg(network)[1]
        self.far, self.near = self.bend_deg > TURNING_DEG, self.bend_deg < -TURNING_DEG
        self.side = 1 if network.driving_side == "right" else -1
        # Positive where the other comes from the side that a car meets first when it crosses.
        self.between_deg = self.side * turn_deg(arriving_deg[self.own], arriving_deg[self.other])
        self.opposite = np.abs(self.between_deg) > _OPPOSITE_DEG
        self.merges = turns.to_road[turn] == turns.to_road[rival]
        self.crosses = ~self.merges & self._cross(*_places_deg(network, node_site))
        self.stated, self.yields = self._stated()
        self.rank = ranks(roads.highway)
        self.goes_straight = self.of_roads(turns.from_road[~self.far & ~self.near])
        self.priority = self._priority()
        self._follow_bends()

    def _cross(self, leaves_deg: Array, enters_deg: Array) -> Array:
        """Whether two turns' paths cross: their ends alternate around the junction."""
        turns = self.network.whole_turns
        ends_deg = enters_deg[turns.from_road], leaves_deg[turns.to_road]
        start_deg = ends_deg[0][self.turn]
        span_deg = (ends_deg[1][self.turn] - start_deg) % 360
        within = [(end_deg[self.rival] - start_deg) % 360 < span_deg for end_deg in ends_deg]
        return within[0] != within[1]

    def _stated(self) -> tuple[Array, Array]:
        """Masks of the pairs whose right of way the data states, and of those that it makes wait.

        That holds at a junction with no new turn, whose signal was neither added nor removed.
        """
        network, given, row = self.network, self.network.given_controls, self.network.given_turns
        node = network.roads.end[network.whole_turns.from_road]
        had_signal = np.append(given.turns.signal, -1)[row] >= 0
        changed = (row < 0) | (had_signal != (network.junctions.signal[node] >= 0))
        stated = ~np.isin(node, node[changed])[self.turn]
        count, waits = len(given.turns), given.yields
        wanted = row[self.turn] * count + row[self.rival]
        return stated, stated & np.isin(wanted, waits.turn * count + waits.rival)

    def of_roads(self, rows: Array) -> Array:
        """A mask of some roads."""
        return np.bincount(rows, minlength=len(self.network.roads)) > 0

    def of_turns(self, pairs: Array) -> Array:
        """A mask of the turns that come first in some pairs."""
        return np.bincount(self.turn[pairs], minlength=len(self.bend_deg)) > 0

    def highest(self, value: Array, pairs: Array) -> Array:
        """For each road, the highest value of the others that some pairs set against it."""
        return max_by(self.own[pairs], value[self.other[pairs]], len(value), -np.inf)

    def _priority(self) -> Array:
        """Signs decide; then the class; then, as a guess, which road goes on and which is wider."""
        roads, turns = self.network.roads, self.network.whole_turns
        own, other = self.own, self.other
        grade = self.rank + _RAMP * is_link(roads.highway)
        linking = (~self.far & ~self.near) | (self.network.links.before[turns.to_road] >= 0)
        linking &= self.real & (grade[turns.from_road] == grade[turns.to_road])
        line = components(turns.from_road[linking], turns.to_road[linking], len(roads))
        stub = sum_by(line, roads.length_m, len(roads))[line] < _STUB_M
        priority = (
            grade + _SIGN * roads.gives_way + _STRAIGHT_ON * self.goes_straight + _STUB * stub
        )
        priority += _LANE * np.clip(np.ceil(roads.lanes), 1, 4)
        # The two directions of one road are equals, unless the main road bends away between them.
        alike = self.opposite & (roads.gives_way[own] == roads.gives_way[other])
        facing = self.highest(priority, alike)
        third = ~self.opposite & (priority[other] > priority[own] + _ALIKE)
        bends_away = self.of_roads(own[third & (priority[other] < facing[own] + _ALIKE)])
        return np.where(bends_away, priority, np.maximum(priority, facing))

    def _follow_bends(self) -> None:
        """Where just two approaches stand above the others, the main road runs between them."""
        roads, turns = self.network.roads, self.network.whole_turns
        top = np.maximum(self.highest(self.priority, self.real[self.turn]), self.priority)
        arms = self.of_roads(self.own) & (self.network.junctions.signal[roads.end] < 0)
        main, count = arms & (self.priority > top - _ALIKE), len(self.network.junctions)
        mains, others = (sum_by(self.site, each, count)[self.site] for each in (main, arms & ~main))
        main &= (mains == 2) & (others > 0) & (roads.opposite >= 0)
        main &= ~self.network.junctions.mini_roundabout[roads.end]
        bends = main[self.own] & main[self.other] & (np.abs(self.between_deg) > _MERGING_DEG)
        bends &= ~self.opposite
        following = self.turn[bends & (turns.to_road[self.turn] == roads.opposite[self.other])]
        ahead_deg = np.full(len(roads), np.nan)
        ahead_deg[turns.from_road[following]] = self.bend_deg[following]
        off_deg = self.bend_deg - ahead_deg[turns.from_road]
        self.far = np.where(np.isnan(off_deg), self.far, off_deg > 0)
        self.near = np.where(np.isnan(off_deg), self.near, off_deg < 0)
        self.opposite = self.opposite | bends
        self.priority = np.where(self.of_roads(self.own[bends]), top, self.priority)

    def passes_entry(self) -> Array:
        """Whether the rival drives past the turn's own arm on its way round a mini-roundabout."""
        leaving_deg, arriving_deg = self.network.bearings_deg
        start_deg = arriving_deg[self.other] + 180
        exit_deg = leaving_deg[self.network.whole_turns.to_road[self.rival]]
        round_deg = self.side * (start_deg - exit_deg) % 360
        round_deg = np.where(self.bend_deg[self.rival] == 180, 360, round_deg)
        return self.between_deg % 360 < round_deg - 10

    def waits_to_merge(self) -> Array:
        """A mask of the pairs that need a gap to merge: no ramp onto a fast road, no lane gain."""
        roads, turns = self.network.roads, self.network.whole_turns
        own, other, target = self.own, self.other, turns.to_road[self.turn]
        shallow = np.abs(self.between_deg) < _MERGING_DEG
        fast = (roads.speed_limit_kmh >= _FAST_KMH) | (roads.highway == "motorway")
        usual = ~roads.inside_junction[turns.from_road] & (self.bend_deg <= U_TURN_DEG)
        lanes_in = sum_by(turns.to_road, roads.lanes[turns.from_road] * usual, len(roads))
        equals = roads.highway[own] == roads.highway[other]
        zips = shallow & ((self.rank[target] >= FREEWAY_RANK) | equals)
        gains = (roads.lanes[target] >= lanes_in[target]) & usual[self.turn] & usual[self.rival]
        free = (zips | gains) & ~roads.gives_way[own]
        return self.merges & ~free & ~(shallow & fast[target] & ~roads.stop_sign[own])

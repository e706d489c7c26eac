"""Which turns cross or merge at a junction, which of them gives way, and by what gaps.

The gaps, the headways and the weights of the rivals are the Highway Capacity Manual's, for cars.
"""

import numpy as np

from geotraffic.common.columns import Array, components, expand, group_starts, sum_by
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.control import RightOfWay, Rivals
from geotraffic.network.centroid_connectors import of_connectors
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network
from geotraffic.network.road_classes import CONNECTOR, FREEWAY_RANK, is_link, ranks
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg

# The critical gap and the follow-up time in seconds, against a road of one lane each way and more.
_OFF_MAIN_ROAD = (4.1, 2.2), (4.1, 2.2)
_JOINING = (6.2, 3.3), (6.9, 3.3)
_STRAIGHT_ACROSS = (6.5, 4.0), (6.5, 4.0)
_TURNING_ACROSS = (7.1, 3.5), (7.5, 3.5)
_SHORTER_AT_T_S = 0.7
_ON_GREEN = 4.5, 2.5
_RING_ENTRY = np.array([[(1380, 1.02e-3), (1420, 0.85e-3)], [(1420, 0.91e-3), (1385, 0.885e-3)]])
"""A and B of a lane's capacity A·exp(−B·q) in veh/h, by the entry's lanes and the ring's."""
_FAR_HEADWAY_S, _NEAR_HEADWAY_S, _WIDE_HEADWAY_S = 0.2, -0.6, 1.0
"""What a turn, and a junction with several lanes, add to the headway where drivers go in turn."""
_MOVE_UP_S, _STOP_S = 2.0, 5.0
_FAST_KMH, _STUB_M = 80.0, 60.0
_OPPOSITE_DEG, _MERGING_DEG, _LANE_OFFSET_DEG = 135.0, 45.0, 0.5


def _pairs(network: Network) -> tuple[Array, Array]:
    """Every ordered pair of turns at one junction that come from different real roads."""
    origin = network.turns.from_road
    junction = network.roads.end[origin]
    order = np.argsort(junction, kind="stable")
    first = group_starts(junction, len(network.junctions))
    turn, other = expand(np.diff(first)[junction])
    rival = order[first[junction[turn]] + other]
    real = ~of_connectors(network)
    different = (origin[turn] != origin[rival]) & real[turn] & real[rival]
    return turn[different], rival[different]


def _cross(network: Network, turn: Array, rival: Array) -> Array:
    """Whether two turns' paths cross: their ends alternate around the junction."""
    leaving_deg, arriving_deg = network.bearings_deg
    side_deg = _LANE_OFFSET_DEG if network.driving_side == "right" else -_LANE_OFFSET_DEG
    enters_deg = arriving_deg[network.turns.from_road] + 180 - side_deg
    leaves_deg = leaving_deg[network.turns.to_road] + side_deg
    span_deg = (leaves_deg[turn] - enters_deg[turn]) % 360
    within = [(end[rival] - enters_deg[turn]) % 360 < span_deg for end in (enters_deg, leaves_deg)]
    return within[0] != within[1]


class Meetings:
    """Every pair of turns at a junction, and what the first of each is to the second."""

    def __init__(self, network: Network) -> None:
        self.network, roads, turns = network, network.roads, network.turns
        self.turn, self.rival = turn, rival = _pairs(network)
        self.own, self.other = turns.from_road[turn], turns.from_road[rival]
        self.bend_deg, arriving_deg = far_side_deg(network), network.bearings_deg[1]
        self.far, self.near = self.bend_deg > TURNING_DEG, self.bend_deg < -TURNING_DEG
        self.side = 1 if network.driving_side == "right" else -1
        # Positive where the other comes from the side that a car meets first when it crosses.
        self.between_deg = self.side * turn_deg(arriving_deg[self.own], arriving_deg[self.other])
        self.opposite = np.abs(self.between_deg) > _OPPOSITE_DEG
        self.merges = turns.to_road[turn] == turns.to_road[rival]
        self.crosses = ~self.merges & _cross(network, turn, rival)
        self.rank = ranks(roads.highway)
        self.goes_straight = self.of_roads(turns.from_road[~self.far & ~self.near])
        self.standing = self._standing()

    def of_roads(self, rows: Array) -> Array:
        """A mask of some roads."""
        return np.bincount(rows, minlength=len(self.network.roads)) > 0

    def of_turns(self, pairs: Array) -> Array:
        """A mask of the turns that come first in some pairs."""
        return np.bincount(self.turn[pairs], minlength=len(self.bend_deg)) > 0

    def highest(self, value: Array, pairs: Array) -> Array:
        """For each road, the highest value of the others that some pairs set against it."""
        highest = np.full(len(value), -np.inf)
        np.maximum.at(highest, self.own[pairs], value[self.other[pairs]])
        return highest

    def _standing(self) -> Array:
        """Signs decide; then the class; then, as a guess, which road goes on and which is wider."""
        roads, turns, own, other = self.network.roads, self.network.turns, self.own, self.other
        grade = self.rank - 0.5 * is_link(roads.highway)
        linking = ~self.far & ~self.near & (grade[turns.from_road] == grade[turns.to_road])
        line = components(turns.from_road[linking], turns.to_road[linking], len(roads))
        stub = sum_by(line, roads.length_m, len(roads))[line] < _STUB_M
        standing = grade - 20 * roads.gives_way + 0.1 * self.goes_straight - 0.2 * stub
        standing += 0.02 * np.clip(np.ceil(roads.lanes), 1, 4)
        # The two directions of one road are equals, unless the main road bends away between them.
        alike = self.opposite & (roads.gives_way[own] == roads.gives_way[other])
        facing = self.highest(standing, alike)
        third = ~self.opposite & (standing[other] > standing[own] + 0.4)
        bends_away = self.of_roads(own[third & (standing[other] < facing[own] + 0.4)])
        return np.where(bends_away, standing, np.maximum(standing, facing))

    def passes_entry(self) -> Array:
        """Whether the rival drives past the turn's own arm on its way round a mini-roundabout."""
        leaving_deg, arriving_deg = self.network.bearings_deg
        start_deg = arriving_deg[self.other] + 180
        exit_deg = leaving_deg[self.network.turns.to_road[self.rival]]
        round_deg = self.side * (start_deg - exit_deg) % 360
        round_deg = np.where(self.bend_deg[self.rival] == 180, 360, round_deg)
        return self.between_deg % 360 < round_deg - 10

    def waits_to_merge(self) -> Array:
        """Ramps merge into fast roads without a gap, as does traffic that gains a lane."""
        roads, turns, own, other = self.network.roads, self.network.turns, self.own, self.other
        target = turns.to_road[self.turn]
        shallow = np.abs(self.between_deg) < _MERGING_DEG
        fast = (roads.speed_limit_kmh >= _FAST_KMH) | (roads.highway == "motorway")
        lanes_in = sum_by(turns.to_road, roads.lanes[turns.from_road], len(roads))
        equals = roads.highway[own] == roads.highway[other]
        zips = shallow & ((self.rank[target] >= FREEWAY_RANK) | equals)
        free = (zips | (roads.lanes[target] >= lanes_in[target])) & ~roads.gives_way[own]
        return self.merges & ~free & ~(shallow & fast[target] & ~roads.stop_sign[own])


def _by_gaps(meetings: Meetings, at_sign: Array) -> tuple[Array, Array, Array, Array]:
    """For turns `at_sign`: each pair's weight (or 0) and role; each turn's gap and follow-up."""
    m, roads, origin = meetings, meetings.network.roads, meetings.network.turns.from_road
    turn, rival, own, other = m.turn, m.rival, m.own, m.other
    conflict = at_sign[turn] & (m.crosses | m.waits_to_merge())
    above = at_sign[turn] & (m.standing[own] < m.standing[other])
    oncoming = (m.standing[own] == m.standing[other]) & m.opposite & m.far[turn] & ~m.far[rival]
    minor = m.of_turns(conflict & above) | roads.gives_way[origin]
    crossing = m.of_turns(conflict & above & m.crosses)

    # A merging car needs a gap in the nearest lane only, and must guess who will turn off.
    weight = np.where(m.merges, 1 / np.maximum(roads.lanes[other], 1), 1.0)
    weight = np.select([~minor[turn], oncoming, m.far[rival] & crossing[turn]], [1, 0.5, 2], weight)
    weight *= conflict & (above | oncoming)
    turns_off = above & m.near[rival] & ~m.merges & ~m.crosses & m.of_turns(weight > 0)[turn]
    weight[turns_off & ((m.between_deg > 0) | crossing[turn])] = 0.5

    last = m.of_turns(minor[turn] & oncoming & m.crosses)[turn] & ~m.near[rival]
    queues = m.of_turns(weight > 0)[rival] & ~turns_off
    role = np.select([queues & last, queues], [kinds.QUEUES_JOINTLY, kinds.QUEUES], kinds.PASSES)
    wide = m.of_turns(conflict & above & (roads.lanes[other] >= 2)).astype(int)
    times_s = np.array([_OFF_MAIN_ROAD, _JOINING, _STRAIGHT_ACROSS, _TURNING_ACROSS])
    gap_s, follow_up_s = times_s[np.select([~minor, ~crossing, ~m.far], [0, 1, 2], 3), wide].T
    gap_s = gap_s - _SHORTER_AT_T_S * (crossing & m.far & ~m.goes_straight[origin])
    return weight, role, gap_s, follow_up_s


def _in_turn(meetings: Meetings, at_sign: Array) -> Array:
    """A mask of the roads whose drivers go in turn: at an all-way stop, or where equals cross."""
    m, roads, count = meetings, meetings.network.roads, len(meetings.network.junctions)
    approaches = sum_by(roads.end, roads.highway != CONNECTOR, count)
    all_way = (sum_by(roads.end, roads.stop_sign, count) == approaches) & (approaches > 1)
    top = m.standing >= m.highest(m.standing, at_sign[m.turn])
    tied = at_sign[m.turn] & m.crosses & ~m.opposite & top[m.own] & top[m.other]
    return all_way[roads.end] | (top & np.isin(roads.end, roads.end[m.own[tied]]))


def right_of_way(network: Network) -> RightOfWay:
    """Who gives way at every junction, whatever its control."""
    m, roads, junctions = Meetings(network), network.roads, network.junctions
    origin, target = network.turns.from_road, network.turns.to_road
    turn, rival, own, other = m.turn, m.rival, m.own, m.other
    signalled = junctions.signal[roads.end[origin]] >= 0
    mini = junctions.mini_roundabout[roads.end[origin]] & ~signalled
    on_ring = roads.roundabout & ~roads.gives_way
    circles = on_ring[other] & roads.roundabout[target[rival]] & ~roads.roundabout[own]
    into_ring = (m.of_turns(circles) & ~signalled) | mini
    at_sign = ~signalled & ~into_ring & ~on_ring[origin]
    in_turn = _in_turn(m, at_sign)[origin] & at_sign
    weight, role, gap_s, follow_up_s = _by_gaps(m, at_sign & ~in_turn)
    by_gaps = m.of_turns(weight > 0) | (at_sign & ~in_turn & roads.stop_sign[origin])

    weight += into_ring[turn] & np.where(mini[turn], m.passes_entry(), circles)
    wide_ring = m.of_turns(into_ring[turn] & (weight > 0) & (roads.lanes[other] >= 1.5))
    most_veh_h, per_veh_h = _RING_ENTRY[1 * (roads.lanes[origin] >= 1.5), 1 * wide_ring].T
    follow_up_s = np.where(into_ring, 3600 / most_veh_h, follow_up_s)
    gap_s = np.where(into_ring, 3600 * per_veh_h + follow_up_s / 2, gap_s)

    waiting = in_turn[turn] & in_turn[rival]
    weight += waiting
    side = np.where(m.between_deg > 0, kinds.FROM_LEFT, kinds.FROM_RIGHT)
    role = np.where(waiting, np.where(m.opposite, kinds.OPPOSITE, side), role)
    wide = m.of_turns(waiting & (np.maximum(roads.lanes[own], roads.lanes[other]) >= 1.5))
    added_s = _FAR_HEADWAY_S * m.far + _NEAR_HEADWAY_S * m.near + _WIDE_HEADWAY_S * wide
    follow_up_s = np.where(in_turn, added_s, follow_up_s)

    # Where a signal spans a divided road, a turn meets the oncoming traffic on a link inside it.
    inner = roads.inside_signal[origin]
    meets = signalled[turn] & ~inner[rival] & ~m.far[rival]
    oncoming = m.opposite & m.far[turn] & (m.crosses | m.waits_to_merge())
    meets &= np.where(inner[turn], m.crosses, oncoming)
    weight += meets
    on_green = m.of_turns(meets)
    gap_s[on_green], follow_up_s[on_green] = _ON_GREEN

    into_ring &= ~of_connectors(network)
    kind = np.select(
        [by_gaps, into_ring, in_turn, on_green & inner, on_green],
        [kinds.BY_GAPS, kinds.INTO_RING, kinds.IN_TURN, kinds.WITHIN_SIGNAL, kinds.PERMITTED],
        kinds.FREE,
    )
    stops = (by_gaps | in_turn) & roads.stop_sign[origin]
    stops |= by_gaps & (follow_up_s == _OFF_MAIN_ROAD[0][1])
    return RightOfWay(
        kind=kind,
        critical_gap_s=gap_s,
        follow_up_s=follow_up_s,
        stopping_s=_STOP_S * stops - _MOVE_UP_S * in_turn,
        slowing_s=_STOP_S * ((by_gaps | in_turn | into_ring) & ~stops),
        rivals=Rivals(turn, rival, weight, role).take(weight > 0),
    )

"""Which of the turns that meet at a junction gives way, and by what critical and follow-up gaps."""

import numpy as np

from geotraffic.common.columns import Array, max_by, sum_by
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.control import RightOfWay, Rivals
from geotraffic.junctions.meetings import Meetings
from geotraffic.junctions.turn_speeds import starts_late
from geotraffic.network.connectivity import compound_sites
from geotraffic.network.given_controls import USUAL_SPACING_M
from geotraffic.network.model import Network
from geotraffic.network.road_classes import CONNECTOR
from geotraffic.network.turn_angles import U_TURN_DEG

# The critical gap and the follow-up time in seconds, against one, two and three lanes each way
# (HCM Exhibits 20-17 and 20-18). A U-turn against one lane has none, so we take those for two.
_OFF_MAIN_ROAD = (4.1, 2.2), (4.1, 2.2), (5.3, 3.1)
_TURNING_BACK = (6.4, 2.5), (6.4, 2.5), (5.6, 2.3)
_JOINING = (6.2, 3.3), (6.9, 3.3), (7.1, 3.9)
_STRAIGHT_ACROSS = (6.5, 4.0), (6.5, 4.0), (6.5, 4.0)
_TURNING_ACROSS = (7.1, 3.5), (7.5, 3.5), (6.4, 3.8)
# The conflicting share of the traffic that a car merges with (HCM Exhibits 20-10, 20-16, 20-12).
_JOINED_SHARE, _TURNED_INTO_SHARE, _TURNED_BACK_SHARE = (1, 0.5, 0.5), (1, 0.5, 0.4), (1, 1, 0.73)
_CAUTIOUS = (7.0, 2.4), (8.6, 2.4), (7.6, 2.4)
"""What SUMO's usual drivers need to cross a stream, to join one, and to do both, measured at a
crossroads. The times go with the root of a car's length, as does that of driving it from rest."""
_SHORTER_AT_T_S = 0.7  # t_3,LT of HCM Eq. 20-16
_ON_GREEN = 4.5, 2.5  # a permitted turn's, in HCM Eq. 31-100
_RING_ENTRY = np.array([[(1380, 1.02e-3), (1420, 0.85e-3)], [(1420, 0.91e-3), (1385, 0.885e-3)]])
"""A and B of a lane's capacity A·exp(−B·q) in veh/h, by the entry's lanes and the ring's (HCM Eq.
22-1 to 22-3). For two and two we take the mean of Eq. 22-4 and 22-5."""
_FAR_HEADWAY_S, _NEAR_HEADWAY_S, _WIDE_HEADWAY_S = 0.2, -0.6, 1.0
"""What a turn adds to the headway at an all-way stop (HCM Exhibit 21-12), and what we assume that
several lanes add."""
_MOVE_UP_S, _STOP_S = 2.0, 5.0  # as in HCM Eq. 21-29 and 20-61
_QUEUED_CAR_M = 7.5  # assumed
_SNEAKERS = 2.0
"""The Manual's usual number in each cycle. Cautious drivers manage one less."""
_LORRY_S = 1.0, 0.9, 1.7
"""What a vehicle of two car units adds to the critical gap and the follow-up time (HCM Eq. 20-16
and 20-17 for one lane each way, which we use for all) and at an all-way stop (Exhibit 21-12)."""


def stopped_by_signals(network: Network) -> Array:
    """A mask of the whole turns at signals' stop lines. Cars leave a ring before its stop line."""
    roads, turns = network.roads, network.whole_turns
    origin, ring_goes_on = turns.from_road, np.isin(roads.end, roads.start[roads.roundabout])
    free = (roads.inside_junction | (roads.highway == CONNECTOR))[origin]
    free |= (
        (roads.roundabout & ring_goes_on)[origin]
        & (roads.start[turns.to_road] == roads.end[origin])
        & ~roads.roundabout[turns.to_road]
    )
    return (network.junctions.signal[roads.end[origin]] >= 0) & ~free


def _widths(meetings: Meetings) -> Array:
    """For each pair: 0, 1 or 2, as the rival has one lane through the junction, two or more."""
    turns, lanes = meetings.network.whole_turns, meetings.network.roads.lanes
    through = np.minimum(lanes[turns.from_road], lanes[turns.to_road])[meetings.rival]
    return np.clip(through, 1, 3).astype(int) - 1


def _widest(meetings: Meetings, pairs: Array) -> Array:
    """For each turn, the greatest of the `_widths` among some pairs."""
    return max_by(meetings.turn[pairs], _widths(meetings)[pairs], len(meetings.far), 0)


def _gap_acceptance(m: Meetings, at_sign: Array) -> tuple[Array, Array, Array, Array]:
    """The conflicting flows of HCM Eq. 20-2 to 20-15, for any shape of junction.

    Returns each pair's weight (or 0) and role, each turn's two gaps, and a mask of the major turns.
    """
    roads, origin = m.network.roads, m.network.whole_turns.from_road
    turn, rival, own, other = m.turn, m.rival, m.own, m.other
    conflict = at_sign[turn] & (m.crosses | m.waits_to_merge())
    above = at_sign[turn] & (m.priority[own] < m.priority[other])
    oncoming = (m.priority[own] == m.priority[other]) & m.opposite & m.far[turn] & ~m.far[rival]
    conflict = np.where(m.stated, at_sign[turn] & m.yields, conflict)
    oncoming = np.where(m.stated, oncoming & m.yields, oncoming)
    above = np.where(m.stated, conflict & ~oncoming, above)
    minor = m.of_turns(conflict & above) | roads.gives_way[origin]
    crossing, back = m.of_turns(conflict & above & m.crosses), m.bend_deg > U_TURN_DEG

    # A merging car needs a gap in the nearest lane only, and must guess who will turn off.
    shares = np.array([_JOINED_SHARE, _TURNED_INTO_SHARE, _TURNED_BACK_SHARE])
    merged = shares[np.where(minor, m.far, 2)[turn], _widths(m)]
    weight = np.where(m.merges & (minor | back)[turn], merged, 1.0)
    weight[minor[turn] & crossing[turn] & m.far[rival]] = 2  # a turn off the main road counts twice
    weight[minor[turn] & oncoming] = 0.5
    weight *= conflict & (above | oncoming)
    turns_off = above & m.near[rival] & ~m.merges & ~m.crosses & m.of_turns(weight > 0)[turn]
    weight[turns_off & ((m.between_deg > 0) | crossing[turn])] = 0.5

    rank_4 = m.of_turns(minor[turn] & oncoming & m.crosses)[turn] & ~m.near[rival]
    queues = m.of_turns(weight > 0)[rival] & ~turns_off
    role = np.select(
        [queues & rank_4 & minor[rival], queues & rank_4, queues],
        [kinds.QUEUES_ACROSS, kinds.QUEUES_OFF_MAIN, kinds.QUEUES],
        kinds.PASSES,
    )
    times_s = np.array([_TURNING_BACK, _OFF_MAIN_ROAD, _JOINING, _STRAIGHT_ACROSS, _TURNING_ACROSS])
    kind = np.select([~minor & back, ~minor, ~crossing, ~m.far], [0, 1, 2, 3], 4)
    times_s = times_s[kind, _widest(m, conflict & (above | (oncoming & ~minor[turn])))].T
    times_s[0] -= _SHORTER_AT_T_S * (crossing & m.far & ~m.goes_straight[origin])
    return weight, role, times_s, ~minor


def _in_turn(m: Meetings, at_sign: Array) -> Array:
    """A mask of the roads whose drivers go in turn: at an all-way stop, or where equals cross."""
    roads, count = m.network.roads, len(m.network.junctions)
    arms = (roads.highway != CONNECTOR) & ~roads.inside_junction
    approaches = sum_by(m.site, arms, count)
    all_way = (sum_by(m.site, roads.stop_sign & arms, count) == approaches) & (approaches > 1)
    top = m.priority >= m.highest(m.priority, at_sign[m.turn])
    tied = at_sign[m.turn] & m.crosses & ~m.opposite & top[m.own] & top[m.other] & ~m.stated
    return all_way[m.site] | (top & np.isin(m.site, m.site[m.own[tied]]))


def _at_signals(m: Meetings, signalled: Array) -> tuple[Array, Array, Array, Array]:
    """Conflicts on green: each pair's weight (or 0) and role, the permitted turns, `beside`."""
    origin = m.network.whole_turns.from_road
    turn, rival, straight = m.turn, m.rival, ~m.far & ~m.near
    both, merges = signalled[turn] & signalled[rival], m.waits_to_merge()
    across = both & m.opposite & m.far[turn] & ~m.far[rival] & (m.crosses | merges)
    joins = both & merges & ~m.opposite & ~straight[turn] & straight[rival]
    across = np.where(m.stated, both & m.yields & m.far[turn], across)
    joins = np.where(m.stated, both & m.yields & ~m.far[turn], joins)
    ahead = np.full(len(m.site), -1)
    ahead[origin[straight]] = np.flatnonzero(straight)
    beside = np.where(signalled & m.near & ~m.of_turns(m.stated), ahead[origin], -1)
    meets_turner = both & merges & m.opposite & (beside >= 0)[turn] & m.far[rival]
    weight = (across | meets_turner) + joins * np.array(_JOINED_SHARE)[_widths(m)]
    role = np.select([meets_turner, across], [kinds.IF_ON_RED, kinds.UNLESS_ON_RED], kinds.PASSES)
    return weight, role, m.of_turns(across), beside


def _cross_on_green(m: Meetings, signalled: Array) -> Array:
    """A mask of the pairs at signals that no rule orders, since a plan should keep them apart."""
    off_deg = np.abs(np.abs(m.between_deg) - 90)
    crossing = signalled[m.turn] & signalled[m.rival] & m.crosses & ~m.stated
    return crossing & (off_deg < 45) & ~m.network.roads.roundabout[m.own]


def _ring_room(network: Network) -> Array:
    """For each road: the cars that can wait before one arm of the ring that it leads to."""
    roads, count = network.roads, len(network.junctions)
    site, on_ring = compound_sites(network)[roads.end], roads.roundabout & roads.inside_junction
    ring_cars = sum_by(site, roads.length_m * roads.lanes * on_ring, count) / _QUEUED_CAR_M
    arms = np.maximum(sum_by(site, ~roads.inside_junction, count), 1)
    return (ring_cars / arms)[site]


def right_of_way(network: Network) -> RightOfWay:
    """Who gives way at every junction, whatever its control."""
    m, roads, junctions = Meetings(network), network.roads, network.junctions
    origin, target = network.whole_turns.from_road, network.whole_turns.to_road
    turn, rival, own, other = m.turn, m.rival, m.own, m.other
    signalled = junctions.signal[roads.end[origin]] >= 0
    mini = junctions.mini_roundabout[roads.end[origin]] & ~signalled
    on_ring = roads.roundabout & ~roads.gives_way
    circles = on_ring[other] & roads.roundabout[target[rival]] & ~roads.roundabout[own]
    into_ring = (m.of_turns(circles) & ~signalled) | mini
    at_sign = ~signalled & ~into_ring & ~(on_ring | roads.inside_junction)[origin]
    in_turn = _in_turn(m, at_sign)[origin] & at_sign
    weight, role, (gap_s, follow_up_s), off_main = _gap_acceptance(m, at_sign & ~in_turn)
    by_gaps = m.of_turns(weight > 0) | (at_sign & ~in_turn & roads.stop_sign[origin])

    weight += into_ring[turn] & np.where(mini[turn], m.passes_entry(), circles)
    wide_ring = m.of_turns(into_ring[turn] & (weight > 0) & (roads.lanes[other] >= 1.5))
    wide_entry = roads.lanes[origin] >= 1.5
    most_veh_h, per_veh_h = _RING_ENTRY[wide_entry.astype(int), wide_ring.astype(int)].T
    follow_up_s = np.where(into_ring, 3600 / most_veh_h, follow_up_s)  # HCM Eq. 22-22
    gap_s = np.where(into_ring, 3600 * per_veh_h + follow_up_s / 2, gap_s)  # HCM Eq. 22-23

    waiting = in_turn[turn] & in_turn[rival]
    weight += waiting
    side = np.where(m.between_deg > 0, kinds.FROM_LEFT, kinds.FROM_RIGHT)
    role = np.where(waiting, np.where(m.opposite, kinds.OPPOSITE, side), role)
    wide = m.of_turns(waiting & (np.maximum(roads.lanes[own], roads.lanes[other]) >= 1.5))
    added_s = _FAR_HEADWAY_S * m.far + _NEAR_HEADWAY_S * m.near + _WIDE_HEADWAY_S * wide
    follow_up_s = np.where(in_turn, added_s, follow_up_s)

    stopped = stopped_by_signals(network)
    meets, at_signal, across, beside = _at_signals(m, stopped)
    weight += meets
    role, joins = np.where(meets > 0, at_signal, role), m.of_turns(meets > 0)
    gap_s[joins], follow_up_s[joins] = np.array(_JOINING)[_widest(m, meets > 0)[joins]].T
    gap_s[across], follow_up_s[across] = _ON_GREEN

    caution = network.given_controls.caution * (by_gaps | joins)
    joining = m.of_turns((weight > 0) & m.merges & ~(m.far | m.near)[rival])
    cautious_s = np.array(_CAUTIOUS)[joining * (1 + m.far)].T
    cautious_s *= (network.given_controls.spacing_m / USUAL_SPACING_M) ** 0.5
    gap_s += caution * (cautious_s[0] - gap_s)
    follow_up_s += caution * (cautious_s[1] - follow_up_s)

    into_ring, ring_room = into_ring & m.real, across * _ring_room(network)[origin]
    turns_of_kind = {
        kinds.BY_GAPS: by_gaps,
        kinds.INTO_RING: into_ring,
        kinds.IN_TURN: in_turn,
        kinds.ROUND_RING: ring_room > 0,
        kinds.PERMITTED: across,
        kinds.ON_RED: joins,
    }
    kind = np.select(list(turns_of_kind.values()), list(turns_of_kind), kinds.FREE)
    crossing = _cross_on_green(m, stopped) & (weight == 0)
    weight = np.where(crossing, 1 / np.maximum(roads.lanes[other], 1), weight)
    role = np.where(crossing, kinds.SHARES, role)
    units = roads.car_units
    larger, gaps = units[origin] - 1, by_gaps | joins | across
    gap_s += larger * np.where(gaps, _LORRY_S[0], into_ring * follow_up_s / 2)
    follow_up_s += larger * np.select([gaps, in_turn], _LORRY_S[1:], follow_up_s)
    weight = weight * np.where(into_ring[turn], units[other], 1)  # a ring counts in car units
    # Where the data gives a turn's speed, slowing to it is all that a car loses on an empty road.
    rolls = by_gaps & ~roads.stop_sign[origin] & m.of_turns(m.stated)
    stops = ((by_gaps | in_turn) & roads.stop_sign[origin]) | (by_gaps & off_main & ~rolls)
    return RightOfWay(
        kind=kind,
        critical_gap_s=gap_s,
        follow_up_s=follow_up_s,
        stopping_s=_STOP_S * stops - _MOVE_UP_S * in_turn - follow_up_s * rolls,
        slowing_s=_STOP_S * ((by_gaps | in_turn | into_ring) & ~stops),
        sneakers=(kind == kinds.PERMITTED) * (_SNEAKERS - caution),
        starts_late=starts_late(network),
        ring_room=ring_room,
        beside=beside,
        rivals=Rivals(turn, rival, weight, role).take(weight > 0),
    )

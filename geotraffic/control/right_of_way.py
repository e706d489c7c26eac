"""Which turns cross or merge at a junction, and which of them gives way."""

from __future__ import annotations

import numpy as np

from geotraffic.base.columns import Array, expand, group_starts, sum_by
from geotraffic.control.plan import GiveWay
from geotraffic.network.classes import FREEWAY_RANK, is_link, ranks
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network

# The critical gap less half the follow-up time, which is the constant in Siegloch's formula.
MERGING_GAP_S = 3.0
CROSSING_GAP_S = 4.0
TURNING_DEG = 40.0
"""A smaller change of heading is straight on."""
_LANE_OFFSET_DEG = 0.5


def u_turns(network: Network) -> Array:
    """A mask of the turns that lead back along the same street."""
    return network.roads.opposite[network.turns.from_road] == network.turns.to_road


def far_side_deg(network: Network) -> Array:
    """How far each turn bends across the oncoming traffic: to the left, where cars keep right."""
    leaving_deg, arriving_deg = network.bearings_deg
    turns = network.turns
    bend_deg = turn_deg(arriving_deg[turns.from_road], leaving_deg[turns.to_road])
    bend_deg = -bend_deg if network.driving_side == "right" else bend_deg
    return np.where(u_turns(network), 180.0, bend_deg)


def _pairs(network: Network) -> tuple[Array, Array]:
    """Every ordered pair of turns at one junction that come from different roads."""
    origin = network.turns.from_road
    junction = network.roads.end[origin]
    order = np.argsort(junction, kind="stable")
    first = group_starts(junction, len(network.junctions))
    turn, other = expand(np.diff(first)[junction])
    rival = order[first[junction[turn]] + other]
    different = origin[turn] != origin[rival]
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


def give_way(network: Network) -> GiveWay:
    """Rings go before entries, unsigned roads before signed, and higher classes before lower.

    Between equals and at signals, only turns across oncoming traffic give way. Ramps merge into
    fast roads without waiting for gaps, as does traffic that gains a lane of its own.
    """
    roads, turns, junctions = network.roads, network.turns, network.junctions
    turn, rival = _pairs(network)
    own, other, target = turns.from_road[turn], turns.from_road[rival], turns.to_road[turn]
    junction, rank = roads.end[own], ranks(roads.highway)
    arriving_deg, bend_deg = network.bearings_deg[1], far_side_deg(network)
    between_deg = turn_deg(arriving_deg[own], arriving_deg[other])

    standing = rank - 0.5 * is_link(roads.highway) + 100 * roads.roundabout - 20 * roads.gives_way
    signalled, mini = junctions.signal[junction] >= 0, junctions.mini_roundabout[junction]
    equal = signalled | (standing[own] == standing[other])
    across = (bend_deg[turn] > TURNING_DEG) & (bend_deg[rival] <= TURNING_DEG)
    yields = np.where(equal, across & (np.abs(between_deg) > 135), standing[own] < standing[other])
    circling_deg = between_deg if network.driving_side == "right" else -between_deg
    yields = np.where(mini & ~signalled, (circling_deg > 20) & (circling_deg < 160), yields)

    merges = target == turns.to_road[rival]
    lanes_in = sum_by(turns.to_road, roads.lanes[turns.from_road], len(roads))
    zips = (rank[target] >= FREEWAY_RANK) & (np.abs(between_deg) < 45)
    obliged = roads.gives_way[own] | roads.roundabout[other]
    waits = obliged | ~(zips | (roads.lanes[target] >= lanes_in[target]))
    crosses = ~merges & _cross(network, turn, rival)
    keep = yields & ((merges & waits) | crosses) & ~roads.inside_signal[own]

    # Where there are several lanes, a merging car needs a gap in the nearest only.
    gap_s = MERGING_GAP_S / np.maximum(roads.lanes[turns.to_road], 1)
    gap_s[turn[keep & crosses]] = MERGING_GAP_S
    gap_s[turn[keep & crosses & ~equal & ~mini]] = CROSSING_GAP_S
    return GiveWay(turn[keep], rival[keep], gap_s[turn[keep]])

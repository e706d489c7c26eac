"""Weaving between an entry and an exit that a lane joins, by the Highway Capacity Manual.

Its formulas are in feet, miles an hour and cars an hour.
"""

from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, Columns, group_starts, ratio
from geotraffic.junctions.give_way_and_roundabout_capacity import FREE
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network
from geotraffic.network.road_classes import FREEWAY_RANK, is_link, ranks
from geotraffic.network.turn_angles import TURNING_DEG

_FOOT_M, _MPH_KMH = 0.3048, 1.609344
_SLOWEST_MPH, _SHORTEST_FT, _INTERCHANGES_PER_MILE = 15.0, 300.0, 1.0


@dataclass(frozen=True, eq=False)
class Weaves(Columns):
    """A row per link that starts where two roads merge, and ends where they part."""

    road: Array
    """Its first."""
    length_m: Array
    joining: Array
    """The turn onto it from the ramp, and the next three likewise."""
    staying: Array
    leaving: Array
    going_on: Array
    one_sided: Array
    """Whether both ramps are on the same side."""


def _main_and_ramp(network: Network, pair: Array, arms: Array, link: Array) -> tuple[Array, ...]:
    """Of two turns at one end of each link: the main road's, the ramp's, and the ramp's side."""
    roads, headings_deg = network.roads, network.bearings_deg
    arriving = roads.end[arms[0]] == roads.start[link]
    own_deg = np.where(arriving, headings_deg[0][link], headings_deg[1][link])
    off_deg = turn_deg(own_deg, np.where(arriving, headings_deg[1][arms], headings_deg[0][arms]))
    standing = 10 * ~is_link(roads.highway)[arms] + roads.lanes[arms] - np.abs(off_deg) / 1000
    main, rows = standing.argmax(axis=0), np.arange(len(link))
    rightward = np.sign(off_deg[1 - main, rows] - off_deg[main, rows]) * np.where(arriving, -1, 1)
    shallow = (np.abs(off_deg) < 1.5 * TURNING_DEG).all(axis=0)
    return pair[main, rows], pair[1 - main, rows], rightward * shallow


def find_weaves(network: Network, kind: Array) -> Weaves:
    """Those on motorways and trunk roads, from how each turn gets across its junction."""
    roads, turns, links, count = (
        network.roads,
        network.whole_turns,
        network.links,
        len(network.roads),
    )
    ways_in, ways_on = (
        np.bincount(side, minlength=count) for side in (turns.to_road, turns.from_road)
    )
    fast = (ranks(roads.highway) >= FREEWAY_RANK) & (roads.opposite < 0) & ~roads.roundabout
    road = np.flatnonzero(fast & (ways_in == 2) & (ways_on[links.last] == 2))
    last, both = links.last[road], np.arange(2)[:, None]
    onto = np.argsort(turns.to_road, kind="stable")[group_starts(turns.to_road, count)[road] + both]
    off = group_starts(turns.from_road, count)[last] + both
    staying, joining, entry_side = _main_and_ramp(network, onto, turns.from_road[onto], road)
    going_on, leaving, exit_side = _main_and_ramp(network, off, turns.to_road[off], last)
    signal = network.junctions.signal
    free = (kind[np.vstack([onto, off])] == FREE).all(axis=0) & (entry_side * exit_side != 0)
    free &= (signal[roads.start[road]] < 0) & (signal[roads.end[last]] < 0)
    ends = joining, staying, leaving, going_on
    return Weaves(road, links.length_m[road], *ends, entry_side == exit_side).take(free)


def _lane_changes(least: Array, other_veh_h: Array, lanes: Array, length_ft: Array) -> Array:
    """How often all cars together change lanes in an hour, if the weaving ones must so often."""
    weaving = np.sqrt(np.maximum(length_ft - _SHORTEST_FT, 0)) * lanes**2
    few = np.maximum(0.206 * other_veh_h + 0.542 * length_ft - 192.6 * lanes, 0)
    many = 2135 + 0.223 * (other_veh_h - 2000)
    index = length_ft * _INTERCHANGES_PER_MILE * other_veh_h / 10_000
    others = np.minimum(few + (many - few) * np.interp(index, (1300, 1950), (0, 1)), many)
    return least + 0.39 * weaving * (1 + _INTERCHANGES_PER_MILE) ** 0.8 + others


def weaving_limits(
    network: Network,
    weaves: Weaves,
    lanes: Array,
    road_veh_h: Array,
    turn_veh_h: Array,
    ramp_to_ramp: Array | float,
) -> tuple[Array, Array]:
    """Each weave's capacity, and the time that a car loses in it below that.

    The share `ramp_to_ramp` of the cars that join leave again, or more if the flows show that.
    """
    turns, own, own_veh_h = network.whole_turns, lanes[weaves.road], road_veh_h[weaves.road]
    joining_veh_h, leaving_veh_h = turn_veh_h[weaves.joining], turn_veh_h[weaves.leaving]
    veh_h = joining_veh_h + turn_veh_h[weaves.staying]
    both_veh_h = np.maximum(ramp_to_ramp * joining_veh_h, joining_veh_h + leaving_veh_h - veh_h)
    both_veh_h = np.minimum(both_veh_h, np.minimum(joining_veh_h, leaving_veh_h))
    on_veh_h, off_veh_h = joining_veh_h - both_veh_h, leaving_veh_h - both_veh_h
    added, dropped = (
        own > lanes[turns.from_road[weaves.staying]],
        own > lanes[turns.to_road[weaves.going_on]],
    )
    # Where a lane leads to both roads, or comes from both, one stream need not change lanes.
    on_changes = dropped & (own >= lanes[turns.from_road[[weaves.joining, weaves.staying]]].sum(0))
    off_changes = added & (own >= lanes[turns.to_road[[weaves.leaving, weaves.going_on]]].sum(0))
    one = weaves.one_sided
    weaving_veh_h = np.where(one, on_veh_h + off_veh_h, both_veh_h)
    least = np.where(one, on_changes * on_veh_h + off_changes * off_veh_h, (own - 1) * both_veh_h)
    weaving_lanes = one * np.where(on_changes & off_changes, 2, 3)

    share, length_ft = ratio(weaving_veh_h, veh_h), weaves.length_m / _FOOT_M
    weaves_here = (added | dropped) & (length_ft < 5728 * (1 + share) ** 1.6 - 1566 * weaving_lanes)
    lost_veh_h = 438.2 * (1 + share) ** 1.6 - 0.0765 * length_ft - 119.8 * weaving_lanes
    most_veh_h = ratio(np.where(weaving_lanes == 2, 2400.0, 3500.0), share * one, np.inf)
    capacity_veh_h = np.minimum(np.maximum(own_veh_h - own * lost_veh_h, own_veh_h / 4), most_veh_h)

    passing = np.minimum(ratio(capacity_veh_h, veh_h), 1)
    free_mph = np.maximum(network.roads.speed_limit_kmh[weaves.road] / _MPH_KMH, _SLOWEST_MPH)
    changes = _lane_changes(passing * least, passing * (veh_h - weaving_veh_h), own, length_ft)
    intensity = 0.226 * (changes / length_ft) ** 0.789
    weaving_mph = _SLOWEST_MPH + (free_mph - _SLOWEST_MPH) / (1 + intensity)
    other_mph = np.maximum(
        free_mph - passing * (0.0072 * least + 0.0048 * veh_h / own), _SLOWEST_MPH
    )
    slower_h_mi = share / weaving_mph + (1 - share) / other_mph - 1 / free_mph
    lost_s = 3.6 * weaves.length_m / _MPH_KMH * slower_h_mi
    return np.where(weaves_here, capacity_veh_h, np.inf), lost_s * weaves_here

"""Weaving between an entry and an exit that a lane joins, by HCM Chapter 13.

Its formulas are in feet, miles an hour and cars an hour. We assume one interchange to the mile, and
that a weave keeps at least a quarter of its road's capacity.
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
    # The main road is the one that is no slip road, or else the wider, or else the straighter.
    keys = np.abs(off_deg), -roads.lanes[arms], is_link(roads.highway)[arms]
    (main, ramp), rows = np.lexsort(keys, axis=0), np.arange(len(link))
    rightward = np.sign(off_deg[ramp, rows] - off_deg[main, rows]) * np.where(arriving, -1, 1)
    shallow = (np.abs(off_deg) < 1.5 * TURNING_DEG).all(axis=0)
    return pair[main, rows], pair[ramp, rows], rightward * shallow


def find_weaves(network: Network, kind: Array) -> Weaves:
    """The weaving segments of motorways and trunk roads. `kind` is each turn's right of way."""
    roads, turns, links = network.roads, network.whole_turns, network.links
    first_onto = group_starts(turns.to_road, len(roads))
    first_off = group_starts(turns.from_road, len(roads))
    ways_in, ways_on = np.diff(first_onto), np.diff(first_off)
    fast = (ranks(roads.highway) >= FREEWAY_RANK) & (roads.opposite < 0) & ~roads.roundabout
    road = np.flatnonzero(fast & (ways_in == 2) & (ways_on[links.last] == 2))
    last, both = links.last[road], np.arange(2)[:, None]
    onto = np.argsort(turns.to_road, kind="stable")[first_onto[road] + both]
    off = first_off[last] + both
    staying, joining, entry_side = _main_and_ramp(network, onto, turns.from_road[onto], road)
    going_on, leaving, exit_side = _main_and_ramp(network, off, turns.to_road[off], last)
    signal = network.junctions.signal
    free = (kind[np.vstack([onto, off])] == FREE).all(axis=0) & (entry_side * exit_side != 0)
    free &= (signal[roads.start[road]] < 0) & (signal[roads.end[last]] < 0)
    ends = joining, staying, leaving, going_on
    return Weaves(road, links.length_m[road], *ends, entry_side == exit_side).take(free)


def _lane_changes(least: Array, nonweaving_veh_h: Array, lanes: Array, length_ft: Array) -> Array:
    """All lane changes in an hour, if the weaving cars need `least` (HCM Eq. 13-11 to 13-16)."""
    optional = np.sqrt(np.maximum(length_ft - _SHORTEST_FT, 0)) * lanes**2
    weaving = least + 0.39 * optional * (1 + _INTERCHANGES_PER_MILE) ** 0.8
    index = length_ft * _INTERCHANGES_PER_MILE * nonweaving_veh_h / 10_000
    few = np.maximum(0.206 * nonweaving_veh_h + 0.542 * length_ft - 192.6 * lanes, 0)
    many = 2135 + 0.223 * (nonweaving_veh_h - 2000)
    return weaving + np.minimum(few + (many - few) * np.interp(index, (1300, 1950), (0, 1)), many)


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
    added = own > lanes[turns.from_road[weaves.staying]]
    dropped = own > lanes[turns.to_road[weaves.going_on]]
    # Where a lane leads to both roads, or comes from both, one stream need not change lanes.
    on_changes = dropped & (own >= lanes[turns.from_road[[weaves.joining, weaves.staying]]].sum(0))
    off_changes = added & (own >= lanes[turns.to_road[[weaves.leaving, weaves.going_on]]].sum(0))
    one_sided = weaves.one_sided
    weaving_veh_h = np.where(one_sided, on_veh_h + off_veh_h, both_veh_h)
    required = on_changes * on_veh_h + off_changes * off_veh_h  # lane changes an hour, Eq. 13-2
    required = np.where(one_sided, required, (own - 1) * both_veh_h)  # Eq. 13-3
    weaving_lanes = one_sided * np.where(on_changes & off_changes, 2, 3)

    # The longest weave (Eq. 13-4), and the capacity by density (13-5) and by weaving flow (13-7).
    volume_ratio, length_ft = ratio(weaving_veh_h, veh_h), weaves.length_m / _FOOT_M
    longest_ft = 5728 * (1 + volume_ratio) ** 1.6 - 1566 * weaving_lanes
    is_weave = (added | dropped) & (length_ft < longest_ft)
    lost_veh_h = 438.2 * (1 + volume_ratio) ** 1.6 - 0.0765 * length_ft - 119.8 * weaving_lanes
    most_weaving_veh_h = np.where(weaving_lanes == 2, 2400.0, 3500.0)
    most_veh_h = ratio(most_weaving_veh_h, volume_ratio * one_sided, np.inf)
    capacity_veh_h = np.minimum(np.maximum(own_veh_h - own * lost_veh_h, own_veh_h / 4), most_veh_h)

    # The speeds of weaving cars (Eq. 13-19) and of the others (13-21), at the flow that is served.
    served = np.minimum(ratio(capacity_veh_h, veh_h), 1)
    free_mph = np.maximum(network.roads.speed_limit_kmh[weaves.road] / _MPH_KMH, _SLOWEST_MPH)
    changes = _lane_changes(served * required, served * (veh_h - weaving_veh_h), own, length_ft)
    intensity = 0.226 * (changes / length_ft) ** 0.789
    weaving_mph = _SLOWEST_MPH + (free_mph - _SLOWEST_MPH) / (1 + intensity)
    slowing_mph = served * (0.0072 * required + 0.0048 * veh_h / own)
    nonweaving_mph = np.maximum(free_mph - slowing_mph, _SLOWEST_MPH)
    slower_h_mi = volume_ratio / weaving_mph + (1 - volume_ratio) / nonweaving_mph - 1 / free_mph
    lost_s = 3.6 * weaves.length_m / _MPH_KMH * slower_h_mi
    return np.where(is_weave, capacity_veh_h, np.inf), lost_s * is_weave

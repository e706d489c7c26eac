"""What follows from cars taking the lanes that they need at the next stop line."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, expand, group_starts, min_by, ratio, sum_by
from geotraffic.junctions.control import Lanes
from geotraffic.network.model import Network

LANE_CHOICE_M = 50.0, 150.0
"""On a shorter link than the first, cars enter in the lanes that they need at its end. On a longer
one than the second, they use them all. Both are assumed."""
_SAME_LANE, _BALANCING_ROUNDS = 1e-6, 20
_LEAST_PART = 0.02
"""Of their even share, we assume that this many drivers stay in a lane however slow it is."""


def _shares(origin: Array, turn_veh_h: Array) -> Array:
    return ratio(turn_veh_h, sum_by(origin, turn_veh_h, 0)[origin])


def balanced(origin: Array, lanes: Lanes, load_alone: Array) -> Lanes:
    """The lanes once drivers who may use several have evened their flow ratios (HCM Chapter 31).

    `load_alone` is each turn's flow over what its lanes would pass if no other turn used them.
    """
    choosing = np.flatnonzero(np.count_nonzero(lanes.part, axis=0) > 1)
    rows = np.flatnonzero(np.isin(origin, origin[choosing]))
    if not len(rows):
        return lanes
    roads, road = np.unique(origin[rows], return_inverse=True)
    even, work = lanes.part[:, rows], (load_alone * lanes.of_turn)[rows] + 1e-9
    group = road + len(roads) * np.arange(len(even))[:, None]
    own, width = even, lanes.of_group[:, roads].ravel()[group]
    for _ in range(_BALANCING_ROUNDS):
        own = ratio(own * width, np.bincount(group.ravel(), (own * work).ravel())[group])
        own = np.maximum(own / own.sum(axis=0), _LEAST_PART * even)
    part = lanes.part.copy()
    part[:, rows] = own / own.sum(axis=0)
    return replace(lanes, part=part)


def intake_veh_h(network: Network, own_veh_h: Array, turn_veh_h: Array, road_veh_h: Array) -> Array:
    """The most that enters each road, where the turns off it can pass `own_veh_h`.

    Three lanes into a short link pass one lane's flow if its cars all need one lane at its end.
    """
    origin, links = network.whole_turns.from_road, network.links
    filling_veh_h = ratio(own_veh_h, _shares(origin, turn_veh_h), np.inf)
    sorted_veh_h = min_by(origin, filling_veh_h, len(road_veh_h))
    closeness = np.interp(links.length_m, LANE_CHOICE_M, (1, 0)) * (links.before < 0)
    return road_veh_h - closeness * np.maximum(road_veh_h - sorted_veh_h[links.last], 0)


def queue_room(network: Network, lanes: Lanes, turn_veh_h: Array) -> Array:
    """The share of each road that a queue covers by the time that its busiest lanes are full.

    Drivers join the shortest queue that leads their way. So the busiest are the run of lanes, from
    one turn's first to another's last, with the most cars per lane that can use no others.
    """
    origin, last = network.whole_turns.from_road, network.links.last
    at_line, first = lanes.of_group.sum(axis=0), group_starts(origin, len(last))
    turn_count = np.diff(first) * (np.count_nonzero(lanes.of_group, axis=0) > 1)
    start, end = lanes.first_lane, lanes.first_lane + lanes.of_turn
    first_turn, k = expand(turn_count[origin])  # a row per run of lanes
    road = origin[first_turn]
    run_start, run_end = start[first_turn], end[first[road] + k]
    run, k = expand(turn_count[road])  # a row per run and turn of its road
    turn = first[road[run]] + k
    within = (start[turn] > run_start[run] - _SAME_LANE) & (end[turn] < run_end[run] + _SAME_LANE)
    captive_share = sum_by(run, _shares(origin, turn_veh_h)[turn] * within, len(road))
    filled = at_line.copy()
    np.minimum.at(filled, road, ratio(run_end - run_start, captive_share, np.inf))
    return np.minimum(filled[last] / np.minimum(lanes.of_road, at_line[last]), 1)

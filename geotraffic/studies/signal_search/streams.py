"""The streams of cars at the stop lines, and the platoons that go from one to the next.

A *stream* is the turns off one road that are green together. Flows are in cars per second.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from geotraffic.common.columns import Array, Columns, group_starts, ratio, sum_by
from geotraffic.studies.signal_search.bounds import Plans
from geotraffic.studies.signal_search.steady_traffic import Steady

_LEAST_VEH_H, _FURTHEST_S = 2.0, 150.0
"""A thinner or a longer way between two stop lines carries no platoon worth timing for."""


@dataclass(frozen=True, eq=False)
class Streams(Columns):
    """The lane groups of all signals, sorted by signal."""

    signal: Array
    row: Array
    """The row of one of its turns in the signal's plan."""
    flow: Array
    flow_ratio: Array
    """Its flow over its saturation flow: the share of the cycle that it needs as green."""
    saturation: Array
    """What its lanes would pass on a lasting green."""
    randomness: Array
    room: Array
    """The cars that can queue before they reach the signals upstream."""


@dataclass(frozen=True, eq=False)
class Platoons(Columns):
    """A row for each pair of streams, of which the first feeds the second."""

    origin: Array
    target: Array
    flow: Array
    time_s: Array
    length_m: Array


def _platoons(steady: Steady, stream_of: Array, wait_s: Array) -> Platoons:
    problem, (period,) = steady.problem, steady.problem.periods
    first = group_starts(problem.turn_from, len(problem.length)).tolist()
    target, share, stream = problem.turn_to.tolist(), period.share.tolist(), stream_of.tolist()
    length_m, wait = problem.length.tolist(), wait_s.tolist()
    free_s = (problem.length / period.diagrams.free_speed).tolist()
    sums: dict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(3))
    for start in np.flatnonzero(stream_of >= 0).tolist():
        ahead = [(target[start], float(steady.turn_veh_h[start]), 0.0, 0.0)]
        while ahead:
            road, veh_h, time_s, way_m = ahead.pop()
            time_s, way_m = time_s + free_s[road], way_m + length_m[road]
            for turn in range(first[road], first[road + 1] if time_s < _FURTHEST_S else 0):
                if (part := veh_h * share[turn]) < _LEAST_VEH_H:
                    continue
                if stream[turn] >= 0:
                    sums[stream[start], stream[turn]] += part, part * time_s, part * way_m
                else:
                    ahead.append((target[turn], part, time_s + wait[turn], way_m))
    origin, end = np.array(list(sums), np.int64).reshape(-1, 2).T
    veh_h, *totals = np.array(list(sums.values())).reshape(-1, 3).T
    return Platoons(origin, end, veh_h / 3600, totals[0] / veh_h, totals[1] / veh_h)


def find_streams(steady: Steady, plans: Plans) -> tuple[Streams, Platoons]:
    """The streams and their platoons. Flow ratios come from the loads under some plans."""
    problem, junctions, veh_h = steady.problem, steady.junctions, steady.turn_veh_h
    origin, (period,) = problem.turn_from, problem.periods
    signalling, road_veh_h = junctions.signalling(plans), 3600 * period.diagrams.capacity
    roads = junctions.network.roads
    lanes = period.lanes.lanes if period.lanes else junctions.lanes(roads.lanes, plans)
    capacities = junctions.capacities(road_veh_h, lanes, signalling, veh_h)
    green = signalling.free + signalling.yielding
    number: dict[tuple[int, bytes, bool], int] = {}
    stream_of, places = np.full(len(origin), -1), []
    for signal, plan in enumerate(plans):
        for row, turn in enumerate(plan.turns.tolist()):
            if veh_h[turn] >= _LEAST_VEH_H and green[turn] > 0:
                key = origin[turn], plan.green[row].tobytes(), bool(signalling.yielding[turn])
                if key not in number:
                    places.append((signal, row))
                stream_of[turn] = number.setdefault(key, len(number))
    turns, count = np.flatnonzero(stream_of >= 0), len(places)
    flow_veh_h = sum_by(stream_of[turns], veh_h[turns], count)

    def mean(value: Array) -> Array:
        return sum_by(stream_of[turns], (veh_h * value)[turns], count) / flow_veh_h

    into_exit = ratio(veh_h, capacities.saturation_veh_h)
    flow_ratio = mean(np.maximum(capacities.load * green, into_exit))
    platoons = _platoons(steady, stream_of, capacities.empty_wait_s)
    fed = sum_by(platoons.target, platoons.flow, count)
    way_m = ratio(sum_by(platoons.target, platoons.flow * platoons.length_m, count), fed, 1e6)
    # A stream has as much of the room as it has of the lanes' time.
    jam_per_capacity = mean((period.diagrams.jam / period.diagrams.capacity)[origin])
    signal_of, row_of = np.array(places, np.int64).reshape(-1, 2).T
    streams = Streams(
        signal=signal_of,
        row=row_of,
        flow=flow_veh_h / 3600,
        flow_ratio=flow_ratio,
        saturation=mean(ratio(capacities.veh_h, green)) / 3600,
        randomness=mean(capacities.randomness),
        room=way_m * jam_per_capacity * flow_veh_h / 3600 / flow_ratio,
    )
    return streams, platoons

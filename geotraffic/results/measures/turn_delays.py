"""Each turn's delay, queue and demand, with those of the roads before it that its queue fills.

A queue belongs to the place that causes it. Where it reaches back over a junction at which nobody
has to stop, what happens on the roads before that junction is handed on downstream.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions.give_way_and_roundabout_capacity import FREE
from geotraffic.junctions.turn_capacity import lane_loads
from geotraffic.network.connectivity import inner_roads

_FILLED = 0.9
"""A queue this far along a road has reached its start."""
_MOST_ROADS = 60
"""The longest chain of roads along which a queue is followed."""


@dataclass(frozen=True, eq=False)
class TurnResults:
    """A value per turn. One whose delay is handed on has none."""

    cars: Array
    delay_s: Array
    """Per car."""
    queue_m: Array
    capacity_veh_h: Array
    load: Array
    """The demand for its lanes, over what they can pass."""
    yields: Array


def _followed(own: Array, with_upstream: Callable[[Array], Array]) -> Array:
    value = own
    for _ in range(_MOST_ROADS):
        before, value = value, with_upstream(value)
        if np.array_equal(before, value):
            break
    return value


def _capacities(outcome: Outcome, flow_veh_h: Array, demand_veh_h: Array) -> tuple[Array, Array]:
    timeline, turns = outcome.timeline, outcome.timeline.network.turns
    road_veh_h, signals, lanes = (
        timeline.lasting.capacity_veh_h,
        timeline.signalling,
        timeline.lanes,
    )
    green = np.where(signals.cycle_s > 0, signals.free + signals.yielding, 1)
    if not timeline.problem.control:
        veh_h = green * np.minimum(road_veh_h[turns.from_road], road_veh_h[turns.to_road])
        return veh_h, ratio(demand_veh_h, veh_h)
    veh_h = timeline.junctions.capacities(road_veh_h, lanes, signals, flow_veh_h).veh_h
    load = lane_loads(turns.from_road, lanes, ratio(demand_veh_h, veh_h))
    veh_h = np.minimum(veh_h, green * road_veh_h[turns.to_road])
    return veh_h, np.maximum(load, ratio(demand_veh_h, veh_h))


def turn_results(outcome: Outcome, queue_delay_s: Array, duration_s: float) -> TurnResults:
    """`queue_delay_s` is the time that all cars together lost on each road."""
    timeline, loading, totals = outcome.timeline, outcome.loading, outcome.loading.totals
    roads, turns, count = timeline.network.roads, timeline.network.turns, len(queue_delay_s)
    origin, target, cars = turns.from_road, turns.to_road, totals.turn_cars
    yields = (timeline.junctions.right_of_way.kind != FREE) & bool(timeline.problem.control)
    filled, inner = totals.longest_queue >= _FILLED, inner_roads(timeline.network)
    hands_on = filled[target] & ~yields & ~inner[origin] & ~inner[target]
    hands_on &= timeline.network.junctions.signal[roads.end[origin]] < 0

    def by_road(of_turns: Array) -> Array:
        return sum_by(origin, of_turns, count)

    def handed(of_turns: Array) -> Array:
        return sum_by(target, of_turns * hands_on, count)

    reached = np.maximum(cars + totals.turn_standing, 0)
    share = ratio(reached, (by_road(reached) + totals.exited)[origin])
    shared_s = np.maximum(queue_delay_s - by_road(totals.turn_time), 0)
    shared_s += filled * np.maximum(totals.waiting_time - by_road(totals.turn_waiting_time), 0)
    own_s = totals.turn_time + totals.turn_waiting_time + share * shared_s[origin]
    lost_s = _followed(own_s, lambda lost_s: own_s + share * handed(lost_s)[origin]) * ~hands_on

    come = totals.set_off + sum_by(target, cars * ~hands_on, count)
    demand = _followed(cars, lambda demand: share * (come + handed(demand))[origin])

    outside_m = filled * loading.most_waiting / timeline.lasting.diagrams.jam
    longest = totals.turn_queue if timeline.problem.control else totals.longest_queue[origin]
    own_m = (longest * roads.length_m[origin] + outside_m[origin]) * (share > 0)
    # All cars at a stop line but the first take room on the road, and so push its queue upstream.
    held_m = roads.length_m + timeline.lasting.lanes / timeline.lasting.diagrams.jam + outside_m

    def with_upstream_m(queue_m: Array) -> Array:
        before_m = np.zeros(count)
        np.maximum.at(before_m, target[hands_on], queue_m[hands_on])
        return np.maximum(
            own_m, (np.minimum(own_m, held_m[origin]) + before_m[origin]) * (share > 0)
        )

    per_hour = 3600 / duration_s
    capacity_veh_h, load = _capacities(outcome, cars * per_hour, demand * ~hands_on * per_hour)
    return TurnResults(
        cars=cars,
        delay_s=np.minimum(ratio(lost_s, cars, duration_s * (lost_s > 0)), duration_s),
        queue_m=_followed(own_m, with_upstream_m) * ~hands_on,
        capacity_veh_h=capacity_veh_h,
        load=load,
        yields=yields,
    )

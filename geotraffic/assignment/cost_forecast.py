"""Forecasts what routes would cost at other flows than the simulated ones.

It takes the static cost curves, and bends them to the delays that the simulation found. It only
steers the iterations: at the simulated flows it gives the simulated costs, so it has no say in
where they end, and nor have its constants, which are our own. On unbent curves, closures that block
a junction stall short of their equilibrium.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.cost_curves import costs_s
from geotraffic.assignment.static.gradient_projection import LINEAR, PER_CAPACITY, RANDOMNESS
from geotraffic.assignment.static.reserve_capacity import (
    delay_curves,
    discounted,
    divide_capacity,
    reserve_discount,
)
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions.give_way_and_roundabout_capacity import load_for_wait

_TELLING_CHANGE = 0.005
"""The share by which a flow must differ between iterations to show the slope of its delay."""
_QUIET_VEH_H = 100.0
"""A smaller flow says nothing of how its delay would grow."""
_LEAST_QUEUE, _LEAST_DISCHARGE = 0.05, 0.2
"""A curve keeps this share of its queue, and a queue leaves at this share of the capacity."""
_LASTING_S = 30.0
"""A queue with twice this delay lasts from one interval into the next."""


class Observation(NamedTuple):
    """The flow on each road and turn in one iteration, and its simulated delay."""

    veh_h: Array
    delay_s: Array


def _bent(
    curves: Array, horizon_s: float, routes: Routes, seen: Observation, turn_from: Array
) -> Array:
    """Curves of delay alone, which come near to the simulated delays at the simulated flows."""
    curves, road_count = delay_curves(curves), len(curves) - len(turn_from)
    curve_s = costs_s(curves, seen.veh_h, horizon_s)
    unexplained_s = seen.delay_s - curve_s
    # The curves put the queue for a road's turns on the road, and the solver at its stop line.
    at_stop_line_veh_s_h = sum_by(turn_from, (seen.veh_h * unexplained_s)[road_count:], road_count)
    at_stop_line_s = ratio(at_stop_line_veh_s_h, seen.veh_h[:road_count])
    unexplained_s += np.append(at_stop_line_s, -at_stop_line_s[turn_from])

    # Where a curve has a longer queue than was simulated, the capacity is higher than it says.
    without_queues = curves.copy()
    without_queues[:, RANDOMNESS] = 0
    queue_s = curve_s - costs_s(without_queues, seen.veh_h, horizon_s)
    rows = (unexplained_s < 0) & (queue_s > 0)
    simulated_queue_s = np.maximum(queue_s + unexplained_s, _LEAST_QUEUE * queue_s)[rows]
    capacity_veh_s = 1 / (3600 * curves[rows, PER_CAPACITY])
    load = load_for_wait(simulated_queue_s, capacity_veh_s, curves[rows, RANDOMNESS], horizon_s)
    curves[rows, PER_CAPACITY] = np.minimum(load / seen.veh_h[rows], curves[rows, PER_CAPACITY])

    # Any further delay is spillback, whose whole queue is what a road's cars meet on their routes.
    # 1% more flow lengthens a queue of n cars by (1 + n)%, as in a random queue, but by no more
    # than 1% of half the horizon, as in an overloaded one.
    spillback_s, busy_veh_h = np.maximum(unexplained_s, 0), np.maximum(seen.veh_h, _QUIET_VEH_H)
    delayed = replace(routes, veh_h=routes.veh_h * routes.along(spillback_s))
    whole_queue_s = np.maximum(ratio(delayed.flows_veh_h(len(curves)), seen.veh_h), spillback_s)
    queued_cars = whole_queue_s * busy_veh_h / 3600
    growth = np.minimum(1 + queued_cars, horizon_s / 2 / np.maximum(whole_queue_s, 1))
    curves[:, LINEAR] += spillback_s * growth / (busy_veh_h * curves[:, PER_CAPACITY])
    return curves


def _steepen(curves: Array, horizon_s: float, seen: Observation, before: Observation) -> None:
    """Make each curve at least as steep as the secant to what the iteration before found."""
    step_veh_h = _TELLING_CHANGE * np.maximum(seen.veh_h, _QUIET_VEH_H)
    more_veh_h, more_s = seen.veh_h - before.veh_h, seen.delay_s - before.delay_s
    secant = more_s * more_veh_h / (more_veh_h**2 + step_veh_h**2)
    here_s, beyond_s = (costs_s(curves, seen.veh_h + each, horizon_s) for each in (0, step_veh_h))
    tangent = (beyond_s - here_s) / step_veh_h
    curves[:, LINEAR] += np.maximum(secant - tangent, 0) / curves[:, PER_CAPACITY]


class CostForecast:
    """The forecast after one iteration. It takes the intervals in order, as queues carry over."""

    def __init__(self, turn_from: Array, road_count: int) -> None:
        self._turn_from, count = turn_from, road_count + len(turn_from)
        self._added_cars = np.zeros(count)
        """What the moves of earlier intervals have added to each standing queue."""
        self._overflow_cars = np.zeros(count)
        """The new queues that those moves start, by going beyond a capacity."""
        self.delay_change_h = np.zeros(count)
        """What the moves of all intervals so far add to the delay on each road and turn."""

    def _carried_over_s(self, routes: Routes, seen: Observation, capacity_veh_h: Array) -> Array:
        """What each route waits behind the cars that the moves of earlier intervals left queueing.

        Where a queue stands, all the added cars are still in it; elsewhere only those beyond the
        capacity. A queue fills many roads, so a route has just its largest rise and largest fall.
        """
        lasting = np.clip(seen.delay_s / _LASTING_S - 1, 0, 1)
        self._added_cars *= lasting
        cars_ahead = self._added_cars + (1 - lasting) * self._overflow_cars
        discharge_veh_h = np.clip(seen.veh_h, _LEAST_DISCHARGE * capacity_veh_h, capacity_veh_h)
        longer_s = np.maximum(3600 * cars_ahead / discharge_veh_h, -seen.delay_s)
        return routes.highest(longer_s).clip(0) - routes.highest(-longer_s).clip(0)

    def equilibrium_veh_h(
        self,
        routes: Routes,
        simulated_s: Array,
        equilibrate: Callable[[Array, float, Routes], Array],
        curves_at: Callable[[Routes], Array],
        seen: Observation,
        before: Observation,
        interval_s: float,
    ) -> Array:
        """The flows to which drivers would move in an interval, from the routes' simulated costs.

        `curves_at` gives the static curves for any flows, and `equilibrate` the flows on any
        curves. `seen` is from this iteration, and `before` from the one before it.
        """
        static = curves_at(routes)
        capacity_veh_h = 1 / static[:, PER_CAPACITY]
        horizon_s = float(np.clip(2 * interval_s, 600, 3600))
        curves = _bent(static, horizon_s, routes, seen, self._turn_from)
        _steepen(curves, horizon_s, seen, before)

        # A route costs what was simulated, plus any change on the curves. Its constant does that.
        delay_s = costs_s(curves, seen.veh_h, horizon_s)
        beyond_curves_s = simulated_s - routes.along(delay_s)
        beyond_curves_s += self._carried_over_s(routes, seen, capacity_veh_h)
        routes = replace(routes, constant_s=routes.constant_s - beyond_curves_s)
        routes = replace(routes, veh_h=equilibrate(curves, horizon_s, routes))
        # Then once more, since those who moved leave other gaps and share lanes with other turns.
        move = seen.veh_h, routes.flows_veh_h(len(curves))
        curves = discounted(curves, *move, reserve_discount(curves, *move), horizon_s)
        divide_capacity(curves, np.maximum(curves_at(routes)[:, PER_CAPACITY] * capacity_veh_h, 1))
        routes = replace(routes, veh_h=equilibrate(curves, horizon_s, routes))

        next_veh_h, hours = routes.flows_veh_h(len(curves)), interval_s / 3600
        more_delay_s = costs_s(curves, next_veh_h, horizon_s) - delay_s
        self.delay_change_h += next_veh_h * hours * more_delay_s / 3600
        self._added_cars += (next_veh_h - seen.veh_h) * hours
        overflow_veh_h = next_veh_h - np.maximum(capacity_veh_h, seen.veh_h)
        self._overflow_cars = np.maximum(self._overflow_cars + overflow_veh_h * hours, 0)
        return routes.veh_h

"""Guesses what routes would cost at other flows than the simulated ones.

It only steers the rounds: at the simulated flows it has the simulated costs, so it has no say in
where they end. It is the static cost curves, bent to the delays that the simulation found.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.gradient_projection import (
    FREE,
    LINEAR,
    PER_CAPACITY,
    RANDOMNESS,
    price,
)
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions.give_way_and_roundabout_capacity import load_for_wait

Point = tuple[Array, Array]
"""Each element's flow in a round, and its simulated delay."""

_STEP = 0.015
"""The share of its flow by which an element must differ between rounds to show its slope."""
_NOTABLE_SHARE = 0.2
_LASTING_S = 30.0
"""A queue with twice this delay lasts from one interval into the next."""
_QUIET_VEH_H = 100.0
"""A smaller flow says nothing of how its delay would grow."""


def _priced(curves: Array, horizon_s: float, flow_veh_h: Array) -> Array:
    cost_s = np.empty(len(curves))
    price(curves, horizon_s, flow_veh_h, cost_s)
    return cost_s


def _narrow(curves: Array, factor: Array) -> None:
    """Divide the capacities by a factor, and keep the straight part of the slopes."""
    curves[:, PER_CAPACITY] *= factor
    curves[:, LINEAR] /= factor


def _fitted(
    curves: Array, horizon_s: float, routes: Routes, delay_s: Array, origin: Array
) -> Array:
    """Curves of delay alone, which come near to the simulated `delay_s` at the routes' flows."""
    curves, flow_veh_h = curves.copy(), routes.flows_veh_h(len(curves))
    curves[:, FREE], count = 0, len(curves) - len(origin)
    surplus_s = delay_s - (curve_s := _priced(curves, horizon_s, flow_veh_h))
    # The curves put the queue for a road's turns on the road, and the solver at its stop line.
    shared_s = ratio(sum_by(origin, (flow_veh_h * surplus_s)[count:], count), flow_veh_h[:count])
    surplus_s += np.append(shared_s, -shared_s[origin])

    # Where a curve has too long a queue, the capacity is higher than it says.
    without_queue = np.where(np.arange(5) == RANDOMNESS, 0, curves)
    queue_s = curve_s - _priced(without_queue, horizon_s, flow_veh_h)
    rows = (surplus_s < 0) & (queue_s > 0)
    wait_s = np.maximum(queue_s + surplus_s, queue_s / 20)[rows]
    per_veh_h = curves[rows, PER_CAPACITY]
    load = load_for_wait(wait_s, 1 / (3600 * per_veh_h), curves[rows, RANDOMNESS], horizon_s)
    curves[rows, PER_CAPACITY] = np.minimum(load / flow_veh_h[rows], per_veh_h)

    # Other delay is of a queue from further on, which grows as one however many roads it fills.
    surplus_s, busy_veh_h = np.maximum(surplus_s, 0), np.maximum(flow_veh_h, _QUIET_VEH_H)
    met_s = replace(routes, veh_h=routes.veh_h * routes.along(surplus_s)).flows_veh_h(len(curves))
    met_s = np.maximum(ratio(met_s, flow_veh_h), surplus_s)
    growth = np.minimum(1 + met_s * busy_veh_h / 3600, horizon_s / 2 / np.maximum(met_s, 1))
    curves[:, LINEAR] += surplus_s * growth / (busy_veh_h * curves[:, PER_CAPACITY])
    return curves


def _steepened(curves: Array, horizon_s: float, point: Point, others: Iterable[Point]) -> Array:
    """Curves that are at least as steep as the lines to the points of some other rounds."""
    flow_veh_h, delay_s = point
    step_veh_h, slope = _STEP * np.maximum(flow_veh_h, _QUIET_VEH_H), np.zeros(len(curves))
    for other_veh_h, other_s in others:
        more_veh_h = other_veh_h - flow_veh_h
        slope = np.maximum(
            slope, (other_s - delay_s) * more_veh_h / (more_veh_h**2 + step_veh_h**2)
        )
    own_s = _priced(curves, horizon_s, flow_veh_h + step_veh_h) - _priced(
        curves, horizon_s, flow_veh_h
    )
    curves[:, LINEAR] += np.maximum(slope - own_s / step_veh_h, 0) / curves[:, PER_CAPACITY]
    return curves


class CostForecast:
    """For one round, whose intervals it takes in their order. `origin` is each turn's road.

    Junctions that hinder each other pass less than their capacities, and a jam is hard to undo. So
    only the share `trust` of what an element seems to have spare is counted on.
    """

    def __init__(self, element_count: int, origin: Array, trust: float) -> None:
        self._trust, self._origin, self._carried = trust, origin, np.zeros(element_count)
        """The cars that the moves of earlier intervals have added to each element's queue."""
        self._overflow = np.zeros(element_count)
        """The same, for the queues that those moves start by going beyond a capacity."""
        self.change_h, self.change_s = np.zeros(element_count), np.zeros(element_count)
        """What the moves add to each element's delay: in all, and for a car beyond a part of it."""

    def _longer_s(self, routes: Routes, delay_s: Array, passing_veh_h: Array) -> Array:
        """What the carried cars add to each route. A queue on many of its roads counts once."""
        lasting = np.clip(delay_s / _LASTING_S - 1, 0, 1)
        self._carried *= lasting
        cars = self._carried + (1 - lasting) * self._overflow
        longer_s = np.maximum(3600 * cars / passing_veh_h, -delay_s)
        return routes.highest(longer_s).clip(0) - routes.highest(-longer_s).clip(0)

    def flows_veh_h(
        self,
        routes: Routes,
        shift: Callable[[Array, float, Routes], Array],
        curves_at: Callable[[Routes], Array],
        points: list[Point],
        span_s: float,
    ) -> Array:
        """The routes' next flows. Their bias is their constant, less their simulated cost.

        The first point is of this round, and the others are of rounds before or after it.
        """
        (flow_veh_h, delay_s), static = points[0], curves_at(routes)
        horizon_s, capacity_veh_h = (
            float(np.clip(2 * span_s, 600, 3600)),
            1 / static[:, PER_CAPACITY],
        )
        curves = _fitted(static, horizon_s, routes, delay_s, self._origin)
        spare_veh_h = np.maximum(1 / curves[:, PER_CAPACITY] - flow_veh_h, 0)
        _narrow(curves, 1 / (1 - (1 - self._trust) * spare_veh_h * curves[:, PER_CAPACITY]))
        curves = _steepened(curves, horizon_s, points[0], points[1:])
        now_s = _priced(curves, horizon_s, flow_veh_h)
        passing_veh_h = np.clip(flow_veh_h, 0.2 * capacity_veh_h, capacity_veh_h)
        bias_s = routes.bias + routes.along(now_s) - self._longer_s(routes, delay_s, passing_veh_h)
        routes = replace(routes, bias=bias_s)
        routes = replace(routes, veh_h=shift(curves, horizon_s, routes))
        # Those who have moved leave other gaps, and share their lanes with other turns.
        _narrow(curves, np.maximum(curves_at(routes)[:, PER_CAPACITY] * capacity_veh_h, 1))
        routes = replace(routes, veh_h=shift(curves, horizon_s, routes))

        next_veh_h = routes.flows_veh_h(len(curves))
        more_s, added_veh_h = (
            _priced(curves, horizon_s, next_veh_h) - now_s,
            next_veh_h - flow_veh_h,
        )
        self.change_h += next_veh_h * more_s * span_s / 3600**2
        notable_s = (np.abs(more_s) - _NOTABLE_SHARE * delay_s) * (flow_veh_h > _QUIET_VEH_H)
        self.change_s = np.maximum(self.change_s, notable_s)
        spare_veh_h = np.maximum(capacity_veh_h - flow_veh_h, 0)
        self._carried += added_veh_h * span_s / 3600
        self._overflow = np.maximum(self._overflow + (added_veh_h - spare_veh_h) * span_s / 3600, 0)
        return routes.veh_h

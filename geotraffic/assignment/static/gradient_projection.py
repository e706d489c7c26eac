"""Compiled work on sets of routes: loading them, and shifting flow to the quicker ones."""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.junctions.give_way_and_roundabout_capacity import random_wait

# Columns of the table of elements. With r = flow / capacity, an element costs free + linear·r +
# quartic·r⁴, and if it has any randomness the wait of a queue that builds up over some time `span`.
FREE, LINEAR, QUARTIC, RANDOMNESS, PER_CAPACITY = range(5)


@inlined
def _cost_and_rise(curves: Array, span: float, element: int, flow: float) -> tuple[float, float]:
    per_capacity, linear = curves[element, PER_CAPACITY], curves[element, LINEAR]
    r = max(flow, 0.0) * per_capacity
    cubic, wait, rise = curves[element, QUARTIC] * r * r * r, 0.0, 0.0
    if curves[element, RANDOMNESS] > 0.0:
        wait, rise = random_wait(
            r, 1.0 / (3600.0 * per_capacity), curves[element, RANDOMNESS], span
        )
    cost = curves[element, FREE] + (linear + cubic) * r + wait
    return cost, (linear + 4.0 * cubic + rise) * per_capacity


@compiled
def price(curves: Array, span: float, flow: Array, cost: Array) -> None:
    """Set each element's cost at its flow."""
    for element in range(len(flow)):
        cost[element] = _cost_and_rise(curves, span, element, flow[element])[0]


@compiled
def shift(
    curves: Array,
    span: float,
    flow: Array,
    cost: Array,
    mark: Array,
    elements: Array,
    start: Array,
    size: Array,
    first_route: Array,
    amount: Array,
    bias: Array,
) -> None:
    """One sweep of gradient projection (Jayakrishnan et al. 1994).

    Pair by pair, a Newton step moves flow from each route to the cheapest, and costs follow at
    once. A route counts as cheaper than it is by its `bias`. `mark` is zeros, and is left so.
    """
    for pair in range(len(first_route) - 1):
        first, last = first_route[pair], first_route[pair + 1]
        if last - first < 2:
            continue
        best, least = first, math.inf
        for route in range(first, last):
            total = -bias[route]
            for k in range(start[route], start[route] + size[route]):
                total += cost[elements[k]]
            if total < least:
                best, least = route, total
        for route in range(first, last):
            if route == best or amount[route] <= 0.0:
                continue
            for side, sign in ((route, 1), (best, -1)):
                for k in range(start[side], start[side] + size[side]):
                    mark[elements[k]] += sign
            excess, rise = bias[best] - bias[route], 1e-12
            for side in (route, best):
                for k in range(start[side], start[side] + size[side]):
                    element = elements[k]
                    if mark[element]:
                        excess += mark[element] * cost[element]
                        rise += _cost_and_rise(curves, span, element, flow[element])[1]
            moved = min(amount[route], excess / rise) if excess > 1e-9 * abs(least) else 0.0
            amount[route] -= moved
            amount[best] += moved
            for side in (route, best):
                for k in range(start[side], start[side] + size[side]):
                    element = elements[k]
                    if mark[element]:
                        flow[element] -= mark[element] * moved
                        cost[element] = _cost_and_rise(curves, span, element, flow[element])[0]
                        mark[element] = 0

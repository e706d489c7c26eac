"""Compiled cost curves, and the shifting of flow to the routes that they make the quickest."""

import math
from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.junctions.give_way_and_roundabout_capacity import incremental_delay

# Columns of the table of elements. With r = flow / capacity, an element costs free + linear·r +
# quartic·r⁴, and if it has any randomness the wait of a queue that builds up over some time `span`.
FREE, LINEAR, QUARTIC, RANDOMNESS, PER_CAPACITY = range(5)
_UNFELT_S = 0.01


class Choices(NamedTuple):
    """Routes as in `Routes`, and from `first_route` on a value per pair (see `Behaviour`)."""

    elements: Array
    start: Array
    size: Array
    amount: Array
    bias: Array
    kept: Array
    """The part of `amount` that may not move."""
    first_route: Array
    inertia: Array
    """What a unit of its own flow adds to a route's cost."""
    give_way: Array
    """What giving way costs the last driver; less by `give_way_slope` for each unit that drives."""
    give_way_slope: Array
    """0 where nobody gives way."""


@inlined
def _cost_and_rise(curves: Array, span: float, element: int, flow: float) -> tuple[float, float]:
    per_capacity, linear = curves[element, PER_CAPACITY], curves[element, LINEAR]
    r = max(flow, 0.0) * per_capacity
    cubic, wait, rise = curves[element, QUARTIC] * r * r * r, 0.0, 0.0
    if curves[element, RANDOMNESS] > 0.0:
        wait, rise = incremental_delay(
            r, 1.0 / (3600.0 * per_capacity), curves[element, RANDOMNESS], span
        )
    cost = curves[element, FREE] + (linear + cubic) * r + wait
    return cost, (linear + 4.0 * cubic + rise) * per_capacity


@compiled
def price(curves: Array, span: float, flow: Array, cost: Array) -> None:
    """Set each element's cost at its flow."""
    for element in range(len(flow)):
        cost[element] = _cost_and_rise(curves, span, element, flow[element])[0]


@inlined
def _felt(choices: Choices, pair: int, route: int, cost: Array) -> float:
    total = choices.inertia[pair] * choices.amount[route] - choices.bias[route]
    own = choices.elements[choices.start[route] : choices.start[route] + choices.size[route]]
    roads = cost[own[-1]]
    for k in range(len(own) // 2):
        roads += cost[own[2 * k]]
        total += cost[own[2 * k + 1]]
    return total + roads


@inlined
def _mark(choices: Choices, route: int, sign: int, mark: Array) -> None:
    own = choices.elements[choices.start[route] : choices.start[route] + choices.size[route]]
    for k in range(len(own)):
        mark[own[k]] += sign


@inlined
def _rise(
    curves: Array, span: float, flow: Array, mark: Array, choices: Choices, route: int
) -> float:
    rise = 0.0
    own = choices.elements[choices.start[route] : choices.start[route] + choices.size[route]]
    for k in range(len(own)):
        element = own[k]
        if mark[element]:
            rise += _cost_and_rise(curves, span, element, flow[element])[1]
    return rise


@inlined
def _take_off(
    curves: Array,
    span: float,
    flow: Array,
    cost: Array,
    mark: Array,
    choices: Choices,
    route: int,
    moved: float,
) -> None:
    """Take flow off a route's marked elements, or add it to those marked -1, and unmark them."""
    own = choices.elements[choices.start[route] : choices.start[route] + choices.size[route]]
    for k in range(len(own)):
        element = own[k]
        if mark[element]:
            flow[element] -= mark[element] * moved
            cost[element] = _cost_and_rise(curves, span, element, flow[element])[0]
            mark[element] = 0


@compiled
def shift(
    curves: Array, span: float, flow: Array, cost: Array, mark: Array, choices: Choices
) -> None:
    """One sweep of gradient projection (Jayakrishnan et al. 1994). `mark` is zeros, and is left so.

    Pair by pair, a Newton step moves flow from each route to the cheapest, and another between each
    route and giving way. Costs follow at once.
    """
    amount = choices.amount
    for pair in range(len(choices.first_route) - 1):
        first, last = choices.first_route[pair], choices.first_route[pair + 1]
        slope, inertia = choices.give_way_slope[pair], choices.inertia[pair]
        if last - first < 2 and slope == 0.0:
            continue
        best, least, total = first, math.inf, 0.0
        for route in range(first, last):
            felt, total = _felt(choices, pair, route, cost), total + amount[route]
            if felt < least:
                best, least = route, felt
        for route in range(first, last):
            free = amount[route] - choices.kept[route]
            if route == best or free <= 0.0:
                continue
            excess = _felt(choices, pair, route, cost) - _felt(choices, pair, best, cost)
            if excess <= 1e-9 * abs(least):
                continue
            _mark(choices, route, 1, mark)
            _mark(choices, best, -1, mark)
            rise = 1e-12 + 2.0 * inertia
            for side in (route, best):
                rise += _rise(curves, span, flow, mark, choices, side)
            moved = min(free, excess / rise)
            amount[route] -= moved
            amount[best] += moved
            for side in (route, best):
                _take_off(curves, span, flow, cost, mark, choices, side, moved)
        for route in range(first, last if slope > 0.0 else first):
            excess = _felt(choices, pair, route, cost) - (choices.give_way[pair] - slope * total)
            if abs(excess) > _UNFELT_S and (amount[route] > 0.0 or excess < 0.0):
                _mark(choices, route, 1, mark)
                rise = slope + inertia + _rise(curves, span, flow, mark, choices, route)
                moved = min(amount[route], excess / rise)
                amount[route], total = amount[route] - moved, total - moved
                _take_off(curves, span, flow, cost, mark, choices, route, moved)

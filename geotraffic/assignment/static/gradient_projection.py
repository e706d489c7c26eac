"""Compiled cost curves, and the shifting of flow to the routes that they make the cheapest.

An *element* is a road or a turn. Slopes are in seconds per vehicle an hour.
"""

import math
from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.junctions.give_way_and_roundabout_capacity import incremental_delay

# The columns of a table of cost curves. With x = flow / capacity, an element costs free + linear·x
# + quartic·x⁴, and if it has any randomness, the incremental delay of a queue over some horizon.
FREE, LINEAR, QUARTIC, RANDOMNESS, PER_CAPACITY = range(5)
_NEGLIGIBLE_S = 0.01


class Elements(NamedTuple):
    """The roads and turns, with their flows and what follows from those."""

    curves: Array
    horizon_s: float
    veh_h: Array
    cost_s: Array
    slope: Array
    side: Array
    """While flow moves between two routes: 1 if only on the first, -1 if only on the second."""


class Choices(NamedTuple):
    """Routes as in `Routes`, and from `first_route` on, a value per pair (see `Behaviour`)."""

    elements: Array
    start: Array
    size: Array
    veh_h: Array
    constant_s: Array
    kept_veh_h: Array
    """The part of `veh_h` that may not move."""
    first_route: Array
    inertia_slope: Array
    """How a route's perceived cost rises with its own flow."""
    choke_s: Array
    """The cost at which nobody would drive."""
    demand_slope: Array
    """How the cost that the last driver will bear falls with the flow; 0 for fixed demand."""


@inlined
def _cost_and_slope(
    curves: Array, horizon_s: float, element: int, veh_h: float
) -> tuple[float, float]:
    per_capacity, linear = curves[element, PER_CAPACITY], curves[element, LINEAR]
    x = max(veh_h, 0.0) * per_capacity
    cubic, queue_s, queue_slope = curves[element, QUARTIC] * x * x * x, 0.0, 0.0
    if curves[element, RANDOMNESS] > 0.0:
        capacity_veh_s = 1.0 / (3600.0 * per_capacity)
        queue_s, queue_slope = incremental_delay(
            x, capacity_veh_s, curves[element, RANDOMNESS], horizon_s
        )
    cost_s = curves[element, FREE] + (linear + cubic) * x + queue_s
    return cost_s, (linear + 4.0 * cubic + queue_slope) * per_capacity


@compiled
def price(curves: Array, horizon_s: float, veh_h: Array, cost_s: Array) -> None:
    """Set each element's cost at its flow."""
    for element in range(len(veh_h)):
        cost_s[element] = _cost_and_slope(curves, horizon_s, element, veh_h[element])[0]


@inlined
def _add_flow(elements: Elements, element: int, veh_h: float) -> None:
    elements.veh_h[element] += veh_h
    elements.cost_s[element], elements.slope[element] = _cost_and_slope(
        elements.curves, elements.horizon_s, element, elements.veh_h[element]
    )


@inlined
def _span(choices: Choices, route: int) -> slice:
    return slice(choices.start[route], choices.start[route] + choices.size[route])


@inlined
def _perceived_s(elements: Elements, choices: Choices, pair: int, route: int) -> float:
    """A route's cost as its drivers see it. Roads and turns are summed apart, which is quicker."""
    own = choices.elements[_span(choices, route)]
    roads_s = elements.cost_s[own[-1]]
    rest_s = choices.inertia_slope[pair] * choices.veh_h[route] - choices.constant_s[route]
    for k in range(len(own) // 2):
        roads_s += elements.cost_s[own[2 * k]]
        rest_s += elements.cost_s[own[2 * k + 1]]
    return rest_s + roads_s


@inlined
def _reroute(elements: Elements, choices: Choices, pair: int, route: int, best: int) -> None:
    """Move flow from a route to the best, by a Newton step on the difference of their costs."""
    free_veh_h = choices.veh_h[route] - choices.kept_veh_h[route]
    if route == best or free_veh_h <= 0.0:
        return
    best_s = _perceived_s(elements, choices, pair, best)
    excess_s = _perceived_s(elements, choices, pair, route) - best_s
    if excess_s <= 1e-9 * abs(best_s):
        return
    for each, side in ((route, 1), (best, -1)):
        for element in choices.elements[_span(choices, each)]:
            elements.side[element] += side
    slope = 1e-12 + 2.0 * choices.inertia_slope[pair]
    for each in (route, best):
        own_slope = 0.0
        for element in choices.elements[_span(choices, each)]:
            if elements.side[element]:
                own_slope += elements.slope[element]
        slope += own_slope
    moved_veh_h = min(free_veh_h, excess_s / slope)
    choices.veh_h[route] -= moved_veh_h
    choices.veh_h[best] += moved_veh_h
    for each in (route, best):
        for element in choices.elements[_span(choices, each)]:
            if elements.side[element]:
                _add_flow(elements, element, -elements.side[element] * moved_veh_h)
                elements.side[element] = 0


@inlined
def _suppress(
    elements: Elements, choices: Choices, pair: int, route: int, pair_veh_h: float
) -> float:
    """Move a route's flow towards its pair's demand curve by a Newton step; return what it lost."""
    bearable_s = choices.choke_s[pair] - choices.demand_slope[pair] * pair_veh_h
    excess_s = _perceived_s(elements, choices, pair, route) - bearable_s
    if abs(excess_s) <= _NEGLIGIBLE_S or (choices.veh_h[route] <= 0.0 and excess_s > 0.0):
        return 0.0
    own, slope = choices.elements[_span(choices, route)], 0.0
    for k in range(len(own)):
        slope += elements.slope[own[k]]
    slope += choices.demand_slope[pair] + choices.inertia_slope[pair]
    suppressed_veh_h = min(choices.veh_h[route], excess_s / slope)
    choices.veh_h[route] -= suppressed_veh_h
    for k in range(len(own)):
        _add_flow(elements, own[k], -suppressed_veh_h)
    return suppressed_veh_h


@compiled
def equilibrate(elements: Elements, choices: Choices, sweeps: int) -> None:
    """Sweep over the pairs by gradient projection (Jayakrishnan et al. 1994).

    Each pair moves flow to its cheapest route, and then has trips suppressed or induced. The
    elements' costs follow at once.
    """
    for element in range(len(elements.veh_h)):
        _add_flow(elements, element, 0.0)
    for _ in range(sweeps):
        for pair in range(len(choices.first_route) - 1):
            first, last = choices.first_route[pair], choices.first_route[pair + 1]
            if last - first > 1:
                best, least_s = first, math.inf
                for route in range(first, last):
                    cost_s = _perceived_s(elements, choices, pair, route)
                    if cost_s < least_s:
                        best, least_s = route, cost_s
                for route in range(first, last):
                    _reroute(elements, choices, pair, route, best)
            if choices.demand_slope[pair] > 0.0:
                pair_veh_h = 0.0
                for route in range(first, last):
                    pair_veh_h += choices.veh_h[route]
                for route in range(first, last):
                    pair_veh_h -= _suppress(elements, choices, pair, route, pair_veh_h)

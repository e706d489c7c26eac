"""Queues at stop lines that repeat every cycle, second by second. Costs are mean queues."""

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.junctions.give_way_and_roundabout_capacity import HOUR_S, incremental_delay

_SPILL_WEIGHT = 3.0
"""We assume that a car that queues back into the signal upstream holds up this many others."""


@inlined
def _cycle(rest: Array, moved: Array, shift: int, serve: Array, room: float, left: Array) -> float:
    """The arrivals are `rest`, and `moved` so many seconds later. `left` gets the departures."""
    queue, cost, cycle = 0.0, 0.0, len(serve)
    for lap in range(2):
        source = (cycle - shift) % cycle
        for second in range(cycle):
            queue += rest[second] + moved[source]
            left[second] = min(queue, serve[second])
            queue -= left[second]
            cost += lap * (queue + _SPILL_WEIGHT * max(queue - room, 0.0))
            source = source + 1 if source + 1 < cycle else 0
    return cost / cycle


@compiled
def queue_costs(
    rest: Array, moved: Array, serve: Array, room: Array, left: Array, cost: Array
) -> None:
    """Fill each row of `cost` for shifts of 0, 1, 2... seconds, as far as it has columns."""
    for row in range(len(cost)):
        for shift in range(cost.shape[1]):
            cost[row, shift] = _cycle(
                rest[row], moved[row], shift, serve[row], room[row], left[row]
            )


@compiled
def isolated_costs(
    share: Array,
    cycle_s: float,
    flow: Array,
    flow_ratio: Array,
    saturation: Array,
    randomness: Array,
    uniform: Array,
    incremental: Array,
) -> None:
    """For each row's green ratios: the mean queues of uniform and of incremental delay (HCM Eq.
    19-19 and 19-26) at an isolated signal."""
    for row in range(len(share)):
        uniform[row] = incremental[row] = 0.0
        for k in range(len(flow)):
            green = max(share[row, k], 1e-3)
            load = flow_ratio[k] / green
            unsaturated = max(1 - min(flow_ratio[k], green), 1e-3)
            uniform[row] += flow[k] * (0.5 * cycle_s * (1 - green) ** 2 / unsaturated)
            delay_s, _ = incremental_delay(
                load, saturation[k] * green, randomness[k] + 1e-6, HOUR_S
            )
            incremental[row] += flow[k] * delay_s

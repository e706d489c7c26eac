"""What a turn can pass, and how long its cars wait: the Highway Capacity Manual's formulas.

The solver, the routes, the signal plans and the results all take them from here. Flows are in cars
per second, and a capacity is that of one lane.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.common.simd import Pack

# How a turn gets across a junction: the values of `Conflicts.kind`.
# At a signal, a permitted turn has sneakers, and one on red or round a ring has a least capacity.
FREE, BY_GAPS, INTO_RING, IN_TURN, PERMITTED, ON_RED, ROUND_RING = range(7)
SIGNED = BY_GAPS, INTO_RING, IN_TURN
# What a rival does beyond filling the gaps: the values of `Conflicts.role`. A rival that queues
# itself takes gaps first, and those that cross the main road wait for those that turn off it. At a
# signal, some turns are rivals only while the one to the near side is on red, or is not.
# Streams that a plan lets cross each other share the time of the crossing.
PASSES, QUEUES, QUEUES_OFF_MAIN, QUEUES_ACROSS, IF_ON_RED, UNLESS_ON_RED, SHARES = range(7)
# Where drivers go in turn, the role is the side from which the rival comes.
OPPOSITE, FROM_LEFT, FROM_RIGHT = range(3)

Number = TypeVar("Number", float, Array)
HOUR_S = 3600.0
"""The time over which the Manual averages the delay of random arrivals."""
_DEPARTURE_HEADWAYS_S = (3.9, 4.7, 5.8, 7.0, 9.6)
"""At an all-way stop, with cars on no other arm, the opposite one, one side, two arms or three."""


class Conflicts(NamedTuple):
    """A row per turn that gives way; `rival`, `weight` and `role` have one per rival."""

    turn: Array
    kind: Array
    critical_gap: Array
    follow_up: Array
    """Where drivers go in turn: what the turn adds to the departure headway."""
    least: Array
    """The capacity that it keeps in any traffic."""
    sneakers: Array
    first_rival: Array
    rival: Array
    weight: Array
    role: Array


@inlined
def _in_turn(conflicts: Conflicts, row: int, load: Array) -> float:
    ahead = left = right = 0.0
    for k in range(conflicts.first_rival[row], conflicts.first_rival[row + 1]):
        busy, role = load[conflicts.rival[k]], conflicts.role[k]
        ahead += busy * (role == OPPOSITE)
        left += busy * (role == FROM_LEFT)
        right += busy * (role == FROM_RIGHT)
    ahead, left, right = min(ahead, 1.0), min(left, 1.0), min(right, 1.0)
    neither, both = (1.0 - left) * (1.0 - right), left * right
    one = 1.0 - neither - both
    alone, facing, beside, two, three = _DEPARTURE_HEADWAYS_S
    headway = (1.0 - ahead) * (neither * alone + one * beside + both * two)
    headway += ahead * (neither * facing + one * two + both * three)
    return 1.0 / (headway + conflicts.follow_up[row])


@inlined
def _by_gaps(conflicts: Conflicts, row: int, flow: Array, load: Array, free: float) -> float:
    rivals, clear, off_main, across, crossing = 0.0, 1.0, 1.0, 1.0, 0.0
    kind, gap, follow_up = (
        conflicts.kind[row],
        conflicts.critical_gap[row],
        conflicts.follow_up[row],
    )
    for k in range(conflicts.first_rival[row], conflicts.first_rival[row + 1]):
        rival = conflicts.rival[k]
        if conflicts.role[k] == SHARES:
            crossing += conflicts.weight[k] * flow[rival]
            continue
        rivals += conflicts.weight[k] * flow[rival]
        empty, role = max(1.0 - load[rival], 0.0), conflicts.role[k]
        clear *= empty if role == QUEUES else 1.0
        off_main *= empty if role == QUEUES_OFF_MAIN else 1.0
        across *= empty if role == QUEUES_ACROSS else 1.0
    clear *= off_main * across / max(off_main + across - off_main * across, 1e-12)
    clear *= max(1.0 - crossing / free, 0.5)
    if kind == FREE:
        return clear * free
    if kind == INTO_RING or rivals < 1e-3:  # Siegloch's form, which Harders' meets at low flow
        usable = math.exp(-rivals * (gap - 0.5 * follow_up))
    else:
        usable = (
            rivals * follow_up * math.exp(-rivals * gap) / (1.0 - math.exp(-rivals * follow_up))
        )
    return clear * usable / follow_up


@inlined
def yielding_capacity(
    conflicts: Conflicts, row: int, flow: Array, load: Array, free: float
) -> float:
    """A turn's capacity, at most `free`, from every turn's flow and its flow over its capacity."""
    if conflicts.kind[row] == IN_TURN:
        capacity = _in_turn(conflicts, row, load)
    else:
        capacity = _by_gaps(conflicts, row, flow, load, free)
    return min(max(capacity, conflicts.least[row]), free)


@inlined
def hindered(capacity: Number, free: Number, hindrance: Number) -> Number:
    """A turn's capacity if its cars cost their lane more time, once many must wait for a gap."""
    waiting = np.minimum(4.0 * (1.0 - capacity / free), 1.0)
    return capacity / (1.0 + capacity * hindrance * waiting)


@compiled
def steady_capacities(
    conflicts: Conflicts, flow: Array, lanes: Array, free: Array, load: Array, capacity: Array
) -> None:
    """Set `capacity`, which starts as `free`, for flows that last. `load` is room to work in."""
    for _ in range(8):
        for turn in range(len(flow)):
            load[turn] = flow[turn] / max(lanes[turn] * capacity[turn], 1e-12)
        for row in range(len(conflicts.turn)):
            turn = conflicts.turn[row]
            capacity[turn] = yielding_capacity(conflicts, row, flow, load, free[turn])


@inlined
def random_wait(
    load: float, capacity: float, randomness: float, span: float
) -> tuple[float, float]:
    """The mean wait from random arrivals and overload within `span`, and its rise with the load.

    `capacity` is that of all the lanes. `randomness` is 1 at a sign and up to 1/2 at a signal.
    """
    spread = 8.0 * randomness / (capacity * span)
    root = math.sqrt((load - 1.0) ** 2 + spread * load)
    return 0.25 * span * (load - 1.0 + root), 0.25 * span * (1.0 + (load - 1.0 + spread / 2) / root)


def load_for_wait(wait: Array, capacity: Array, randomness: Array, span: float) -> Array:
    """The load at which `random_wait` has some value."""
    share = 4.0 * wait / span
    return share * (share + 2.0) / (8.0 * randomness / (capacity * span) + 2.0 * share)


@inlined
def sustaining_load(queue: Pack, capacity: Pack, randomness: Pack) -> Pack:
    """The load at which `random_wait` over an hour is the time that a queue takes to leave."""
    return queue * (1.0 + 2.0 * queue / (capacity * HOUR_S)) / (queue + randomness)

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
"""The analysis period T of the incremental delay. Our choice: the Manual's usual one is 15 min."""
_SATURATION_HEADWAYS_S = (3.9, 4.7, 5.8, 7.0, 9.6)
"""At an all-way stop of single lanes, with cars on no other arm, the opposite one, one side, two
arms or three (HCM Exhibit 21-15)."""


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
def _all_way_stop_capacity(conflicts: Conflicts, row: int, load: Array) -> float:
    """One car per departure headway (HCM Eq. 21-28, without its serial correlation)."""
    ahead = left = right = 0.0
    for k in range(conflicts.first_rival[row], conflicts.first_rival[row + 1]):
        busy, role = load[conflicts.rival[k]], conflicts.role[k]
        ahead += busy * (role == OPPOSITE)
        left += busy * (role == FROM_LEFT)
        right += busy * (role == FROM_RIGHT)
    ahead, left, right = min(ahead, 1.0), min(left, 1.0), min(right, 1.0)
    neither, both = (1.0 - left) * (1.0 - right), left * right
    one = 1.0 - neither - both
    alone, facing, beside, two, three = _SATURATION_HEADWAYS_S
    headway = (1.0 - ahead) * (neither * alone + one * beside + both * two)
    headway += ahead * (neither * facing + one * two + both * three)
    return 1.0 / (headway + conflicts.follow_up[row])


@inlined
def _gap_acceptance_capacity(
    conflicts: Conflicts, row: int, flow: Array, load: Array, free: float
) -> float:
    """The movement capacity: the potential capacity times the impedance (HCM Eq. 20-36)."""
    conflicting_flow = crossing_flow = 0.0
    impedance = major_queue_free = minor_queue_free = 1.0
    for k in range(conflicts.first_rival[row], conflicts.first_rival[row + 1]):
        rival, role = conflicts.rival[k], conflicts.role[k]
        if role == SHARES:
            crossing_flow += conflicts.weight[k] * flow[rival]
            continue
        conflicting_flow += conflicts.weight[k] * flow[rival]
        queue_free = max(1.0 - load[rival], 0.0)  # HCM Eq. 20-28
        impedance *= queue_free if role == QUEUES else 1.0
        major_queue_free *= queue_free if role == QUEUES_OFF_MAIN else 1.0
        minor_queue_free *= queue_free if role == QUEUES_ACROSS else 1.0
    # A rank 4 movement waits for both queues, which are not independent (HCM Chapter 20).
    both_free = major_queue_free * minor_queue_free
    impedance *= both_free / max(major_queue_free + minor_queue_free - both_free, 1e-12)
    impedance *= max(1.0 - crossing_flow / free, 0.5)  # assumed: each keeps half of a crossing
    if conflicts.kind[row] == FREE:
        return impedance * free
    gap, follow_up = conflicts.critical_gap[row], conflicts.follow_up[row]
    if conflicts.kind[row] == INTO_RING or conflicting_flow < 1e-3:
        # Siegloch's form (HCM Eq. 22-21 to 22-23), which Harders' meets at low flow.
        usable_share = math.exp(-conflicting_flow * (gap - 0.5 * follow_up))
    else:  # Harders' form (HCM Eq. 20-18; on green, Eq. 31-100)
        usable_share = conflicting_flow * follow_up * math.exp(-conflicting_flow * gap)
        usable_share /= 1.0 - math.exp(-conflicting_flow * follow_up)
    return impedance * usable_share / follow_up


@inlined
def yielding_capacity(
    conflicts: Conflicts, row: int, flow: Array, load: Array, free: float
) -> float:
    """A turn's capacity, at most `free`, from every turn's flow and its flow over its capacity."""
    if conflicts.kind[row] == IN_TURN:
        capacity = _all_way_stop_capacity(conflicts, row, load)
    else:
        capacity = _gap_acceptance_capacity(conflicts, row, flow, load, free)
    return min(max(capacity, conflicts.least[row]), free)


@inlined
def hindered(capacity: Number, free: Number, hindrance: Number) -> Number:
    """A permitted turn's capacity if each car that waits costs its lane `hindrance` seconds more.

    We assume that all must wait once the conflicting flow takes a quarter of the capacity.
    """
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
def incremental_delay(
    load: float, capacity: float, randomness: float, span: float
) -> tuple[float, float]:
    """The delay from random arrivals and overload in a period `span`, and its rise with the load.

    This is d₂ of HCM Eq. 19-26, with `randomness` for k·I: up to 1/2 at a signal. With 1 it is the
    queueing term at a sign (Eq. 20-61, 21-30 and 22-17). `capacity` is that of all the lanes.
    """
    spread = 8.0 * randomness / (capacity * span)
    root = math.sqrt((load - 1.0) ** 2 + spread * load)
    return 0.25 * span * (load - 1.0 + root), 0.25 * span * (1.0 + (load - 1.0 + spread / 2) / root)


def load_for_wait(wait: Array, capacity: Array, randomness: Array, span: float) -> Array:
    """The load at which `incremental_delay` has some value."""
    share = 4.0 * wait / span
    return share * (share + 2.0) / (8.0 * randomness / (capacity * span) + 2.0 * share)


@inlined
def sustaining_load(queue: Pack, capacity: Pack, randomness: Pack) -> Pack:
    """The load at which `incremental_delay` over an hour is the time for a queue to leave."""
    return queue * (1.0 + 2.0 * queue / (capacity * HOUR_S)) / (queue + randomness)

"""Lays the cars that do not fit before their stop line on the roads behind it.

They stay in their move's point queue, and leave in its order. But the room that they take, the time
that they stand and the length of their queue count on those roads, and any move there that has no
other lane waits with them. So a queue is the same however its street is cut into roads.
"""

from geotraffic.common.jit import inlined, internal
from geotraffic.common.simd import WIDTH
from geotraffic.solver.kernels.arrays import (
    ALL_FLOW,
    CARS,
    Blocks,
    LinkArrays,
    Spillback,
    StopLines,
    Waits,
)
from geotraffic.solver.kernels.stop_lines import move_at, move_count

_LEAST_CARS = 1e-3
_LONGEST_WAIT_S = 600.0
"""Behind a queue that stands still, drivers who are not bound for it get past after this."""
_SAME_LANE = 0.01
_MOST_ROADS = 400
"""A queue round a full block would be followed for ever."""


@inlined
def _hold_up(
    blocks: Blocks,
    lines: StopLines,
    spill: Spillback,
    slot: int,
    own: int,
    lanes: tuple[float, float],
    wait: float,
) -> None:
    """Make the other moves of a road wait, if all their lanes lie within some."""
    block, place = divmod(slot, WIDTH)
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k) + place
        first = spill.first_lane[move]
        within = first > lanes[0] - _SAME_LANE and first + lines.lanes[move] < lanes[1] + _SAME_LANE
        if within and move != own:
            spill.wait[move] = max(spill.wait[move], wait)


@inlined
def _narrow(lines: StopLines, move: int, slot: int, lanes_left: float) -> None:
    """Let the cars that are not for a move get to their stop line only in so many lanes.

    Where they have no more at the stop line itself, that already limits them.
    """
    if _SAME_LANE < lanes_left < lines.lanes[slot] - lines.lanes[move] - _SAME_LANE:
        passing = lanes_left * lines.saturation[slot] / max(1.0 - lines.share[move], 1e-6)
        lines.passing[slot] = min(lines.passing[slot], passing)


@inlined
def _fed(links: LinkArrays, spill: Spillback, link: int) -> float:
    """A link's weight when a queue is shared among those into its road."""
    return (links.passed[link] + 1e-9) * (spill.move[link] >= 0) * (links.weight[link] > 0.0)


@inlined
def _push(
    spill: Spillback, size: int, slot: int, part: float, length: float, lanes: float, blocked: float
) -> int:
    if size == len(spill.stack_slot):
        return size
    spill.stack_slot[size], row = slot, spill.stack[size]
    row[0], row[1], row[2], row[3] = part, length, lanes, blocked
    return size + 1


@inlined
def _lay_behind(
    blocks: Blocks,
    links: LinkArrays,
    lines: StopLines,
    waits: Waits,
    spill: Spillback,
    move: int,
    per_flow: float,
) -> None:
    """Follow one move's queue back, by the turns into each road in proportion to their traffic.

    An entry of the stack is the part of the move's cars that is still to be laid behind a road, the
    length and the lanes that they need, and how much of that length is of blocked cars.
    """
    own = waits.slot[move]
    cars, stood, lanes = spill.on_map[move], spill.stood[move], lines.lanes[move]
    whole = waits.in_lanes[CARS, move] / lines.lane_jam[own]
    beyond, others = whole - spill.length[own], lines.lanes[own] - lanes
    side = spill.first_lane[move] / others if others > _SAME_LANE else -1.0
    blocked = (cars - lines.reserve[move]) / lanes / lines.lane_jam[own] - spill.length[own]
    size, steps = _push(spill, 0, own, beyond / whole, beyond, lanes, blocked), 0
    while size and steps < _MOST_ROADS:
        size, steps = size - 1, steps + 1
        slot, entry = spill.stack_slot[size], spill.stack[size]
        part, length, lanes, blocked = entry[0], entry[1], entry[2], entry[3]
        block, place = divmod(slot, WIDTH)
        first, last = blocks.first_turn_in[block] + place, blocks.first_turn_in[block + 1]
        total = 0.0
        for link in range(first, last, WIDTH):
            total += _fed(links, spill, link)
        wait = min(part * whole * lines.lane_jam[own] * per_flow, _LONGEST_WAIT_S)
        for link in range(first, last if total > 0.0 else first, WIDTH):
            share, feeder = _fed(links, spill, link) / total, spill.move[link]
            if share * part * cars < _LEAST_CARS:
                continue
            host, width = waits.slot[feeder], lines.lanes[feeder]
            taken = min(lanes, width) if side >= 0.0 else width
            needed = share * length * lanes / taken
            free = spill.length[host] - waits.in_lanes[CARS, feeder] / lines.lane_jam[host]
            laid = min(max(free, 0.0), needed)
            here = share * part * laid / needed
            lines.hosted[host] += here * cars
            lines.hosted[own] -= here * cars
            spill.hosted_time[feeder] += here * stood
            spill.given_time[move] += here * stood
            if laid > spill.hosted_length[feeder]:
                spill.hosted_length[feeder], spill.hosted_lanes[feeder] = laid, taken
            start = spill.first_lane[feeder] + side * (width - taken)
            _hold_up(blocks, lines, spill, host, feeder, (start, start + taken), wait)
            if blocked > 0.0 and spill.leads_on[feeder]:
                _narrow(lines, move, own, width - taken)
            if laid < needed:
                further = blocked - spill.length[host] if spill.leads_on[feeder] else 0.0
                size = _push(spill, size, host, share * part - here, needed - laid, taken, further)


@internal
def spill_back(
    blocks: Blocks, links: LinkArrays, lines: StopLines, waits: Waits, spill: Spillback
) -> None:
    """Lay out every queue that is longer than its bay or its road, once all have been measured."""
    for move in spill.order:
        slot, cars = waits.slot[move], waits.in_lanes[CARS, move]
        if spill.on_map[move] < _LEAST_CARS:
            continue
        per_flow = 1.0 / max(waits.in_lanes[ALL_FLOW, move], 1e-9)
        if cars > spill.bay_cars[slot]:
            lanes_left = spill.road_lanes[slot] - lines.lanes[move]
            blocked = (spill.on_map[move] - lines.reserve[move]) / lines.lanes[move]
            if lanes_left <= _SAME_LANE:
                wait = min((cars - spill.bay_cars[slot]) * per_flow, _LONGEST_WAIT_S)
                _hold_up(blocks, lines, spill, slot, move, (0.0, lines.lanes[slot]), wait)
            elif blocked > spill.bay_cars[slot]:
                _narrow(lines, move, slot, lanes_left)
        if cars > spill.length[slot] * lines.lane_jam[slot]:
            _lay_behind(blocks, links, lines, waits, spill, move, per_flow)

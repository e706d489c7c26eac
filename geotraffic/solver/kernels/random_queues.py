"""What a map's junctions work out every few seconds: capacities, random queues and queue lengths.

A fluid arrives evenly, so below capacity it would never wait. Each move therefore keeps a *reserve*
of cars at its stop line: its flow times the wait that real drivers have there. That makes the wait
part of every time and total, and neither costs capacity nor shifts a platoon.
"""

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined
from geotraffic.common.simd import (
    WIDTH,
    Pack,
    gather,
    greater,
    if_less,
    lesser,
    load,
    repeat,
    store,
)
from geotraffic.junctions.give_way_and_roundabout_capacity import (
    Conflicts,
    sustaining_load,
    yielding_capacity,
)
from geotraffic.solver.kernels.arrays import DUST, Blocks, Cells, Links, Roads, StopLines, Waits
from geotraffic.solver.kernels.queue_length import queued_cells
from geotraffic.solver.kernels.stop_lines import move_at, move_count

_LEAST_RATE = 1e-4
"""In cars per second: keeps a move that has had no green yet from dividing by zero."""


@inlined
def _smoothed(stages: Array, move: int, value: Pack, weight: Pack) -> Pack:
    """Two exponential means in a row, which leave little of a signal's cycle."""
    for stage in (move, stages.shape[1] + move):
        mean = load(stages, stage)
        value = mean + weight * (value - mean)
        store(stages, stage, if_less(value, DUST, 0.0, value))
    return value


@inlined
def _note_flows(
    block: int, blocks: Blocks, links: Links, lines: StopLines, waits: Waits, window: float
) -> None:
    weight = window / (window + load(waits.memory, block * WIDTH))
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        passed = gather(links.passed, waits.link, move)
        flow = (passed - load(waits.seen, move)) * (1.0 / window)
        store(waits.seen, move, passed)
        store(waits.flow, move, flow)
        if lines.controlled[block]:
            rate = load(lines.offered, move) * (1.0 / window)
            store(lines.offered, move, repeat(0.0))
            store(waits.load, move, flow / greater(rate * load(lines.lanes, move), _LEAST_RATE))
            _smoothed(waits.mean_flow, move, flow, weight)
            _smoothed(waits.mean_rate, move, rate, weight)


@inlined
def _means(waits: Waits, move: int) -> tuple[Pack, Pack]:
    """A move's smoothed flow, and what one of its lanes has lately been able to pass."""
    last = waits.mean_flow.shape[1] + move
    return load(waits.mean_flow, last), greater(load(waits.mean_rate, last), _LEAST_RATE)


@inlined
def _sum_over_lanes(block: int, blocks: Blocks, lines: StopLines, waits: Waits) -> None:
    """For each move: the load, the flow and the standing cars of all moves, per lane of its own."""
    moves, row = move_count(blocks, block), waits.in_lanes.shape[1]
    for group in range(lines.groups[block]):
        parts = group * lines.part.shape[1]
        busy = flows = cars = repeat(0.0)
        for k in range(moves):
            move = move_at(blocks, block, k)
            part, (flow, rate) = load(lines.part, parts + move), _means(waits, move)
            busy += part * flow / rate
            flows += part * flow
            cars += part * load(lines.standing, move) * load(lines.holds_lane, move)
        lanes = load(lines.group_lanes, group * lines.group_lanes.shape[1] + block * WIDTH)
        for k in range(moves):
            move = move_at(blocks, block, k)
            weight = load(lines.part, parts + move) / greater(lanes, DUST)
            for at, total in ((move, busy), (row + move, flows), (2 * row + move, cars)):
                own = weight * total
                store(waits.in_lanes, at, load(waits.in_lanes, at) + own if group else own)


@inlined
def _set_reserve(lines: StopLines, waits: Waits, move: int, window: float) -> None:
    (flow, rate), lanes = _means(waits, move), load(lines.lanes, move)
    busy, lane_flow = load(waits.in_lanes, move), load(waits.in_lanes, len(lines.standing) + move)
    capacity = greater(lanes * (lane_flow + 1e-9) / (busy + 1e-9 / rate), _LEAST_RATE)
    busy = lesser(busy, 1.0)
    # The random queue grows as it would if the lanes passed only the load that sustains it.
    queue, randomness = load(waits.queue, move), load(waits.randomness, move)
    spread = greater(randomness, 1e-3)
    growth = window * capacity * (busy - sustaining_load(queue, capacity, spread))
    damping = 1.0 + window * capacity * spread / ((queue + spread) * (queue + spread))
    queue = queue + growth / damping
    queue = if_less(DUST, lesser(queue, randomness), queue, 0.0)
    store(waits.queue, move, queue)
    wait = queue / capacity + load(waits.stopping, move) + load(waits.slowing, move) * busy
    wait += load(waits.waits_for_gap, move) / rate
    reserve = load(lines.reserve, move)
    reserve += (flow * wait - reserve) * window / (window + wait)
    store(lines.reserve, move, if_less(reserve, DUST, 0.0, reserve))


@inlined
def update_lanes(
    block: int,
    blocks: Blocks,
    roads: Roads,
    cells: Cells,
    links: Links,
    lines: StopLines,
    waits: Waits,
    window: float,
) -> None:
    """Measure the flows and queues of a block's moves, and set their reserves."""
    slot = block * WIDTH
    _note_flows(block, blocks, links, lines, waits, window)
    _sum_over_lanes(block, blocks, lines, waits)
    on_road = queued_cells(block, blocks, roads, cells)
    per_car, longest = load(waits.cells_per_car, slot), load(roads.longest_queue, slot)
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        reach = on_road + per_car * load(waits.in_lanes, 2 * len(lines.standing) + move)
        store(waits.longest_queue, move, greater(load(waits.longest_queue, move), reach))
        longest = greater(longest, reach)
        if lines.controlled[block]:
            _set_reserve(lines, waits, move, window)
    store(roads.longest_queue, slot, longest)


@inlined
def update_conflicts(
    conflicts: Conflicts, first: int, last: int, flow: Array, lines: StopLines, waits: Waits
) -> None:
    """Set the capacity of some turns that give way, from the `flow` of their rivals."""
    for row in range(first, last):
        move = conflicts.turn[row]
        if lines.light[len(lines.standing) + move] == 0.0:
            continue
        free = lines.saturation[waits.slot[move]]
        lines.yielding_rate[move] = yielding_capacity(conflicts, row, flow, waits.load, free)

"""What a map's junctions work out every few seconds: capacities, random queues and queue lengths.

A fluid arrives evenly, so below capacity it would never wait. Each move therefore keeps a *reserve*
of cars at its stop line: its flow times the wait that real drivers have there. That makes the wait
part of every time and total, and neither costs capacity nor shifts a platoon. The wait is the
Manual's control delay less its uniform delay (HCM Eq. 19-26 and 20-61); the reserve is our device.
"""

import math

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
    FREE,
    PERMITTED,
    SHARES,
    Conflicts,
    hindered,
    sustaining_load,
    yielding_capacity,
)
from geotraffic.solver.kernels.arrays import (
    ALL_FLOW,
    CARS,
    DUST,
    FLOW,
    LOAD,
    TURNERS_WAIT,
    WAVE_SPEED,
    Blocks,
    Cells,
    JunctionArrays,
    LinkArrays,
    RoadArrays,
    Spillback,
    StopLines,
    Waits,
)
from geotraffic.solver.kernels.queue_length import queued_cells, standing_cars
from geotraffic.solver.kernels.stop_lines import move_at, move_count

_LEAST_RATE = 1e-4
"""In cars per second: keeps a move that has had no green yet from dividing by zero."""
_PACKED = 0.75, 0.95
"""Assumed: between these shares of its saturation flow, a stream turns into a queue that leaves."""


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
    block: int, blocks: Blocks, links: LinkArrays, lines: StopLines, waits: Waits, window: float
) -> None:
    weight = window / (window + load(waits.memory, block * WIDTH))
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        passed = gather(links.passed, waits.link, move)
        flow = (passed - load(waits.seen, move)) * (1.0 / window)
        store(waits.seen, move, passed)
        store(waits.flow, move, flow)
        _smoothed(waits.mean_flow, move, flow, weight)
        if lines.controlled[block]:
            rate = load(lines.offered, move) * (1.0 / window)
            store(lines.offered, move, repeat(0.0))
            store(waits.load, move, flow / greater(rate * load(lines.lanes, move), _LEAST_RATE))
            _smoothed(waits.mean_rate, move, rate, weight)


@inlined
def _means(waits: Waits, move: int) -> tuple[Pack, Pack]:
    """A move's smoothed flow, and what one of its lanes has lately been able to pass."""
    last = waits.mean_flow.shape[1] + move
    return load(waits.mean_flow, last), greater(load(waits.mean_rate, last), _LEAST_RATE)


@inlined
def _note_queues(
    block: int, blocks: Blocks, lines: StopLines, waits: Waits, spill: Spillback
) -> None:
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        cars = lesser(load(lines.standing, move), load(lines.fits, move))
        queueing = greater(cars - load(waits.lagging, move), 0.0) * load(lines.holds_lane, move)
        time = load(lines.queue_time, move) - load(lines.outside_time, move)
        stood = (time - load(spill.seen_time, move)) * queueing / greater(cars, DUST)
        store(spill.on_map, move, queueing)
        store(spill.stood, move, stood)
        store(spill.seen_time, move, time)


@inlined
def _sum_over_lanes(
    block: int, blocks: Blocks, lines: StopLines, waits: Waits, spill: Spillback
) -> None:
    """For each move: the load, the flows and the cars of all the moves that share its lanes."""
    moves, row = move_count(blocks, block), waits.in_lanes.shape[1]
    for group in range(lines.groups[block]):
        parts = group * lines.part.shape[1]
        busy = flows = all_flows = turners = cars = repeat(0.0)
        for k in range(moves):
            move = move_at(blocks, block, k)
            part, (flow, rate) = load(lines.part, parts + move), _means(waits, move)
            waiting = if_less(0.0, load(waits.randomness, move), part * flow, 0.0)
            busy += waiting / rate
            flows += waiting
            all_flows += part * flow
            turners += waiting / rate * load(waits.waits_for_gap, move) * load(waits.wait, move)
            cars += part * load(spill.on_map, move)
        lanes = load(lines.group_lanes, group * lines.group_lanes.shape[1] + block * WIDTH)
        for k in range(moves):
            move = move_at(blocks, block, k)
            weight = load(lines.part, parts + move) / greater(lanes, DUST)
            for kind, total in enumerate((busy, flows, all_flows, turners, cars)):
                at, own = kind * row + move, weight * total
                store(waits.in_lanes, at, load(waits.in_lanes, at) + own if group else own)


@inlined
def _in_lanes(waits: Waits, kind: int, move: int) -> Pack:
    return load(waits.in_lanes, kind * waits.in_lanes.shape[1] + move)


@inlined
def _own_wait(lines: StopLines, waits: Waits, move: int, window: float) -> Pack:
    """What a car waits for random arrivals, for a gap and to stop."""
    rate, lanes = _means(waits, move)[1], load(lines.lanes, move)
    busy, lane_flow = _in_lanes(waits, LOAD, move), _in_lanes(waits, FLOW, move)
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
    store(waits.wait, move, wait)
    return wait


@inlined
def _wait_behind_turners(lines: StopLines, waits: Waits, move: int) -> Pack:
    """A car with the right of way waits as those before it do, while one blocks its lane."""
    others = _in_lanes(waits, ALL_FLOW, move) - _in_lanes(waits, FLOW, move)
    spare = 1.0 - others / greater(load(lines.saturation, move), _LEAST_RATE)
    left_to_turners = greater(spare, _in_lanes(waits, LOAD, move))
    wait = _in_lanes(waits, TURNERS_WAIT, move) / greater(left_to_turners, DUST)
    return if_less(0.0, load(waits.randomness, move), 0.0, wait)


@inlined
def _restart_loss(lines: StopLines, waits: Waits, move: int, in_cells: Pack, weight: Pack) -> Pack:
    """The acceleration delay per car. The share that stop is the mean wait over a stopped car's."""
    at_line = greater(load(lines.standing, move) - load(lines.reserve, move), 0.0)
    cars = _smoothed(waits.mean_stopped, move, load(lines.share, move) * in_cells + at_line, weight)
    stopping = cars * load(waits.per_red_wait, move) / greater(_means(waits, move)[0], DUST)
    return lesser(stopping, 1.0) * load(waits.restart, move)


@inlined
def _set_reserve(
    junctions: JunctionArrays, move: int, wait: Pack, running: Pack, window: float
) -> None:
    """Move the reserve towards flow times delay, the queue that Little's law gives."""
    lines, waits, spill = junctions.lines, junctions.waits, junctions.spill
    lag, (flow, rate) = load(waits.lag, move) + running, _means(waits, move)
    wait = greater(wait, load(spill.wait, move)) + lag
    reserve = load(lines.reserve, move)
    # A turner who shares a lane already stands at its head for a part of that wait.
    at_head = lesser(greater(load(lines.standing, move) - reserve, 0.0), flow / rate)
    wanted = greater(flow * wait - at_head * load(waits.waits_for_gap, move), 0.0)
    reserve += (wanted - reserve) * window / (window + wait)
    reserve = if_less(reserve, DUST, 0.0, reserve)
    lagging = reserve * lag / greater(wait, DUST)
    lost = window * reserve * running / greater(wait, DUST)
    store(waits.running_time, move, load(waits.running_time, move) + lost)
    lagged = load(waits.lagging_time, move) + window * load(waits.lagging, move)
    store(waits.lagging_time, move, lagged)
    store(lines.reserve, move, reserve)
    store(waits.lagging, move, lagging)
    store(lines.aside, move, load(spill.in_bay, move) + lagging)
    store(spill.wait, move, repeat(0.0))


@inlined
def _move_holes(
    slot: int, roads: RoadArrays, junctions: JunctionArrays, flow: Pack, window: float
) -> None:
    """A queue that moves is looser than one that stands, by the holes that travel back in it."""
    wave_speed = load(roads.diagram, WAVE_SPEED * roads.diagram.shape[1] + slot)
    travel = load(junctions.spill.length, slot) / wave_speed
    holes = (load(junctions.lines.holes, slot) + window * flow) * travel / (travel + window)
    store(junctions.lines.holes, slot, if_less(holes, DUST, 0.0, holes))


@inlined
def update_lanes(
    block: int,
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    links: LinkArrays,
    junctions: JunctionArrays,
    window: float,
) -> None:
    """Measure the flows and queues of a block's moves, and set their reserves."""
    slot, lines, waits, spill = block * WIDTH, junctions.lines, junctions.waits, junctions.spill
    _note_flows(block, blocks, links, lines, waits, window)
    _note_queues(block, blocks, lines, waits, spill)
    _sum_over_lanes(block, blocks, lines, waits, spill)
    on_road = queued_cells(block, blocks, roads, cells) * load(waits.per_room, slot)
    on_road = lesser(on_road, (blocks.first_cell[block + 1] - blocks.first_cell[block]) / WIDTH)
    per_car, longest = load(waits.cells_per_car, slot), load(roads.longest_queue, slot)
    in_cells = standing_cars(block, blocks, roads, cells) if lines.controlled[block] else on_road
    weight, leaving = window / (window + load(waits.memory, slot)), repeat(0.0)
    for k in range(move_count(blocks, block)):
        move, wait = move_at(blocks, block, k), repeat(0.0)
        leaving += load(waits.flow, move)
        running = load(waits.following, move)
        cars = _in_lanes(waits, CARS, move)
        reach, hosted = on_road + per_car * cars, load(spill.hosted_length, move)
        store(waits.longest_hosted, move, greater(load(waits.longest_hosted, move), hosted))
        store(waits.longest_queue, move, greater(load(waits.longest_queue, move), reach))
        store(spill.hosted_length, move, repeat(0.0))
        longest = greater(longest, reach + per_car * hosted * load(lines.lane_jam, slot))
        if lines.controlled[block] and k:
            wait = _own_wait(lines, waits, move, window) + _wait_behind_turners(lines, waits, move)
            running += _restart_loss(lines, waits, move, in_cells, weight)
        _set_reserve(junctions, move, wait, running, window)
    store(roads.longest_queue, slot, longest)
    _move_holes(slot, roads, junctions, leaving, window)
    store(lines.hosted, slot, repeat(0.0))
    store(lines.passing, slot, repeat(math.inf))


@inlined
def _with_gaps(
    conflicts: Conflicts, row: int, flow: Array, lines: StopLines, spill: Spillback
) -> float:
    """1, falling to 0 while an oncoming queue leaves: its cars follow each other with no gap."""
    busy = 0.0
    for k in range(conflicts.first_rival[row], conflicts.first_rival[row + 1]):
        move = spill.move[conflicts.rival[k]]
        if conflicts.role[k] != SHARES:
            busy += flow[conflicts.rival[k]] / (lines.lanes[move] * lines.saturation[move])
    return min(max((_PACKED[1] - busy) / (_PACKED[1] - _PACKED[0]), 0.0), 1.0)


@inlined
def update_conflicts(
    conflicts: Conflicts, rows: tuple[int, int], flow: Array, junctions: JunctionArrays, dt: float
) -> None:
    """Set the capacity of some turns that give way, from the `flow` of their rivals.

    At a signal, it holds for the next `dt`.
    """
    lines, waits = junctions.lines, junctions.waits
    for row in range(*rows):
        move = conflicts.turn[row]
        yielding, free, rate = lines.light[len(lines.standing) + move], lines.saturation[move], 0.0
        if yielding > 0.0:
            rate = yielding * yielding_capacity(conflicts, row, flow, waits.load, free)
            if conflicts.kind[row] == PERMITTED:
                rate = yielding * hindered(rate / yielding, free, waits.hindrance[move])
                rate *= _with_gaps(conflicts, row, flow, lines, junctions.spill)
            elif conflicts.kind[row] == FREE and lines.yielding_rate[move] == 0.0:
                rate /= 2  # streams that cross set off together
            lines.sneaking[move] = conflicts.sneakers[row] / free
        sneaking = min(lines.sneaking[move], dt * (1.0 - yielding))
        lines.sneaking[move] -= sneaking
        lines.yielding_rate[move] = rate + free * max(sneaking / dt - lines.light[move], 0.0)

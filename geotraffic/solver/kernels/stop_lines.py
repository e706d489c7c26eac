"""The lanes at the end of each road of a map, where cars keep their turn.

A *move* is a turn off a road, or the end of a trip there. A road's cells hand cars to the stop line
in their order, and no sooner than a move needs them. Those for a move that cannot go stay there as
its *point queue*. The head of a lane holds one car, and its time goes to the moves by their part in
that head. So a blocked move soon holds up the lanes that it uses, and no others.
"""

from geotraffic.common.jit import inlined
from geotraffic.common.simd import (
    WIDTH,
    Pack,
    any_less,
    gather,
    greater,
    if_less,
    lesser,
    load,
    repeat,
    store,
)
from geotraffic.solver.kernels.arrays import (
    DUST,
    JAM,
    Blocks,
    Cells,
    LinkArrays,
    RoadArrays,
    StopLines,
    TurnOrder,
)

_UNORDERED = 1e-12
"""So few cars may pass without looking up their turn."""
_HOLES_PER_CAR = 4.0
"""Cells alone carry their holes exactly, so these count only as other cars take room too."""


@inlined
def move_count(blocks: Blocks, block: int) -> int:
    """The most moves that a road of a block has."""
    return (blocks.first_turn_out[block + 1] - blocks.first_turn_out[block]) // WIDTH + 1


@inlined
def move_at(blocks: Blocks, block: int, k: int) -> int:
    """Where the k-th moves of a block's roads lie: first all exits by slot, then the turns."""
    turns = (len(blocks.first_cell) - 1) * WIDTH + blocks.first_turn_out[block]
    return turns + (k - 1) * WIDTH if k else block * WIDTH


@inlined
def served(blocks: Blocks, links: LinkArrays, block: int, k: int) -> Pack:
    """The flow of the k-th moves of a block's roads."""
    if k:
        return gather(links.flow, links.leaving, blocks.first_turn_out[block] + (k - 1) * WIDTH)
    return load(links.flow, links.first_exit + block * WIDTH)


@inlined
def _read_order(
    block: int,
    blocks: Blocks,
    roads: RoadArrays,
    lines: StopLines,
    turn_order: TurnOrder,
    dt: float,
) -> None:
    """Mix the next cars' turns into the shares, until these cover all that may come in a step."""
    moves = move_count(blocks, block)
    for place in range(WIDTH):
        slot = block * WIDTH + place
        wanted, known = dt * roads.demand[slot], max(turn_order.covered[slot], 0.0)
        if turn_order.covered[slot] + _UNORDERED >= wanted:
            continue
        for k in range(moves):
            lines.share[move_at(blocks, block, k) + place] *= known
        while known < wanted and turn_order.next_column[slot] < turn_order.cars.shape[1]:
            for k in range(moves):
                move = move_at(blocks, block, k) + place
                if turn_order.row[move] >= 0:
                    cars = turn_order.cars[turn_order.row[move], turn_order.next_column[slot]]
                    lines.share[move] += cars
                    known += cars
            turn_order.next_column[slot] += 1
        surplus = max(wanted - known, 0.0)
        turn_order.covered[slot] = known + surplus
        for k in range(moves):
            move = move_at(blocks, block, k) + place
            mixed = lines.share[move] + surplus * turn_order.usual_share[move]
            lines.share[move] = mixed / (known + surplus) if mixed > DUST else 0.0


@inlined
def _take_room(
    block: int, blocks: Blocks, roads: RoadArrays, cells: Cells, taken: Pack, per_dt: float
) -> None:
    """Let no more cars enter than fit beside those that stand in the lanes."""
    slot, free = block * WIDTH, repeat(0.0)
    jam = load(roads.diagram, JAM * roads.diagram.shape[1] + slot)
    for cell in range(blocks.first_cell[block], blocks.first_cell[block + 1], WIDTH):
        free += jam - load(cells.mean, cell)
    room, supply = free / load(roads.per_length, slot) - taken, load(roads.supply, slot)
    room = lesser(supply, greater(room, 0.0) * per_dt)
    store(roads.supply, slot, if_less(0.0, taken, room, supply))


@inlined
def _standing(lines: StopLines, move: int) -> Pack:
    """The cars of a move that hold up its lanes."""
    beyond = load(lines.standing, move) - load(lines.reserve, move)
    return greater(beyond, 0.0) * load(lines.holds_lane, move)


@inlined
def _share_lanes(
    block: int, blocks: Blocks, roads: RoadArrays, lines: StopLines, head: Pack
) -> None:
    """Put into `roads.demand` how many lanes each move has to itself just now."""
    moves = move_count(blocks, block)
    for group in range(lines.groups[block]):
        parts = group * lines.part.shape[1]
        standing = arriving = repeat(0.0)
        for k in range(moves):
            move = move_at(blocks, block, k)
            part = load(lines.part, parts + move)
            standing += part * _standing(lines, move)
            arriving += part * load(lines.share, move) * load(lines.holds_lane, move)
        lanes = load(lines.group_lanes, group * lines.group_lanes.shape[1] + block * WIDTH)
        per_car = lanes / greater(greater(lanes * head, standing), DUST)
        fill = greater(lanes * head - standing, 0.0) / greater(arriving, DUST)
        for k in range(moves):
            move = move_at(blocks, block, k)
            at_head = _standing(lines, move) + fill * load(lines.share, move)
            own = load(lines.part, parts + move) * at_head * per_car
            store(roads.demand, move, load(roads.demand, move) + own if group else own)


@inlined
def lane_rate(lines: StopLines, move: int) -> Pack:
    """What one lane of a move can pass in this step."""
    return load(lines.light, move) * load(lines.saturation, move) + load(lines.yielding_rate, move)


@inlined
def offer(
    block: int,
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    lines: StopLines,
    turn_order: TurnOrder,
    dt: float,
) -> None:
    """Turn the demand of a block's roads into that of each of their moves."""
    slot, moves, per_dt = block * WIDTH, move_count(blocks, block), 1.0 / dt
    demand, head = load(roads.demand, slot), load(lines.head, slot)
    ready = dt * lesser(demand, load(lines.passing, slot))
    store(roads.supply, slot, lesser(load(roads.supply, slot), load(lines.intake, slot)))
    if any_less(load(turn_order.covered, slot) + _UNORDERED, dt * demand):
        _read_order(block, blocks, roads, lines, turn_order, dt)
    taken = load(lines.hosted, slot) + load(lines.unusable, slot)
    for k in range(moves):
        move = move_at(blocks, block, k)
        standing, share = load(lines.standing, move), load(lines.share, move)
        room = greater(load(lines.most, move) + load(lines.reserve, move) - standing, 0.0)
        if any_less(room, share * ready):
            ready = if_less(room, share * ready, room / share, ready)
        on_road = lesser(standing, load(lines.fits, move)) - load(lines.aside, move)
        taken += greater(on_road, 0.0)
    store(lines.ready, slot, ready)
    taken += lesser(load(lines.holes, slot), _HOLES_PER_CAR * greater(taken, 0.0))
    taken = lesser(taken, load(lines.spare, slot))
    if any_less(repeat(0.0), taken):
        _take_room(block, blocks, roads, cells, taken, per_dt)

    _share_lanes(block, blocks, roads, lines, head)
    # A reserve fills only as fast as the road has capacity to spare, so never out of a queue.
    spare = dt * greater(load(lines.capacity, slot) - demand, 0.0)
    for k in range(moves):
        move = move_at(blocks, block, k)
        beyond = load(lines.standing, move) - load(lines.reserve, move)
        share = load(lines.share, move)
        cars = greater(share * ready + greater(beyond, 0.0 - share * spare), 0.0)
        most = lane_rate(lines, move) * load(roads.demand, move)
        store(roads.demand, move, lesser(cars * per_dt, most))


@inlined
def count_offered(block: int, blocks: Blocks, lines: StopLines, dt: float) -> None:
    """Add up what the lanes of a block's moves could pass in this step."""
    for k in range(move_count(blocks, block) if lines.controlled[block] else 0):
        move = move_at(blocks, block, k)
        offered = load(lines.offered, move) + dt * lane_rate(lines, move)
        store(lines.offered, move, offered)


@inlined
def draw(block: int, blocks: Blocks, links: LinkArrays, lines: StopLines, dt: float) -> Pack:
    """The flow out of the cells: what moves have passed beyond their queues, or the reserves."""
    slot = block * WIDTH
    needed, lacking = load(lines.eager, slot), repeat(0.0)
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        short = dt * served(blocks, links, block, k) - load(lines.standing, move)
        share = load(lines.share, move)
        needed = greater(needed, if_less(0.0, share, short / share, 0.0))
        lacking += short + load(lines.reserve, move)
    return lesser(greater(needed, lacking), load(lines.ready, slot)) * (1.0 / dt)


@inlined
def update_queues(
    block: int,
    blocks: Blocks,
    links: LinkArrays,
    lines: StopLines,
    turn_order: TurnOrder,
    drawn: Pack,
    dt: float,
) -> None:
    """Count a step in which the flow `drawn` came from the cells."""
    slot = block * WIDTH
    store(turn_order.covered, slot, load(turn_order.covered, slot) - dt * drawn)
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k)
        gained = load(lines.share, move) * drawn - served(blocks, links, block, k)
        standing = load(lines.standing, move) + dt * gained
        standing = if_less(standing * standing, DUST, 0.0, standing)
        store(lines.standing, move, standing)
        store(lines.queue_time, move, load(lines.queue_time, move) + dt * standing)
        outside = standing - load(lines.fits, move)
        if any_less(repeat(0.0), outside):
            waited = load(lines.outside_time, move) + dt * greater(outside, 0.0)
            store(lines.outside_time, move, waited)

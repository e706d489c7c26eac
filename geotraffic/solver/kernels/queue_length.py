"""Queue lengths, and means over pieces of road and intervals of time."""

from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.common.simd import WIDTH, Pack, any_less, greater, if_less, lesser, load, repeat
from geotraffic.solver.kernels.arrays import (
    CRITICAL,
    DUST,
    JAM,
    Blocks,
    Cells,
    JunctionArrays,
    LinkArrays,
    RoadArrays,
)
from geotraffic.solver.kernels.fluxes import block_diagram
from geotraffic.solver.kernels.stop_lines import move_at, move_count

QUEUE_MARGIN = 0.05
"""Traffic is queued once its density is this share of the way from critical to jam."""


class Tally(NamedTuple):
    """What `sample` keeps between calls."""

    first_piece: Array
    """Per slot, like the next four."""
    pieces: Array
    entered: Array
    vehicle_time: Array
    crossings: Array
    """Cars that passed a point, averaged along the road."""
    mean_before: Array
    """Per cell: the mean at the last call."""
    stood: Array
    """Shaped (3, moves), at the last call: the time of its own cars in the point queue, that of
    others who stood before it, and the part of the first that was lost on the move."""


@inlined
def queued_cells(block: int, blocks: Blocks, roads: RoadArrays, cells: Cells) -> Pack:
    """How far from the end of each of a block's roads the back of a queue is."""
    diagram = block_diagram(roads.diagram, block * WIDTH)
    threshold = diagram[CRITICAL] + QUEUE_MARGIN * (diagram[JAM] - diagram[CRITICAL])
    reach, end = repeat(0.0), blocks.first_cell[block + 1]
    for cell in range(blocks.first_cell[block], end, WIDTH):
        slope, over = load(cells.slope, cell), load(cells.mean, cell) - threshold
        swing = greater(greater(slope, 0.0 - slope), DUST)
        if any_less(0.0 - swing, over):
            queued, ahead = lesser(0.5 + 0.5 * over / swing, 1.0), (end - cell) // WIDTH - 1
            reach = greater(reach, if_less(0.0, queued, ahead + queued, 0.0))
    return reach


@inlined
def standing_cars(block: int, blocks: Blocks, roads: RoadArrays, cells: Cells) -> Pack:
    """The cars in the cells of a block's roads that stand, if the others drive at full speed."""
    diagram, over = block_diagram(roads.diagram, block * WIDTH), repeat(0.0)
    for cell in range(blocks.first_cell[block], blocks.first_cell[block + 1], WIDTH):
        over += greater(load(cells.mean, cell) - diagram[CRITICAL], 0.0)
    packed = diagram[JAM] / (diagram[JAM] - diagram[CRITICAL])
    return over * packed / load(roads.per_length, block * WIDTH)


@inlined
def _minmod(a: float, b: float) -> float:
    return greater(lesser(a, b), 0.0) + lesser(greater(a, b), 0.0)


@inlined
def _lay(density: Array, first: int, pieces: int, left: float, packed: float, jam: float) -> None:
    """Add some density to a road's pieces, back from its end, and no more than `packed` to each."""
    for piece in range(first + pieces - 1, first - 1, -1):
        if left <= 0.0:
            break
        added = max(min(left, packed, jam - density[piece]), 0.0)
        density[piece] += added
        left -= added


@inlined
def _gain(tally: Tally, row: int, move: int, total: float) -> float:
    """What one of a move's sums has gained since the last sample."""
    gained, tally.stood[row, move] = total - tally.stood[row, move], total
    return gained


@inlined
def _add_point_queues(
    slot: int,
    blocks: Blocks,
    roads: RoadArrays,
    junctions: JunctionArrays,
    tally: Tally,
    span: float,
    since_update: float,
    density: Array,
) -> None:
    """Lay out the cars of a road's point queues, and those that stand on it for queues ahead.

    Those that stand are packed back from its end. Those that only stand for time lost on the
    move, as in a weave, are spread evenly along it.
    """
    (block, place), lines, spill = divmod(slot, WIDTH), junctions.lines, junctions.spill
    jam, first, pieces = roads.diagram[JAM, slot], tally.first_piece[slot], tally.pieces[slot]
    cells = (blocks.first_cell[block + 1] - blocks.first_cell[block]) // WIDTH
    per_time = pieces * roads.per_length[slot] / cells / span
    waits, lane_jam = junctions.waits, lines.lane_jam[slot]
    for k in range(move_count(blocks, block)):
        move = move_at(blocks, block, k) + place
        on_road = lines.queue_time[move] - lines.outside_time[move] - spill.given_time[move]
        lagged = waits.lagging_time[move] + since_update * waits.lagging[move]
        own, hosted = _gain(tally, 0, move, on_road), _gain(tally, 1, move, spill.hosted_time[move])
        moving = min(_gain(tally, 2, move, lagged), max(own, 0.0))
        tally.vehicle_time[slot] += own + hosted
        for piece in range(first, first + pieces if moving > 0.0 else first):
            density[piece] += moving * per_time / pieces
        _lay(density, first, pieces, (own - moving) * per_time, lines.lanes[move] * lane_jam, jam)
        _lay(density, first, pieces, hosted * per_time, spill.hosted_lanes[move] * lane_jam, jam)


@compiled
def sample(
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    links: LinkArrays,
    junctions: JunctionArrays,
    tally: Tally,
    span: float,
    since_update: float,
    density: Array,
    flow: Array,
    first_block: int,
    last_block: int,
) -> None:
    """Write each piece's mean density and flow over the `span` since the last call.

    The cars that crossed a face follow from those that entered the road and the change in the
    cells before it, so the time loop need not add up fluxes.
    """
    for slot in range(first_block * WIDTH, last_block * WIDTH):
        block, place = divmod(slot, WIDTH)
        entered = links.passed[links.first_entry + slot]
        for turn in range(blocks.first_turn_in[block], blocks.first_turn_in[block + 1], WIDTH):
            entered += links.passed[turn + place]
        crossed = entered - tally.entered[slot]
        tally.entered[slot] = entered
        pieces = tally.pieces[slot]
        if pieces == 0:
            continue
        first = blocks.first_cell[block] + place
        count = (blocks.first_cell[block + 1] - blocks.first_cell[block]) // WIDTH
        cell_length, piece_cells = 1.0 / roads.per_length[slot], count / pieces
        to_mean = 1.0 / (piece_cells * span)
        piece, cars, passings, before = 0, 0.0, 0.0, cells.occupancy[first]
        for k in range(count):
            cell = first + k * WIDTH
            here = cells.occupancy[cell]
            after = cells.occupancy[cell + WIDTH] if k + 1 < count else here
            rise = _minmod(here - before, after - here)
            stored = (cells.mean[cell] - tally.mean_before[cell]) * cell_length
            tally.vehicle_time[slot] += here * cell_length
            tally.crossings[slot] += (crossed - 0.5 * stored) / count
            start = 0.0
            while piece < pieces:
                piece_end = (piece + 1) * piece_cells - k
                end = lesser(piece_end, 1.0)
                middle = 0.5 * (start + end)
                cars += (end - start) * (here + rise * (middle - 0.5))
                passings += (end - start) * (crossed - stored * middle)
                if piece_end > 1.0 + 1e-9:
                    break
                density[tally.first_piece[slot] + piece] = cars * to_mean
                flow[tally.first_piece[slot] + piece] = passings * to_mean
                piece, cars, passings, start = piece + 1, 0.0, 0.0, end
            crossed -= stored
            before = here
            cells.occupancy[cell] = 0.0
            tally.mean_before[cell] = cells.mean[cell]
        if len(junctions.lines.standing):
            _add_point_queues(slot, blocks, roads, junctions, tally, span, since_update, density)

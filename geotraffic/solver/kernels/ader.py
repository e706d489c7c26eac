"""The tuned path: one-step ADER-DG of degree 1 with the Godunov flux and `priority` junctions.

Within a cell the density is mean + slope·ξ for ξ from -1 to 1. Each step moves the traces half a
step on inside the cell, takes one flux per face, updates, and limits the slope. With a Courant
number of at most 1/3 (1 in cells without a slope) no flux can exceed a cell's content or its room,
so the means stay in bounds unaided.

A road may take several steps as one: its *stride*. It then holds its demand and its supply through
them, and its cells gain and lose the mean of the flows, so no car is lost where strides meet.
"""

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined
from geotraffic.common.simd import WIDTH, Pack, gather, greater, if_less, lesser, load, store
from geotraffic.solver.kernels.arrays import (
    CRITICAL,
    DUST,
    JAM,
    Blocks,
    Boundaries,
    Cells,
    Halo,
    JunctionArrays,
    LinkArrays,
    RoadArrays,
)
from geotraffic.solver.kernels.fluxes import (
    Diagram,
    block_diagram,
    end_demand,
    flow,
    godunov,
    start_supply,
    wave_speed,
)
from geotraffic.solver.kernels.limiters import least_first_slope, least_last_slope
from geotraffic.solver.kernels.node_model import Parts, keeps_turns, measure, switch, update
from geotraffic.solver.kernels.priority_flux import ask, settle, share_supply
from geotraffic.solver.kernels.road_ends import apply_boundaries
from geotraffic.solver.kernels.stop_lines import count_offered, draw, offer, update_queues
from geotraffic.solver.kernels.thread_barrier import meet

_GAUSS_POINT = 3**-0.5
_STEPS_BETWEEN_SWEEPS = 128
_BLOCKS_IN_CACHE = 16
"""Junctions go through each stage this many blocks at a time. Then a wrongly guessed branch on a
full road does not wait for the gathers before it."""


@inlined
def _half_step(mean: Pack, slope: Pack, courant: Pack, diagram: Diagram) -> Pack:
    """The cell's mean half a step on, as its own profile travels at the wave speed."""
    return mean - courant * slope * wave_speed(mean, diagram)


@inlined
def _store_mean(cells: Cells, cell: int, old: Pack, new: Pack, dt: float) -> None:
    store(cells.mean, cell, new)
    store(cells.occupancy, cell, load(cells.occupancy, cell) + 0.5 * dt * (old + new))


@inlined
def _update_flat(
    cells: Cells,
    first: int,
    last: int,
    entering: Pack,
    outflow: Pack,
    courant: Pack,
    diagram: Diagram,
    dt: float,
) -> None:
    """Godunov's scheme, for roads whose cells have no slope."""
    for cell in range(first, last + WIDTH, WIDTH):
        mean, leaving = load(cells.mean, cell), outflow
        if cell < last:
            leaving = godunov(mean, load(cells.mean, cell + WIDTH), diagram)
        # At a Courant number of 1 a cell can empty or fill exactly, give or take round-off.
        new = lesser(greater(mean + courant * (entering - leaving), 0.0), diagram[JAM])
        _store_mean(cells, cell, mean, new, dt)
        entering = leaving


@inlined
def _update_sloped(
    cells: Cells,
    first: int,
    last: int,
    entering: Pack,
    outflow: Pack,
    courant: Pack,
    diagram: Diagram,
    dt: float,
) -> None:
    """One ADER step of a block's linear cells: predict half a step, then apply the fluxes."""
    slope = load(cells.slope, first)
    middle = _half_step(load(cells.mean, first), slope, courant, diagram)
    for cell in range(first, last + WIDTH, WIDTH):
        next_slope, next_middle, leaving = slope, middle, outflow
        if cell < last:
            next_slope = load(cells.slope, cell + WIDTH)
            next_middle = _half_step(load(cells.mean, cell + WIDTH), next_slope, courant, diagram)
            # A trace that starts at a bound can be predicted just beyond it.
            leaving = greater(godunov(middle + slope, next_middle - next_slope, diagram), 0.0)
        spread = _GAUSS_POINT * slope
        volume = flow(middle - spread, diagram) + flow(middle + spread, diagram)
        mean = load(cells.mean, cell)
        _store_mean(cells, cell, mean, mean + courant * (entering - leaving), dt)
        store(cells.slope, cell, slope + 3.0 * courant * (volume - entering - leaving))
        slope, middle, entering = next_slope, next_middle, leaving


@inlined
def _limit_slopes(cells: Cells, first: int, last: int, diagram: Diagram) -> None:
    """Minmod. At a road's ends 0, ρmax and the critical density stand in for the neighbour."""
    jam, critical = diagram[JAM], diagram[CRITICAL]
    previous = mean = load(cells.mean, first)
    high = lesser(mean, jam - mean)
    following = load(cells.mean, min(first + WIDTH, last))
    low = greater(0.0 - high, least_first_slope(mean, following, critical))
    for cell in range(first, last, WIDTH):
        following = load(cells.mean, cell + WIDTH)
        next_high, next_low = greater(following - mean, 0.0), lesser(following - mean, 0.0)
        slope = lesser(load(cells.slope, cell), lesser(high, next_high))
        store(cells.slope, cell, greater(slope, greater(low, next_low)))
        previous, mean, high, low = mean, following, next_high, next_low
    room = lesser(mean, jam - mean)
    low = greater(low, greater(0.0 - room, least_last_slope(mean, previous, critical)))
    store(cells.slope, last, greater(lesser(load(cells.slope, last), lesser(high, room)), low))


@inlined
def _outflow(
    block: int, blocks: Blocks, links: LinkArrays, junctions: JunctionArrays, dt: float
) -> Pack:
    """What left the cells of a block's roads in the last step."""
    if keeps_turns(junctions):
        outflow = draw(block, blocks, links, junctions.lines, dt)
        update_queues(block, blocks, links, junctions.lines, junctions.turn_order, outflow, dt)
        return outflow
    outflow = load(links.flow, links.first_exit + block * WIDTH)
    for turn in range(blocks.first_turn_out[block], blocks.first_turn_out[block + 1], WIDTH):
        outflow += gather(links.flow, links.leaving, turn)
    return outflow


@inlined
def _advance_block(
    block: int,
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    links: LinkArrays,
    junctions: JunctionArrays,
    dt: float,
    move: bool,
) -> None:
    """Step a block's cells if `move`; then offer its roads' demand and supply for the next step."""
    slot = block * WIDTH
    first, last = blocks.first_cell[block], blocks.first_cell[block + 1] - WIDTH
    diagram = block_diagram(roads.diagram, slot)
    courant = dt * load(roads.per_length, slot)
    if move:
        inflow = load(roads.mean_inflow, slot)
        outflow = _outflow(block, blocks, links, junctions, dt)
        if blocks.degree[block]:
            _update_sloped(cells, first, last, inflow, outflow, courant, diagram, dt)
            _limit_slopes(cells, first, last, diagram)
        else:
            _update_flat(cells, first, last, inflow, outflow, courant, diagram, dt)
    start = first_mean = load(cells.mean, first)
    end = last_mean = load(cells.mean, last)
    if blocks.degree[block]:
        slope = load(cells.slope, first)
        start = _half_step(start, slope, courant, diagram) - slope
        slope = load(cells.slope, last)
        end = _half_step(end, slope, courant, diagram) + slope
    store(roads.supply, slot, start_supply(start, first_mean, diagram))
    store(roads.demand, slot, end_demand(end, last_mean, diagram))


@inlined
def _sweep_dust(cells: Cells, first: int, last: int) -> None:
    """Empty the cells that hold only dust, as a road that drains would decay for ever."""
    for cell in range(first, last, WIDTH):
        mean = load(cells.mean, cell)
        store(cells.slope, cell, if_less(mean, DUST, 0.0, load(cells.slope, cell)))
        store(cells.mean, cell, if_less(mean, DUST, 0.0, mean))


@inlined
def _pass_on(values: Array, halo: Halo, parts: Parts, step: int) -> None:
    for part in range(*parts):
        for k in range(halo.first[part], halo.first[part + 1]):
            stride, longer = halo.stride[k], halo.read_stride[k]
            if step & (stride - 1):
                break
            so_far = values[halo.start + k] if step & (longer - 1) else 0.0
            values[halo.start + k] = so_far + values[halo.origin[k]] * (stride / longer)


@inlined
def _let_in(
    first: int,
    last: int,
    blocks: Blocks,
    roads: RoadArrays,
    links: LinkArrays,
    step: int,
    dt: float,
) -> None:
    """Find and count the flows into those of some blocks for which a stride begins."""
    for stage in range(3):
        for block in range(first, last):
            stride, longer, slot = blocks.stride_in[block], blocks.stride[block], block * WIDTH
            if step & (stride - 1):
                continue
            if stage == 0:
                ask(block, blocks, roads, links, 1.0 / (stride * dt))
            elif stage == 1:
                share_supply(block, blocks, roads, links)
            else:
                settle(block, blocks, roads, links, stride * dt)
                inflow = load(roads.inflow, slot) * (stride / longer)
                if step & (longer - 1):
                    inflow += load(roads.mean_inflow, slot)
                store(roads.mean_inflow, slot, inflow)


@compiled
def advance(
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    links: LinkArrays,
    junctions: JunctionArrays,
    boundaries: Boundaries,
    windows: Array,
    time: float,
    dt: float,
    first_block: Array,
    demands: Halo,
    flows: Halo,
    barrier: Array,
    parts: Parts,
) -> None:
    """Take a step for each entry of `windows`, on one thread's parts of the network.

    A positive window asks for an update of gaps and queues after that step, and is the time since
    the last. All strides end there, and at the last step.
    """
    first, last, steps = first_block[parts[0]], first_block[parts[1]], len(windows)
    for step in range(steps + 1):
        if step % _STEPS_BETWEEN_SWEEPS == 0:
            _sweep_dust(cells, blocks.first_cell[first], blocks.first_cell[last])
        window = windows[step - 1] if step else 0.0
        if step < steps:
            switch(junctions, links, parts, time + step * dt, dt)
        offering = step < steps and keeps_turns(junctions)
        # An update must be through with all blocks before any of them offers its cars.
        for sweep in range(2 if window > 0.0 else 1):
            for block in range(first, last):
                if step & (blocks.stride[block] - 1):
                    continue
                span = dt * blocks.stride[block]
                if sweep == 0:
                    _advance_block(block, blocks, roads, cells, links, junctions, span, step > 0)
                if sweep == 0 and window > 0.0:
                    measure(block, blocks, roads, cells, links, junctions, window)
                elif offering:
                    offer(block, blocks, roads, cells, junctions.lines, junctions.turn_order, span)
                    count_offered(block, blocks, junctions.lines, span)
            if sweep == 0 and window > 0.0:
                meet(barrier, parts)
                update(blocks, junctions, links, parts, window)
                meet(barrier, parts)
        if step == steps:
            break
        if parts[0] == 0:
            apply_boundaries(boundaries, roads, links, step)
        _pass_on(roads.demand, demands, parts, step)
        meet(barrier, parts)
        for start in range(first, last, _BLOCKS_IN_CACHE):
            _let_in(start, min(start + _BLOCKS_IN_CACHE, last), blocks, roads, links, step, dt)
        _pass_on(links.flow, flows, parts, step)
        meet(barrier, parts)

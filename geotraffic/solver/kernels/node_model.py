"""The junctions' own work in a step, which both paths of the solver share."""

from geotraffic.common.jit import inlined
from geotraffic.common.simd import WIDTH, greater, load, store
from geotraffic.solver.kernels.arrays import Blocks, Cells, JunctionArrays, LinkArrays, RoadArrays
from geotraffic.solver.kernels.queue_length import queued_cells
from geotraffic.solver.kernels.random_queues import update_conflicts, update_lanes
from geotraffic.solver.kernels.road_ends import update_gaps
from geotraffic.solver.kernels.signal_heads import switch_signals
from geotraffic.solver.kernels.spillback import spill_back

_SIGNAL, _YIELD, _SIGNED, _PERMITTED = range(4)
Parts = tuple[int, int]
"""The parts of the network that one thread runs: from the first, and before the second."""


@inlined
def keeps_turns(junctions: JunctionArrays) -> bool:
    """Whether the roads end in stop lines, as on a map."""
    return len(junctions.lines.standing) > 0


@inlined
def switch(
    junctions: JunctionArrays, links: LinkArrays, parts: Parts, time: float, dt: float
) -> None:
    """Set some parts' signals for the step from `time`, and the turns that give way on green."""
    first, last, lines = junctions.first[parts[0]], junctions.first[parts[1]], junctions.lines
    weight = lines.light if keeps_turns(junctions) else links.weight
    switch_signals(junctions, links.flow, weight, (first[_SIGNAL], last[_SIGNAL]), time, dt)
    rows = first[_PERMITTED], last[_PERMITTED]
    update_conflicts(junctions.permitted, rows, links.flow, junctions, dt)


@inlined
def measure(
    block: int,
    blocks: Blocks,
    roads: RoadArrays,
    cells: Cells,
    links: LinkArrays,
    junctions: JunctionArrays,
    window: float,
) -> None:
    """Update a block's queues and flows, `window` after the last time."""
    if keeps_turns(junctions):
        update_lanes(block, blocks, roads, cells, links, junctions, window)
    else:
        longest = load(roads.longest_queue, block * WIDTH)
        longest = greater(longest, queued_cells(block, blocks, roads, cells))
        store(roads.longest_queue, block * WIDTH, longest)


@inlined
def update(
    blocks: Blocks, junctions: JunctionArrays, links: LinkArrays, parts: Parts, window: float
) -> None:
    """Set the capacity of some parts' turns that give way, once every block has been measured.

    The first part also lays out the long queues, which may reach into any other.
    """
    first, last, waits = junctions.first[parts[0]], junctions.first[parts[1]], junctions.waits
    update_gaps(junctions.yields, links, first[_YIELD], last[_YIELD], window)
    rows = first[_SIGNED], last[_SIGNED]
    update_conflicts(junctions.signed, rows, waits.flow, junctions, window)
    if parts[0] == 0:
        spill_back(blocks, links, junctions.lines, waits, junctions.spill)

"""The flat arrays that the kernels work on.

Roads are dealt into *blocks* of `WIDTH` roads with equal cell counts; a road's *slot* is its
block's number times `WIDTH`, plus its place in the block. Cells and turns of a block are
interleaved: cell k of the road in place i is at `first_cell[block] + k * WIDTH + i`.

A *link* is anything that carries cars onto or off a road: first the turns, grouped by the block
they lead into, then an exit per slot, then an entry per slot. On a map the exits and the turns are
numbered a second time, as *moves*, by the block that they leave (see `stop_lines.py`).
"""

from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.junctions.give_way_and_roundabout_capacity import Conflicts

# Rows of `Roads.diagram`.
FREE_SPEED, WAVE_SPEED, BEND, JAM, CRITICAL, KINK = range(6)
# Values of `Boundaries.kind`.
ENTRY_FLOW, ENTRY_DENSITY, EXIT_DENSITY = range(3)

DUST = 1e-30
"""Less than this counts as nothing. Left to decay, it would end in slow denormal numbers."""


class Blocks(NamedTuple):
    """Where each block's data starts; every array has one more entry that ends the last."""

    first_cell: Array
    first_turn_in: Array
    first_turn_out: Array
    """Offsets into `Links.leaving`."""
    degree: Array


class Roads(NamedTuple):
    """A value per slot."""

    diagram: Array
    per_length: Array
    """One over the length of a cell."""
    demand: Array
    """What the last cell can send; with stop lines, what each move can."""
    supply: Array
    """What the first cell can take."""
    inflow: Array
    entry_rate: Array
    waiting: Array
    waiting_time: Array
    longest_queue: Array
    """In cells."""


class Cells(NamedTuple):
    """The density's first two Legendre coefficients, and the mean's integral over time."""

    mean: Array
    slope: Array
    occupancy: Array


class Links(NamedTuple):
    """A value per link, but for `source` (per turn) and `leaving`."""

    source: Array
    """Where a turn finds its demand in `Roads.demand`."""
    leaving: Array
    """The turns off each road, interleaved like cells."""
    weight: Array
    """The turning share, times the part of this step that is green."""
    limit: Array
    """The most that the link can carry now."""
    claim: Array
    """Its weight when the supply of the road it leads into is shared."""
    flow: Array
    passed: Array
    """The integral of `flow` over time."""
    passed_time: Array
    """The integral of `passed`."""
    first_exit: int
    first_entry: int


class StopLines(NamedTuple):
    """A value per move, up to `part`. All are empty where junctions keep no turns."""

    share: Array
    """Of the next cars to leave the road's cells."""
    standing: Array
    queue_time: Array
    reserve: Array
    most: Array
    """The point queue, beyond the reserve, at which its lanes are full and the whole road stops."""
    fits: Array
    """On a road from outside the network, the queue beyond which cars count as waiting to enter."""
    outside_time: Array
    holds_lane: Array
    """0 for a turn that is known to be shut: drivers who cannot go round wait at the kerb."""
    lanes: Array
    yielding_rate: Array
    """What a lane can pass through the gaps in other traffic."""
    offered: Array
    """What a lane could have passed since the last update."""
    light: Array
    """The part of this step in which each move goes freely; then that in which it gives way."""
    part: Array
    """Shaped (groups, moves): the share of a move's lanes that lie in each group of like lanes."""
    group_lanes: Array
    """Shaped (groups, slots)."""
    saturation: Array
    """Per slot, like the next five: what one lane can pass."""
    per_capacity: Array
    head: Array
    """The cars at the head of a lane: one, or as many as pass in a step."""
    spare: Array
    """The most room that point queues take from the road."""
    eager: Array
    """Infinite where cars do not wait for their move to need them, as for a bay; else 0."""
    ready: Array
    """The cars that the cells can hand over in this step."""
    groups: Array
    """Per block, like `controlled`."""
    controlled: Array


class TurnOrder(NamedTuple):
    """The turns of the cars that use each road, in the order in which they do."""

    cars: Array
    """A row per move; a column holds the cars that are expected to enter the road together."""
    row: Array
    """Per move, like `usual_share`: its row, or -1."""
    usual_share: Array
    """For cars beyond those expected."""
    next_column: Array
    """Per slot, like `covered`."""
    covered: Array
    """How many more cars `StopLines.share` stands for."""


class Waits(NamedTuple):
    """A value per move, up to `in_lanes`, for `random_queues.py`."""

    link: Array
    slot: Array
    seen: Array
    """The cars that had passed at the last update."""
    flow: Array
    load: Array
    queue: Array
    """What random arrivals add to the queue in its lanes."""
    randomness: Array
    stopping: Array
    """The time that every car loses."""
    slowing: Array
    """The time that a car loses if it has to stop."""
    waits_for_gap: Array
    longest_queue: Array
    mean_flow: Array
    """Shaped (2, moves), like `mean_rate`."""
    mean_rate: Array
    in_lanes: Array
    """Shaped (3, moves)."""
    memory: Array
    """Per slot, like `cells_per_car`: the time over which flows are smoothed."""
    cells_per_car: Array


class Halo(NamedTuple):
    """Values that one thread passes to another, packed together at the end of their array.

    Read where they lie, each would drag a cache line of its own between the cores at every step.
    """

    first: Array
    """Of each thread's part in `origin`, with one more entry."""
    origin: Array
    start: int
    """Where the copies begin."""


class Signals(NamedTuple):
    """Fixed-time plans. `first_*` arrays have one more entry that ends the last signal."""

    offset: Array
    first_phase: Array
    phase_end: Array
    """Time into the cycle."""
    first_head: Array
    """A *head* is one link, or one move's light, under a signal's control."""
    link: Array
    share: Array
    first_green: Array
    green: Array
    """For each head in turn, whether it is green in each phase of its signal."""
    valid_until: Array


class Yields(NamedTuple):
    """Without stop lines: turns that give way, and the turns that they give way to."""

    link: Array
    first_rival: Array
    rival: Array
    capacity: Array
    gap: Array
    seen: Array
    """Cars that had passed on the rivals at the last update."""
    least_share: float


class Boundaries(NamedTuple):
    """Conditions at road ends that vary in time."""

    kind: Array
    slot: Array
    values: Array
    """Shaped (steps, boundaries)."""


class Junctions(NamedTuple):
    """All that decides what passes from road to road."""

    signals: Signals
    yields: Yields
    lines: StopLines
    turn_order: TurnOrder
    waits: Waits
    signed: Conflicts
    """Moves that give way without a signal. Their rivals are moves."""
    permitted: Conflicts
    """Moves that give way on green. Their rivals are links, and are looked at in every step."""
    first: Array
    """A row per thread's part, and one more: its first signal, yield, signed and permitted move."""

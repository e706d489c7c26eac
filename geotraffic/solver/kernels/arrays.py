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

# Rows of `RoadArrays.diagram`.
FREE_SPEED, WAVE_SPEED, BEND, JAM, CRITICAL, KINK = range(6)
# Values of `Boundaries.kind`.
ENTRY_FLOW, ENTRY_DENSITY, EXIT_DENSITY = range(3)

# Rows of `Waits.in_lanes`. The first two are of the moves that wait for a signal or a gap.
LOAD, FLOW, ALL_FLOW, TURNERS_WAIT, CARS = range(5)

DUST = 1e-30
"""Less than this counts as nothing. Left to decay, it would end in slow denormal numbers."""


class Blocks(NamedTuple):
    """Where each block's data starts; every array has one more entry that ends the last."""

    first_cell: Array
    first_turn_in: Array
    first_turn_out: Array
    """Offsets into `LinkArrays.leaving`."""
    degree: Array
    stride: Array
    """The steps that its cells and stop lines take as one."""
    stride_in: Array
    """The same for the flows into it: the least of its own and of the roads that lead there."""


class RoadArrays(NamedTuple):
    """Each road's diagram, and its demand and supply at its ends. A value per slot."""

    diagram: Array
    per_length: Array
    """One over the length of a cell."""
    demand: Array
    """What the last cell can send; with stop lines, what each move can."""
    supply: Array
    """What the first cell can take."""
    inflow: Array
    mean_inflow: Array
    """Over the step of its cells."""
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


class LinkArrays(NamedTuple):
    """The flows onto and off the roads: a value per link, but for `source` and `leaving`."""

    source: Array
    """Where a turn finds its demand in `RoadArrays.demand`."""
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
    aside: Array
    """So many of its standing cars take no room: the first, and those in a bay or still moving."""
    lanes: Array
    saturation: Array
    """What one of them can pass."""
    yielding_rate: Array
    """What a lane can pass in this step while it gives way."""
    sneaking: Array
    """How much longer the cars that waited inside the junction on green may take to leave."""
    offered: Array
    """What a lane could have passed since the last update."""
    light: Array
    """The part of this step in which each move goes freely; then that in which it gives way."""
    part: Array
    """Shaped (groups, moves): the share of a move's lanes that lie in each group of like lanes."""
    group_lanes: Array
    """Shaped (groups, slots)."""
    lane_jam: Array
    """Per slot, like all up to `ready`."""
    capacity: Array
    intake: Array
    """The most that can enter the road."""
    passing: Array
    """The most that can reach its end, past a queue in some of its lanes."""
    hosted: Array
    """The cars of queues ahead that stand on it, less those of its own that stand further back."""
    unusable: Array
    """The cars that would fit in the lanes that a queue leaves empty."""
    holes: Array
    """The room that cars have left behind, and that has yet to travel back to its start."""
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
    lag: Array
    """The time that a car loses without standing in the queue."""
    lagging: Array
    """The part of the reserve that stands for that, and for `following` and `restart`."""
    lagging_time: Array
    """The time that those cars have spent on the road, up to the last update."""
    following: Array
    restart: Array
    hindrance: Array
    per_red_wait: Array
    """One over the mean wait of a car that stops at its red light, or 0."""
    running_time: Array
    """What its cars have lost by those two, which is no part of the junction's delay."""
    waits_for_gap: Array
    wait: Array
    longest_queue: Array
    longest_hosted: Array
    """The longest part of a queue ahead that has stood before it."""
    mean_flow: Array
    """Shaped (2, moves), like the next two."""
    mean_rate: Array
    mean_stopped: Array
    """The cars that stand in its queue."""
    in_lanes: Array
    """Shaped (5, moves): sums over all the moves in a move's lanes, per lane."""
    memory: Array
    """Per slot, like the rest: the time over which flows are smoothed."""
    cells_per_car: Array
    per_room: Array
    """How much longer a queue is than in the cells, which spread it over all lanes."""


class Spillback(NamedTuple):
    """A value per move, up to `hosted_lanes`, for `spillback.py`."""

    first_lane: Array
    leads_on: Array
    """1 for a turn through which the lanes of the road ahead run back."""
    in_bay: Array
    """The cars that its bay holds, or else those at the head of a lane."""
    on_map: Array
    """Its cars that stand on a road, with their time since the last update in `stood`."""
    stood: Array
    seen_time: Array
    wait: Array
    """What it takes to get through a queue of others."""
    given_time: Array
    """The time that its cars have stood on roads behind its own."""
    hosted_time: Array
    """The time that the cars of queues ahead have stood before it."""
    hosted_length: Array
    hosted_lanes: Array
    length: Array
    """Per slot, like the next two."""
    road_lanes: Array
    bay_cars: Array
    """What a lane holds along the bays, or infinity."""
    move: Array
    """Per turn's link, or -1."""
    order: Array
    """The moves, in an order that does not depend on the layout."""
    stack: Array
    stack_slot: Array


class Halo(NamedTuple):
    """Copies of values for another thread or a longer stride, packed at the end of their array.

    Read where they lie, each would drag a cache line of its own between the cores at every step.
    """

    first: Array
    """Of each thread's part in `origin`, with one more entry."""
    origin: Array
    stride: Array
    """At which each changes. Within a part they are sorted by it."""
    read_stride: Array
    """Each copy is the mean over this."""
    start: int
    """Where the copies begin."""


class Actuation(NamedTuple):
    """A value per phase of `Signals` up to `first_detector`; per signal from `varies` on."""

    least: Array
    most: Array
    shown: Array
    """How long it has been shown in all, and in `ended` how often."""
    ended: Array
    first_detector: Array
    detector: Array
    """The link of a turn that keeps its phase going."""
    varies: Array
    anchor: Array
    """The phase that ends at its planned time in a coordinated plan, or -1."""
    now: Array
    """The phase that it shows, or -1 before its first step."""
    began: Array
    due: Array
    """When that phase would end by the plan."""
    waited: Array
    """How much of the usual wait for a gap in its traffic has passed."""


class Signals(NamedTuple):
    """Plans, each for one span of time. `first_*` arrays have one more entry at their end."""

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
    times: Array
    """Shaped (2, signals): when each comes into force, and when it ends."""
    actuation: Actuation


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


class JunctionArrays(NamedTuple):
    """All that decides what passes from road to road."""

    signals: Signals
    yields: Yields
    lines: StopLines
    turn_order: TurnOrder
    waits: Waits
    spill: Spillback
    signed: Conflicts
    """Moves that give way without a signal. Their rivals are moves."""
    permitted: Conflicts
    """Moves that give way on green. Their rivals are links, and are looked at in every step."""
    first: Array
    """A row per thread's part, and one more: its first signal, yield, signed and permitted move."""

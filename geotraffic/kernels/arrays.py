"""The flat arrays that the kernels work on.

Roads are dealt into *blocks* of `WIDTH` roads with equal cell counts; a road's *slot* is its
block's number times `WIDTH`, plus its place in the block. Cells and turns of a block are
interleaved: cell k of the road in place i is at `first_cell[block] + k * WIDTH + i`.

A *link* is anything that carries cars onto or off a road: first the turns, grouped by the block
they lead into, then an exit per slot, then an entry per slot.
"""

from typing import NamedTuple

from geotraffic.base.columns import Array

# Rows of `Roads.diagram`.
FREE_SPEED, WAVE_SPEED, BEND, JAM, CRITICAL, KINK = range(6)
# Values of `Boundaries.kind`.
ENTRY_FLOW, ENTRY_DENSITY, EXIT_DENSITY = range(3)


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
    """What the last cell can send."""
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
    """Slot of the road that a turn leaves."""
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
    first_exit: int
    first_entry: int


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
    """A *head* is one link under a signal's control."""
    link: Array
    share: Array
    first_green: Array
    green: Array
    """For each head in turn, whether it is green in each phase of its signal."""
    valid_until: Array


class Yields(NamedTuple):
    """Turns that give way, and the turns that they give way to."""

    link: Array
    first_rival: Array
    rival: Array
    capacity: Array
    gap: Array
    seen: Array
    """Cars that had passed on the rivals at the last review."""
    least_share: float


class Boundaries(NamedTuple):
    """Conditions at road ends that vary in time."""

    kind: Array
    slot: Array
    values: Array
    """Shaped (steps, boundaries)."""

"""What changes from step to step at road ends: gaps in traffic and boundary values."""

import math

from geotraffic.common.jit import inlined
from geotraffic.solver.kernels.arrays import (
    ENTRY_DENSITY,
    ENTRY_FLOW,
    Boundaries,
    LinkArrays,
    RoadArrays,
    Yields,
)
from geotraffic.solver.kernels.fluxes import demand, road_diagram, supply


@inlined
def update_gaps(yields: Yields, links: LinkArrays, first: int, last: int, window: float) -> None:
    """Limit turns that give way to C·exp(−q·gap), Siegloch's form, from the recent rival flow q."""
    for turn in range(first, last):
        passed = 0.0
        for rival in range(yields.first_rival[turn], yields.first_rival[turn + 1]):
            passed += links.passed[yields.rival[rival]]
        usable = math.exp((yields.seen[turn] - passed) * yields.gap[turn] / window)
        links.limit[yields.link[turn]] = yields.capacity[turn] * max(usable, yields.least_share)
        yields.seen[turn] = passed


@inlined
def apply_boundaries(
    boundaries: Boundaries, roads: RoadArrays, links: LinkArrays, step: int
) -> None:
    """Put this step's inflows and downstream states in place."""
    for boundary in range(len(boundaries.kind)):
        slot, value = boundaries.slot[boundary], boundaries.values[step, boundary]
        diagram = road_diagram(roads.diagram, slot)
        if boundaries.kind[boundary] == ENTRY_FLOW:
            roads.entry_rate[slot] = value
        elif boundaries.kind[boundary] == ENTRY_DENSITY:  # a state upstream: nobody waits
            roads.entry_rate[slot] = demand(value, diagram)
            roads.waiting[slot] = 0.0
        else:
            links.limit[links.first_exit + slot] = max(supply(value, diagram), 0.0)

"""What changes from step to step at road ends: signals, gaps in traffic and boundary values."""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined
from geotraffic.solver.kernels.arrays import (
    ENTRY_DENSITY,
    ENTRY_FLOW,
    Boundaries,
    Links,
    Roads,
    Signals,
    Yields,
)
from geotraffic.solver.kernels.fluxes import demand, road_diagram, supply

_SNAP = 1e-6
"""A switch this near a step's end, as a share of the step, happens at the end."""


@inlined
def switch_signals(
    signals: Signals, weight: Array, first: int, last: int, time: float, dt: float
) -> None:
    """Weigh the heads of some signals by the part of the step from `time` that is green."""
    slack = _SNAP * dt
    for signal in range(first, last):
        if time + dt <= signals.valid_until[signal] + slack:
            continue
        first_phase = signals.first_phase[signal]
        phases = signals.first_phase[signal + 1] - first_phase
        cycle = signals.phase_end[first_phase + phases - 1]
        into_cycle = (time - signals.offset[signal] + slack) % cycle - slack
        now = 0
        while now < phases - 1 and signals.phase_end[first_phase + now] <= into_cycle + slack:
            now += 1
        remaining = signals.phase_end[first_phase + now] - into_cycle
        signals.valid_until[signal] = time + remaining
        for head in range(signals.first_head[signal], signals.first_head[signal + 1]):
            phase, span, left, green = now, remaining, dt, 0.0
            while span < left - slack:
                green += span * signals.green[signals.first_green[head] + phase]
                left -= span
                phase = (phase + 1) % phases
                span = signals.phase_end[first_phase + phase]
                if phase:
                    span -= signals.phase_end[first_phase + phase - 1]
            green += left * signals.green[signals.first_green[head] + phase]
            weight[signals.link[head]] = signals.share[head] * (green / dt)


@inlined
def update_gaps(yields: Yields, links: Links, first: int, last: int, window: float) -> None:
    """Limit turns that give way to C·exp(−q·gap), Siegloch's form, from the recent rival flow q."""
    for turn in range(first, last):
        passed = 0.0
        for rival in range(yields.first_rival[turn], yields.first_rival[turn + 1]):
            passed += links.passed[yields.rival[rival]]
        usable = math.exp((yields.seen[turn] - passed) * yields.gap[turn] / window)
        links.limit[yields.link[turn]] = yields.capacity[turn] * max(usable, yields.least_share)
        yields.seen[turn] = passed


@inlined
def apply_boundaries(boundaries: Boundaries, roads: Roads, links: Links, step: int) -> None:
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

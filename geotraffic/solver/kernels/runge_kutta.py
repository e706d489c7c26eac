"""The general path: Legendre DG of degree 0 to 3 by the method of lines, as in the paper.

Every time stepper is built from one stage: fluxes, a cap that keeps the means in bounds, an Euler
update, and the limiters.
"""

import math
from typing import NamedTuple

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled, inlined, internal
from geotraffic.common.simd import WIDTH, load, store
from geotraffic.solver.kernels.arrays import (
    CRITICAL,
    DUST,
    ENTRY_DENSITY,
    JAM,
    Blocks,
    Boundaries,
    Cells,
    JunctionArrays,
    LinkArrays,
    RoadArrays,
)
from geotraffic.solver.kernels.fluxes import (
    demand,
    end_demand,
    flow,
    godunov,
    lax_friedrichs,
    road_diagram,
    start_supply,
    supply,
)
from geotraffic.solver.kernels.limiters import limit_oscillations, limit_to_bounds, value_at
from geotraffic.solver.kernels.max_flux import Crossings, max_flux_flows
from geotraffic.solver.kernels.node_model import keeps_turns, measure, switch, update
from geotraffic.solver.kernels.priority_flux import ask, settle, share_supply
from geotraffic.solver.kernels.road_ends import apply_boundaries
from geotraffic.solver.kernels.stop_lines import count_offered, draw, offer, update_queues

PRIORITY, PREFERENCE, MAX_FLUX = range(3)


class Method(NamedTuple):
    """The choice of scheme."""

    junction: int
    lax_friedrichs: bool
    minmod: bool
    tvb_constant: float
    adams_bashforth: bool
    stages: Array
    """A row per stage: the weight of the step's first state in it, and its flows' weight."""
    quadrature: Array
    """A row per Gauss point: ξ, then its weight times P'₁, P'₂ and P'₃."""


class Work(NamedTuple):
    """The state, and room for the stages."""

    coefficients: Array
    """Shaped (order, cell). Its first two rows are `Cells.mean` and `Cells.slope`."""
    at_start: Array
    terms: Array
    """Per cell: in row 0 the flux through its far face, in row k the volume term of order k."""
    earlier_terms: Array
    earlier_flow: Array
    earlier_dt: Array
    step_flow: Array
    slots: Array
    """Those that hold a road."""
    target: Array
    """Slot of the road that each turn leads into."""
    first_cell: Array
    """Per slot, like the next four."""
    last_cell: Array
    degree: Array
    outflow: Array
    step_outflow: Array
    gives: Array
    """Per cell: the share of what would leave it that it holds."""
    takes: Array
    """Per cell: the share of what would enter it that it has room for."""


@inlined
def _start_trace(work: Work, slot: int) -> float:
    return value_at(work.coefficients, work.first_cell[slot], work.degree[slot], -1.0)


@inlined
def _end_trace(work: Work, slot: int) -> float:
    return value_at(work.coefficients, work.last_cell[slot], work.degree[slot], 1.0)


@internal
def _road_terms(roads: RoadArrays, work: Work, method: Method) -> None:
    """Volume terms, fluxes through inner faces, and each road's demand and supply."""
    u = work.coefficients
    for slot in work.slots:
        diagram, degree = road_diagram(roads.diagram, slot), work.degree[slot]
        for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
            for order in range(degree + 1):
                work.terms[order, cell] = 0.0
            for point in range(len(method.quadrature) if degree else 0):
                carried = flow(value_at(u, cell, degree, method.quadrature[point, 0]), diagram)
                for order in range(1, degree + 1):
                    work.terms[order, cell] += method.quadrature[point, order] * carried
            if cell < work.last_cell[slot]:
                left = value_at(u, cell, degree, 1.0)
                right = value_at(u, cell + WIDTH, degree, -1.0)
                if method.lax_friedrichs:
                    work.terms[0, cell] = lax_friedrichs(left, right, diagram)
                else:
                    work.terms[0, cell] = godunov(left, right, diagram)
        start, end = _start_trace(work, slot), _end_trace(work, slot)
        if method.junction == PREFERENCE:  # the paper's flux sees the traces alone
            roads.supply[slot] = max(supply(start, diagram), 0.0)
            roads.demand[slot] = max(demand(end, diagram), 0.0)
        else:
            roads.supply[slot] = start_supply(start, u[0, work.first_cell[slot]], diagram)
            roads.demand[slot] = end_demand(end, u[0, work.last_cell[slot]], diagram)


@internal
def _preference_flows(roads: RoadArrays, links: LinkArrays, work: Work, method: Method) -> None:
    """The paper's junction flux, α·H(ρ_in, ρ_out); between unlike roads H is min(D, S)."""
    for turn in range(links.first_exit):
        source, target = links.source[turn], work.target[turn]
        diagram = road_diagram(roads.diagram, source)
        if method.lax_friedrichs and diagram == road_diagram(roads.diagram, target):
            pair = lax_friedrichs(_end_trace(work, source), _start_trace(work, target), diagram)
        else:
            pair = min(roads.demand[source], roads.supply[target])
        links.flow[turn] = links.weight[turn] * pair


@internal
def _dirichlet_flows(
    boundaries: Boundaries, roads: RoadArrays, links: LinkArrays, work: Work, step: int
) -> None:
    """The Lax–Friedrichs flux from a given density into an open road."""
    for boundary in range(len(boundaries.kind)):
        slot = boundaries.slot[boundary]
        entry = links.first_entry + slot
        if boundaries.kind[boundary] == ENTRY_DENSITY and links.limit[entry] > 0.0:
            links.flow[entry] = lax_friedrichs(
                boundaries.values[step, boundary],
                _start_trace(work, slot),
                road_diagram(roads.diagram, slot),
            )


@internal
def _extrapolate(links: LinkArrays, work: Work, dt: float) -> None:
    """Two-step Adams–Bashforth, on the fluxes. A link that is shut or reverses carries nothing."""
    reach = 0.5 * dt / work.earlier_dt[0] if work.earlier_dt[0] > 0.0 else 0.0
    work.earlier_dt[0] = dt
    for order in range(work.terms.shape[0]):
        for cell in range(work.terms.shape[1]):
            now = work.terms[order, cell]
            work.terms[order, cell] += reach * (now - work.earlier_terms[order, cell])
            work.earlier_terms[order, cell] = now
    for link in range(links.first_entry):
        now = links.flow[link]
        ahead = now + reach * (now - work.earlier_flow[link])
        links.flow[link] = ahead if ahead * now > 0.0 else 0.0
        work.earlier_flow[link] = now


@inlined
def _exchange(work: Work, flux: float, before: int, after: int, scale: bool) -> float:
    """Add a flux between two cells (-1 is outside) to their totals, or scale it by their shares."""
    donor, receiver = (before, after) if flux >= 0.0 else (after, before)
    if scale:
        return flux * min(work.gives[donor], work.takes[receiver])
    work.gives[donor] += abs(flux)
    work.takes[receiver] += abs(flux)
    return flux


@internal
def _cap_fluxes(roads: RoadArrays, links: LinkArrays, work: Work, dt: float, stocked: bool) -> None:
    """Let no cell lose more than it holds, or gain more than it has room for.

    The paper clips such a cell's mean, which loses cars. Scaling the fluxes does not, and acts
    only in cells that are all but empty or full. If the roads are `stocked`, turns start from their
    stop lines, and the cells lose `work.outflow`.
    """
    for slot in work.slots:
        for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
            work.gives[cell], work.takes[cell] = 0.0, 0.0
    for scale in (False, True):
        for turn in range(links.first_exit):
            before = -1 if stocked else work.last_cell[links.source[turn]]
            after = work.first_cell[work.target[turn]]
            links.flow[turn] = _exchange(work, links.flow[turn], before, after, scale)
        for slot in work.slots:
            first, last = work.first_cell[slot], work.last_cell[slot]
            entry, way_out = links.first_entry + slot, links.first_exit + slot
            links.flow[entry] = _exchange(work, links.flow[entry], -1, first, scale)
            if stocked:
                work.outflow[slot] = _exchange(work, work.outflow[slot], last, -1, scale)
            else:
                links.flow[way_out] = _exchange(work, links.flow[way_out], last, -1, scale)
            for cell in range(first, last, WIDTH):
                flux = work.terms[0, cell]
                work.terms[0, cell] = _exchange(work, flux, cell, cell + WIDTH, scale)
        if scale:
            return
        for slot in work.slots:
            courant = dt * roads.per_length[slot]
            for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
                held = work.coefficients[0, cell]
                room = roads.diagram[JAM, slot] - held
                lost, gained = courant * work.gives[cell], courant * work.takes[cell]
                work.gives[cell] = held / lost if lost > held else 1.0
                work.takes[cell] = room / gained if gained > room else 1.0
        work.gives[-1], work.takes[-1] = 1.0, 1.0


@internal
def _add_outflows(links: LinkArrays, work: Work) -> None:
    """Without stop lines, a road loses what its turns and its exit carry."""
    for slot in work.slots:
        work.outflow[slot] = links.flow[links.first_exit + slot]
    for turn in range(links.first_exit):
        work.outflow[links.source[turn]] += links.flow[turn]


@internal
def _update(roads: RoadArrays, links: LinkArrays, work: Work, dt: float, kept: float) -> None:
    """An Euler step, blended with the share `kept` of the step's first state."""
    for slot in work.slots:
        roads.inflow[slot] = links.flow[links.first_entry + slot]
    for turn in range(links.first_exit):
        roads.inflow[work.target[turn]] += links.flow[turn]
    u = work.coefficients
    for slot in work.slots:
        courant, entering = dt * roads.per_length[slot], roads.inflow[slot]
        for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
            leaving = work.terms[0, cell] if cell < work.last_cell[slot] else work.outflow[slot]
            for order in range(work.degree[slot] + 1):
                change = (-entering if order % 2 else entering) - leaving
                if order:
                    change += work.terms[order, cell]
                stepped = u[order, cell] + (2 * order + 1) * courant * change
                u[order, cell] = stepped + kept * (work.at_start[order, cell] - stepped)
            mean = min(u[0, cell], roads.diagram[JAM, slot])  # round-off and denormals only
            u[0, cell] = mean if mean > DUST else 0.0
            entering = leaving


@internal
def _limit(roads: RoadArrays, work: Work, method: Method) -> None:
    for slot in work.slots:
        first, last, degree = work.first_cell[slot], work.last_cell[slot], work.degree[slot]
        if degree and method.minmod:
            tolerance = method.tvb_constant / roads.per_length[slot] ** 2
            critical = math.nan if method.junction == PREFERENCE else roads.diagram[CRITICAL, slot]
            limit_oscillations(work.coefficients, first, last, degree, tolerance, critical)
        for cell in range(first, last + WIDTH if degree else first, WIDTH):
            limit_to_bounds(work.coefficients, cell, degree, roads.diagram[JAM, slot])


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
    method: Method,
    work: Work,
    crossings: Crossings,
) -> None:
    """Take a step for each entry of `windows`, which is read as on the tuned path."""
    block_count = len(blocks.first_cell) - 1
    lines, stocked = junctions.lines, keeps_turns(junctions)
    stocked_blocks = block_count if stocked else 0
    for step in range(len(windows)):
        switch(junctions, links, (0, 1), time + step * dt, dt)
        apply_boundaries(boundaries, roads, links, step)
        for slot in work.slots:
            for order in range(work.degree[slot] + 1):
                for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
                    work.at_start[order, cell] = work.coefficients[order, cell]
        for stage in range(len(method.stages)):
            _road_terms(roads, work, method)
            for block in range(stocked_blocks):
                offer(block, blocks, roads, cells, lines, junctions.turn_order, dt)
            for block in range(block_count):  # entries and exits follow this rule in every mode
                ask(block, blocks, roads, links, 1.0 / dt)
                share_supply(block, blocks, roads, links)
            if method.junction == PREFERENCE:
                _preference_flows(roads, links, work, method)
            elif method.junction == MAX_FLUX:
                max_flux_flows(crossings, roads, links)
            if method.lax_friedrichs:
                _dirichlet_flows(boundaries, roads, links, work, step)
            if method.adams_bashforth:
                _extrapolate(links, work, dt)
            for block in range(stocked_blocks):
                store(work.outflow, block * WIDTH, draw(block, blocks, links, lines, dt))
            _cap_fluxes(roads, links, work, dt, stocked)
            if not stocked:
                _add_outflows(links, work)
            _update(roads, links, work, dt, method.stages[stage, 0])
            _limit(roads, work, method)
            for link in range(len(links.flow)):
                earlier = work.step_flow[link] if stage else 0.0
                work.step_flow[link] = earlier + method.stages[stage, 1] * links.flow[link]
            for slot in work.slots:
                earlier = work.step_outflow[slot] if stage else 0.0
                work.step_outflow[slot] = earlier + method.stages[stage, 1] * work.outflow[slot]
        for link in range(len(links.flow)):
            links.flow[link] = work.step_flow[link]
        for block in range(stocked_blocks):
            drawn = load(work.step_outflow, block * WIDTH)
            update_queues(block, blocks, links, lines, junctions.turn_order, drawn, dt)
            count_offered(block, blocks, lines, dt)
        for block in range(block_count):
            settle(block, blocks, roads, links, dt)
        for slot in work.slots:
            for cell in range(work.first_cell[slot], work.last_cell[slot] + WIDTH, WIDTH):
                cells.occupancy[cell] += 0.5 * dt * (work.at_start[0, cell] + cells.mean[cell])
        if windows[step] > 0.0:
            for block in range(block_count):
                measure(block, blocks, roads, cells, links, junctions, windows[step])
            update(blocks, junctions, links, (0, 1), windows[step])

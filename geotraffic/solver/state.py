"""Builds the kernels' arrays for a problem, and loads each period into them."""

import numpy as np

from geotraffic.common.by_reference import ByReference
from geotraffic.common.columns import Array, group_starts
from geotraffic.common.simd import WIDTH
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.solver.kernels.arrays import (
    JAM,
    KINK,
    Cells,
    JunctionArrays,
    LinkArrays,
    RoadArrays,
    Yields,
)
from geotraffic.solver.layout import Layout, aligned_zeros
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import Period, Problem
from geotraffic.solver.signals import lay_out_signals
from geotraffic.solver.stop_line_arrays import StopLineState

YIELDING_CLAIM = 0.25
"""The merge priority that we assume for a turn that gives way, against 1 for a major one."""
ENTRY_CLAIM = 0.25
"""The same for cars that start their trips."""
RING_ENTRY_CLAIM = 0.02
"""The same at a roundabout, which would lock if entries kept a full ring full."""
LEAST_YIELD_SHARE = 0.06
"""Without stop lines: the share of its capacity that a turn keeps however much it gives way."""


class State:
    """The kernels' arrays for one run, and the period that is in force in them."""

    def __init__(self, problem: Problem, mesh: Mesh, layout: Layout) -> None:
        self.problem, self.mesh, self.layout = problem, mesh, layout
        slots, cell_count = layout.slots, int(layout.blocks.first_cell[-1])
        diagram = aligned_zeros(KINK + 1, slots)
        diagram[:] = 1.0
        self.roads = RoadArrays(diagram, *(aligned_zeros(slots) for _ in RoadArrays._fields[1:]))
        demands = layout.demands
        self.roads = self.roads._replace(demand=aligned_zeros(demands.start + len(demands.origin)))
        self.roads.per_length[:] = 1.0
        self.roads.per_length[layout.slot] = mesh.cells / mesh.length
        self.coefficients = aligned_zeros(max(int(mesh.degree.max()), 1) + 1, cell_count)
        self.cells = Cells(self.coefficients[0], self.coefficients[1], aligned_zeros(cell_count))

        link_count = layout.first_entry + slots
        weight, limit, claim, passed, passed_time = (aligned_zeros(link_count) for _ in range(5))
        flow = aligned_zeros(len(weight) + len(layout.flows.origin))
        limit[: layout.first_entry] = np.inf
        self.links = LinkArrays(
            layout.source,
            layout.leaving,
            weight,
            limit,
            claim,
            flow,
            passed,
            passed_time,
            layout.first_exit,
            layout.first_entry,
        )
        self.signals, first_signal, self.plans = lay_out_signals(problem, layout)
        self.yields, first_yield, self._yielding = self._yields()
        self.stops = stops = StopLineState(problem, mesh, layout)
        first = [first_signal, first_yield, stops.first_signed, stops.first_permitted]
        self.junctions = JunctionArrays(
            self.signals,
            self.yields,
            stops.lines,
            stops.turn_order,
            stops.waits,
            stops.spill,
            stops.signed,
            stops.permitted,
            np.column_stack(first),
        )
        shared = layout.blocks, self.roads, self.cells, self.links, self.junctions
        self.arguments = tuple(map(ByReference, shared))
        """The first of every kernel."""
        self.pushed_off = np.zeros(len(layout.slot))
        """Per road: the cars that narrowing has put back outside, to enter it a second time."""
        self._loaded: Period | None = None

    def _yields(self) -> tuple[Yields, Array, Array]:
        problem, layout = self.problem, self.layout
        used = layout.link != layout.idle_link
        rows = problem.give_way.take(used[problem.give_way.turn] & used[problem.give_way.rival])
        rows = rows.take(np.argsort(layout.link[rows.turn], kind="stable"))
        link, first = np.unique(layout.link[rows.turn], return_index=True)
        yields = Yields(
            link=link.astype(np.uint32),
            first_rival=np.append(first, len(rows)).astype(np.uint32),
            rival=layout.link[rows.rival].astype(np.uint32),
            capacity=np.zeros(len(link)),
            gap=rows.gap[first].astype(np.float64),
            seen=np.zeros(len(link)),
            least_share=LEAST_YIELD_SHARE,
        )
        part = layout.part[problem.turn_to[rows.turn[first]]]
        return yields, group_starts(part, len(layout.first_block) - 1), rows.turn[first]

    def load(self, period: Period) -> None:
        """Put a period's diagrams, shares and entry rates in force."""
        problem, slot, links = self.problem, self.layout.slot, self.links
        before, self._loaded = self._loaded, period
        self.roads.entry_rate[slot] = period.entry_rate
        lasting = "diagrams", "share", "known_shut"
        if before and all(getattr(before, name) is getattr(period, name) for name in lasting):
            if before.mix is not period.mix:
                self.stops.load_mix(period)
            return
        diagrams, capacity = period.diagrams, period.diagrams.capacity
        self.roads.diagram[:, slot] = list(diagrams.table().values())[: KINK + 1]
        links.limit[links.first_entry + slot] = np.where(period.closed, 0, capacity)
        self.signals.valid_until[:] = -np.inf
        share, exit_share = period.share, period.exit_share
        if problem.control and period.lanes:  # the stop lines offer each move's own demand
            kind, lanes = problem.control.signalling.right_of_way.kind, period.lanes.lanes
            ring, yields = kind == kinds.INTO_RING, kind == kinds.BY_GAPS
            part = lanes.of_turn / lanes.of_road[problem.turn_from]
            part *= np.select([ring, yields], [RING_ENTRY_CLAIM, YIELDING_CLAIM], 1)
            share, exit_share = np.ones(len(part)), np.ones(len(slot))
        else:
            part = period.share.copy()
            part[self._yielding] *= YIELDING_CLAIM
        shut = period.closed[problem.turn_to] | (False if period.banned is None else period.banned)
        links.weight[self.layout.link] = np.where(shut, 0, share)
        links.weight[self.layout.idle_link] = 0
        links.weight[links.first_exit + slot] = exit_share
        if not problem.control:
            self.signals.share[:] = links.weight[self.signals.link]
        self.yields.capacity[:] = capacity[problem.turn_from[self._yielding]]

        claim = capacity if problem.right_of_way is None else problem.right_of_way * capacity.mean()
        claim = claim[problem.turn_from] * part
        links.claim[self.layout.link] = np.maximum(claim, 1e-9 * capacity.mean())
        links.claim[links.first_entry + slot] = ENTRY_CLAIM * capacity
        self.stops.load(period, first=before is None)
        self._make_room()

    def cells_of(self, road: int) -> Array:
        """Where a road's cells lie, from its start to its end."""
        return self.layout.first_cell[road] + WIDTH * np.arange(self.mesh.cells[road])

    def _cell_jam(self) -> Array:
        """The jam density at each of `Layout.cell`."""
        return self.roads.diagram[JAM, self.layout.slot][self.layout.cell_road]

    def _make_room(self) -> None:
        """On a road that has narrowed, push the cars that no longer fit back along it.

        Those that are pushed off its start wait there, with the cars that cannot enter.
        """
        layout, mean = self.layout, self.cells.mean
        jam = self.roads.diagram[JAM, layout.slot]
        for road in np.unique(layout.cell_road[mean[layout.cell] > self._cell_jam()]).tolist():
            excess = 0.0
            for cell in self.cells_of(road)[::-1]:
                wanted = mean[cell] + excess
                mean[cell] = min(wanted, jam[road])
                excess = wanted - mean[cell]
            cars = excess / self.roads.per_length[layout.slot[road]]
            self.roads.waiting[layout.slot[road]] += cars
            self.pushed_off[road] += cars
        self.flatten_beyond_bounds()

    def flatten_beyond_bounds(self) -> None:
        """Shrink polynomials that may leave [0, ρmax], as after a projection or a narrowing."""
        cell, jam = self.layout.cell, self._cell_jam()
        mean, swing = self.cells.mean[cell], np.abs(self.coefficients[1:, cell]).sum(axis=0)
        room = np.maximum(np.minimum(mean, jam - mean), 0)
        beyond = swing > room
        self.coefficients[1:, cell[beyond]] *= room[beyond] / swing[beyond]

    def place_initial(self) -> None:
        """Project the initial densities onto the cells; later entries replace earlier ones."""
        xi, weights = np.polynomial.legendre.leggauss(8)
        if self.problem.even_density is not None:
            self.cells.mean[self.layout.cell] = self.problem.even_density[self.layout.cell_road]
        for entry in self.problem.initial:
            road, count = entry.road, self.mesh.cells[entry.road]
            cells = self.cells_of(road)
            faces = np.linspace(0, self.problem.length[road], count + 1)
            start, end = (np.clip(x, entry.start, entry.end) for x in (faces[:-1], faces[1:]))
            covered = (end - start) / faces[1]
            x = (start + end)[:, None] / 2 + (end - start)[:, None] / 2 * xi
            density = entry.density(x) if callable(entry.density) else entry.density
            local = 2 * (x - faces[:-1, None]) / faces[1] - 1
            # A stretched road keeps its number of cars, not its density.
            thinning = self.problem.length[road] / self.mesh.length[road]
            for order in range(self.mesh.degree[road] + 1):
                basis = np.polynomial.legendre.Legendre.basis(order)(local)
                moment = (order + 0.5) * covered * thinning * ((density * basis) @ weights)
                earlier = np.where(covered > 1 - 1e-9, 0, self.coefficients[order, cells])
                self.coefficients[order, cells] = earlier + moment
        jam = self._cell_jam()
        self.cells.mean[self.layout.cell] = np.clip(self.cells.mean[self.layout.cell], 0, jam)
        self.flatten_beyond_bounds()

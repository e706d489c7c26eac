"""A run of the solver: advance it to a time, and read it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.base.scheme import Scheme
from geotraffic.control.plan import NOBODY_GIVES_WAY
from geotraffic.kernels import arrays
from geotraffic.kernels.measure import Tally, sample
from geotraffic.kernels.simd import WIDTH
from geotraffic.solver.layout import build_layout
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import Period, Problem
from geotraffic.solver.state import State
from geotraffic.solver.steppers import Team, make_stepper

CELLS_PER_THREAD = 4000
"""With fewer, a thread would lose more time meeting the others than it saves."""
_MOST_STEPS_PER_CALL = 2000
_KINDS = {
    "entry_flow": arrays.ENTRY_FLOW,
    "entry_density": arrays.ENTRY_DENSITY,
    "exit_density": arrays.EXIT_DENSITY,
}


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums since counting began: per road, but for `turn_cars`."""

    crossings: Array
    """Cars that passed a point, averaged along the road."""
    vehicle_time: Array
    waiting_time: Array
    longest_queue: Array
    """As a share of the road."""
    exited: Array
    turn_cars: Array


class Run:
    """The solution of a problem at one time, and what has been counted up to it."""

    def __init__(
        self, problem: Problem, scheme: Scheme, mesh: Mesh, pieces: Array, threads: int = 1
    ) -> None:
        """`pieces` is the number of equal parts of each road that `interval_means` reports."""
        if scheme.junction != "priority":
            problem = replace(problem, give_way=NOBODY_GIVES_WAY)
        threads = min(threads, int(mesh.cells.sum()) // CELLS_PER_THREAD)
        self.threads = max(threads, 1) if mesh.stepper == "ader" else 1
        self.problem, self.mesh, self.steps = problem, mesh, 0
        self._layout = layout = build_layout(problem, mesh, self.threads)
        self._state = state = State(problem, mesh, layout)
        self._team = Team(self.threads)
        self._step = make_stepper(state, scheme, self._team)

        self.time = self._reviewed = float(problem.periods[0].start)
        self._period = 0
        state.load(problem.periods[0])
        state.place_initial()
        ends = sorted({(_KINDS[each.kind], each.road) for each in problem.boundaries})
        self._end_kind, self._end_road = np.array(ends, np.int64).reshape(-1, 2).T.copy()
        self._column = [ends.index((_KINDS[each.kind], each.road)) for each in problem.boundaries]
        self._fed = np.zeros(len(problem.length), bool)  # roads entered from a given density
        self._fed[self._end_road[self._end_kind == arrays.ENTRY_DENSITY]] = True

        self._queueing = np.sort(layout.slot[~self._fed])
        self._cell_length = np.zeros(len(state.cells.mean))
        self._cell_length[layout.cell] = (mesh.length / mesh.cells)[layout.cell_road]
        self._piece_count = int(pieces.sum())
        per_slot = np.zeros((2, layout.slots), np.int64)
        per_slot[:, layout.slot] = np.cumsum(pieces) - pieces, pieces
        sums = np.zeros((3, layout.slots))
        self._tally = Tally(
            per_slot[0], per_slot[1], sums[0], sums[1], sums[2], state.cells.mean.copy()
        )
        self.start_counting()

    def start_counting(self) -> None:
        """Forget all totals, as after a warm-up. Cars on the roads or waiting count as initial."""
        state, tally = self._state, self._tally
        roads, yields = state.roads, state.yields
        if len(yields.link):
            yields.seen[:] -= np.add.reduceat(
                state.links.passed[yields.rival], yields.first_rival[:-1].astype(np.int64)
            )
        for total in (state.links.passed, state.cells.occupancy, roads.waiting_time):
            total[:] = 0
        for total in (roads.longest_queue, tally.entered, tally.vehicle_time, tally.crossings):
            total[:] = 0
        tally.mean_before[:] = state.cells.mean
        self._sampled, self._demanded, self._initial = self.time, 0.0, 0.0
        present = self.ledger()
        self._initial = present["on_roads"] + present["waiting"]

    def advance(self, until: float) -> None:
        """Step to the time `until`, shortening steps to land on it and on each period's start."""
        periods, slack = self.problem.periods, 1e-9 * self.mesh.time_step
        while self.time < until - slack:
            following = periods[self._period + 1] if self._period + 1 < len(periods) else None
            if following and following.start <= self.time + slack:
                self._period += 1
                self._load(following)
                continue
            stop = min(until, self.time + _MOST_STEPS_PER_CALL * self.mesh.time_step)
            self._take_steps(min(stop, following.start) if following else stop)

    def _load(self, period: Period) -> None:
        """Start a period. Cars pushed off a road that a density feeds count as never sent."""
        state, fed = self._state, self._layout.slot[self._fed]
        before, state.roads.waiting[fed] = state.cells.mean.copy(), 0
        state.load(period)
        self._demanded -= state.roads.waiting[fed].sum()
        self._tally.mean_before[:] += state.cells.mean - before

    def _take_steps(self, stop: float) -> None:
        span = stop - self.time
        steps = max(math.ceil(span / self.mesh.time_step - 1e-9), 1)
        edges, dt = np.linspace(self.time, stop, steps + 1), span / steps
        rate = np.where(self._fed, 0, self.problem.periods[self._period].entry_rate)
        values = np.zeros((steps, len(self._end_kind)))
        for boundary, column in zip(self.problem.boundaries, self._column, strict=True):
            values[:, column] += boundary.values(edges)
        flows = (self._end_kind == arrays.ENTRY_FLOW) & ~self._fed[self._end_road]
        self._demanded += rate.sum() * span + values[:, flows].sum() * dt
        values[:, flows] += rate[self._end_road[flows]]

        reviews = np.floor(edges / self.problem.review_time + 1e-6)
        due = np.flatnonzero(np.diff(reviews))
        windows = np.zeros(steps)
        windows[due] = np.diff(edges[due + 1], prepend=self._reviewed)
        if len(due):
            self._reviewed = edges[due[-1] + 1]
        ends = arrays.Boundaries(self._end_kind, self._layout.slot[self._end_road], values)
        self._step(ends, windows, self.time, dt)
        self.time, self.steps = float(stop), self.steps + steps

    def interval_means(self) -> tuple[Array, Array]:
        """Density and flow of each piece, averaged over the time since the last call."""
        state, span, first = self._state, self.time - self._sampled, self._layout.first_block
        density, flow = np.empty((2, self._piece_count))
        shared = (self._layout.blocks, state.roads, state.cells, state.links, self._tally, span)
        self._team.run(lambda part: sample(*shared, density, flow, first[part], first[part + 1]))
        self._sampled = self.time
        return density, flow

    def cars(self) -> Array:
        """The cars on each road."""
        layout, mesh = self._layout, self.mesh
        means = sum_by(layout.cell_road, self._state.cells.mean[layout.cell], len(mesh.cells))
        return means * mesh.length / mesh.cells

    def ledger(self) -> dict[str, float]:
        """Where the cars are. Each term is counted on its own, so their balance is a check."""
        links = self._state.links
        fed = links.passed[links.first_entry + self._layout.slot[self._fed]].sum()
        return {
            "initial": self._initial,
            "demanded": float(self._demanded + fed),
            "exited": float(links.passed[links.first_exit : links.first_entry].sum()),
            "on_roads": float((self._state.cells.mean * self._cell_length).sum()),
            "waiting": float(self._state.roads.waiting[self._queueing].sum()),
        }

    def totals(self) -> Totals:
        """Sums up to now; `crossings` and `vehicle_time` up to the last `interval_means`."""
        slot, roads, links = self._layout.slot, self._state.roads, self._state.links
        return Totals(
            crossings=np.maximum(self._tally.crossings[slot], 0),
            vehicle_time=self._tally.vehicle_time[slot],
            waiting_time=np.where(self._fed, 0, roads.waiting_time[slot]),
            longest_queue=roads.longest_queue[slot] / self.mesh.cells,
            exited=links.passed[links.first_exit + slot],
            turn_cars=links.passed[self._layout.link],
        )

    def coefficients(self, road: int) -> Array:
        """A road's Legendre coefficients, shaped (order, cell)."""
        cells = self._layout.first_cell[road] + WIDTH * np.arange(self.mesh.cells[road])
        return self._state.coefficients[: self.mesh.degree[road] + 1, cells]

"""A run of the solver: advance it to a time, and read it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, expand, sum_by
from geotraffic.common.jit import wait_for_compiler
from geotraffic.junctions.control import SignalPlan
from geotraffic.solver.gridlock import LockWatch
from geotraffic.solver.kernels import arrays
from geotraffic.solver.kernels.queue_length import Tally, sample
from geotraffic.solver.layout import build_layout
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import NOBODY_GIVES_WAY, Period, Problem
from geotraffic.solver.signals import mean_durations
from geotraffic.solver.state import State
from geotraffic.solver.steppers import Team, make_stepper

CELLS_PER_THREAD = 4000
"""With fewer, a thread would lose more time meeting the others than it saves."""
_MOST_STEPS_PER_CALL = 2000
_LONGEST = "longest_queue", "turn_hosted_queue", "turn_queue"
_KINDS = {
    "entry_flow": arrays.ENTRY_FLOW,
    "entry_density": arrays.ENTRY_DENSITY,
    "exit_density": arrays.EXIT_DENSITY,
}


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums since counting began: per road, and from `turn_cars` on per turn."""

    crossings: Array
    """Cars that passed a point, averaged along the road."""
    vehicle_time: Array
    waiting_time: Array
    longest_queue: Array
    """As a share of the road."""
    set_off: Array
    """The cars that started their trips on it, whether they have entered or wait."""
    exited: Array
    standing_time: Array
    """The part of `vehicle_time` that cars stood on it in point queues."""
    leg_standing_time: Array
    """For the end of trips on each road and then for each turn: the time in its point queue."""
    turn_cars: Array
    turn_standing: Array
    """How many more of its cars stand at the stop line than did at first."""
    turn_running_time: Array
    """The part of its time in the point queue that its cars really lose on the move."""
    turn_hosted_time: Array
    """The time that cars stood before it in the point queues of stop lines further on."""
    turn_hosted_queue: Array
    """The longest that those were on its road."""
    turn_waiting_time: Array
    """The part of `waiting_time` in which its queue reached out of the network."""
    turn_queue: Array
    """The longest, as a share of the road; over 1 where it reaches onto the roads behind."""
    durations: dict[SignalPlan, Array]
    """For each actuated plan: the mean of each phase."""

    def since(self, before: "Totals") -> "Totals":
        """The sums from earlier totals on, in single precision. The longest queues stay."""
        sums = {
            name: (now if name in _LONGEST else now - getattr(before, name)).astype(np.float32)
            for name, now in vars(self).items()
            if name != "durations"
        }
        return replace(self, **sums)

    def with_longest_of(self, others: list["Totals"]) -> "Totals":
        """With the longest queues of some other times too."""
        every = [self, *others]
        return replace(
            self, **{k: np.max([getattr(e, k) for e in every], axis=0) for k in _LONGEST}
        )


class Counts(NamedTuple):
    """Integrals over time, since the run began, of the cars that have passed somewhere.

    Their rise over a span is the mean count in it, which a signal's cycle hardly disturbs.
    """

    set_off: Array
    """Per road, like the next two: the cars that start their trips there, waiting or not."""
    let_in: Array
    entered: Array
    reached: Array
    """For the end of trips on each road and then for each turn, like `left`: at the stop line."""
    left: Array


class Run:
    """The solution of a problem at one time, and what has been counted up to it."""

    def __init__(self, problem: Problem, mesh: Mesh, pieces: Array, threads: int = 1) -> None:
        """`pieces` is the number of equal parts of each road that `interval_means` reports."""
        if mesh.scheme.junction != "priority":
            problem = replace(problem, give_way=NOBODY_GIVES_WAY)
        threads = min(threads, int(mesh.cell_steps * mesh.time_step) // CELLS_PER_THREAD)
        self.threads = max(threads, 1) if mesh.stepper == "ader" else 1
        self.problem, self.mesh, self.steps = problem, mesh, 0
        self._layout = layout = build_layout(problem, mesh, self.threads)
        self._state = state = State(problem, mesh, layout)
        wait_for_compiler()
        self._team = Team(self.threads)
        self._step = make_stepper(state, mesh.scheme, self._team)

        self.time = self._updated = float(problem.periods[0].start)
        self._period, self.watch = 0, LockWatch(state)
        self._next_watch = self.time + (problem.watch_time or math.inf)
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
        before = state.cells.mean.copy(), np.zeros((3, len(state.stops.lines.standing)))
        self._crossed = np.zeros(len(problem.crossed))
        self._pieces = pieces
        self._tally = Tally(per_slot[0], per_slot[1], sums[0], sums[1], sums[2], *before)
        self._placed, self._placed_time = self.cars(), np.zeros(len(problem.length))
        self.start_counting()

    def start_counting(self) -> None:
        """Forget all totals, as after a warm-up. Cars on the roads or waiting count as initial."""
        state, tally, lines = self._state, self._tally, self._state.stops.lines
        self._sampled = -math.inf  # this sample only empties the sums, and may span no time
        self.interval_means()
        for total in (tally.vehicle_time, tally.crossings):
            total[:] = 0
        waits = state.stops.waits
        self.forget_longest_queues()
        self._passed, self._waited = state.links.passed.copy(), state.roads.waiting_time.copy()
        self._stood, self._stood_outside = self._time_before_lines(), lines.outside_time.copy()
        self._queued, self._hosted = lines.queue_time.copy(), state.stops.spill.hosted_time.copy()
        self._waiting, self._standing = self.waiting(), lines.standing.copy()
        state.signals.actuation.shown[:] = state.signals.actuation.ended[:] = 0
        self._running = waits.running_time.copy()
        self._demanded, self._initial = 0.0, 0.0
        present = self.ledger()
        self._initial = present["on_roads"] + present["waiting"]

    def forget_longest_queues(self) -> None:
        """From now on, `totals` has only the queues that follow."""
        roads, waits = self._state.roads, self._state.stops.waits
        for longest in (roads.longest_queue, waits.longest_queue, waits.longest_hosted):
            longest[:] = 0

    def advance(self, until: float, reached: Callable[[float], None] = lambda time: None) -> None:
        """Step to the time `until`, shortening steps to land on it and on each period's start."""
        periods, slack = self.problem.periods, 1e-9 * self.mesh.time_step
        while self.time < until - slack:
            following = periods[self._period + 1] if self._period + 1 < len(periods) else None
            if following and following.start <= self.time + slack:
                self._period += 1
                self._load(following)
                continue
            stop = min(until, self.time + _MOST_STEPS_PER_CALL * self.mesh.time_step)
            reached(self.time)
            self._take_steps(min(stop, self._next_watch, following.start if following else stop))
            if self.problem.watch_time and self.time >= self._next_watch - slack:
                self._next_watch += self.problem.watch_time
                entered = self._entered(self._state.links.passed)
                period, span = periods[self._period], self.problem.watch_time
                self.watch.check(self.time, span, period, self.cars(), entered)

    def _load(self, period: Period) -> None:
        """Start a period. Cars pushed off a road that a density feeds count as never sent."""
        state, fed = self._state, self._layout.slot[self._fed]
        before, state.roads.waiting[fed] = state.cells.mean.copy(), 0
        state.load(period)
        self._demanded -= state.roads.waiting[fed].sum()
        self._tally.mean_before[:] += state.cells.mean - before

    def _take_steps(self, stop: float) -> None:
        """Advance to `stop` in equal steps, within one period and one call of the kernels."""
        span = stop - self.time
        stride = int(self.mesh.stride.max())  # all roads meet after so many steps
        steps = stride * max(math.ceil(span / stride / self.mesh.time_step - 1e-9), 1)
        edges, dt = np.linspace(self.time, stop, steps + 1), span / steps
        rate = np.where(self._fed, 0, self.problem.periods[self._period].entry_rate)
        values = np.zeros((steps, len(self._end_kind)))
        for boundary, column in zip(self.problem.boundaries, self._column, strict=True):
            values[:, column] += boundary.values(edges)
        flows = (self._end_kind == arrays.ENTRY_FLOW) & ~self._fed[self._end_road]
        self._demanded += rate.sum() * span + values[:, flows].sum() * dt
        values[:, flows] += rate[self._end_road[flows]]

        updates = np.floor(edges[::stride] / (self.problem.update_time * min(stride, 2)) + 1e-6)
        due = (np.flatnonzero(np.diff(updates)) + 1) * stride - 1
        windows = np.zeros(steps)
        windows[due] = np.diff(edges[due + 1], prepend=self._updated)
        if len(due):
            self._updated = edges[due[-1] + 1]
        ends = arrays.Boundaries(self._end_kind, self._layout.slot[self._end_road], values)
        self._step(ends, windows, self.time, dt)
        self.time, self.steps = float(stop), self.steps + steps
        self._placed_time += (self._placed - self._state.pushed_off) * span

    def interval_means(self) -> tuple[Array, Array]:
        """Density and flow of each piece, averaged over the time since the last call."""
        state, span, first = self._state, self.time - self._sampled, self._layout.first_block
        density, flow = np.zeros((2, self._piece_count))
        given = *state.arguments, self._tally, span, self.time - self._updated, density, flow
        self._team.run(lambda parts: sample(*given, first[parts[0]], first[parts[1]]))
        if len(self._crossed):
            self._add_crossing_cars(span, density, flow)
        self._sampled = self.time
        return density, flow

    def _add_crossing_cars(self, span: float, density: Array, flow: Array) -> None:
        """Put the cars that have crossed a junction on the roads inside it, at the free speed."""
        crossed, slot, pieces = self.problem.crossed, self._layout.slot, self._pieces
        before = self._crossed
        self._crossed = self._state.links.passed[self._layout.link[crossed.turn]]
        roads, row = np.unique(crossed.road, return_inverse=True)
        cars = sum_by(row, self._crossed - before, len(roads))
        speed = self.problem.periods[self._period].diagrams.free_speed[roads]
        self._tally.crossings[slot[roads]] += cars
        self._tally.vehicle_time[slot[roads]] += cars * self.mesh.length[roads] / speed
        row, along = expand(pieces[roads])
        piece = self._tally.first_piece[slot[roads]][row] + along
        flow[piece] += cars[row] / span
        density[piece] += (cars / speed)[row] / span

    def cars(self) -> Array:
        """The cars in the cells of each road."""
        layout, mesh = self._layout, self.mesh
        means = sum_by(layout.cell_road, self._state.cells.mean[layout.cell], len(mesh.cells))
        return means * mesh.length / mesh.cells

    def ledger(self) -> dict[str, float]:
        """Where the cars are. Each term is counted on its own, so their balance is a check."""
        links, lines = self._state.links, self._state.stops.lines
        exits = slice(links.first_exit, links.first_entry)
        fed = links.first_entry + self._layout.slot[self._fed]
        outside = float(np.maximum(lines.standing - lines.fits, 0).sum())
        on_roads = (
            (self._state.cells.mean * self._cell_length).sum() + lines.standing.sum() - outside
        )
        return {
            "initial": self._initial,
            "demanded": float(self._demanded + (links.passed[fed] - self._passed[fed]).sum()),
            "exited": float((links.passed[exits] - self._passed[exits]).sum()),
            "on_roads": float(on_roads),
            "waiting": float(self._state.roads.waiting[self._queueing].sum()) + outside,
        }

    def totals(self) -> Totals:
        """Sums up to now; `crossings` and `vehicle_time` up to the last `interval_means`."""
        slot, roads, stops = self._layout.slot, self._state.roads, self._state.stops
        passed = self._state.links.passed - self._passed
        outside_time = stops.lines.outside_time - self._stood_outside
        waiting_time = self._of_queues(roads.waiting_time - self._waited)
        cells = self.mesh.cells[self.problem.turn_from]
        queue_time = stops.lines.queue_time - self._queued
        return Totals(
            crossings=np.maximum(self._tally.crossings[slot], 0),
            vehicle_time=self._tally.vehicle_time[slot],
            waiting_time=waiting_time + stops.of_roads(outside_time),
            longest_queue=np.minimum(roads.longest_queue[slot] / self.mesh.cells, 1),
            set_off=passed[self._layout.first_entry + slot] + self.waiting() - self._waiting,
            exited=passed[self._layout.first_exit + slot],
            standing_time=stops.of_roads(self._time_before_lines() - self._stood),
            leg_standing_time=np.append(stops.of_exits(queue_time), stops.of_turns(queue_time)),
            turn_cars=passed[self._layout.link],
            turn_standing=stops.of_turns(stops.lines.standing - self._standing),
            turn_running_time=stops.of_turns(stops.waits.running_time - self._running),
            turn_hosted_time=stops.of_turns(stops.spill.hosted_time - self._hosted),
            turn_hosted_queue=stops.of_turns(stops.waits.longest_hosted),
            turn_waiting_time=stops.of_turns(outside_time),
            turn_queue=stops.of_turns(stops.waits.longest_queue) / cells,
            durations=mean_durations(self._state.signals, self._state.plans),
        )

    def _time_before_lines(self) -> Array:
        """Per move: the time that cars have stood on its road for it, or for a queue beyond it."""
        lines, spill = self._state.stops.lines, self._state.stops.spill
        return lines.queue_time - lines.outside_time - spill.given_time + spill.hosted_time

    def time_spent(self) -> Array:
        """Per road: the time that cars have spent on it or waited for it since counting began."""
        self.interval_means()
        slot, stops = self._layout.slot, self._state.stops
        waited = self._of_queues(self._state.roads.waiting_time - self._waited)
        outside = stops.of_roads(stops.lines.outside_time - self._stood_outside)
        return self._tally.vehicle_time[slot] + waited + outside

    def _of_queues(self, per_slot: Array) -> Array:
        """Each road's value for the queue at its entry. A road that a density feeds has none."""
        return np.where(self._fed, 0, per_slot[self._layout.slot])

    def waiting(self) -> Array:
        """The cars that wait to enter each road."""
        return self._of_queues(self._state.roads.waiting)

    def waiting_outside(self) -> Array:
        """The same, with the cars of each road's queue that reach out of the network."""
        stops = self._state.stops
        beyond_edge = np.maximum(stops.lines.standing - stops.lines.fits, 0)
        return self.waiting() + stops.of_roads(beyond_edge)

    def exited(self) -> Array:
        """The cars that have left at the end of each road since the run began."""
        return self._state.links.passed[self._layout.first_exit + self._layout.slot]

    def _entered(self, passed: Array) -> Array:
        """The sum, for each road, of a value of the links that lead onto it."""
        layout = self._layout
        turning = sum_by(self.problem.turn_to, passed[layout.link], len(layout.slot))
        return passed[layout.first_entry + layout.slot] + turning

    def counts(self) -> Counts:
        """The integrals up to now."""
        layout, stops, passed = self._layout, self._state.stops, self._state.links.passed_time
        slot, queue_time, turning = layout.slot, stops.lines.queue_time, passed[layout.link]
        let_in = passed[layout.first_entry + slot]
        waited = self._of_queues(self._state.roads.waiting_time)
        entered = self._entered(passed) + self._placed_time
        left = np.append(passed[layout.first_exit + slot], turning)
        stood = np.append(stops.of_exits(queue_time), stops.of_turns(queue_time))
        return Counts(let_in + waited, let_in, entered, left + stood, left)

    def coefficients(self, road: int) -> Array:
        """A road's Legendre coefficients, shaped (order, cell)."""
        return self._state.coefficients[: self.mesh.degree[road] + 1, self._state.cells_of(road)]

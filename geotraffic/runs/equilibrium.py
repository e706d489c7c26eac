"""Loads the network again and again, until routes and queues agree.

Each round simulates the trips, times every road and turn, and moves drivers to quicker routes. The
trips are then booked anew, so that each road's cars come in the order that those times give them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geotraffic.common.columns import ratio
from geotraffic.common.progress import Progress, silent
from geotraffic.demand.choosing import Appraisal, Chooser
from geotraffic.demand.journeys import Choices, interval_trips
from geotraffic.demand.tracing import Times
from geotraffic.demand.walking import moved
from geotraffic.runs.baseline import Baseline
from geotraffic.runs.booking import Booker, Booking
from geotraffic.runs.output_grid import OutputGrid, totals_only
from geotraffic.runs.solving import Solved, mesh_for, solve, with_held
from geotraffic.runs.timeline import Timeline, build_timeline
from geotraffic.runs.travel_times import Clock, CountLog, between, bin_edges_s
from geotraffic.setting.model import Setting
from geotraffic.solver.problem import Problem

GAP = 0.01
"""Drivers stay on their routes once they could save less than this share of their cost."""
DRIFT = 0.01
"""Trips are not booked anew once that would send fewer cars than this, per trip, another way."""
ROUNDS = 3, 16
_WORK_BUDGET = 1.2e9
"""The roads that the searches of all rounds may visit."""
_SOLVER_BUDGET = 2.5e10
"""The cell steps that all rounds may take."""
_REBOOKINGS = 8
_DRIFT_SAMPLES = 4
_FADE = 0.1
_SHORTEST_STEP = 0.15
_DAMPING = (0.85, 1.2), (1.15, 0.55)
"""The gap over that of the round before, and the factor by which it changes the step."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last loading, and the trips as they went through it."""

    timeline: Timeline
    solved: Solved
    booking: Booking | None
    """With the times of that loading. None if there are no trips."""
    appraisal: Appraisal | None
    """Of the routes, in the traffic that drivers expect: without incidents."""
    rounds: int
    booked_at: Times | None = None
    """The times by which the last loading's trips were booked."""
    drift: float = 0.0


class _Allowance:
    """The rounds that are left for some error, of which the last may be a part of one.

    A plain stopping rule would make results jump where a little more demand takes one more round.
    """

    def __init__(self, rounds: int, tolerance: float) -> None:
        self._most, self._tolerance = rounds + 1.0, tolerance
        self._left = self._earned = 0.0

    def step(self, error: float) -> float:
        """The share of a full round to take next."""
        earned = min(max((error / self._tolerance - 1) / _FADE, 0.0), 1e6)
        self._most -= 1
        # An error that lingers uses up its rounds, and one that grows again earns more.
        self._left = min(self._most, earned, max(self._left - 1, 0) + max(earned - self._earned, 0))
        self._earned = earned
        return min(max(self._left, 0.0), 1.0)


class _Damping:
    """Shortens the steps when the gap widens, and lengthens them while it narrows."""

    def __init__(self) -> None:
        self._step, self._gap = 1.0, math.inf

    def step(self, gap: float) -> float:
        """The share of the way that drivers move next."""
        factor = float(np.interp(gap / max(self._gap, 1e-12), *_DAMPING))
        self._step, self._gap = min(max(self._step * factor, _SHORTEST_STEP), 1.0), gap
        return self._step


class _Rounds:
    def __init__(
        self,
        timeline: Timeline,
        setting: Setting,
        grid: OutputGrid,
        threads: int,
        progress: Progress,
    ) -> None:
        self._timeline, self._setting, self._grid = timeline, setting, grid
        self._gap = max(GAP, 1.25 * timeline.base.usual_gap)
        self._threads, self._progress, self._count = threads, progress, 0
        self._chooser = Chooser(
            timeline.router, timeline.problem.turn_from, timeline.costs, threads
        )

    def settle(
        self,
        problem: Problem,
        choices: Choices,
        shifts: int,
        rebookings: int,
        before: Outcome | None = None,
    ) -> Outcome:
        """Load a problem, with at most so many more rounds to move drivers, and to rebook them.

        After a loading `before`, it starts as that one did, so that only the problem differs.
        """
        timeline, setting, edges_s = self._timeline, self._setting, bin_edges_s(self._timeline)
        mesh = mesh_for(problem, setting)
        clock = Clock(timeline, problem, mesh, edges_s)
        booker = Booker(timeline, setting, problem, clock.empty)
        booking = booker.book(choices, (before and before.booked_at) or clock.empty)
        moving = _Allowance(shifts, self._gap)
        rebooking = _Allowance(rebookings, max(DRIFT, 1.05 * before.drift if before else 0))
        damping = _Damping()
        while True:
            self._count += 1
            stage = "Simulating" + f", round {self._count}" * (self._count > 1)
            log, progress = CountLog(problem, edges_s), partial(self._progress, stage)
            solved = solve(booker.problem(booking), mesh, self._grid, self._threads, log, progress)
            passed = log.passed(_DRIFT_SAMPLES)
            choices, times = booking.choices, clock.measured(log)
            appraisal, step, drift = None, 0.0, math.inf
            if shifts:
                appraisal = self._chooser.appraise(choices, booking.departures, times)
                step = moving.step(appraisal.gap)
            update = step
            if step < 1:
                actual = booker.book(choices, times)
                drift = booker.drift(booking, actual, passed)
                update = max(step, rebooking.step(drift))
                if not update:
                    return Outcome(
                        timeline, solved, actual, appraisal, self._count, booking.times, drift
                    )
            if appraisal and step:
                step *= damping.step(appraisal.gap)
                choices = self._chooser.shifted(appraisal, booking.departures, times, step)
            booking = booker.book(choices, between(booking.times, times, update))

    def appraised(self, outcome: Outcome) -> Appraisal | None:
        """The appraisal of an outcome's routes, if it has not had one."""
        booking = outcome.booking
        if outcome.appraisal or not booking:
            return outcome.appraisal
        return self._chooser.appraise(booking.choices, booking.departures, booking.times)


def _first_choices(timeline: Timeline) -> Choices:
    """The steady routes. Of their bias, only the cost of walking and a fitted habit carry over."""
    base = timeline.base
    choices = Choices.of(timeline.demand.routes, len(base.pairs))
    bias_s = choices.routes.bias * moved(choices.routes)
    if base.habit_s is not None:
        row = base.routes.rows_of(choices.routes)
        bias_s = np.where(row >= 0, base.habit_s[row], bias_s)
    return replace(choices, routes=replace(choices.routes, bias=bias_s))


def one_loading(
    timeline: Timeline, setting: Setting, grid: OutputGrid, threads: int, progress: Progress
) -> Solved:
    """The steady routes, booked at the times of empty roads and simulated once."""
    problem = timeline.problem
    mesh = mesh_for(problem, setting)
    if timeline.demand.departures.rate.any():
        empty = Clock(timeline, problem, mesh, bin_edges_s(timeline)).empty
        booker = Booker(timeline, setting, problem, empty)
        problem = booker.problem(booker.book(_first_choices(timeline), empty))
    return solve(problem, mesh, grid, threads, progress=partial(progress, "Trying the trips"))


def _most_rounds(timeline: Timeline, setting: Setting) -> int:
    mesh = mesh_for(timeline.problem, setting)
    cell_steps = mesh.cells.sum() * (setting.duration_s + setting.warmup_s) / mesh.time_step
    by_searches = _WORK_BUDGET / timeline.base.search_work / len(timeline.costs)
    return int(np.clip(min(by_searches, _SOLVER_BUDGET / cell_steps), *ROUNDS))


def find_equilibrium(
    timeline: Timeline,
    setting: Setting,
    grid: OutputGrid,
    threads: int,
    progress: Progress = silent,
) -> Outcome:
    """Simulate a scenario, in as many rounds as its queues call for and its size allows."""
    problem, held = timeline.problem, (timeline.schedule.period_s, timeline.demand.held)
    if not timeline.demand.departures.rate.any():
        mesh = mesh_for(problem, setting)
        solved = solve(problem, mesh, grid, threads, progress=partial(progress, "Simulating"))
        return Outcome(timeline, with_held(solved, *held), None, None, 1)
    rounds, choices = _Rounds(timeline, setting, grid, threads, progress), _first_choices(timeline)
    most = _most_rounds(timeline, setting)
    rebookings = min(_REBOOKINGS, most // 2) if problem.control else 0
    outcome = rounds.settle(timeline.expected, choices, most * setting.dynamic, rebookings)
    appraisal = rounds.appraised(outcome)
    if outcome.booking and problem is not timeline.expected:
        outcome = rounds.settle(problem, outcome.booking.choices, 0, 2 * rebookings, outcome)
    return replace(outcome, solved=with_held(outcome.solved, *held), appraisal=appraisal)


def with_habits(base: Baseline, setting: Setting, threads: int) -> Baseline:
    """A baseline whose drivers stay on its routes until something changes, as fitted ones must.

    Each route seems cheaper by what it costs, in the simulation, beyond its pair's best.
    """
    timeline = build_timeline(base, setting, threads)
    grid = totals_only(base.network.roads.length_m, setting.duration_s)
    outcome = find_equilibrium(timeline, replace(setting, dynamic=False), grid, threads)
    if outcome.appraisal is None or outcome.booking is None:
        return base
    choices, departures = outcome.appraisal.choices, outcome.booking.departures
    trips = interval_trips(departures).T[choices.routes.pair]
    excess_s = ratio((trips * outcome.appraisal.excess_s).sum(axis=1), trips.sum(axis=1))
    base = replace(base, habit_s=excess_s[choices.routes.rows_of(base.routes)])
    chooser = Chooser(timeline.router, timeline.problem.turn_from, timeline.costs, threads)
    gap = chooser.appraise(
        _first_choices(replace(timeline, base=base)), departures, outcome.booking.times
    ).gap
    return replace(base, usual_gap=gap)

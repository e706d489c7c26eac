"""Loads the network again and again, until routes and queues agree.

Each round simulates the trips, times every road and turn, and moves drivers to quicker routes. The
trips are then propagated anew, so that each road's cars come in the order that those times give.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geotraffic.assignment.loading.output_grid import OutputGrid
from geotraffic.assignment.loading.path_flows import PathFlows, Propagator
from geotraffic.assignment.loading.route_tracing import Choices
from geotraffic.assignment.loading.solver_run import Loading, mesh_for, solve, with_held
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import Times
from geotraffic.assignment.loading.travel_times import Clock, CountLog, between, bin_edges_s
from geotraffic.assignment.nearby_streets import moved
from geotraffic.assignment.route_choice import Appraisal, RouteChoice
from geotraffic.common.progress import Progress, silent
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.solver.problem import Problem

GAP = 0.01
"""Drivers stay on their routes once they could save less than this share of their cost."""
DRIFT = 0.01
"""Trips are not propagated anew once that would send fewer cars, per trip, another way."""
ROUNDS = 3, 16
_WORK_BUDGET = 1.2e9
"""The roads that the searches of all rounds may visit."""
_SOLVER_BUDGET = 2.5e10
"""The cell steps that all rounds may take."""
_REPEATS = 8
_DRIFT_SAMPLES = 4
_FADE = 0.1
_SHORTEST_STEP = 0.15
_DAMPING = (0.85, 1.2), (1.15, 0.55)
"""The gap over that of the round before, and the factor by which it changes the step."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last loading, and the trips as they went through it."""

    timeline: Timeline
    loading: Loading
    path_flows: PathFlows | None
    """With the times of that loading. None if there are no trips."""
    appraisal: Appraisal | None
    """Of the routes, in the traffic that drivers expect: without incidents."""
    rounds: int
    propagated_at: Times | None = None
    """The times by which the last loading's trips were propagated."""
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
        resolved: ResolvedScenario,
        grid: OutputGrid,
        threads: int,
        progress: Progress,
    ) -> None:
        self._timeline, self._setting, self._grid = timeline, resolved, grid
        self._gap = max(GAP, 1.25 * timeline.base.usual_gap)
        self._threads, self._progress, self._count = threads, progress, 0
        self._route_choice = RouteChoice(
            timeline.router, timeline.problem.turn_from, timeline.costs, threads
        )

    def settle(
        self,
        problem: Problem,
        choices: Choices,
        shifts: int,
        repeats: int,
        before: Outcome | None = None,
    ) -> Outcome:
        """Load a problem, with at most so many more rounds to move drivers, and to retime them.

        After a loading `before`, it starts as that one did, so that only the problem differs.
        """
        timeline, resolved, edges_s = self._timeline, self._setting, bin_edges_s(self._timeline)
        mesh = mesh_for(problem, resolved)
        clock = Clock(timeline, problem, mesh, edges_s)
        propagator = Propagator(timeline, resolved, problem, clock.empty)
        path_flows = propagator.propagate(choices, (before and before.propagated_at) or clock.empty)
        moving = _Allowance(shifts, self._gap)
        repeating = _Allowance(repeats, max(DRIFT, 1.05 * before.drift if before else 0))
        damping = _Damping()
        while True:
            self._count += 1
            stage = "Simulating" + f", round {self._count}" * (self._count > 1)
            log, progress = CountLog(problem, edges_s), partial(self._progress, stage)
            loading = solve(
                propagator.problem(path_flows), mesh, self._grid, self._threads, log, progress
            )
            passed = log.passed(_DRIFT_SAMPLES)
            choices, times = path_flows.choices, clock.measured(log)
            appraisal, step, drift = None, 0.0, math.inf
            if shifts:
                appraisal = self._route_choice.appraise(choices, path_flows.departures, times)
                step = moving.step(appraisal.gap)
            update = step
            if step < 1:
                actual = propagator.propagate(choices, times)
                drift = propagator.drift(path_flows, actual, passed)
                update = max(step, repeating.step(drift))
                if not update:
                    return Outcome(
                        timeline, loading, actual, appraisal, self._count, path_flows.times, drift
                    )
            if appraisal and step:
                step *= damping.step(appraisal.gap)
                choices = self._route_choice.shifted(appraisal, path_flows.departures, times, step)
            path_flows = propagator.propagate(choices, between(path_flows.times, times, update))

    def appraised(self, outcome: Outcome) -> Appraisal | None:
        """The appraisal of an outcome's routes, if it has not had one."""
        path_flows = outcome.path_flows
        if outcome.appraisal or not path_flows:
            return outcome.appraisal
        return self._route_choice.appraise(
            path_flows.choices, path_flows.departures, path_flows.times
        )


def first_choices(timeline: Timeline) -> Choices:
    """The steady routes. Of their bias, only the cost of walking and a route constant stay."""
    base = timeline.base
    choices = Choices.of(timeline.demand.routes, len(base.pairs))
    bias_s = choices.routes.bias * moved(choices.routes)
    if base.route_constant_s is not None:
        row = base.routes.rows_of(choices.routes)
        bias_s = np.where(row >= 0, base.route_constant_s[row], bias_s)
    return replace(choices, routes=replace(choices.routes, bias=bias_s))


def one_loading(
    timeline: Timeline,
    resolved: ResolvedScenario,
    grid: OutputGrid,
    threads: int,
    progress: Progress,
) -> Loading:
    """The steady routes, propagated at the times of empty roads and simulated once."""
    problem = timeline.problem
    mesh = mesh_for(problem, resolved)
    if timeline.demand.departures.rate.any():
        empty = Clock(timeline, problem, mesh, bin_edges_s(timeline)).empty
        propagator = Propagator(timeline, resolved, problem, empty)
        problem = propagator.problem(propagator.propagate(first_choices(timeline), empty))
    return solve(problem, mesh, grid, threads, progress=partial(progress, "Trying the trips"))


def _most_rounds(timeline: Timeline, resolved: ResolvedScenario) -> int:
    mesh = mesh_for(timeline.problem, resolved)
    cell_steps = mesh.cells.sum() * (resolved.duration_s + resolved.warmup_s) / mesh.time_step
    by_searches = _WORK_BUDGET / timeline.base.search_work / len(timeline.costs)
    return int(np.clip(min(by_searches, _SOLVER_BUDGET / cell_steps), *ROUNDS))


def find_equilibrium(
    timeline: Timeline,
    resolved: ResolvedScenario,
    grid: OutputGrid,
    threads: int,
    progress: Progress = silent,
) -> Outcome:
    """Simulate a scenario, in as many rounds as its queues call for and its size allows."""
    problem, held = timeline.problem, (timeline.schedule.period_s, timeline.demand.held)
    if not timeline.demand.departures.rate.any():
        mesh = mesh_for(problem, resolved)
        loading = solve(problem, mesh, grid, threads, progress=partial(progress, "Simulating"))
        return Outcome(timeline, with_held(loading, *held), None, None, 1)
    rounds, choices = _Rounds(timeline, resolved, grid, threads, progress), first_choices(timeline)
    most = _most_rounds(timeline, resolved)
    repeats = min(_REPEATS, most // 2) if problem.control else 0
    outcome = rounds.settle(timeline.expected, choices, most * resolved.dynamic, repeats)
    appraisal = rounds.appraised(outcome)
    if outcome.path_flows and problem is not timeline.expected:
        outcome = rounds.settle(problem, outcome.path_flows.choices, 0, 2 * repeats, outcome)
    return replace(outcome, loading=with_held(outcome.loading, *held), appraisal=appraisal)

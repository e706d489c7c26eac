"""Loads the network again and again, until routes, demand and queues agree.

Each round simulates the trips, times every road and turn, and works out how drivers would answer to
those times. The next round loads that answer, unless it would change too little to matter.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geotraffic.assignment.incidents import diverting_tastes
from geotraffic.assignment.loading.output_grid import OutputGrid
from geotraffic.assignment.loading.path_flows import PathFlows, Propagator
from geotraffic.assignment.loading.route_tracing import RouteShares
from geotraffic.assignment.loading.solver_run import Loading, mesh_for, solve, with_held
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import Times
from geotraffic.assignment.loading.travel_times import Clock, CountLog, between, bin_edges_s
from geotraffic.assignment.route_choice import Answer, Appraisal, RouteChoice, Tastes, usual_tastes
from geotraffic.common.columns import Array
from geotraffic.common.cores import side_by_side
from geotraffic.common.progress import Progress, silent
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.solver.problem import Problem

GAP = 0.01
"""A run has not settled while drivers could save more than this share of their cost."""
PRECISION, RESOLUTION, UNSETTLED_S = 0.03, 1e-4, 10.0
"""Nor has a what-if, while another round would change its effect by more than the first share of
that and the second of all costs, or the delay on some road or turn by these seconds."""
LEAST_GAIN = 0.25
"""Rounds that keep their effect have stalled, unless they cut what is unsettled by this share."""
DRIFT = 0.01
"""Trips are not propagated anew once that would send fewer cars, per trip, another way."""
ROUNDS = 4, 14
"""The range of the most rounds. Within it the budgets decide, but not while a gap is wide."""
WIDE_GAP = 0.015
_WORK_BUDGET = 1.2e9
"""The roads that the searches of all rounds may visit."""
_SOLVER_BUDGET = 5e9
"""The cell steps that all rounds may take."""
_DRIFT_SAMPLES = 4
_REMEMBERED = 3
"""The rounds from which the forecast of the costs learns, and in which a stall shows."""
_SETBACK = 3.0
"""After a round with so many times the best gap, half its step is tried."""
_GRIDLOCK_GAP = 0.02
"""A gridlock counts as this much more gap."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last loading, and the trips as they went through it."""

    timeline: Timeline
    loading: Loading
    times: Times
    """As they were measured in it."""
    rounds: int
    path_flows: PathFlows | None = None
    """With the times of that loading. None if there are no trips, like the appraisal."""
    appraisal: Appraisal | None = None
    propagated_at: Times | None = None
    """The times by which that loading's trips were propagated, unless those of empty roads."""
    unsettled_h: float = 0.0
    """What another round would probably change the total time by."""
    without_incidents: "Outcome | None" = None

    @property
    def usual(self) -> "Outcome":
        """The traffic that drivers expect."""
        return self.without_incidents or self


@dataclass(frozen=True, eq=False)
class _Round:
    flows: PathFlows
    """As they were loaded, at the times `propagated_at`."""
    propagated_at: Times | None
    loading: Loading
    measured: Times
    passed: Array
    appraisal: Appraisal

    @property
    def fault(self) -> float:
        """What rounds are ranked by."""
        return self.appraisal.gap + _GRIDLOCK_GAP * bool(self.loading.gridlock)


class Standing(NamedTuple):
    """How far a round is from the equilibrium, by its appraisal and the drivers' answer."""

    gap: float
    effect_h: float
    paid_h: float
    unsettled_h: float
    unsettled_s: float


def has_settled(rounds: Sequence[Standing], what_if: bool) -> bool:
    """Whether the last round is good enough, or as good as more rounds would make it."""
    last, recent = rounds[-1], rounds[-_REMEMBERED:]
    allowed_h = max(PRECISION * abs(last.effect_h), RESOLUTION * last.paid_h)
    precise = last.unsettled_h <= allowed_h and last.unsettled_s <= UNSETTLED_S
    stalled = (
        len(recent) == _REMEMBERED
        and np.ptp([each.effect_h for each in recent]) <= allowed_h
        and np.ptp([each.gap for each in recent]) <= LEAST_GAIN * max(each.gap for each in recent)
        and last.unsettled_h > (1 - LEAST_GAIN) * recent[0].unsettled_h
    )
    return last.gap <= GAP and bool(precise or stalled or not what_if)


class _Rounds:
    """Those of one problem."""

    def __init__(
        self,
        timeline: Timeline,
        problem: Problem,
        tastes: Tastes,
        resolved: ResolvedScenario,
        grid: OutputGrid,
        threads: int,
        progress: Progress,
    ) -> None:
        self._timeline, self._problem, self._dynamic = timeline, problem, timeline.dynamic
        self._grid, self._threads, self._progress = grid, threads, progress
        self._mesh, self._edges_s = mesh_for(problem, resolved), bin_edges_s(timeline)
        self._clock = Clock(timeline, problem, self._mesh, self._edges_s)
        self._propagator = Propagator(timeline, resolved, problem, self._clock.empty)
        self._choice = RouteChoice(timeline, tastes, threads)
        by_searches = _WORK_BUDGET / timeline.base.search_work / len(timeline.costs)
        by_solver = (
            _SOLVER_BUDGET / self._mesh.cell_steps / (resolved.duration_s + resolved.warmup_s)
        )
        self._most = int(np.clip(min(by_searches, by_solver), *ROUNDS))

    def _load(self, shares: RouteShares, times: Times | None, number: int) -> _Round:
        flows = self._propagator.propagate(shares, times or self._clock.empty)
        log = CountLog(self._problem, self._edges_s)
        progress = partial(self._progress, "Simulating" + f", round {number}" * (number > 1))
        loading = solve(
            self._propagator.problem(flows), self._mesh, self._grid, self._threads, log, progress
        )
        passed, measured = log.passed(_DRIFT_SAMPLES), self._clock.measured(log)
        appraisal = self._choice.appraise(flows, self._propagator.as_foreseen(measured))
        return _Round(flows, times, loading, measured, passed, appraisal)

    def _outcome(
        self, last: _Round, recent: Sequence[Appraisal], count: int
    ) -> tuple[Outcome, Answer]:
        answer, flows = side_by_side(
            partial(self._choice.answer, last.appraisal, recent),
            partial(self._propagator.propagate, last.flows.shares, last.measured),
            self._threads,
        )
        outcome = Outcome(
            self._timeline,
            last.loading,
            last.measured,
            count,
            replace(flows, starting=last.flows.starting, leaving=last.flows.leaving),
            last.appraisal,
            last.propagated_at,
            answer.unsettled_h,
        )
        return outcome, answer

    def _renewed(self, last: _Round, outcome: Outcome) -> Times:
        """The times to propagate by next: the same while they serve, and else nearer the measured.

        New times move the totals a little, and that must not pass for the effect of a small scheme.
        """
        assert outcome.path_flows
        drift = self._propagator.drift(last.flows, outcome.path_flows, last.passed)
        if not self._problem.control or drift <= DRIFT:
            return last.flows.times
        return between(last.flows.times, last.measured, 2 - 2 * DRIFT / drift)

    def settle(self, shares: RouteShares, times: Times | None, *, what_if: bool) -> Outcome:
        """The loading that settles, or else the best. The first is propagated at some `times`."""
        times = times if times and times.leg.shape == self._clock.empty.leg.shape else None
        best, step, recent = None, 1.0, deque[Appraisal](maxlen=_REMEMBERED)
        standings: list[Standing] = []
        for number in range(1, ROUNDS[1] + 1):
            last = self._load(shares, times, number)
            recent.append(last.appraisal)
            if self._dynamic and best and last.fault > _SETBACK * best.fault:
                last, step = best, step / 2
            else:
                best = last if not best or last.fault <= best.fault else best
                step = min(2 * step, 1.0)
            outcome, answer = self._outcome(last, recent, number)
            times = self._renewed(last, outcome)
            appraisal = last.appraisal
            standings.append(
                Standing(
                    appraisal.gap,
                    appraisal.effect_h,
                    appraisal.paid_h,
                    answer.unsettled_h,
                    answer.unsettled_s,
                )
            )
            if self._dynamic and not has_settled(standings, what_if):
                shares = appraisal.shares.towards(answer.shares, step)
            elif times is last.flows.times:
                return outcome
            else:
                best, shares = None, last.flows.shares
            if number >= self._most and (best or last).fault <= WIDE_GAP:
                break
        if best is None or best is last:
            return outcome
        return self._outcome(best, recent, number)[0]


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
        problem = propagator.problem(propagator.propagate(timeline.first_shares, empty))
    return solve(problem, mesh, grid, threads, progress=partial(progress, "Trying the trips"))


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
        mesh, log = mesh_for(problem, resolved), CountLog(problem, bin_edges_s(timeline))
        loading = solve(problem, mesh, grid, threads, log, partial(progress, "Simulating"))
        times = Clock(timeline, problem, mesh, log.edges_s).measured(log)
        return Outcome(timeline, with_held(loading, *held), times, 1)

    reference, tastes = timeline.base.usual(), usual_tastes(timeline, elastic=timeline.elastic)
    outcome = usual = _Rounds(
        timeline, timeline.expected, tastes, resolved, grid, threads, progress
    ).settle(timeline.first_shares, reference.times, what_if=reference.uncertainty_h is not None)
    if problem is not timeline.expected:
        assert usual.appraisal
        tastes = diverting_tastes(timeline, usual.appraisal, tastes)
        outcome = _Rounds(timeline, problem, tastes, resolved, grid, threads, progress).settle(
            usual.appraisal.shares, usual.propagated_at, what_if=True
        )
        outcome = replace(outcome, rounds=usual.rounds + outcome.rounds, without_incidents=usual)
    return replace(outcome, loading=with_held(outcome.loading, *held))

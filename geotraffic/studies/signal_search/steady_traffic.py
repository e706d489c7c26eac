"""A run's traffic as a short, steady problem, in which plans are tried by the solver itself."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.solver_run import mesh_for
from geotraffic.assignment.static.turning_shares import Shares, spread_veh_h
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.turn_capacity import JunctionModel, lane_veh_h
from geotraffic.network.model import Network
from geotraffic.scenario.resolved.boundaries import mean_inflow_veh_h
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.solver.mesh import Mesh
from geotraffic.solver.problem import Period, Problem
from geotraffic.solver.run import Run
from geotraffic.studies.signal_search.bounds import Plans, fixed_time

SETTLING_S, WINDOW_S = 240.0, 840.0
_SLICES = 14
_STEP_S = 1.0
_RIPPLE_CARS = 2.0
"""Signals with different cycles make each other's queues rise and fall by about this."""
MARGIN = 1.05
"""Plans are tried on a little more traffic, so that none is chosen that only just copes."""


@dataclass(frozen=True, eq=False)
class Steady:
    """Drivers keep their routes here. Each road belongs to the signal that it leads to."""

    problem: Problem
    mesh: Mesh
    junctions: JunctionModel
    turn_veh_h: Array
    owner: Array
    middle_s: float
    """How long a queue has had to grow, on average over the whole run."""

    def run(self, plans: Plans, pieces: Array | None = None) -> Run:
        """The solver with some plans, once their queues have formed."""
        problem, control = self.problem, self.problem.control
        signalling = self.junctions.signalling(plans)
        if control:
            lag = control.lag + signalling.ring_wait_s - control.signalling.ring_wait_s
            control = replace(control, signalling=signalling, lag=lag)
        pieces = np.ones(len(self.owner), np.int64) if pieces is None else pieces
        run = Run(replace(problem, signals=signalling.plans, control=control), self.mesh, pieces)
        run.advance(0)
        run.start_counting()
        return run

    def cars(self, plans: Plans) -> Array:
        """The mean number of cars on each signal's roads, which is their vehicle-hours an hour.

        The mean fades in and out, so that no plan gains from where in its cycle the time ends. A
        queue that keeps growing counts as it would stand in the middle of the whole run.
        """
        run, spent = self.run(plans), [np.zeros(len(plans))]
        for end_s in np.linspace(0, WINDOW_S, _SLICES + 1)[1:].tolist():
            run.advance(end_s)
            spent.append(sum_by(self.owner, run.time_spent(), len(plans)))
        cars = np.diff(spent, axis=0) * _SLICES / WINDOW_S
        early, late = map(_faded_mean, np.split(cars, 2))
        growth = np.maximum(late - early - _RIPPLE_CARS, 0) / (WINDOW_S / 2)
        return _faded_mean(cars) + growth * max(self.middle_s - SETTLING_S - WINDOW_S / 2, 0)

    def waiting_veh_h(self, plan: SignalPlan) -> Array:
        """Shaped like a plan's greens: the flow of each turn where it gives way."""
        rivals = self.junctions.right_of_way.rivals
        rivals = rivals.take(np.isin(rivals.turn, plan.turns) & np.isin(rivals.rival, plan.turns))
        turn, rival = np.searchsorted(plan.turns, [rivals.turn, rivals.rival])
        waits = np.zeros_like(plan.green)
        np.logical_or.at(waits, turn, plan.green[rival] & (self.turn_veh_h[rivals.rival, None] > 0))
        return (waits & plan.green) * self.turn_veh_h[plan.turns, None]

    @property
    def work(self) -> float:
        """The cell steps of one trial."""
        return self.mesh.cell_steps * (SETTLING_S + WINDOW_S)


def _faded_mean(values: Array) -> Array:
    fade = np.sin(np.pi * (np.arange(len(values)) + 0.5) / len(values)) ** 2
    return np.average(values, axis=0, weights=fade)


def _owners(problem: Problem, turn_veh_h: Array) -> Array:
    """The next signal on the usual way, or else the nearest."""
    origin, target, count = problem.turn_from, problem.turn_to, len(problem.length)
    signal = np.full(count, -1)
    for number, plan in enumerate(problem.signals):
        signal[origin[plan.turns]] = number
    share = ratio(turn_veh_h, sum_by(origin, turn_veh_h, count)[origin])
    away_m = problem.length[target] + 200 * (1 - share) + 1
    graph = csr_array((away_m, (target, origin)), shape=(count, count))
    for directed in (True, False):
        known = np.flatnonzero(signal >= 0)
        source = dijkstra(graph, directed, known, True, min_only=True)[2]
        signal = np.where(source >= 0, signal[np.maximum(source, 0)], signal)
    return np.maximum(signal, 0)


def _busy_flows(
    outcome: Outcome, resolved: ResolvedScenario, span_s: Array
) -> tuple[Period, Array, Array]:
    """The busiest period, and the flows onto roads and through turns. Busy times count more."""
    timeline = outcome.timeline
    edges_s, rate = timeline.schedule.period_s, timeline.demand.departures.rate
    turns, count = timeline.network.whole_turns, len(timeline.network.roads)
    inflow = partial(mean_inflow_veh_h, resolved.boundaries, timeline.lasting.diagrams)
    inflow_veh_h = np.array([inflow(*each) for each in pairwise(edges_s)])
    weight = (3600 * rate.sum(axis=1) + inflow_veh_h.sum(axis=1)) ** 2 + 1e-12
    weight *= np.diff(np.clip(edges_s, *span_s))
    weight /= weight.sum()
    periods = timeline.problem.periods
    state = np.unique([id(each.diagrams) for each in periods], return_inverse=True)[1]
    usual = state == state[np.argmax(np.bincount(state, weight)[state])]
    weight = weight * usual / weight[usual].sum()
    period, entering_veh_h = periods[int(weight.argmax())], weight @ inflow_veh_h
    turn_veh_h = spread_veh_h(turns, Shares(period.share, period.exit_share), entering_veh_h)
    if outcome.path_flows:
        shares, interval = outcome.path_flows.shares, timeline.schedule.interval_of_periods()
        veh_h = sum(
            3600 * weight[k] * rate[k, shares.routes.pair] * shares.share[:, interval[k]]
            for k in np.flatnonzero(weight)
        )
        routes = replace(shares.routes, veh_h=np.asarray(veh_h))
        entering_veh_h = entering_veh_h + sum_by(routes.origin, routes.veh_h, count)
        turn_veh_h = turn_veh_h + routes.flows_veh_h(count + len(turns))[count:]
    return period, entering_veh_h, turn_veh_h


def _for_slower_drivers(
    problem: Problem, network: Network, turn_veh_h: Array
) -> tuple[Problem, JunctionModel]:
    """Real drivers are often slower to start, to turn and to take a gap than the Manual's.

    Plans are tried on such drivers, unless the data has its own.
    """
    given, (period,) = network.given_controls, problem.periods
    given = given if given.has_drivers else replace(given, caution=1.0)
    junctions = JunctionModel(replace(network, given_controls=given))
    if not (problem.control and period.lanes):
        return problem, junctions
    lanes, capacity = period.lanes.lanes, period.diagrams.capacity
    saturation = lane_veh_h(junctions.network, lanes, 3600 * capacity) / 3600
    signalling = junctions.signalling(problem.signals)
    turns = junctions.capacities(3600 * capacity, lanes, signalling, turn_veh_h)
    period = replace(period, lanes=replace(period.lanes, saturation=saturation))
    control = replace(problem.control, randomness=turns.randomness, hindrance=turns.hindrance_s)
    return replace(problem, periods=[period], control=control), junctions


def steady_traffic(outcome: Outcome, resolved: ResolvedScenario, span_s: Array) -> Steady:
    """The traffic of a run's routes in a part of it."""
    timeline, count = outcome.timeline, len(outcome.timeline.network.roads)
    problem, turns = timeline.problem, timeline.network.whole_turns
    period, entering_veh_h, turn_veh_h = _busy_flows(outcome, resolved, span_s)
    flow_veh_h = entering_veh_h + sum_by(turns.to_road, turn_veh_h, count)
    ruled = sum_by(turns.from_road, ~np.isnan(resolved.given_share), count) > 0
    share = np.where(
        ruled[turns.from_road], period.share, ratio(turn_veh_h, flow_veh_h[turns.from_road])
    )
    exit_share = np.maximum(1 - sum_by(turns.from_road, share, count), 0)
    period = replace(
        period,
        start=-SETTLING_S,
        share=share,
        exit_share=exit_share,
        entry_rate=MARGIN * entering_veh_h / 3600,
    )
    diagrams = period.diagrams
    problem = replace(
        problem,
        periods=[period],
        signals=[fixed_time(plan.at(span_s.mean())) for plan in timeline.plans.values()],
        boundaries=[each for each in problem.boundaries if each.kind == "exit_density"],
        initial=(),
        even_density=np.minimum(
            MARGIN * flow_veh_h / 3600 / diagrams.free_speed, diagrams.critical
        ),
    )
    problem, junctions = _for_slower_drivers(problem, timeline.junctions.network, turn_veh_h)
    step_s = max(_STEP_S, outcome.loading.mesh.time_step)
    mesh = mesh_for(problem, resolved, step_s)
    middle_s = resolved.warmup_s * (span_s[0] == 0) + np.ptp(span_s) / 2
    owner = _owners(problem, turn_veh_h)
    return Steady(problem, mesh, junctions, MARGIN * turn_veh_h, owner, middle_s)

"""Tells the solver where trips start, and which way each road's cars go, in their order."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geotraffic.assignment.loading import tracing_kernels
from geotraffic.assignment.loading.route_tracing import RouteShares, leads_s, propagated
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import Departures, TravelTimes
from geotraffic.common.columns import Array, group_starts, ratio, sum_by
from geotraffic.scenario.resolved.boundaries import initial_cars, mean_inflow_veh_h
from geotraffic.scenario.resolved.closures_and_changes import in_force
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.solver.problem import Itineraries, Problem

_SPAN_RANGE_S = 5.0, 60.0
_USUAL_VALUES, _MOST_VALUES = 3e6, 1.2e7
"""Legs times spans. Only the second limit makes a span longer than its range."""
_SMOOTHED = 3
"""Times are blurred over so many of their steps."""
_BEYOND_END_S = 300.0
"""Cars can be earlier than expected, so the path flows go on a little."""


@dataclass(frozen=True, eq=False)
class PathFlows:
    """Where and when cars drive, given the routes' shares and the travel times."""

    shares: RouteShares
    departures: Departures
    times: TravelTimes
    span_s: float
    cars: Array
    """Shaped (legs, spans): the cars that begin each leg, with routes or without."""
    unrouted: Array | None
    """The part of `cars` that comes from inflows and initial densities."""
    starting: Array
    """Shaped (periods, roads): the cars that set off."""
    leaving: Array
    """Shaped (periods, pairs): the cars that set off."""

    @property
    def routed(self) -> Array:
        """The part of `cars` that has routes."""
        return self.cars if self.unrouted is None else np.maximum(self.cars - self.unrouted, 0)


def _shut(timeline: Timeline, *, incidents: bool) -> list[Array]:
    """For each interval, a mask of the turns that are shut, or that some avoid for `incidents`."""
    roads, target, masks = len(timeline.problem.length), timeline.problem.turn_to, []
    for costs, start_s in zip(timeline.costs, timeline.schedule.interval_s, strict=False):
        masks.append(np.isinf(costs.penalty_s[roads:] + costs.penalty_s[target]))
        for change in in_force(timeline.changes, start_s) if incidents else ():
            on_it = np.isin(np.arange(roads), change.roads) & bool(change.diverting_share)
            masks[-1] |= on_it[target] | (timeline.network.whole_turns.over(on_it) > 0)
    return masks


class Propagator:
    """Sends a timeline's trips along their routes. `empty` has the times of empty roads."""

    def __init__(self, timeline: Timeline, resolved: ResolvedScenario, empty: TravelTimes) -> None:
        problem = timeline.problem
        self._empty, self._shut = empty, _shut(timeline, incidents=True)
        self._timeline, self._resolved, self._problem = timeline, resolved, problem
        self._period_s, roads = timeline.schedule.period_s, len(problem.length)
        whole_s = self._period_s[-1] - self._period_s[0] + _BEYOND_END_S
        size_s = whole_s * timeline.router.element_count
        self._span_s = max(
            float(np.clip(size_s / _USUAL_VALUES, *_SPAN_RANGE_S)), size_s / _MOST_VALUES
        )
        self._spans = math.ceil(whole_s / self._span_s)
        self._first_turn = group_starts(problem.turn_from, roads)
        ruled = sum_by(problem.turn_from, ~np.isnan(resolved.given_share), roads) > 0
        self._ruled_legs = np.append(ruled, ruled[problem.turn_from])
        self._entering = self._unrouted_entering()

    def _unrouted_entering(self) -> Array | None:
        """Shaped (spans, roads): the cars of the inflows, and first of all the initial ones."""
        problem = self._problem
        if not (problem.initial or any(each.kind != "exit_density" for each in problem.boundaries)):
            return None
        edges_s = self._period_s[0] + self._span_s * np.arange(self._spans + 2)
        entering = np.array(
            [
                mean_inflow_veh_h(problem.boundaries, problem.periods[0].diagrams, *span_s)
                for span_s in pairwise(edges_s.tolist())
            ]
        )
        entering *= self._span_s / 3600
        entering[0] += initial_cars(problem.initial, len(problem.length))
        return entering

    def _unrouted(self, entering: Array, times: TravelTimes) -> Array:
        """The cars without routes that begin each leg in each span, turning by fixed shares."""
        problem, began_s = self._problem, float(self._period_s[0])
        shares = {id(period.share): period for period in problem.periods}
        state = np.array([list(shares).index(id(period.share)) for period in problem.periods])
        middle_s = began_s + self._span_s * (np.arange(self._spans) + 0.5)
        cars = np.zeros((len(times.leg_s), self._spans + 2))
        tracing_kernels.propagate_shares(
            self._first_turn,
            problem.turn_to.copy(),
            np.array([np.append(each.exit_share, each.share) for each in shares.values()]),
            state[np.searchsorted(self._period_s[:-1], middle_s, side="right") - 1],
            times,
            began_s,
            self._span_s,
            entering.copy(),
            np.empty(len(problem.length) + 1, np.int64),
            cars,
        )
        return cars

    def propagate(self, shares: RouteShares, times: TravelTimes) -> PathFlows:
        """Follow every route. Drivers who would meet a closure that they know of go round it."""
        departures = self._timeline.demand.departures
        origin = self._problem.turn_from
        shut = self._shut
        if any((before != after).any() for before, after in pairwise(shut)):
            # A driver's time differs from the mean by up to half a cycle at each signal.
            approach_s = times.leg_s[origin].min(axis=1)
            margin_s = self._timeline.signalling.cycle_s / 2 + 0.015 * approach_s
            lead_s = leads_s(shares, departures.edges, shut, times, self._empty, margin_s)
            departures = departures._replace(lead=np.ascontiguousarray(lead_s))
        cars, starting, leaving = propagated(shares, departures, times, self._span_s, self._spans)
        unrouted = None if self._entering is None else self._unrouted(self._entering, times)
        cars = cars if unrouted is None else cars + unrouted
        return PathFlows(shares, departures, times, self._span_s, cars, unrouted, starting, leaving)

    def as_foreseen(self, times: TravelTimes) -> TravelTimes:
        """The times for choosing routes: whoever would meet a known closure has gone round it.

        So a turn keeps the time that it had before it shut, and not the wait for its reopening,
        which the smoothed counts also spread over the minutes before.
        """
        shut, edges_s = _shut(self._timeline, incidents=False), self._timeline.schedule.interval_s
        closing = [(k, np.flatnonzero(shut[k] & ~shut[k - 1])) for k in range(1, len(shut))]
        if not any(len(turns) for _, turns in closing):
            return times
        leg_s = times.leg_s.copy()
        at_s = times.first_s + times.step_s * np.arange(times.leg_s.shape[1])
        for k, turns in closing:
            legs = len(times.origin_s) + turns
            clear = max(int(np.searchsorted(at_s, edges_s[k] - _SMOOTHED * times.step_s)), 1)
            open_at_end = np.zeros(len(turns), bool)
            still_shut = np.array([*(each[turns] for each in shut[k:]), open_at_end])
            intervals_shut = still_shut.argmin(axis=0)
            usual_s = np.median(leg_s[legs, max(clear - 5, 0) : clear], axis=1)[:, None]
            meanwhile = at_s[clear:] < edges_s[k + intervals_shut, None]
            leg_s[legs, clear:] = np.where(meanwhile, usual_s, leg_s[legs, clear:])
        return times._replace(leg_s=leg_s)

    def problem(self, path_flows: PathFlows) -> Problem:
        """The problem with the trips. On roads with a `[[turn]]`, its shares overrule theirs."""
        rates = path_flows.starting / np.diff(self._period_s)[:, None]
        periods = [
            replace(period, entry_rate=rate)
            for period, rate in zip(self._problem.periods, rates, strict=True)
        ]
        if not self._problem.control:
            return replace(self._problem, periods=periods)
        cars, count, origin = path_flows.cars.sum(axis=1), len(rates[0]), self._problem.turn_from
        if path_flows.unrouted is None and not self._ruled_legs.any():
            # Every car has a route, so the solver can leave out the turns that none takes.
            total = cars[:count] + sum_by(origin, cars[count:], count)
            share, exit_share = ratio(cars[count:], total[origin]), ratio(cars[:count], total, 1.0)
            periods = [replace(period, share=share, exit_share=exit_share) for period in periods]
        itineraries = Itineraries(path_flows.cars, (cars > 0) & ~self._ruled_legs)
        problem = replace(self._problem, periods=periods, itineraries=itineraries)
        return self._timeline.mix.applied(problem, path_flows.shares)

    def mistimed_share(self, one: PathFlows, other: PathFlows, passed: Array) -> float:
        """Per trip, how many cars the same routes send different ways at two sets of times.

        `passed` has rows of the cars that had reached each road's end. The paper's junctions turn
        cars by fixed shares, so there the times do not matter.
        """
        if not self._problem.control:
            return 0.0
        room = np.empty((2, int(np.diff(self._first_turn).max()) + 1))
        cars = [
            tracing_kernels.misplaced(one.cars, other.cars, self._first_turn, row, room)
            for row in passed
        ]
        return float(np.mean(cars) / max(one.starting.sum(), 1e-9))

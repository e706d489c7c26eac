"""How drivers respond to simulated travel times: they find cheaper routes, and move to them."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from geotraffic.assignment.behaviour import Behaviour, least
from geotraffic.assignment.cost_forecast import CostForecast, Observation
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import RouteShares, interval_veh_h, mean_times_s
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import TravelTimes
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.rerouting import LEAST_SAVING_S
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, ratio

_SWEEPS = 5
_LONGEST_TRIP_S = 1800.0
"""A route through a closure counts as no longer than this in the mean time of the trips."""


@dataclass(frozen=True, eq=False)
class ChoiceParameters:
    """The parameters of route choice, with a column or an entry for each interval."""

    route_constants: RouteShares
    """In seconds, in place of shares: how much cheaper than its cost each route is perceived."""
    behaviours: list[Behaviour]
    penalty_s: list[Array]
    """Per road and turn: what it costs beyond its time."""
    kept: RouteShares
    """The shares that stay on their routes whatever happens."""

    @classmethod
    def of(cls, timeline: Timeline) -> "ChoiceParameters":
        """The parameters with which the reference of a timeline's trips is an equilibrium."""
        base, reference, elastic = timeline.base, timeline.base.usual(), timeline.elastic
        spans_s = pairwise(timeline.schedule.interval_s)
        wanted_veh_h = interval_veh_h(timeline.demand.departures)
        by_interval = [
            reference.during(span_s, base.routes, veh_h, reference.simulated, elastic=elastic)
            for span_s, veh_h in zip(spans_s, wanted_veh_h, strict=True)
        ]
        constant_s = np.column_stack([routes.constant_s for routes, _ in by_interval])
        return cls(
            route_constants=RouteShares(base.routes, constant_s, len(base.pairs)),
            behaviours=[behaviour for _, behaviour in by_interval],
            penalty_s=[each.penalty_s for each in timeline.costs],
            kept=RouteShares(Routes.none(), constant_s[:0], len(base.pairs)),
        )


@dataclass(frozen=True, eq=False)
class RouteCosts:
    """What routes cost in one loading. Arrays are shaped (routes, intervals)."""

    shares: RouteShares
    """Those that were loaded, and any cheaper routes that were then found, with no share."""
    cost_s: Array
    """The travel time and the penalties."""
    constant_s: Array
    is_best: Array
    """True for each pair's cheapest route, and for a route that is shut."""
    observed: dict[int, Observation]
    """By interval."""
    gap: float
    """The relative gap: the share of their cost that drivers could save by their best choice."""
    total_h: float
    """What all the trips cost."""
    effect_h: float
    """What the trips of the reference lose against it."""


@dataclass(frozen=True, eq=False)
class NextIterate:
    """The shares that drivers would move to, and what that is forecast to change."""

    shares: RouteShares
    unsettled_h: float
    """The change in the total delay, plus the root sum of squares of that on each road and turn."""


def _element_times_s(timeline: Timeline, times: TravelTimes, span_s: Array) -> Array:
    """The mean time on each road, and what each turn adds, over a span of time."""
    bin_start_s = times.first_s + times.step_s * (np.arange(times.leg_s.shape[1]) - 0.5)
    overlap_s = np.minimum(bin_start_s + times.step_s, span_s[1]) - np.maximum(
        bin_start_s, span_s[0]
    )
    bins = np.flatnonzero(overlap_s > 0) if (overlap_s > 0).any() else np.array([-1])
    weight = np.maximum(overlap_s[bins], 1e-9)
    leg_s = np.einsum("ij,j->i", times.leg_s[:, bins], weight / weight.sum())
    road_s, road_and_turn_s = np.split(leg_s, [timeline.router.road_count])
    return np.append(road_s, np.maximum(road_and_turn_s - road_s[timeline.problem.turn_from], 0))


def half_way_s(timeline: Timeline, routes: Routes, times: TravelTimes, span_s: Array) -> Array:
    """The times of the roads and turns while trips that set off in a span are about half way."""
    trip_s = routes.along(_element_times_s(timeline, times, span_s))
    mean_s = ratio((routes.veh_h * np.minimum(trip_s, _LONGEST_TRIP_S)).sum(), routes.veh_h.sum())
    return _element_times_s(timeline, times, span_s + mean_s / 2)


def with_cheaper_routes(
    router: Router, found: Routes, element_s: Array, known_s: Array, is_wanted: Array
) -> Routes:
    """The routes found so far, and each wanted pair's quickest if it beats them and `known_s`."""
    found_s = found.along(element_s) + router.pairs.access_s(found)
    best_s = np.minimum(known_s, least(found, found_s, len(router.pairs)))
    to_beat_s = np.where(is_wanted, best_s - LEAST_SAVING_S, 0)
    return found.plus(router.quickest(element_s, to_beat_s)[1])


class RouteChoice:
    """The route choice of one run."""

    def __init__(self, timeline: Timeline, parameters: ChoiceParameters, threads: int) -> None:
        self._timeline, self._router, self._threads = timeline, timeline.router, threads
        self._parameters, self._edges_s = parameters, timeline.schedule.interval_s
        self._intervals = [
            k for k, each in enumerate(parameters.behaviours) if each.wanted_veh_h.any()
        ]

    def _routes_in(self, interval: int, shares: RouteShares, constant_s: Array) -> Routes:
        """The routes with the flows and the constants that they have in an interval."""
        wanted_veh_h = self._parameters.behaviours[interval].wanted_veh_h[shares.routes.pair]
        veh_h = shares.share[:, interval] * wanted_veh_h
        return replace(shares.routes, veh_h=veh_h, constant_s=constant_s[:, interval])

    def _kept_veh_h(self, routes: Routes) -> Array:
        """Shaped (intervals, routes): the flow that stays on each route whatever happens."""
        wanted_veh_h = [each.wanted_veh_h[routes.pair] for each in self._parameters.behaviours]
        return self._parameters.kept.on(routes).T * wanted_veh_h

    def _search(
        self, shares: RouteShares, times: TravelTimes
    ) -> tuple[Routes, dict[int, Observation]]:
        """The routes that beat all known ones in some interval, and what was seen in each."""
        pairs, found, observed = self._router.pairs, Routes.none(), {}
        constant_s = self._parameters.route_constants.on(shares.routes)
        access_s = pairs.access_s(shares.routes)
        for interval in self._intervals:
            behaviour = self._parameters.behaviours[interval]
            routes = self._routes_in(interval, shares, constant_s)
            time_s = half_way_s(
                self._timeline, routes, times, self._edges_s[interval : interval + 2]
            )
            delay_s = np.maximum(time_s - self._timeline.costs[interval].empty_s, 0)
            observed[interval] = Observation(routes.flows_veh_h(len(time_s)), delay_s)
            element_s = time_s + self._parameters.penalty_s[interval]
            cost_s = routes.along(element_s) + access_s
            known_s = np.minimum(cost_s, behaviour.perceived_s(routes, cost_s))
            best_s, is_wanted = least(routes, known_s, len(pairs)), behaviour.wanted_veh_h > 0
            found = with_cheaper_routes(self._router, found, element_s, best_s, is_wanted)
        return found, observed

    def costs(self, flows: PathFlows, times: TravelTimes) -> RouteCosts:
        """Search for cheaper routes at some travel times, and find what all the routes cost."""
        found, observed = self._search(flows.shares, times)
        shares, pairs = flows.shares.plus(found), self._router.pairs
        cost_s = mean_times_s(shares, flows.departures, times, self._threads)
        cost_s += pairs.access_s(shares.routes)[:, None]
        constant_s = self._parameters.route_constants.on(shares.routes)
        last_resort_s = self._timeline.rerouting.last_resort_s(shares.routes)
        kept_veh_h, is_best = self._kept_veh_h(shares.routes), np.ones(cost_s.shape, bool)
        excess_s = total_s = effect_s = 0.0
        for interval in self._intervals:
            routes = self._routes_in(interval, shares, constant_s)
            cost_s[:, interval] += routes.along(self._parameters.penalty_s[interval])
            behaviour = self._parameters.behaviours[interval]
            perceived_s = behaviour.perceived_s(routes, cost_s[:, interval])
            best_s = least(routes, perceived_s, len(pairs))
            behaviour = behaviour.ignoring_last_resort(routes, perceived_s, last_resort_s)
            # Trips that queue for a closure have no choice, and their route has no finite cost.
            is_open, hours = np.isfinite(perceived_s), np.diff(self._edges_s)[interval] / 3600
            is_best[:, interval] = ~is_open | (perceived_s <= best_s[routes.pair])
            excess_s += hours * behaviour.excess_veh_s_h(
                routes, perceived_s, best_s, kept_veh_h[interval]
            )
            effect_s += hours * behaviour.loss_veh_s_h(routes, perceived_s)
            total_s += (
                hours * routes.veh_h[is_open] @ (cost_s[:, interval] - last_resort_s)[is_open]
            )
        gap = float(excess_s / total_s) if total_s > 0 else 0.0
        return RouteCosts(
            shares, cost_s, constant_s, is_best, observed, gap, total_s / 3600, effect_s / 3600
        )

    def next_iterate(self, costs: RouteCosts, before: RouteCosts) -> NextIterate:
        """The equilibrium on a forecast of the costs, which learns from the iteration `before`."""
        shares, rerouting = costs.shares, self._timeline.rerouting
        next_share, kept_veh_h = shares.share.copy(), self._kept_veh_h(shares.routes)
        last_resort_s = rerouting.last_resort_s(shares.routes)
        forecast = CostForecast(self._timeline.problem.turn_from, self._router.road_count)
        for interval in self._intervals:
            routes = self._routes_in(interval, shares, costs.constant_s)
            behaviour, cost_s = self._parameters.behaviours[interval], costs.cost_s[:, interval]
            perceived_s, is_open = behaviour.perceived_s(routes, cost_s), np.isfinite(cost_s)
            behaviour = behaviour.ignoring_last_resort(routes, perceived_s, last_resort_s)
            routes, (start_s, end_s) = routes.take(is_open), self._edges_s[interval : interval + 2]
            kept = kept_veh_h[interval][is_open]
            veh_h = forecast.equilibrium_veh_h(
                routes,
                simulated_s=cost_s[is_open],
                equilibrate=partial(behaviour.equilibrate, sweeps=_SWEEPS, kept_veh_h=kept),
                curves_at=rerouting.curves_at(start_s),
                seen=costs.observed[interval],
                before=before.observed[interval],
                interval_s=float(end_s - start_s),
            )
            wanted_veh_h = behaviour.wanted_veh_h[routes.pair]
            next_share[is_open, interval] += ratio(veh_h - routes.veh_h, wanted_veh_h)
        next_share[next_share < 1e-9] = 0
        change_h = forecast.delay_change_h
        unsettled_h = float(abs(change_h.sum()) + np.linalg.norm(change_h))
        return NextIterate(replace(shares, share=next_share), unsettled_h)

"""How drivers answer to simulated travel times: they find quicker routes, and move to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from geotraffic.assignment.behaviour import Behaviour, least, of_best
from geotraffic.assignment.cost_forecast import CostForecast, Point
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import (
    RouteShares,
    interval_veh_h,
    mean_times_s,
)
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import Times
from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, ratio

WORTH_S = 1.0
"""A new route is taken up only if it promises to save more."""

_SWEEPS = 10
_TRUST = (0.003, 0.02), (1.0, 0.3)
"""By the gap: the share of spare capacity that drivers are sent to in one round."""


@dataclass(frozen=True, eq=False)
class Tastes:
    """What drivers bring to their choice, with a column or an entry for each interval."""

    constants_s: RouteShares
    behaviours: list[Behaviour]
    dislike_s: list[Array]
    """Per element: what it costs beyond its time."""
    kept: RouteShares | None = None
    """The shares that stay on their routes whatever happens."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Route shares, with the quickest routes added, and what each costs in each interval."""

    shares: RouteShares
    cost_s: Array
    """The time, and what drivers dislike about it."""
    constant_s: Array
    excess_s: Array
    """As it is felt, over the pair's best route; 0 for a route that is shut."""
    best_s: Array
    """Shaped (intervals, pairs): what that is felt to cost, less what only steers the search."""
    gap: float
    """The share of their cost that drivers could save by making the best choice of their time."""
    paid_h: float
    effect_h: float
    """What the trips of the reference pay more than they did in it."""
    points: dict[int, Point]
    """By interval."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The shares that drivers would move to, and what that is forecast to change."""

    shares: RouteShares
    unsettled_h: float
    """In the total delay. Changes that cancel on different roads add their root sum of squares."""
    unsettled_s: float
    """The most in a car's delay on any busy road or turn."""


def usual_tastes(timeline: Timeline, *, elastic: bool) -> Tastes:
    """Those that make the reference of a timeline's trips an equilibrium."""
    base, edges_s = timeline.base, timeline.schedule.interval_s
    wanted_veh_h = interval_veh_h(timeline.demand.departures)
    reference = base.usual()
    routes, behaviours = zip(
        *(
            reference.during(span_s, base.routes, veh_h, reference.simulated, elastic=elastic)
            for span_s, veh_h in zip(pairwise(edges_s), wanted_veh_h, strict=True)
        ),
        strict=True,
    )
    constant_s = np.column_stack([each.bias for each in routes])
    constants_s = RouteShares(base.routes, constant_s, len(base.pairs))
    return Tastes(constants_s, list(behaviours), [each.dislike_s for each in timeline.costs])


class RouteChoice:
    """The route choice of one run."""

    def __init__(self, timeline: Timeline, tastes: Tastes, threads: int) -> None:
        self._timeline, self._router, self._threads = timeline, timeline.router, threads
        self._tastes, self._edges_s = tastes, timeline.schedule.interval_s
        self._busy = [k for k, each in enumerate(tastes.behaviours) if each.wanted_veh_h.any()]

    def _element_times_s(self, times: Times, interval: int, later_s: float) -> Array:
        """The mean time on each road, and what each turn adds, some time after an interval's."""
        start_s, end_s = self._edges_s[interval : interval + 2] + later_s
        at_s = times.first + times.step * np.arange(times.leg.shape[1])
        overlap_s = np.minimum(at_s + times.step / 2, end_s) - np.maximum(
            at_s - times.step / 2, start_s
        )
        columns = np.flatnonzero(overlap_s > 0) if (overlap_s > 0).any() else np.array([-1])
        weight = np.maximum(overlap_s[columns], 1e-9)
        leg_s = np.einsum("ij,j->i", times.leg[:, columns], weight / weight.sum())
        count = self._router.road_count
        leg_s[count:] = np.maximum(leg_s[count:] - leg_s[self._timeline.problem.turn_from], 0)
        return leg_s

    def _in(self, interval: int, shares: RouteShares, constant_s: Array) -> Routes:
        """The routes with their flows and their constants."""
        wanted_veh_h = self._tastes.behaviours[interval].wanted_veh_h[shares.routes.pair]
        veh_h = shares.share[:, interval] * wanted_veh_h
        return replace(shares.routes, veh_h=veh_h, bias=constant_s[:, interval])

    def _half_way_s(self, routes: Routes, times: Times, interval: int) -> Array:
        """The elements' times while the trips of an interval are about half way."""
        trip_s = np.minimum(routes.along(self._element_times_s(times, interval, 0)), 1800)
        mean_s = float(ratio(routes.veh_h @ trip_s, routes.veh_h.sum()))
        return self._element_times_s(times, interval, mean_s / 2)

    def _quicker(self, shares: RouteShares, times: Times) -> tuple[Routes, dict[int, Point]]:
        """The routes that beat all known ones at the times of some interval, and those times."""
        pairs, found, points = self._router.pairs, Routes.none(), {}
        constant_s, access_s = (
            self._tastes.constants_s.on(shares.routes),
            pairs.access_s(shares.routes),
        )
        for interval in self._busy:
            behaviour = self._tastes.behaviours[interval]
            routes = self._in(interval, shares, constant_s)
            time_s = self._half_way_s(routes, times, interval)
            delay_s = np.maximum(time_s - self._timeline.costs[interval].empty_s, 0)
            points[interval] = routes.flows_veh_h(len(time_s)), delay_s
            element_s = time_s + self._tastes.dislike_s[interval]
            cost_s = routes.along(element_s) + access_s
            best_s = np.minimum(
                least(routes, np.minimum(cost_s, behaviour.felt_s(routes, cost_s)), len(pairs)),
                least(found, found.along(element_s) + pairs.access_s(found), len(pairs)),
            )
            to_beat_s = np.where(behaviour.wanted_veh_h > 0, best_s - WORTH_S, 0)
            found = found.plus(self._router.quickest(element_s, to_beat_s)[1])
        return found, points

    def _kept_veh_h(self, routes: Routes) -> Array:
        """Shaped (intervals, routes)."""
        kept, behaviours = self._tastes.kept, self._tastes.behaviours
        if kept is None:
            return np.broadcast_to(0.0, (len(behaviours), len(routes.pair)))
        return kept.on(routes).T * np.array([each.wanted_veh_h[routes.pair] for each in behaviours])

    def appraise(self, flows: PathFlows, times: Times) -> Appraisal:
        """Search for quicker routes at the times of each interval, and time all routes."""
        found, points = self._quicker(flows.shares, times)
        shares, pairs = flows.shares.plus(found), self._router.pairs
        cost_s = mean_times_s(shares, flows.departures, times, self._threads)
        constant_s, access_s = (
            self._tastes.constants_s.on(shares.routes),
            pairs.access_s(shares.routes),
        )
        dislike_s, kept_veh_h = self._tastes.dislike_s, self._kept_veh_h(shares.routes)
        disliked_s = {id(each): shares.routes.along(each) + access_s for each in dislike_s}
        unreal_s = self._timeline.rerouting.unreal_s(shares.routes)
        real_s = np.full((len(dislike_s), len(pairs)), np.inf)
        excess_s, regret_s, paid_s, effect_s = np.zeros_like(cost_s), 0.0, 0.0, 0.0
        for interval in self._busy:
            behaviour, routes = (
                self._tastes.behaviours[interval],
                self._in(interval, shares, constant_s),
            )
            cost_s[:, interval] += disliked_s[id(dislike_s[interval])]
            felt_s = behaviour.felt_s(routes, cost_s[:, interval])
            best_s, hours = (
                least(routes, felt_s, len(pairs)),
                np.diff(self._edges_s)[interval] / 3600,
            )
            # Trips that queue for a closure have no choice, and neither counts as a cost.
            rows = np.flatnonzero(np.isfinite(felt_s))
            excess_s[rows, interval] = felt_s[rows] - best_s[routes.pair[rows]]
            real_s[interval] = best_s - of_best(routes, felt_s, unreal_s, len(pairs))
            known = np.isfinite(best_s) & (behaviour.usual_s > 0)
            effect_s += (
                hours
                * behaviour.wanted_veh_h[known]
                @ (real_s[interval] - behaviour.usual_s)[known]
            )
            behaviour = behaviour.beyond(routes, felt_s, unreal_s)
            regret_s += hours * behaviour.regret_veh_s_h(
                routes, felt_s, best_s, kept_veh_h[interval]
            )
            paid_s += hours * routes.veh_h[rows] @ (cost_s[:, interval] - unreal_s)[rows]
        gap = regret_s / paid_s if paid_s > 0 else 0.0
        return Appraisal(
            shares,
            cost_s,
            constant_s,
            excess_s,
            real_s,
            float(gap),
            paid_s / 3600,
            effect_s / 3600,
            points,
        )

    def answer(self, appraisal: Appraisal, others: Sequence[Appraisal]) -> Answer:
        """The equilibrium of a forecast of the costs, which learns from some other rounds too."""
        shares, timeline = appraisal.shares, self._timeline
        share, kept_veh_h = shares.share.copy(), self._kept_veh_h(shares.routes)
        unreal_s = timeline.rerouting.unreal_s(shares.routes)
        forecast = CostForecast(
            self._router.element_count,
            timeline.problem.turn_from,
            float(np.interp(appraisal.gap, *_TRUST)),
        )
        for interval in self._busy:
            behaviour, cost_s = self._tastes.behaviours[interval], appraisal.cost_s[:, interval]
            routes, rows = self._in(interval, shares, appraisal.constant_s), np.isfinite(cost_s)
            behaviour = behaviour.beyond(routes, behaviour.felt_s(routes, cost_s), unreal_s)
            routes, (start_s, end_s) = (
                replace(routes, bias=routes.bias - cost_s).take(rows),
                self._edges_s[interval : interval + 2],
            )
            veh_h = forecast.flows_veh_h(
                routes,
                partial(behaviour.shift, sweeps=_SWEEPS, kept_veh_h=kept_veh_h[interval][rows]),
                timeline.rerouting.curves_at(start_s),
                [each.points[interval] for each in (appraisal, *others)],
                float(end_s - start_s),
            )
            share[rows, interval] += ratio(
                veh_h - routes.veh_h, behaviour.wanted_veh_h[routes.pair]
            )
        unsettled_h = float(abs(forecast.change_h.sum()) + np.linalg.norm(forecast.change_h))
        shares = replace(shares, share=np.where(share < 1e-9, 0, share))
        return Answer(shares, unsettled_h, float(forecast.change_s.max()))

"""Makes a run's equilibrium the reference from which the next stage, or a what-if, starts."""

import zlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.behaviour import least, of_cheapest
from geotraffic.assignment.demand_response import DemandCurves, tolerances_s
from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.route_tracing import (
    RouteShares,
    interval_trips,
    interval_veh_h,
    mean_times_s,
)
from geotraffic.assignment.outside_map import Outside
from geotraffic.assignment.reference import Reference, ReferenceCosts, mean_between
from geotraffic.assignment.route_choice import half_way_s, with_cheaper_routes
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.cost_curves import TRESPASS_S
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.scenario.resolved.model import ResolvedScenario

_SURELY_WORSE = 0.8
"""Another entrance must be no better than a trip's own with this share of the way to it."""


def uncertainty_h(outcome: Outcome) -> dict[str, float]:
    """The hours that each stage up to an outcome left unsettled, by a digest of its flows."""
    digest = f"{zlib.crc32(outcome.loading.totals.turn_cars.round(3).tobytes()):08x}"
    return {digest: outcome.unsettled_h} | (outcome.timeline.base.usual().uncertainty_h or {})


def _by_pair(shares: RouteShares, values: Array) -> Array:
    return np.column_stack(
        [sum_by(shares.routes.pair, each, shares.pair_count) for each in values.T]
    )


def _with_passing_short_cuts(outcome: Outcome, shares: RouteShares) -> RouteShares:
    """Some route shares, and unused, any route that is the cheapest for a part of an interval.

    A timed change makes drivers choose for shorter intervals. The reference must know these routes,
    or drivers would take them then, and what they saved would pass for the effect of the change.
    """
    timeline, router = outcome.timeline, outcome.timeline.router
    timing_s, interval_s = timeline.schedule.timing_s, timeline.schedule.interval_s
    if len(timing_s) == len(interval_s):
        return shares
    found, access_s = Routes.none(), router.pairs.access_s(shares.routes)
    for span_s in pairwise(timing_s):
        costs = timeline.costs[np.searchsorted(interval_s[1:], span_s[0], side="right")]
        element_s = half_way_s(timeline, timeline.base.routes, outcome.times, np.array(span_s))
        element_s += costs.penalty_s
        known_s = least(shares.routes, shares.routes.along(element_s) + access_s, shares.pair_count)
        found = with_cheaper_routes(router, found, element_s, known_s, np.isfinite(known_s))
    return shares.plus(found)


def _simulated_s(outcome: Outcome, shares: RouteShares, threads: int) -> tuple[Array, Array, Array]:
    """In each timing span: every route's time and cost, and the cost of each pair's best route.

    The best is that of the whole interval in which the span lies.
    """
    timeline, flows, routes = outcome.timeline, outcome.path_flows, shares.routes
    assert flows
    edges_s, interval_s = timeline.schedule.timing_s, timeline.schedule.interval_s
    departures = flows.departures._replace(edges=edges_s, lead=np.zeros((0, len(edges_s))))
    time_s = mean_times_s(shares, departures, flows.times, threads)
    interval = np.searchsorted(interval_s, edges_s[:-1], side="right") - 1
    access_s, cost_s = timeline.router.pairs.access_s(routes), time_s.copy()
    least_s = np.empty((shares.pair_count, len(interval)))
    for k, span_s in enumerate(pairwise(interval_s)):
        cost_s[:, interval == k] += (routes.along(timeline.costs[k].penalty_s) + access_s)[:, None]
        mean_s = mean_between(edges_s, cost_s, *span_s)
        for column in np.flatnonzero(interval == k):
            least_s[:, column] = of_cheapest(routes, mean_s, cost_s[:, column], shares.pair_count)
    return time_s, cost_s, np.where(least_s > 0, least_s, np.inf)


def _handicap_s(outcome: Outcome, outside_m_s: float, cost_s: Array, threads: int) -> Array:
    """Per pair: the time to add to other entrances, so that none beats its own before any scheme.

    That is what the best of them would save at the elements' `cost_s`. It is infinite if the pair
    has no route, or would save the penalty for an access-only street, which is no time.
    """
    network, pairs = outcome.timeline.network, outcome.timeline.base.pairs
    nothing = np.zeros(len(pairs))
    wide = Outside(network, pairs).with_other_entrances(nothing, outside_m_s / _SURELY_WORSE)
    own_s, any_s = (
        Router.on(network, each, threads).quickest(cost_s, nothing)[0] for each in (pairs, wide)
    )
    saving_s = np.subtract(own_s, any_s, out=nothing + np.inf, where=np.isfinite(own_s))
    return np.where(saving_s < TRESPASS_S / 2, np.maximum(saving_s, 0).round(3), np.inf)


def _curves(
    outcome: Outcome, shares: RouteShares, time_s: Array, resolved: ResolvedScenario, threads: int
) -> DemandCurves:
    timeline, routes = outcome.timeline, shares.routes
    base, schedule, network = timeline.base, timeline.schedule, timeline.network
    time_s = np.column_stack(
        [
            mean_between(schedule.timing_s, time_s, *span_s)
            for span_s in pairwise(schedule.interval_s)
        ]
    )
    time_s += timeline.router.pairs.way_s(routes)[:, None]
    cars = shares.share * interval_trips(timeline.demand.departures).T[routes.pair]
    spent_s, trips = _by_pair(shares, cars * time_s), _by_pair(shares, cars)
    length_m = routes.length_m(network)
    own_m_s = float(ratio((cars.sum(axis=1) * length_m).sum(), spent_s.sum(), 10.0))
    given_kmh = resolved.demand.outside_speed_kmh
    outside_m_s = given_kmh / 3.6 if given_kmh else own_m_s
    mean_s = ratio(spent_s.sum(axis=1), trips.sum(axis=1))
    tolerance_s, through = tolerances_s(network, base.pairs, mean_s, outside_m_s, resolved.demand)
    busiest = int(trips.sum(axis=0).argmax())
    flows = replace(routes, veh_h=3600 * cars[:, busiest] / np.diff(schedule.interval_s)[busiest])
    cost_s = timeline.router.priced(
        timeline.rerouting.curves_at(schedule.interval_s[busiest])(flows), flows
    )
    curves = DemandCurves(
        schedule.interval_s,
        ratio(spent_s, trips).astype(np.float32),
        np.where(mean_s > 0, tolerance_s, np.inf),
        through & (mean_s > 0),
        _handicap_s(outcome, outside_m_s, cost_s, threads),
        outside_m_s,
    )
    without_developments = curves.for_pairs(len(base.pairs) - base.added_pairs)
    return without_developments.for_pairs(len(base.pairs))  # their trips are taken as given


def as_reference(outcome: Outcome, resolved: ResolvedScenario, threads: int) -> BaseTrips:
    """A run's trips with the routes that they took, which are an exact equilibrium from now on.

    Incidents leave no trace: the reference is the traffic that drivers expect.
    """
    timeline, base, pairs = outcome.timeline, outcome.timeline.base, outcome.timeline.router.pairs
    if not outcome.costs:
        return base
    if timeline.keeps_routes:
        return replace(base, routes_given=False)
    shares, edges_s = outcome.costs.shares, timeline.schedule.interval_s
    shares = shares.take(np.flatnonzero(((shares.share > 0) | outcome.costs.is_best).any(axis=1)))
    shares = _with_passing_short_cuts(outcome, shares)
    wanted_veh_h = interval_veh_h(timeline.demand.departures)
    route_veh_h = shares.share.T * wanted_veh_h[:, shares.routes.pair]
    by_interval = [replace(shares.routes, veh_h=veh_h.copy()) for veh_h in route_veh_h]
    static = timeline.rerouting.reference_costs(edges_s, by_interval)
    time_s, cost_s, least_s = _simulated_s(outcome, shares, threads)
    last_resort_s = timeline.rerouting.last_resort_s(shares.routes)
    simulated = ReferenceCosts.of(
        timeline.schedule.timing_s, shares.routes, cost_s, least_s, last_resort_s
    )

    # Once trips have responded to a scheme, their curves stay those of the network before it.
    before, curves = base.usual(), None
    if before.curves and (timeline.elastic or before.has_responded):
        curves = before.curves
    elif resolved.is_elastic(base.synthetic):
        curves = _curves(outcome, shares, time_s, resolved, threads)
    driving = _by_pair(shares, shares.share)
    # Trips that only lack a route are not suppressed: they drive as soon as there is one.
    had_choice = driving > 0
    if curves:
        had_choice = (shares.routes.reached(len(pairs)) | curves.goes_round)[:, None]
    driving = np.where(had_choice, driving, 1)
    reference = Reference(
        edges_s,
        shares.share,
        driving,
        static,
        simulated,
        curves,
        uncertainty_h(outcome),
        outcome.propagated_at,
    )
    mean = np.average(
        shares.share, axis=1, weights=np.diff(edges_s) * (wanted_veh_h.sum(axis=1) + 1e-9)
    )
    routes = replace(
        shares.routes, veh_h=mean * base.pair_veh_h[shares.routes.pair], constant_s=0 * mean
    )
    return replace(base, routes=routes, reference=reference, routes_given=False)

"""Sizes synthetic trips, so that roads carry what is usual on them, and no more than they can.

The usual flows are fitted to counts. The constants here are our own assumptions.
"""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network
from geotraffic.network.road_classes import is_link
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.trips.synthetic import gravity_model
from geotraffic.trips.synthetic.trip_lengths import driving_shares, short_trips_m
from geotraffic.trips.synthetic.usual_flows import road_traits, usual_veh_h

FULLEST = 0.85
"""Trips are thinned where they would take a road or a turn beyond this volume-to-capacity ratio."""
LONGEST_MEAN_TRIP_S = 420.0
"""At the speed limit. In a large region longer synthetic trips would not settle within an hour."""
_FITTING_ITERATIONS, _LARGE_WORK = (6, 4), 5e7
"""The least iterations: up to that many searches times roads, and beyond."""
_STEERING_STEPS, _GAIN, _THINNING = 12, 1.5, 0.7
_ANCHOR, _MOST_GROWTH = 0.005, 200.0
"""How strongly a pair is drawn back to its first flow, and how many times that it may get."""
_FLOOR_VEH_H = 20.0
"""Added to flows before they are compared, so that quiet roads weigh little."""
_TRACE_SHARE = 5e-4
"""Of all the trips."""


def _room(curves: Array, routes: Routes, flow_veh_h: Array) -> Array:
    """For each route, a factor that takes its fullest road or turn towards `FULLEST`."""
    queues = curves[:, gradient_projection.RANDOMNESS] > 0
    per_capacity = curves[:, gradient_projection.PER_CAPACITY] * queues
    return np.maximum(routes.highest(flow_veh_h * per_capacity / FULLEST), 1e-9) ** -_THINNING


def _sized(
    assigner: Assigner, first_veh_h: Array, routes: Routes, usual_veh_h: Array
) -> tuple[Array, Routes]:
    """Each pair's flow, and its routes in equilibrium.

    A route grows where its roads carry less than is usual, and shrinks where they carry more or
    are too full. So short trips make up for the long ones that a bottleneck keeps away. The last
    two iterations only thin. Until then signals are timed for the usual flows, or else an avenue
    that starts with few cars would get little green, and so never gain any.
    """
    iterations = assigner.iterations(_FITTING_ITERATIONS[assigner.search_work > _LARGE_WORK])
    roads, origin = assigner.network.roads, assigner.network.whole_turns.from_road
    turns = np.zeros(len(origin))
    target_veh_h = np.append(usual_veh_h, turns) + _FLOOR_VEH_H
    weight = np.append(roads.length_m * ~is_link(roads.highway), turns) / np.sqrt(target_veh_h)
    pair_veh_h, routes = first_veh_h, routes.carrying(first_veh_h)
    most_veh_m = driving_shares(assigner.network) * (usual_veh_h @ roads.length_m)
    for number in range(iterations + 1):
        short_m = short_trips_m(assigner.network, routes)
        steering, route_weight = number < iterations - 1, routes.along(weight)
        lacking = (target_veh_h / (routes.flows_veh_h(len(weight)) + _FLOOR_VEH_H))[origin]
        curves = assigner.curves(
            assigner.base_trips(pair_veh_h, routes, lacking if steering else 1.0)
        )
        for _ in range(_STEERING_STEPS if steering else 2):
            flow_veh_h, pull = routes.flows_veh_h(len(curves)), np.zeros(1)
            if steering:
                shortfall = np.log(target_veh_h / (flow_veh_h + _FLOOR_VEH_H))
                pull = ratio(routes.along(weight * shortfall), route_weight)
                pull -= _ANCHOR * np.log(ratio(pair_veh_h, first_veh_h, 1.0) + 1e-300)[routes.pair]
            growth = np.minimum(_room(curves, routes, flow_veh_h), np.exp(_GAIN * pull))
            excess = short_m @ (routes.veh_h * growth) / np.maximum(most_veh_m, 1e-9)
            band_excess = np.where(short_m > 0, excess[:, None], 0).max(axis=0)
            growth /= np.maximum(band_excess, 1)
            routes = replace(routes, veh_h=routes.veh_h * growth)
            pair_veh_h = sum_by(routes.pair, routes.veh_h, len(first_veh_h))
            pair_veh_h = np.minimum(pair_veh_h, _MOST_GROWTH * first_veh_h)
            routes = routes.carrying(pair_veh_h)
        if number < iterations:
            routes = assigner.router.balance(
                curves, pair_veh_h, routes, iterations=1, gap=0, least_saving_s=0.5
            )
            routes = routes.packed()
    return pair_veh_h, routes


def _shortened(veh_h: Array, trip_s: Array) -> Array:
    """Flows with the long trips damped until the mean trip is short enough."""
    for patience_s in 7200 * 0.8 ** np.arange(20):
        if veh_h @ trip_s <= LONGEST_MEAN_TRIP_S * veh_h.sum():
            break
        veh_h = veh_h * np.exp(-trip_s / patience_s)
    return veh_h


def synthetic_base(network: Network, resolved: ResolvedScenario, threads: int) -> BaseTrips:
    """Synthetic trips, in equilibrium."""
    roads, traits = network.roads, road_traits(network, threads)
    target_veh_h = usual_veh_h(traits)
    trips = gravity_model.synthetic_trips(network, target_veh_h)
    assigner = Assigner(network, resolved, trips.pairs, threads)
    routes = assigner.free_routes(trips.outside_veh_h)
    # To begin with, inside trips are scaled so that the main roads carry their usual flow in all.
    elements, main_km = network.whole_turns.elements, roads.length_m / 1000 * traits.main
    usual_veh_km, route_km = float(target_veh_h @ main_km), routes.along(elements(main_km))
    trip_s = routes.along(elements(3.6 * roads.length_m / roads.speed_limit_kmh))
    outside_veh_h, inside_veh_h = (
        _shortened(each[routes.pair], trip_s) for each in (trips.outside_veh_h, trips.inside_veh_h)
    )
    outside_veh_km, inside_veh_km = float(outside_veh_h @ route_km), float(inside_veh_h @ route_km)
    missing_veh_km = max(usual_veh_km - outside_veh_km, 0.15 * usual_veh_km)
    scale = missing_veh_km / inside_veh_km if inside_veh_km else 0.0
    pair_veh_h = sum_by(routes.pair, outside_veh_h + scale * inside_veh_h, len(trips.pairs))

    base = assigner.base_trips(*_sized(assigner, pair_veh_h, routes, target_veh_h))
    base.assumptions.append(
        "The demand is synthetic: trips between the district's entrances and its streets, sized by "
        "each road's class, lanes and place in the network. It is a plausible peak hour, not a "
        "measurement."
    )
    return replace(base, synthetic=True)


def without_traces(base: BaseTrips) -> BaseTrips:
    """Sizing leaves a third of the pairs next to no trips, yet each takes as long to follow."""
    ordered_veh_h = np.sort(base.pair_veh_h)
    traces = np.cumsum(ordered_veh_h) < _TRACE_SHARE * ordered_veh_h.sum()
    kept = base.pair_veh_h >= ordered_veh_h[~traces].min(initial=np.inf)
    pairs, routes = base.pairs, base.routes.take(kept[base.routes.pair]).packed()
    return replace(
        base,
        pairs=replace(pairs, origin=pairs.origin[kept], destination=pairs.destination[kept]),
        pair_veh_h=base.pair_veh_h[kept],
        routes=replace(routes, pair=(np.cumsum(kept) - 1)[routes.pair]),
    )

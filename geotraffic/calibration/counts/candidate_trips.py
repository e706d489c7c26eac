"""What calibration adds to synthetic demand: streets to estimate, and more trips to choose from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array
from geotraffic.network.entrances import entrances
from geotraffic.network.model import Network
from geotraffic.network.part_time import SHUT
from geotraffic.network.streets import streets
from geotraffic.trips.synthetic.gravity_model import first_trips
from geotraffic.trips.synthetic.peak_hour import pair_count
from geotraffic.trips.synthetic.trip_ends import pairs_between

MOST_SITES, MOST_PASSED = 16_000, 10_000
EXTRA_SHARE = 0.15
"""The prior for the trips between more hubs, as a share of the synthetic trips."""
_DETAIL, _DRAWS, _STREET_NOISE, _TURN_WEIGHT, _SHORT_TRIP_S = 2, 4, 0.15, 2.5, 120.0


def busiest(network: Network, rows: Array, veh_h: Array, most: int) -> Array:
    """The `most` roads among `rows` with the most vehicle-km, in order of their rows."""
    driven = (veh_h * network.roads.length_m)[rows]
    return np.sort(rows[np.argsort(-driven, kind="stable")[:most]])


def street_sites(network: Network, usual_veh_h: Array, *, apart: bool) -> sparse.csr_array:
    """Shaped (sites, elements): the roads, or the busiest of them.

    Each has its other direction with it, unless the directions are to be estimated `apart`.
    """
    roads, count = network.roads, len(network.roads)
    road = np.flatnonzero(
        (roads.part_time != SHUT) & ~roads.inside_junction & (roads.opposite < np.arange(count))
    )
    road = busiest(network, road, usual_veh_h, MOST_SITES)
    two_way = np.flatnonzero(roads.opposite[road] >= 0)
    rows = np.append(np.arange(len(road)), two_way)
    columns = np.append(road, roads.opposite[road[two_way]])
    if apart:
        rows, columns = np.arange(len(columns)), np.sort(columns)
    shape = rows.max(initial=-1) + 1, count + len(network.whole_turns)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


@dataclass(frozen=True, eq=False)
class StraightTrips:
    """Trips between many hubs, by drivers who ignore congestion and like to keep straight on."""

    pairs: Pairs
    routes: Routes
    flows: list[Array]
    """Per element, of all the trips and of the short ones. They measure how central a road is."""


def straight_trips(
    network: Network, usual_veh_h: Array, curves: Array, total_veh_h: float, threads: int
) -> StraightTrips:
    """Trips between many hubs, routed at several random draws of the streets' speeds."""
    count, street, random = len(network.roads), streets(network), np.random.default_rng(0)
    trips = first_trips(network, usual_veh_h, pair_count(network), detail=_DETAIL)
    pairs = pairs_between(network, trips.origin, trips.destination)
    router, is_local = (
        Router.on(network, pairs, threads),
        np.maximum(pairs.origin, pairs.destination) < count,
    )
    local_veh_h, outside_veh_h = trips.veh_h * is_local, trips.veh_h * ~is_local
    pair_veh_h = local_veh_h / (local_veh_h.sum() or 1)
    pair_veh_h += 0.2 * outside_veh_h / (outside_veh_h.sum() or 1)
    pair_veh_h *= total_veh_h / (pair_veh_h.sum() or 1)
    flows = np.zeros((2, len(curves)))
    for _ in range(_DRAWS):
        cost = curves[:, gradient_projection.FREE].copy()
        cost[:count] *= np.exp(_STREET_NOISE * random.normal(size=street.max() + 1))[street]
        cost[count:] *= _TURN_WEIGHT
        least, found = router.quickest(cost, np.full(len(pair_veh_h), np.inf))
        weights = [np.ones(len(least)), 8 * np.exp(-least / _SHORT_TRIP_S)]
        for flow, weight in zip(flows, weights, strict=True):
            flow += found.carrying(pair_veh_h * weight / _DRAWS).flows_veh_h(len(curves))
    return StraightTrips(pairs, found.carrying(pair_veh_h), list(flows))


def on_one_road(network: Network, routes: Routes) -> Array:
    """A mask of the routes that start and end on one stretch of street, and so go nowhere.

    One that drives a road from an entrance of the map to an exit is through traffic.
    """
    entering, leaving = entrances(network)
    first, last = routes.origin, routes.destination
    is_through = (first == last) & entering[first] & leaving[last]
    return ((first == last) | (network.roads.opposite[first] == last)) & ~is_through


def with_more_trips(
    pairs: Pairs, routes: Routes, more_pairs: Pairs, more_routes: Routes
) -> tuple[Pairs, Routes]:
    """Two sets of synthetic trips as one. They number their ends alike."""
    origin = np.append(pairs.origin, more_pairs.origin)
    destination = np.append(pairs.destination, more_pairs.destination)
    more_routes = replace(more_routes, pair=len(pairs) + more_routes.pair)
    return replace(pairs, origin=origin, destination=destination), routes.plus(more_routes)

"""What calibration adds to synthetic demand: streets to estimate, their traits, and local trips."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geotraffic.base.columns import Array
from geotraffic.demand import shifting
from geotraffic.demand.assignment import Router
from geotraffic.demand.routes import Pairs, Routes
from geotraffic.demand.streets import streets
from geotraffic.demand.synthetic import main_roads
from geotraffic.network.model import Network

MOST_SITES = 4000
LOCAL_VEH_H, LOCAL_SHARE = 3.0, 0.01
"""The prior for the trips on one road alone. It is small, so that longer trips are adjusted first."""
_DRAWS, _STREET_NOISE, _TURN_WEIGHT, _SHORT_TRIP_S = 4, 0.15, 2.5, 120.0


def main_street_sites(network: Network) -> sparse.csr_array:
    """Shaped (sites, elements): the main roads, each with its other direction, or the longest."""
    roads, count = network.roads, len(network.roads)
    road = np.flatnonzero(main_roads(network) & (roads.opposite < np.arange(count)))
    road = np.sort(road[np.argsort(-roads.length_m[road], kind="stable")[:MOST_SITES]])
    two_way = np.flatnonzero(roads.opposite[road] >= 0)
    places = (
        np.append(np.arange(len(road)), two_way),
        np.append(road, roads.opposite[road[two_way]]),
    )
    shape = len(road), count + len(network.turns)
    return sparse.csr_array((np.ones(len(places[0])), places), shape=shape)


def traits(network: Network, router: Router, curves: Array, routes: Routes) -> list[Array]:
    """Flows if drivers ignored congestion and kept straight on: of all trips, and of short ones.

    They measure how central each road is. Several draws of slightly different street speeds spread
    the flow over routes that are nearly as good.
    """
    count, street, random = len(network.roads), streets(network), np.random.default_rng(0)
    pair_veh_h = np.bincount(routes.pair, routes.veh_h, len(router.pairs))
    flows = np.zeros((2, len(curves)))
    for _ in range(_DRAWS):
        cost = curves[:, shifting.FREE].copy()
        cost[:count] *= np.exp(_STREET_NOISE * random.normal(size=street.max() + 1))[street]
        cost[count:] *= _TURN_WEIGHT
        least, found = router.quickest(cost, np.full(len(pair_veh_h), np.inf))
        for flow, weight in zip(flows, (1, 8 * np.exp(-least / _SHORT_TRIP_S)), strict=True):
            flow += found.carrying(pair_veh_h * weight / _DRAWS).flows_veh_h(len(curves))
    return list(flows)


def with_local_trips(
    network: Network, pairs: Pairs, routes: Routes, elements: Array
) -> tuple[Pairs, Routes]:
    """Add a trip for each of some roads and turns that uses nothing else.

    Two neighbouring counts can differ by more than any mix of long trips explains, as when streets
    are missing from the network. These trips make up the difference.
    """
    count, turns = len(network.roads), network.turns
    first, last = (np.append(np.arange(count), side)[elements] for side in turns.table().values())
    ends = len(pairs.first_road) - 1
    more = Pairs(
        first_road=np.append(pairs.first_road, pairs.first_road[-1] + 1 + np.arange(count)),
        road=np.append(pairs.road, np.arange(count)),
        origin=np.append(pairs.origin, ends + first),
        destination=np.append(pairs.destination, ends + last),
    )
    flow_veh_h = routes.flows_veh_h(count + len(turns))[elements]
    local = Routes(
        pair=len(pairs) + np.arange(len(elements)),
        veh_h=LOCAL_VEH_H + LOCAL_SHARE * flow_veh_h,
        bias=np.zeros(len(elements)),
        origin=first,
        start=3 * np.arange(len(elements)),
        size=np.where(elements < count, 1, 3),
        elements=np.column_stack([first, elements, last]).ravel().astype(np.uint32),
    )
    return more, routes.plus(local)

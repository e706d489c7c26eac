"""Trips for a network that comes with none, by a gravity model with our own constants.

Traffic enters and leaves at the district's entrances, in amounts usual for those roads.
Inside, trips run between *hubs* on the main roads and addresses along all streets, less often the
further apart they are. One search from an entrance or a hub serves all its trips, which is what
keeps a city quick to route.
"""

from dataclasses import dataclass

import numpy as np

from geotraffic.assignment.routes import Pairs
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.entrances import entrances
from geotraffic.network.frontage import fronted_roads
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.road_classes import FREEWAY_RANK, ranks
from geotraffic.trips.synthetic.usual_flows import main_roads

LOCAL_REACH_M, ENTRANCE_REACH_M = 2500.0, 3000.0
"""The deterrence that we assume: trips from a place or an entrance fall by e over these."""
_ADDRESS_PULL_VEH_H_KM = 100.0
"""A kilometre of street draws entering traffic as an exit with this flow does."""
_SEED = 1


@dataclass(frozen=True, eq=False)
class SyntheticTrips:
    """Pairs with two flows each; that of trips inside the district is still to be scaled."""

    pairs: Pairs
    outside_veh_h: Array
    inside_veh_h: Array


def _systematic(weight: Array, count: int) -> tuple[Array, Array]:
    """About `count` rows, drawn evenly by weight, each with the weight that it stands for."""
    rows = np.flatnonzero(weight > 0)
    if len(rows) <= count:
        return rows, weight[rows]
    step = weight.sum() / count
    large = weight >= step
    small = np.where(large, 0, weight)
    drawn = np.searchsorted(np.cumsum(small), np.arange(step / 2, small.sum(), step))
    weights = np.append(weight[large], np.full(len(drawn), step))
    return np.append(np.flatnonzero(large), drawn), weights


class _Sampler:
    """Draws the far ends of trips."""

    def __init__(self, xy_m: Array, weight: Array, count: int) -> None:
        self._xy_m, self._count = xy_m, count
        self._cumulative = np.cumsum(weight)
        self._random = np.random.default_rng(_SEED)

    def around(self, centre_m: Array, reach_m: float) -> tuple[Array, Array, float]:
        """Rows near a place, each one's share of its trips, and the weight that is within reach."""
        total, tries = self._cumulative[-1], 12 * self._count
        if not total:
            return np.empty(0, np.int64), np.empty(0), 0.0
        marks = (np.arange(tries) + self._random.random(tries)) / tries
        rows = np.searchsorted(self._cumulative, marks * total)
        pull = np.exp(-np.hypot(*(self._xy_m[rows] - centre_m).T) / reach_m) + 1e-300
        marks = (np.arange(self._count) + self._random.random()) / self._count
        drawn = rows[np.searchsorted(np.cumsum(pull), marks * pull.sum())]
        rows, times = np.unique(drawn, return_counts=True)
        return rows, times / self._count, float(pull.mean() * total)


def synthetic_trips(network: Network, usual_veh_h: Array, *, detail: float = 1.0) -> SyntheticTrips:
    """The trips, the same each time for a network. `detail` multiplies the number of hubs."""
    roads, count = network.roads, len(network.roads)
    xy_m = junction_xy_m(network)
    middle_m = (xy_m[roads.start] + xy_m[roads.end]) / 2
    rank = ranks(roads.highway)
    main = main_roads(network)
    entering, leaving = entrances(network)

    # End r is road r in either direction, and end count + r is road r alone.
    two_way = roads.opposite >= 0
    sizes = np.append(1 + two_way, np.ones(count, np.int64))
    members = np.column_stack([np.arange(count), roads.opposite]).ravel()
    first_road = np.append(0, np.cumsum(sizes))
    end_roads = np.append(members[members >= 0], np.arange(count))

    fronted = fronted_roads(network) & (roads.opposite < np.arange(count))
    addresses = np.where(fronted, roads.length_m * np.where(two_way, 1.0, 0.7), 0) / 1000
    hubs = addresses * usual_veh_h * main if (addresses * main).any() else addresses
    length_km = roads.length_m.sum() / 1000
    hub_count = int(detail * np.clip(4 * np.sqrt(length_km), 60, 260))
    sampler = _Sampler(middle_m, addresses, int(np.clip(2 * count / hub_count, 40, 200)))

    origins, destinations, outside, inside = [], [], [], []

    def add(origin: Array | int, destination: Array | int, veh_h: Array, is_inside: bool) -> None:
        origins.append(np.broadcast_to(origin, len(veh_h)))
        destinations.append(np.broadcast_to(destination, len(veh_h)))
        outside.append(veh_h * (not is_inside))
        inside.append(veh_h * is_inside)

    for number, (hub, weight) in enumerate(zip(*_systematic(hubs, 2 * hub_count), strict=True)):
        rows, shares, _ = sampler.around(middle_m[hub], LOCAL_REACH_M)
        origin, destination = (hub, rows) if number % 2 else (rows, hub)
        add(origin, destination, weight * shares, True)

    ins, in_veh_h = _systematic(usual_veh_h * entering, hub_count // 2)
    outs, out_veh_h = _systematic(usual_veh_h * leaving, hub_count // 2)
    in_m, out_m = xy_m[roads.start[ins]], xy_m[roads.end[outs]]
    apart_m = np.linalg.norm(in_m[:, None] - out_m[None], axis=2)
    span_m = max(float(np.hypot(*np.ptp(xy_m, axis=0))), 1.0)
    # Through traffic does not leave next to where it came in.
    through = out_veh_h * np.minimum(apart_m / min(0.4 * span_m, 4000), 1) ** 3
    through *= np.exp(-apart_m / (2 * ENTRANCE_REACH_M))
    through[roads.opposite[ins][:, None] == outs[None]] = 0
    through_veh_h = np.zeros_like(through)
    for row, road in enumerate(ins):
        rows, shares, nearby_km = sampler.around(in_m[row], ENTRANCE_REACH_M)
        pull = through[row] * (3 if rank[road] >= FREEWAY_RANK else 1)
        total = np.array(pull.sum() + _ADDRESS_PULL_VEH_H_KM * nearby_km)
        through_veh_h[row] = in_veh_h[row] * ratio(pull, total)
        add(count + road, count + outs, through_veh_h[row], False)
        add(count + road, rows, max(in_veh_h[row] - through_veh_h[row].sum(), 0) * shares, False)
    unfilled_veh_h = np.maximum(out_veh_h - through_veh_h.sum(axis=0), 0.1 * out_veh_h)
    for row, road in enumerate(outs):
        rows, shares, _ = sampler.around(out_m[row], ENTRANCE_REACH_M)
        add(rows, count + road, unfilled_veh_h[row] * shares, False)
    if not origins:  # a ring of motorway, say: any road will do
        rows = _systematic(roads.length_m, hub_count)[0]
        add(rows, np.roll(rows, len(rows) // 2), roads.length_m[rows], True)

    key = np.concatenate(origins).astype(np.int64) * 2 * count + np.concatenate(destinations)
    unique, pair = np.unique(key, return_inverse=True)
    flows = [sum_by(pair, np.concatenate(each), len(unique)) for each in (outside, inside)]
    kept = flows[0] + flows[1] > 0
    pairs = Pairs(first_road, end_roads, *np.divmod(unique[kept], 2 * count))
    return SyntheticTrips(pairs, flows[0][kept], flows[1][kept])

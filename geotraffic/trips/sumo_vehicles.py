"""Puts the vehicles of a SUMO scenario on the network. Each distinct way is a pair of its own."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import road_units, with_car_units
from geotraffic.assignment.od_demand import PlacedTrips, active_share
from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.common.columns import Array, Table, offsets, sum_by
from geotraffic.common.errors import InputError
from geotraffic.common.time_of_week import DAY_S
from geotraffic.network.draft import examples
from geotraffic.network.model import Network
from geotraffic.readers.sumo.scenario import SumoDemand
from geotraffic.readers.sumo.vehicles import Way
from geotraffic.scenario.resolved.model import ResolvedScenario

_Rows = defaultdict[str, list[int]]


class _Ways:
    """Finds the roads of ways. An edge that was cut is all its parts."""

    def __init__(self, network: Network) -> None:
        self._network, roads = network, network.roads
        self._parts, self._at = _Rows(list), (_Rows(list), _Rows(list))
        for road in np.argsort(roads.road_id, kind="stable").tolist():
            self._parts[roads.source_ids[road]].append(road)
            for at, node in zip(self._at, (roads.start[road], roads.end[road]), strict=True):
                at[network.junctions.junction_id[node]].append(road)

    def end(self, place: tuple[str, ...] | str, arriving: bool) -> list[int]:
        """The roads by which trips leave a place, or arrive there."""
        if isinstance(place, str):
            return self._at[arriving][place]
        return [self._parts[edge][-arriving] for edge in place if self._parts[edge]]

    def pairs(self, legs: list[tuple[tuple[str, ...] | str, ...]]) -> Pairs:
        """A pair for each leg, from its first place to its last."""
        ends: dict[tuple[int, ...], int] = {}
        origin, destination = (
            np.array([ends.setdefault(tuple(self.end(leg[k], k < 0)), len(ends)) for leg in legs])
            for k in (0, -1)
        )
        return Pairs.between(list(map(list, ends)), origin, destination)

    def roads(self, edges: tuple[str, ...]) -> list[int]:
        """The roads of some SUMO edges in driving order; none if any edge is missing."""
        parts = [self._parts[edge] for edge in edges]
        return [road for own in parts for road in own] if all(parts) else []

    def routes(self, roads: dict[int, list[int]]) -> Routes:
        """A route for each pair from its list of roads, unless it is empty or a turn is missing."""
        turns, count = self._network.whole_turns, len(self._network.roads)
        sizes = np.array([len(each) for each in roads.values()], np.int64)
        road = np.array([road for each in roads.values() for road in each], np.int64)
        turn, route = turns.rows(road, np.roll(road, -1)), np.repeat(np.arange(len(sizes)), sizes)
        broken = sum_by(route, (turn < 0) & (np.diff(route, append=-1) == 0), len(sizes)) > 0
        elements = np.column_stack([road, count + turn]).ravel().astype(np.uint32)
        ones, pair = np.ones(len(sizes)), np.array(list(roads), np.int64)
        routes = Routes(pair, ones, 0 * ones, 2 * offsets(sizes)[:-1], 2 * sizes - 1, elements)
        rows = np.flatnonzero(~broken & (sizes > 0))
        return routes.take(rows[np.argsort(pair[rows])]).packed()


def _by_way_of(
    found: _Ways, ways: dict[int, Way], network: Network, resolved: ResolvedScenario
) -> dict[int, list[int]]:
    """The quickest roads of the trips that must pass some edges."""
    legs = [(pair, leg) for pair, way in ways.items() for leg in pairwise(way.places)]
    if not legs:
        return {}
    assigner = Assigner(network, resolved, found.pairs([leg for _, leg in legs]), 1)
    routes, roads = assigner.free_routes(np.zeros(len(legs))), {pair: list[int]() for pair in ways}
    for leg, start, size in zip(routes.pair, routes.start, routes.size, strict=True):
        own = roads[legs[leg][0]]
        own += routes.elements[start + 2 * bool(own) : start + size : 2].tolist()
    return roads | {legs[leg][0]: [] for leg in np.flatnonzero(~routes.reached(len(legs)))}


def _places(network: Network, pairs: Pairs) -> tuple[Array, Table]:
    """Each pair's row in a table of the distinct origins and destinations."""
    first = np.append(pairs.road, 0)[pairs.first_road[:-1]]
    ends, row = np.unique(first[[pairs.origin, pairs.destination],], axis=1, return_inverse=True)
    places: Table = {}
    for name, road, point in zip(("origin", "destination"), ends, (0, -1), strict=True):
        lon, lat = shapely.get_coordinates(shapely.get_point(network.roads.geometry[road], point)).T
        places |= {name: network.roads.road_id[road], f"{name}_lon": lon, f"{name}_lat": lat}
    return row.ravel(), places


def _placed(
    network: Network, pairs: Pairs, demand: SumoDemand, resolved: ResolvedScenario
) -> PlacedTrips:
    """The vehicles as a trip table, with a row for each distinct period of departure."""
    number = {way: pair for pair, way in enumerate(demand.vehicles.spacing_m)}
    counts, (place, places) = demand.vehicles.counts, _places(network, pairs)
    pair = np.array([number[way] for way, _, _ in counts])
    times_s, row = np.unique([key[1:] for key in counts], axis=0, return_inverse=True)
    start_s, end_s = times_s.T - demand.midnight_s - resolved.start_s
    veh_h = 3600 * np.array(list(counts.values())) / (end_s - start_s)[row.ravel()]
    # Periods recur daily, so whatever lies beyond the first day is cut off.
    last_s = start_s.min() + DAY_S
    start_s, end_s = np.minimum(start_s, last_s), np.minimum(end_s, last_s)
    return PlacedTrips(pairs, row.ravel(), pair, veh_h, place[pair], start_s, end_s, places)


def _in_traffic(base: BaseTrips, demand: SumoDemand, duration_s: float) -> Network:
    """The network with the room that each road's vehicles take, and what they lose in following."""
    network, routes, roads = base.network, base.routes, base.network.roads
    units = np.array(list(demand.vehicles.spacing_m.values())) / demand.fleet.car.spacing_m
    veh_h = routes.flows_veh_h(len(roads) + len(network.whole_turns))[: len(roads)]
    busy_veh_h = veh_h * max(duration_s / demand.vehicles.span_s, 1)
    following_s_km = demand.fleet.following_s_km(roads.speed_limit_kmh, roads.lanes, busy_veh_h)
    slowed = replace(
        network, roads=replace(roads, friction_s_km=roads.friction_s_km + following_s_km)
    )
    return with_car_units(slowed, road_units(network, routes, units[routes.pair]))


def sumo_trips(
    network: Network, resolved: ResolvedScenario, demand: SumoDemand, threads: int
) -> BaseTrips:
    """Vehicles keep the routes that they are given. Mere trips find theirs."""
    found, ways = _Ways(network), list(demand.vehicles.spacing_m)
    if not ways:
        raise InputError(f"{demand.file_name} has no vehicles that drive on roads.")
    pairs = found.pairs([way.places or (way.edges[:1], way.edges[-1:]) for way in ways])
    placed = _placed(network, pairs, demand, resolved)
    pair_veh_h = placed.veh_h_between(0, resolved.duration_s)
    given = {pair: found.roads(way.edges) for pair, way in enumerate(ways) if way.edges}
    passing = {pair: way for pair, way in enumerate(ways) if len(way.places) > 2}
    given |= _by_way_of(found, passing, network, resolved)
    assigner = Assigner(network, resolved, pairs, threads)
    routes = found.routes(given)
    free = ~np.isin(np.arange(len(ways)), list(given))
    if network.correction_keys:  # those whose routes the corrections close or ban find their own
        routes = routes.take(routes.along(assigner.supply.shut) == 0).packed()
        free = ~routes.reached(len(ways))
    if free.any():
        own = assigner.balanced(pair_veh_h * free, assigner.free_routes(pair_veh_h * free), 4)
        routes = routes.plus(own.take(free[own.pair]).packed())
    reached = routes.reached(len(ways))
    if not reached.any():
        raise InputError(f"none of the vehicles in {demand.file_name} has a way on this network.")
    routes = routes.carrying(pair_veh_h)
    base = assigner.base_trips(pair_veh_h * reached, routes)
    base.assumptions.append(f"Trips come from {demand.file_name}.")
    base.warnings.extend(demand.warnings)
    if lost_veh_h := float(pair_veh_h[~reached].sum()):
        lost = [ways[pair].edges or ways[pair].places for pair in np.flatnonzero(~reached)]
        named = examples(" to ".join(map("".join, (way[0], way[-1]))) for way in lost)
        base.warnings.append(
            f"{lost_veh_h * resolved.duration_s / 3600:,.1f} trips cannot be routed and are not "
            f"simulated, as an edge or a connection of theirs is not in the network: {named}."
            " Check that the routes belong to this network."
        )
    if not active_share(placed.start_s, placed.end_s, 0, resolved.duration_s).any():
        base.warnings.append(
            f"All the vehicles of {demand.file_name} set off outside the run."
            " Check start and duration_min."
        )
    return replace(
        base,
        network=_in_traffic(base, demand, resolved.duration_s),
        table=replace(placed, veh_h=placed.veh_h * reached[placed.pair]),
        unroutable_veh_h=lost_veh_h,
        routes_given=bool(given),
    )

"""Puts the places of a trip table on roads, and its periods on the run's clock."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import road_units, with_car_units
from geotraffic.assignment.od_demand import PlacedTrips, active_share
from geotraffic.assignment.routes import Pairs
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.common.columns import Array, Table, expand, ratio, rows_by, sum_by
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.network.carriageways import Carriageways
from geotraffic.network.connectivity import TripEnds
from geotraffic.network.frontage import FURTHEST_M, fronted_roads
from geotraffic.network.model import Network
from geotraffic.readers.surveys.observations import TripTable, zone_key
from geotraffic.scenario.resolved.model import ResolvedScenario

_MOST_STREETS_PER_ZONE, _SLIVER = 6, 0.02
_BESIDE_M = 150.0
"""Where no road enters a zone, it may use those that are this much further than the nearest."""
_MOST_SHARES = 300_000
"""In a larger table each row uses fewer of its zones' streets, and other rows use the others."""

_End = tuple[list[int], list[int]]
"""The roads on which trips start, and those on which they finish."""


class _Spot(NamedTuple):
    junction: int
    road: int
    along: float
    """The share of the road that lies before the point."""


def _zone_junctions(network: Network) -> dict[str, list[int]]:
    """The junctions of each of the network's own zones, by its `zone_key`."""
    found, zone = defaultdict(list), network.junctions.zone
    for row in np.flatnonzero(zone != "").tolist():
        found[zone_key(zone[row])].append(row)
    return found


class _Placer:
    def __init__(self, network: Network) -> None:
        self._network, roads = network, network.roads
        self._leaving, self._arriving = rows_by(roads.start), rows_by(roads.end)
        self._zones = _zone_junctions(network)
        self.spots: dict[str, _Spot] = {}
        self._fronted, self._carriageways = fronted_roads(network), Carriageways(network)

    def street(self, road: int, *, divided: bool = False) -> list[int]:
        """A road and its other direction, which is another carriageway only if `divided`."""
        opposite = int(self._network.roads.opposite[road])
        other = self._carriageways.other_at(road) if divided and opposite < 0 else opposite
        return sorted(each for each in (road, other) if each >= 0)

    def _spot(self, road: int, place_m: shapely.Geometry) -> _Spot:
        """The point of a road that is nearest to a place, with the junction at its nearer end."""
        line, roads = self._carriageways.tree.geometries[road], self._network.roads
        nearest = shapely.get_point(shapely.shortest_line(line, place_m), 0)
        along = float(line.project(nearest, normalized=True))
        return _Spot(int((roads.start if along < 0.5 else roads.end)[road]), road, along)

    def _point(self, name: str, place_m: shapely.Geometry, *, zone: bool) -> list[_End]:
        """The nearer end of the nearest road; and of its other carriageway if that may be meant."""
        tree = self._carriageways.tree
        found = tree.query_nearest(place_m, FURTHEST_M)
        if not len(found):
            return []
        self.spots[name] = spot = self._spot(int(found.min()), place_m)
        junctions = [spot.junction]
        if self._network.roads.opposite[spot.road] < 0:
            other = self._carriageways.other_at(spot.road, place_m.centroid)
            own_m, other_m = shapely.distance(tree.geometries[[spot.road, other]], place_m)
            if other >= 0 and (zone or other_m < 1.5 * own_m):
                junctions = sorted({*junctions, self._spot(other, place_m).junction})
        return [self._at(junctions)]

    def _at(self, junctions: list[int]) -> _End:
        """The roads that leave some junctions, and the roads that arrive at them."""
        leaving = [road for each in junctions for road in self._leaving[each]]
        return leaving, [road for each in junctions for road in self._arriving[each]]

    def nearby(self, origin: int, destination: int, forward: bool) -> _End | None:
        """The roads of a trip between two points at one junction; None if it must drive round."""
        if origin != destination:
            return self.street(origin), self.street(destination)
        road = origin if forward else int(self._network.roads.opposite[origin])
        return ([road], [road]) if road >= 0 else None

    def _part(self, name: str, zone_m: shapely.Geometry, most: int) -> list[_End]:
        """Streets spread evenly through one polygon of a zone, or else the nearest one."""
        roads, tree = self._network.roads, self._carriageways.tree
        rows = np.sort(tree.query(zone_m, "intersects")) if zone_m.area else np.empty(0, np.int64)
        middle = shapely.line_interpolate_point(tree.geometries[rows], 0.5, normalized=True)
        rows = rows[shapely.intersects(zone_m, middle) & (roads.opposite[rows] < rows)]
        rows = rows[self._fronted[rows]] if self._fronted[rows].any() else rows
        if not len(rows):
            return self._point(name, zone_m, zone=True)
        along_m = np.cumsum(roads.length_m[rows])
        chosen = rows[np.searchsorted(along_m, (np.arange(most) + 0.5) / most * along_m[-1])]
        streets = dict.fromkeys(
            tuple(self.street(road, divided=True)) for road in np.unique(chosen).tolist()
        )
        return [(list(both), list(both)) for both in streets]

    def _zone(self, name: str, zone_m: shapely.Geometry) -> list[_End]:
        """The trip ends of a zone. Its polygons get streets by area, and slivers get none."""
        parts = shapely.get_parts(shapely.get_parts(zone_m))
        share = ratio(shapely.area(parts), np.full(len(parts), zone_m.area), 1 / len(parts))
        found = [
            self._part(name, part, max(round(_MOST_STREETS_PER_ZONE * own), 1))
            for part, own in zip(parts, share.tolist(), strict=True)
            if own >= _SLIVER * share.max()
        ]
        if len(found) > 1:
            self.spots.pop(name, None)
        # Ends have equal trips, so a large part with few streets has them more than once.
        weights = share[share >= _SLIVER * share.max()] / [max(len(each), 1) for each in found]
        repeats = np.minimum(np.round(weights / weights.min()), _MOST_STREETS_PER_ZONE).astype(int)
        return [end for ends, count in zip(found, repeats, strict=True) for end in ends * count]

    def whole_zone(self, geometry: shapely.Geometry | None) -> list[_End]:
        """All the junctions in a zone, and the nearer end of each road through it or beside it."""
        if geometry is None:
            return []
        junctions, tree = self._network.junctions, self._carriageways.tree
        zone_m = self._network.plane.project(geometry)
        away_m = tree.query_nearest(zone_m, FURTHEST_M, return_distance=True)[1]
        if not len(away_m):
            return []
        margin_m = _BESIDE_M if away_m[0] > 0 or not geometry.area else 0.0
        beside = tree.query(zone_m, "dwithin", away_m[0] + margin_m)
        within = np.flatnonzero(shapely.intersects_xy(geometry, junctions.lon, junctions.lat))
        roads = self._network.roads
        touching = np.isin(roads.start[beside], within) | np.isin(roads.end[beside], within)
        beside = beside[~touching]
        inside = sorted({*within.tolist(), *(self._spot(road, zone_m).junction for road in beside)})
        return [self._at(inside)]

    def ends(self, name: str, geometry: shapely.Geometry | None, *, zone: bool) -> list[_End]:
        """Where the trips of a place start and finish; nowhere if it is off the network."""
        if geometry is not None:
            place_m = self._network.plane.project(geometry)
            return self._zone(name, place_m) if zone else self._point(name, place_m, zone=False)
        junctions, rows = self._network.junctions, np.array(self._zones[zone_key(name)], np.int64)
        centroid = rows[junctions.junction_id[rows] == junctions.zone[rows]]
        rows = centroid if len(centroid) else rows[:: len(rows) // _MOST_STREETS_PER_ZONE + 1]
        return [self._at([row]) for row in rows.tolist()]


def _places(network: Network, table: TripTable) -> tuple[Array, Table]:
    """Each row's number among the distinct pairs of places, and their names and positions."""
    names, junctions = np.array(table.place_name, object), network.junctions
    lonlat, zones = np.full((len(names), 2), np.nan), _zone_junctions(network)
    for place, geometry in enumerate(table.place_geometry):
        if geometry is not None:
            lonlat[place] = shapely.get_coordinates(shapely.point_on_surface(geometry))
        elif own := zones[zone_key(names[place])]:
            lonlat[place] = junctions.lon[own].mean(), junctions.lat[own].mean()
    keys, row = np.unique(table.origin * len(names) + table.destination, return_inverse=True)
    places: Table = {}
    for end, rows in zip(("origin", "destination"), np.divmod(keys, len(names)), strict=True):
        places |= {end: names[rows], f"{end}_lon": lonlat[rows, 0], f"{end}_lat": lonlat[rows, 1]}
    return row, places


def place_trips(
    network: Network, table: TripTable, start_s: Array, end_s: Array, anywhere: Array | bool = False
) -> PlacedTrips:
    """The table's trips, spread over pairs of ends on the network's roads.

    Rows with a place off the network, or from a point to itself, get no share.
    Rows that may start and end `anywhere` in their zones are left to find their own streets.
    """
    placer = _Placer(network)
    places = [
        placer.ends(name, geometry, zone=table.zoned)
        for name, geometry in zip(table.place_name, table.place_geometry, strict=True)
    ]
    from_place, to_place = (
        each + len(places) * anywhere for each in (table.origin, table.destination)
    )
    if np.any(anywhere):
        places += [
            placer.whole_zone(g) or own
            for g, own in zip(table.place_geometry, places[:], strict=True)
        ]
    sizes = np.array([len(ends) for ends in places], np.int64)
    first_end = np.cumsum(sizes) - sizes
    starts, finishes = sizes[from_place], sizes[to_place]
    own = table.origin == table.destination
    parts = np.where((starts > own) & (finishes > 0), np.maximum(starts, finishes), 0)
    parts = np.minimum(parts, max(_MOST_SHARES // len(parts), 1))
    row, k = expand(parts)
    # Each street of one zone is paired with one of the other, and with another for the next row.
    scattered = np.random.default_rng(0).integers(0, 720, len(parts))  # in no pattern of the rows
    k = k + np.where(parts < np.maximum(starts, finishes), scattered, 0)[row]
    shift = np.where(own[row], 1 + row % np.maximum(starts[row] - 1, 1), row)
    origin = first_end[from_place[row]] + k % starts[row]
    destination = first_end[to_place[row]] + (k + shift) % finishes[row]
    ends = [end for place in places for end in place]
    spots = [placer.spots.get(name, _Spot(-1, -1, 0.0)) for name in table.place_name]
    junction, road, along = (np.array(column) for column in zip(*spots, strict=True))
    start, finish = table.origin[row], table.destination[row]
    near = np.flatnonzero((junction[start] == junction[finish]) & (junction[start] >= 0))
    start, finish = start[near], finish[near]
    kinds, kind = np.unique(
        [road[start], road[finish], along[start] <= along[finish]], axis=1, return_inverse=True
    )
    shorts = [placer.nearby(*each) for each in kinds.T.tolist()]
    direct = np.array([short is not None for short in shorts], bool)[kind]
    origin[near[direct]] = destination[near[direct]] = len(ends) + kind[direct]
    ends += [short or ([], []) for short in shorts]
    # Places that use the same roads share their pairs.
    number: dict[tuple[tuple[int, ...], ...], int] = {}
    same = np.array(
        [number.setdefault(tuple(map(tuple, end)), len(number)) for end in ends], np.int64
    )
    finishing = TripEnds(network).finishing
    ends = [(list(leaving), finishing(arriving)) for leaving, arriving in number]
    end_count = 2 * len(ends)
    keys = 2 * same[origin] * end_count + 2 * same[destination] + 1
    unique, pair = np.unique(keys, return_inverse=True)

    pairs = Pairs.between(
        [roads for end in ends for roads in end], *np.divmod(unique, max(end_count, 1))
    )
    place, named = _places(network, table)
    return PlacedTrips(
        pairs, row, pair, table.veh_h[row] / parts[row], place[row], start_s, end_s, named
    )


@dataclass(frozen=True, eq=False)
class GivenTrips:
    """A trip table, as read and as placed."""

    file_name: str
    table: TripTable
    placed: PlacedTrips


def _unroutable_warning(table: TripTable, lost_veh_h: Array, hours: float) -> str:
    worst = np.argsort(-lost_veh_h, kind="stable")[: min(8, np.count_nonzero(lost_veh_h))]
    names, rows = table.place_name, counted(int(np.count_nonzero(lost_veh_h)), "row")
    listed = "; ".join(
        f"{names[table.origin[row]]} to {names[table.destination[row]]} "
        f"({lost_veh_h[row] * hours:,.4g})"
        for row in worst
    )
    return (
        f"{lost_veh_h.sum() * hours:,.1f} trips, in {rows} of the "
        "trip table, cannot be routed and are not simulated: they start and end at one point, have "
        f"an end over {FURTHEST_M:,.0f} m from any road or in an unknown zone, or have no route. "
        f"The largest: {listed}."
    )


def table_trips(
    network: Network, resolved: ResolvedScenario, given: GivenTrips, threads: int
) -> BaseTrips:
    """The trips of a table, in equilibrium."""
    table, placed = given.table, given.placed
    for last_try in not table.zoned, True:
        assigner = Assigner(network, resolved, placed.pairs, threads)
        routes = assigner.free_routes(placed.veh_h_between(0, resolved.duration_s))
        reached = routes.reached(len(placed.pairs))
        routed_veh_h = sum_by(placed.row, placed.veh_h * reached[placed.pair], len(table.veh_h))
        apart = (routed_veh_h == 0) & (table.origin != table.destination)
        if last_try or not apart.any():
            break
        placed = place_trips(network, table, placed.start_s, placed.end_s, apart)
    # Where only some of a row's streets are connected, they take all of its trips.
    boost = ratio(table.veh_h, routed_veh_h)[placed.row] * reached[placed.pair]
    placed = replace(placed, veh_h=placed.veh_h * boost)
    pair_veh_h = placed.veh_h_between(0, resolved.duration_s)
    active = active_share(placed.start_s, placed.end_s, 0, resolved.duration_s)
    lost_veh_h = np.where(routed_veh_h > 0, 0, table.veh_h * active)

    weights = placed.weights(0, resolved.duration_s)
    pair_units = 1 + sum_by(placed.pair, weights * (table.car_units - 1)[placed.row], len(reached))
    for least_iterations in (3, 3, 4):
        routes = assigner.balanced(pair_veh_h, routes, least_iterations)
        mixed = with_car_units(network, road_units(network, routes, pair_units[routes.pair]))
        if mixed is not network:
            network, assigner = mixed, Assigner(mixed, resolved, placed.pairs, threads)
    base = assigner.base_trips(pair_veh_h, routes)
    base.assumptions.extend([f"Trips come from {given.file_name}.", *table.notes])
    base.warnings.extend(table.warnings)
    if lost_veh_h.any():
        base.warnings.append(_unroutable_warning(table, lost_veh_h, resolved.duration_s / 3600))
    if (active == 0).any():
        rows = counted((active == 0).sum(), "row")
        base.warnings.append(Remark(f"{given.file_name} has {rows} for times outside the run."))
    return replace(base, table=placed, unroutable_veh_h=float(lost_veh_h.sum()))

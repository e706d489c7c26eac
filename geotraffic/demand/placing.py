"""Puts the places of a trip table on roads, and its periods on the run's clock."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from geotraffic.base.columns import Array, Table, expand, ratio, sum_by
from geotraffic.demand.routes import Pairs
from geotraffic.network.classes import FREEWAY_RANK, is_link, ranks
from geotraffic.network.connectivity import inner_roads
from geotraffic.network.model import Network
from geotraffic.readers.observations import TripTable
from geotraffic.scenario.clock import daily_s

FURTHEST_M = 1000.0
"""A place further than this from any road is not on the network."""
_MOST_STREETS_PER_ZONE = 6

_End = tuple[list[int], list[int]]
"""The roads on which trips start, and those on which they finish."""


@dataclass(frozen=True, eq=False)
class PlacedTrips:
    """Pairs with their flows. A row of the table is spread over one or more *shares*."""

    pairs: Pairs
    row: Array
    """Per share, like the next three."""
    pair: Array
    veh_h: Array
    place: Array
    """Its row of `places`."""
    start_s: Array
    """Per row of the table, from the run's start, like `end_s`; infinite without a period."""
    end_s: Array
    places: Table
    """The name and the position of each distinct origin and destination."""

    def veh_h_between(self, start_s: float, end_s: float) -> Array:
        """Each pair's mean flow over a time."""
        active = active_share(self.start_s, self.end_s, start_s, end_s)
        return np.bincount(self.pair, self.veh_h * active[self.row], len(self.pairs))

    def weights(self, start_s: float, end_s: float) -> Array:
        """Each share's part of its pair's trips over a time."""
        veh_h = self.veh_h * active_share(self.start_s, self.end_s, start_s, end_s)[self.row]
        return ratio(veh_h, sum_by(self.pair, veh_h, len(self.pairs))[self.pair])


def fronted_roads(network: Network) -> Array:
    """A mask of the roads on which trips can have an address."""
    roads = network.roads
    return (ranks(roads.highway) < FREEWAY_RANK) & ~is_link(roads.highway) & ~inner_roads(network)


def active_share(first_s: Array, last_s: Array, start_s: float, end_s: float) -> Array:
    """The share of a time that each daily period covers."""
    overlap_s = np.minimum(daily_s(last_s, end_s), end_s) - np.maximum(
        daily_s(first_s, end_s), start_s
    )
    return np.minimum(np.maximum(overlap_s, 0).sum(axis=0) / (end_s - start_s), 1)


class _Spot(NamedTuple):
    junction: int
    road: int
    along: float
    """The share of the road that lies before the point."""


class _Placer:
    def __init__(self, network: Network) -> None:
        self._network, roads = network, network.roads
        self._leaving, self._arriving = defaultdict(list), defaultdict(list)
        for road, (start, end) in enumerate(
            zip(roads.start.tolist(), roads.end.tolist(), strict=True)
        ):
            self._leaving[start].append(road)
            self._arriving[end].append(road)
        self.spots: dict[str, _Spot] = {}
        self._fronted = fronted_roads(network)

    @cached_property
    def _lines(self) -> shapely.STRtree:
        return shapely.STRtree(self._network.plane.project(self._network.roads.geometry))

    def _street(self, road: int) -> _End:
        both = [each for each in (road, int(self._network.roads.opposite[road])) if each >= 0]
        return sorted(both), sorted(both)

    def _point(self, name: str, place_m: shapely.Geometry) -> list[_End]:
        """The nearer end of the nearest road."""
        found = self._lines.query_nearest(place_m, FURTHEST_M)
        if not len(found):
            return []
        road, roads = int(found.min()), self._network.roads
        line = self._lines.geometries[road]
        along = float(
            line.project(
                shapely.get_point(shapely.shortest_line(line, place_m), 0), normalized=True
            )
        )
        junction = int((roads.start if along < 0.5 else roads.end)[road])
        self.spots[name] = _Spot(junction, road, along)
        return [(self._leaving[junction], self._arriving[junction])]

    def nearby(self, origin: _Spot, destination: _Spot) -> _End | None:
        """The roads of a trip between two points at one junction; None if it must drive round."""
        if origin.road != destination.road:
            return self._street(origin.road)[0], self._street(destination.road)[1]
        forward = origin.along <= destination.along
        road = origin.road if forward else int(self._network.roads.opposite[origin.road])
        return ([road], [road]) if road >= 0 else None

    def _polygon(self, name: str, zone_m: shapely.Geometry) -> list[_End]:
        """Streets spread evenly through a zone, or else the nearest one."""
        roads = self._network.roads
        rows = np.sort(self._lines.query(zone_m, "intersects"))
        middle = shapely.line_interpolate_point(self._lines.geometries[rows], 0.5, normalized=True)
        rows = rows[shapely.intersects(zone_m, middle) & (roads.opposite[rows] < rows)]
        rows = rows[self._fronted[rows]] if self._fronted[rows].any() else rows
        if not len(rows):
            return self._point(name, zone_m)
        along_m = np.cumsum(roads.length_m[rows])
        marks_m = (np.arange(_MOST_STREETS_PER_ZONE) + 0.5) / _MOST_STREETS_PER_ZONE * along_m[-1]
        return [
            self._street(int(road)) for road in np.unique(rows[np.searchsorted(along_m, marks_m)])
        ]

    def ends(self, name: str, geometry: shapely.Geometry | None) -> list[_End]:
        """Where the trips of a place start and finish; nowhere if it is off the network."""
        if geometry is not None:
            place_m = self._network.plane.project(geometry)
            return (self._polygon if shapely.area(place_m) else self._point)(name, place_m)
        junctions = self._network.junctions
        rows = np.flatnonzero(junctions.zone == name)
        centroid = rows[junctions.junction_id[rows] == name]
        rows = centroid if len(centroid) else rows[:: len(rows) // _MOST_STREETS_PER_ZONE + 1]
        return [(self._leaving[row], self._arriving[row]) for row in rows.tolist()]


def _places(network: Network, table: TripTable) -> tuple[Array, Table]:
    names, junctions = np.array(table.place_name, object), network.junctions
    lonlat = np.full((len(names), 2), np.nan)
    for place, geometry in enumerate(table.place_geometry):
        if geometry is not None:
            lonlat[place] = shapely.get_coordinates(shapely.point_on_surface(geometry))
        elif (rows := junctions.zone == names[place]).any():
            lonlat[place] = junctions.lon[rows].mean(), junctions.lat[rows].mean()
    keys, row = np.unique(table.origin * len(names) + table.destination, return_inverse=True)
    places: Table = {}
    for end, rows in zip(("origin", "destination"), np.divmod(keys, len(names)), strict=True):
        places |= {
            end: names[rows],
            f"{end}_lon": lonlat[rows, 0],
            f"{end}_lat": lonlat[rows, 1],
        }
    return row, places


def place_trips(network: Network, table: TripTable, start_s: Array, end_s: Array) -> PlacedTrips:
    """Rows with a place off the network, or from a point to itself, get no share."""
    placer = _Placer(network)
    places = list(map(placer.ends, table.place_name, table.place_geometry))
    sizes = np.array([len(ends) for ends in places], np.int64)
    first_end = np.cumsum(sizes) - sizes
    starts, finishes = sizes[table.origin], sizes[table.destination]
    own = table.origin == table.destination
    parts = np.where((starts > own) & (finishes > 0), np.maximum(starts, finishes), 0)
    row, k = expand(parts)
    # Each street of one zone is paired with one of the other, and with another for the next row.
    turn = np.where(own[row], 1 + row % np.maximum(starts[row] - 1, 1), row)
    origin = first_end[table.origin[row]] + k % starts[row]
    destination = first_end[table.destination[row]] + (k + turn) % finishes[row]
    ends = [end for place in places for end in place]
    spots = [placer.spots.get(name) for name in table.place_name]
    junction = np.array([-1 if spot is None else spot.junction for spot in spots], np.int64)
    start, finish = table.origin[row], table.destination[row]
    for share in np.flatnonzero((junction[start] == junction[finish]) & (junction[start] >= 0)):
        if short := placer.nearby(spots[start[share]], spots[finish[share]]):
            origin[share] = destination[share] = len(ends)
            ends.append(short)
    end_count = 2 * len(ends)
    unique, pair = np.unique(2 * origin * end_count + 2 * destination + 1, return_inverse=True)

    pairs = Pairs.between(
        [roads for end in ends for roads in end], *np.divmod(unique, max(end_count, 1))
    )
    place, named = _places(network, table)
    return PlacedTrips(
        pairs, row, pair, table.veh_h[row] / parts[row], place[row], start_s, end_s, named
    )

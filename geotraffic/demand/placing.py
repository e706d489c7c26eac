"""Puts the places of a trip table on roads, and its periods on the run's clock."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from geotraffic.base.columns import Array, expand
from geotraffic.demand.routes import Pairs
from geotraffic.network.classes import FREEWAY_RANK, is_link, ranks
from geotraffic.network.model import Network
from geotraffic.readers.observations import TripTable
from geotraffic.scenario.clock import span_s
from geotraffic.scenario.schema import Scenario
from geotraffic.scenario.values import DAY_S

FURTHEST_M = 1000.0
"""A place further than this from any road is not on the network."""
_AT_JUNCTION_M = 15.0
_MOST_STREETS_PER_ZONE = 6

_End = tuple[list[int], list[int]]
"""The roads on which trips start, and those on which they finish."""


@dataclass(frozen=True, eq=False)
class PlacedTrips:
    """Pairs with their flows. A row of the table is spread over one or more *shares*."""

    pairs: Pairs
    row: Array
    """Per share, like the next two."""
    pair: Array
    veh_h: Array
    start_s: Array
    """Per row of the table, from the run's start, like `end_s`; infinite without a period."""
    end_s: Array

    def veh_h_between(self, start_s: float, end_s: float) -> Array:
        """Each pair's mean flow over a time."""
        active = active_share(self.start_s, self.end_s, start_s, end_s)
        return np.bincount(self.pair, self.veh_h * active[self.row], len(self.pairs))


def active_share(first_s: Array, last_s: Array, start_s: float, end_s: float) -> Array:
    """The share of a time that each daily period covers."""
    days_s = DAY_S * np.arange(-1, end_s // DAY_S + 2)[:, None]
    overlap_s = np.minimum(last_s + days_s, end_s) - np.maximum(first_s + days_s, start_s)
    return np.minimum(np.maximum(overlap_s, 0).sum(axis=0) / (end_s - start_s), 1)


class _Placer:
    def __init__(self, network: Network) -> None:
        self._network, roads = network, network.roads
        self._leaving, self._arriving = defaultdict(list), defaultdict(list)
        for road, (start, end) in enumerate(
            zip(roads.start.tolist(), roads.end.tolist(), strict=True)
        ):
            self._leaving[start].append(road)
            self._arriving[end].append(road)
        self._fronted = (ranks(roads.highway) < FREEWAY_RANK) & ~is_link(roads.highway)

    @cached_property
    def _lines(self) -> shapely.STRtree:
        return shapely.STRtree(self._network.plane.project(self._network.roads.geometry))

    def _street(self, road: int) -> _End:
        both = [each for each in (road, int(self._network.roads.opposite[road])) if each >= 0]
        return sorted(both), sorted(both)

    def _point(self, place_m: shapely.Geometry) -> list[_End]:
        found, distance_m = self._lines.query_nearest(place_m, FURTHEST_M, return_distance=True)
        if not len(found):
            return []
        road, roads = int(found.min()), self._network.roads
        line = self._lines.geometries[road]
        tips_m = shapely.distance(place_m, shapely.get_point(line, [0, -1]))
        if tips_m.min() > distance_m[0] + _AT_JUNCTION_M:
            return [self._street(road)]
        junction = int((roads.start, roads.end)[tips_m.argmin()][road])
        leaving, arriving = self._leaving[junction], self._arriving[junction]
        return [(leaving or arriving, arriving or leaving)]

    def _polygon(self, zone_m: shapely.Geometry) -> list[_End]:
        """Streets spread evenly through a zone, or else the nearest one."""
        roads = self._network.roads
        rows = np.sort(self._lines.query(zone_m, "intersects"))
        middle = shapely.line_interpolate_point(self._lines.geometries[rows], 0.5, normalized=True)
        rows = rows[shapely.intersects(zone_m, middle) & (roads.opposite[rows] < rows)]
        rows = rows[self._fronted[rows]] if self._fronted[rows].any() else rows
        if not len(rows):
            return self._point(zone_m)
        along_m = np.cumsum(roads.length_m[rows])
        marks_m = (np.arange(_MOST_STREETS_PER_ZONE) + 0.5) / _MOST_STREETS_PER_ZONE * along_m[-1]
        return [
            self._street(int(road)) for road in np.unique(rows[np.searchsorted(along_m, marks_m)])
        ]

    def ends(self, name: str, geometry: shapely.Geometry | None) -> list[_End]:
        """Where the trips of a place start and finish; nowhere if it is off the network."""
        if geometry is not None:
            place_m = self._network.plane.project(geometry)
            return self._polygon(place_m) if shapely.area(place_m) else self._point(place_m)
        junctions = self._network.junctions
        rows = np.flatnonzero(junctions.zone == name)
        centroid = rows[junctions.junction_id[rows] == name]
        rows = centroid if len(centroid) else rows[:: len(rows) // _MOST_STREETS_PER_ZONE + 1]
        return [(self._leaving[row], self._arriving[row]) for row in rows.tolist()]


def place_trips(network: Network, table: TripTable, scenario: Scenario) -> PlacedTrips:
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
    end_count = 2 * int(sizes.sum())
    unique, pair = np.unique(2 * origin * end_count + 2 * destination + 1, return_inverse=True)
    ends = [roads for place in places for end in place for roads in end]

    start_s, end_s = np.full(len(own), -np.inf), np.full(len(own), np.inf)
    timed = np.flatnonzero(np.isfinite(table.start_s))
    periods, period = np.unique(
        np.column_stack([table.start_s, table.end_s])[timed], axis=0, return_inverse=True
    )
    spans_s = [span_s(scenario, first, last - first) for first, last in periods]
    start_s[timed], end_s[timed] = np.reshape(spans_s, (-1, 2))[period.ravel()].T
    pairs = Pairs.between(ends, *np.divmod(unique, max(end_count, 1)))
    return PlacedTrips(pairs, row, pair, table.veh_h[row] / parts[row], start_s, end_s)

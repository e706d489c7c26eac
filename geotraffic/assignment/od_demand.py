"""Origin-destination demand on a network: the flow of each pair, by time of day and by place."""

from dataclasses import dataclass

import numpy as np
import shapely

from geotraffic.assignment.routes import Pairs
from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.network.model import Network
from geotraffic.scenario.clock import daily_s


@dataclass(frozen=True, eq=False)
class PlacedTrips:
    """Pairs with their flows. A row of the table is spread over one or more *shares*."""

    pairs: Pairs
    row: Array
    """Each share's row of the trip table. `pair`, `veh_h` and `place` are per share too."""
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


def active_share(first_s: Array, last_s: Array, start_s: float, end_s: float) -> Array:
    """The share of a time that each daily period covers."""
    from_s = np.maximum(daily_s(first_s, end_s), start_s)
    overlap_s = np.minimum(daily_s(last_s, end_s), end_s) - from_s
    return np.minimum(np.maximum(overlap_s, 0).sum(axis=0) / (end_s - start_s), 1)


def between_streets(network: Network, pairs: Pairs, veh_h: Array) -> PlacedTrips:
    """Synthetic trips run between the middles of streets, or the outer ends of entrances."""
    roads = network.roads
    table: Table = {}
    for name, end, outer in zip(
        ("origin", "destination"), (pairs.origin, pairs.destination), (0, 1), strict=True
    ):
        ends, row = np.unique(end, return_inverse=True)
        road, along = pairs.road[pairs.first_road[ends]], np.where(ends < len(roads), 0.5, outer)
        points = shapely.line_interpolate_point(roads.geometry[road], along, normalized=True)
        lon, lat = shapely.get_coordinates(points)[row].T
        table |= {name: roads.road_id[road][row], f"{name}_lon": lon, f"{name}_lat": lat}
    rows, always_s = np.arange(len(pairs)), np.array([np.inf])
    return PlacedTrips(pairs, 0 * rows, rows, veh_h, rows, -always_s, always_s, table)

"""Where counts lie on their streets, and so which of them can confirm or contradict each other."""

from functools import cached_property

import numpy as np

from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.common.columns import Array, max_by, rows_by
from geotraffic.network.model import Network
from geotraffic.network.streets import streets

_ONE_SITE_M = 50.0
"""Counts that are nearer together may well be from one counter."""


class CountPlaces:
    """Some of the matched counts. Every array has a row for each of them."""

    def __init__(self, network: Network, counts: MatchedCounts, rows: Array) -> None:
        self.network, self.veh_h = network, counts.observed_veh_h[rows]
        self._weights = weights = counts.counted.take(rows).weights()
        element = weights.indices[weights.indptr[:-1]]
        self.road, self.is_turn = roads_of(network, element), element >= len(network.roads)
        """The road that is counted; of a turn, the one that it leaves."""
        self.directions = np.where(self.is_turn, 1, weights.sum(axis=1))
        """1 for a count of one direction, and 2 for one of both."""
        self.street_of_road = streets(network)
        self.street = self.street_of_road[self.road]
        self.xy_m = network.plane.to_m(counts.lonlat[rows])

    @property
    def one_way_veh_h(self) -> Array:
        """The mean of the directions. However a count splits, the busier has at least that."""
        return self.veh_h / self.directions

    @property
    def are_by_direction(self) -> bool:
        """Whether most of the counts on two-way streets are of one direction."""
        directions = self.directions[self.network.roads.opposite[self.road] >= 0]
        return bool((directions < 1.5).sum() > len(directions) / 2)

    def summed(self, of_roads: Array) -> Array:
        """A value of the roads, added up over those that each count sees."""
        of_elements = of_roads[roads_of(self.network, np.arange(self._weights.shape[1]))]
        return np.where(self.is_turn, of_roads[self.road], self._weights @ of_elements)

    @cached_property
    def street_pairs(self) -> tuple[Array, Array, Array]:
        """Every two counts on one street, in both orders, and the metres between them."""
        grids = [np.meshgrid(rows, rows) for rows in rows_by(self.street).values()]
        one, other = np.hstack([np.empty((2, 0), int), *(np.reshape(g, (2, -1)) for g in grids)])
        one, other = one[one != other], other[one != other]
        return one, other, np.hypot(*(self.xy_m[one] - self.xy_m[other]).T)

    def elsewhere_veh_h(self, believed: Array) -> Array:
        """The most that a `believed` count has in one direction, at another site on the street."""
        one, other, apart_m = self.street_pairs
        stretch = np.maximum(self.road, self.network.roads.opposite[self.road])
        is_second = believed[other] & (apart_m > _ONE_SITE_M) & (stretch[one] != stretch[other])
        return max_by(one[is_second], self.one_way_veh_h[other[is_second]], len(self.road))

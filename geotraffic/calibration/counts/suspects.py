"""Finds the counts that cannot be believed, such as a day's total or that of a dead detector.

The limits are our own. They are wide, so that a count that is merely surprising stays in.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geotraffic.calibration.counts.count_places import CountPlaces
from geotraffic.calibration.counts.lane_correction import LANE_VEH_H, MOST_LANES
from geotraffic.calibration.counts.road_matching import MatchedCounts
from geotraffic.common.columns import Array, max_by, min_by
from geotraffic.common.wording import counted, listed
from geotraffic.network.model import Network

_CAPACITY_MARGIN = 1.1
"""Real lanes can carry a little more than the model's."""
_FLOOR_VEH_H = 50.0
"""Added to each direction's flow before two are compared, as quiet streets differ widely."""
_STREET_REACH_M, _STREET_FACTOR = 600.0, 5.0
"""Counts this near on the same street contradict one that differs from them all so many times."""
_UNUSUAL_FACTOR = 2.5
"""Of two that contradict each other, the suspect is so many times off its road's usual flow."""
_AREA_COUNTS, _LEAST_AREA_COUNTS, _AREA_FACTOR = 6, 3, 5.0
"""A count that is alone on its street is compared with the nearest ones on other streets, each as
a multiple of its road's usual flow. That is a weaker test, so only high counts can fail it."""
_LISTED = 8


class _Neighbours:
    """Compares counts in the logarithms of their flows.

    A turn has only a part of its road's flow, so it can be too high, but contradicts no other.
    """

    def __init__(self, places: CountPlaces, usual_veh_h: Array) -> None:
        self._places, self._log_flow = places, np.log(places.one_way_veh_h + _FLOOR_VEH_H)
        usual = places.summed(usual_veh_h) / places.directions
        excess = self._log_flow - np.log(usual + _FLOOR_VEH_H)
        self.excess = excess - np.median(np.append(excess[~places.is_turn], 0))
        """Over the road's usual flow, at the level of the counts as a whole."""
        one, other, apart_m = places.street_pairs
        heading = np.radians(places.network.bearings_deg[1][places.road])
        is_one_way = places.directions < 1.5
        opposed = is_one_way[one] & is_one_way[other] & (np.cos(heading[one] - heading[other]) < 0)
        near = (apart_m <= _STREET_REACH_M) & ~opposed & ~places.is_turn[other]
        self._one, self._other = one[near], other[near]

    def _most_in_area(self, believed: Array) -> Array:
        """The highest excess among the nearest other counts; infinite if there are too few."""
        xy_m, rows = self._places.xy_m, np.flatnonzero(believed & ~self._places.is_turn)
        if len(rows) <= _LEAST_AREA_COUNTS:
            return np.full(len(xy_m), np.inf)
        nearest = rows[KDTree(xy_m[rows]).query(xy_m, min(_AREA_COUNTS + 1, len(rows)))[1]]
        is_itself = nearest == np.arange(len(xy_m))[:, None]
        return np.where(is_itself, 0, self.excess[nearest]).max(axis=1, initial=0)

    def contradictions(self, believed: Array) -> dict[int, str]:
        """The counts that the `believed` ones contradict, each with the reason."""
        count, flow, veh_h = len(believed), self._log_flow, self._places.one_way_veh_h
        one, other = self._one[believed[self._other]], self._other[believed[self._other]]
        lowest_veh_h, highest_veh_h = (
            min_by(one, veh_h[other], count),
            max_by(one, veh_h[other], count),
        )
        is_alone = np.isinf(lowest_veh_h)
        apart, unusual = np.log(_STREET_FACTOR), np.log(_UNUSUAL_FACTOR)
        is_high = (flow - np.log(highest_veh_h + _FLOOR_VEH_H) > apart) & (self.excess > unusual)
        is_low = (np.log(lowest_veh_h + _FLOOR_VEH_H) - flow > apart) & (self.excess < -unusual)
        stands_out = self.excess - self._most_in_area(believed) > np.log(_AREA_FACTOR)
        directions, found = self._places.directions, dict[int, str]()
        for row in np.flatnonzero(is_high & ~is_alone).tolist():
            most_veh_h = directions[row] * highest_veh_h[row]
            found[row] = f"counts nearby on its street come to at most {most_veh_h:,.0f} veh/h"
        for row in np.flatnonzero(is_low & ~is_alone & ~self._places.is_turn).tolist():
            least_veh_h = directions[row] * lowest_veh_h[row]
            found[row] = f"counts nearby on its street come to at least {least_veh_h:,.0f} veh/h"
        for row in np.flatnonzero(stands_out & is_alone).tolist():
            found[row] = "for its kind of road, it is many times the counts around it"
        return found


def _contradicted(places: CountPlaces, usual_veh_h: Array, trusted: Array) -> dict[int, str]:
    """The most unusual count goes first, so that it takes no sound neighbour with it."""
    neighbours, suspects = _Neighbours(places, usual_veh_h), dict[int, str]()
    believed = np.ones(len(trusted), bool)
    while True:
        found = neighbours.contradictions(believed)
        rows = [row for row in found if believed[row] and not trusted[row]]
        if not rows:
            return suspects
        worst = max(rows, key=lambda row: abs(neighbours.excess[row]))
        suspects[worst], believed[worst] = found[worst], False


def _beyond_capacity(places: CountPlaces, capacity_veh_h: Array, believed: Array) -> dict[int, str]:
    """The counts that their roads cannot carry, unless another proves guessed lanes too few."""
    roads = places.network.roads
    most_veh_h, lanes = places.summed(capacity_veh_h), roads.lanes[places.road]
    is_confirmed = places.elsewhere_veh_h(believed) > LANE_VEH_H * lanes
    may_widen = roads.lanes_guessed[places.road] & is_confirmed
    room_veh_h = _CAPACITY_MARGIN * most_veh_h * np.where(may_widen, MOST_LANES / lanes, 1)
    return {
        row: f"its road can carry about {round(most_veh_h[row], -1):,.0f} veh/h"
        for row in np.flatnonzero(places.veh_h > room_veh_h).tolist()
    }


def with_suspects(
    counts: MatchedCounts, network: Network, capacity_veh_h: Array, usual_veh_h: Array
) -> MatchedCounts:
    """The counts with a reason for each that is to be left out, and a warning that names them."""
    rows = np.flatnonzero(counts.matched)
    places, trusted = CountPlaces(network, counts, rows), counts.trusted[rows]
    found = _contradicted(places, usual_veh_h, trusted)
    believed = ~np.isin(np.arange(len(rows)), list(found))
    found |= _beyond_capacity(places, capacity_veh_h, believed)
    reasons = {rows[k]: reason for k, reason in sorted(found.items()) if not trusted[k]}
    if not reasons:
        return counts
    doubt = counts.doubt.copy()
    doubt[list(reasons)] = list(reasons.values())
    named = [
        f"{counts.label[row]} with {counts.observed_veh_h[row]:,.0f} veh/h ({counts.line[row]}: "
        f"{reason})"
        for row, reason in reasons.items()
    ]
    warning = (
        f"Left out {counted(len(named), 'suspect count')}: {listed(named, _LISTED)}. If a count is "
        "right, correct its road with a [[change]] that has existing = true, or vouch for it with "
        "yes in a column named trusted."
    )
    return replace(counts, doubt=doubt, warnings=[warning, *counts.warnings])

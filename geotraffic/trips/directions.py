"""Where a development's trips go: where the trips near it go, or by the roads that it names."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from geotraffic.assignment.nearby_streets import end_points_m
from geotraffic.assignment.od_demand import PlacedTrips
from geotraffic.assignment.routes import Pairs
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.common.errors import InputError
from geotraffic.network.connectivity import TripEnds
from geotraffic.network.model import Network
from geotraffic.scenario.resolved.developments import Direction, PlacedDevelopment

NEARBY_M = 300.0
"""A trip counts less as a model by a factor e for each such distance of its end from the place."""
_MOST_FAR_ENDS = 150
_CLEARLY_S = 60.0
"""A road is a trip's way beyond doubt if going round it takes so much longer."""


@dataclass(frozen=True, eq=False)
class FarEnds:
    """The other ends of some trips to or from one place. They are among those of `pairs`."""

    pairs: Pairs
    end: Array
    share: Array
    places: Table
    """The `name`, `lon` and `lat` of each."""

    @classmethod
    def of(cls, table: PlacedTrips, weight: Array, *, arriving: bool) -> "FarEnds":
        """The distinct far ends of a table's pairs, each with its share of the pairs' `weight`."""
        far = table.pairs.origin if arriving else table.pairs.destination
        order = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
        ends, first = np.unique(far[order], return_index=True)
        place, side = np.zeros(len(far), np.int64), "origin" if arriving else "destination"
        place[table.pair] = table.place
        columns = {"name": side, "lon": f"{side}_lon", "lat": f"{side}_lat"}
        places = {key: table.places[name][place[order[first]]] for key, name in columns.items()}
        return cls(
            table.pairs, ends, sum_by(far, weight, far.max() + 1)[ends] / weight.sum(), places
        )

    def with_shares(self, share: Array) -> "FarEnds":
        """The far ends with new shares, leaving out those whose share is zero."""
        rows = np.flatnonzero(share)
        places = {key: column[rows] for key, column in self.places.items()}
        return FarEnds(self.pairs, self.end[rows], share[rows], places)

    def joined(self, roads: Array, *, arriving: bool) -> Pairs:
        """A pair between each far end and a new end that consists of `roads`."""
        pairs = _with_end(self.pairs, roads)
        here = np.full(len(self.end), len(pairs.first_road) - 2)
        origin, destination = (self.end, here) if arriving else (here, self.end)
        return replace(pairs, origin=origin, destination=destination)


def _with_end(pairs: Pairs, roads: Array) -> Pairs:
    first_road = np.append(pairs.first_road, len(pairs.road) + len(roads))
    return Pairs(first_road, np.append(pairs.road, roads), pairs.origin, pairs.destination)


def roads_at(network: Network, junction: int, *, arriving: bool) -> Array:
    """The roads on which a trip to a junction ends, or one from it starts."""
    own = np.flatnonzero((network.roads.end if arriving else network.roads.start) == junction)
    return np.array(TripEnds(network).finishing(own.tolist()), np.int64) if arriving else own


def _quickest_s(
    network: Network, far: FarEnds, junction: int, shut: list[Array], *, arriving: bool
) -> Array:
    """Shaped (masks of `shut` roads, far ends): the time to or from a junction at speed limits."""
    own, roads = roads_at(network, junction, arriving=arriving), network.roads
    router = Router.on(network, far.joined(own, arriving=arriving), 1)
    free_s = 3.6 * roads.length_m / roads.speed_limit_kmh
    costs_s = (network.whole_turns.elements(np.where(each, np.inf, free_s)) for each in shut)
    return np.array([router.quickest(each, np.zeros(len(far.end)))[0] for each in costs_s])


def _with_street(
    network: Network, far: FarEnds, via: Direction, site: PlacedDevelopment, *, arriving: bool
) -> FarEnds:
    """The far ends and a new one with no share: the furthest reachable part of a `via` street."""
    roads, rows = network.roads, np.flatnonzero(via.roads & ~network.roads.inside_junction)
    each = np.arange(len(rows))
    parts = FarEnds(Pairs(np.append(each, len(rows)), rows, each, each), each, 0.0 * each, {})
    time_s = _quickest_s(network, parts, site.junction, [np.array(False)], arriving=arriving)[0]
    if not len(rows := rows[np.isfinite(time_s)]):
        ends = f"{via.name} to it" if arriving else f"it to {via.name}"
        raise InputError(f"no route leads from {ends}. Check the one-way streets, or name another.")
    middles = shapely.line_interpolate_point(roads.geometry[rows], 0.5, normalized=True)
    best = shapely.distance(*map(network.plane.project, (middles, shapely.Point(site.lonlat))))
    road, middle = rows[best.argmax()], middles[best.argmax()]
    near = shapely.dwithin(*map(network.plane.project, (roads.geometry[rows], middle)), 30)
    pairs = _with_end(far.pairs, rows[near])
    place = {"name": roads.road_id[road], "lon": middle.x, "lat": middle.y}
    places = {key: np.append(column, place[key]) for key, column in far.places.items()}
    end = np.append(far.end, len(pairs.first_road) - 2)
    return FarEnds(pairs, end, np.append(far.share, 0), places)


def _sampled(share: Array) -> Array:
    """The shares scaled to 1, and thinned to `_MOST_FAR_ENDS` by systematic sampling."""
    if np.count_nonzero(share) > _MOST_FAR_ENDS:
        marks = (np.arange(_MOST_FAR_ENDS) + 0.5) / _MOST_FAR_ENDS * share.sum()
        share = np.bincount(np.searchsorted(np.cumsum(share), marks), minlength=len(share))
    return ratio(share, share.sum())


def _by_direction(usual: Array, detour_s: Array, via: list[Direction]) -> Array:
    """Each far end's share of the trips, given the shares of the `via` streets.

    A street's share goes to the ends that it clearly leads to, or else to the street itself.
    `detour_s`, shaped (streets, ends), is the time that avoiding each street adds.
    """
    share, uses, first_street = np.zeros(len(usual)), detour_s > 1e-6, len(usual) - len(via)
    for k, direction in enumerate(via):
        own_s = np.minimum(detour_s[k], _CLEARLY_S) * (usual > 0) * (uses.sum(axis=0) == 1)
        clear = (own_s > 0) & (own_s >= 0.7 * own_s.max())
        if clear.any():
            share += direction.share * _sampled(usual * clear)
        else:
            share[first_street + k] += direction.share
    others = usual * ~uses.any(axis=0)
    return share + max(1 - share.sum(), 0) * _sampled(others if others.any() else usual)


def far_ends(
    network: Network,
    table: PlacedTrips,
    pair_veh_h: Array,
    development: PlacedDevelopment,
    *,
    arriving: bool,
) -> FarEnds:
    """Where its arriving trips come from, or its leaving ones go. The shares add up to 1."""
    pairs = table.pairs
    ends, row = np.unique(pairs.destination if arriving else pairs.origin, return_inverse=True)
    site_m = network.plane.to_m(development.lonlat[None])
    away_m = np.hypot(
        *(end_points_m(network, pairs, ends, network.plane, arriving=arriving) - site_m).T
    )
    weight = pair_veh_h * np.exp(-np.minimum(away_m[row] / NEARBY_M, 600))
    far = FarEnds.of(table, weight, arriving=arriving)
    for via in development.via:
        far = _with_street(network, far, via, development, arriving=arriving)
    shut = [np.array(False), *(via.roads for via in development.via)]
    time_s = _quickest_s(network, far, development.junction, shut, arriving=arriving)
    reached = np.isfinite(time_s[0])
    detour_s = np.where(reached, time_s[1:] - np.where(reached, time_s[0], 0), 0)
    share = _by_direction(far.share * reached, detour_s, development.via)
    if share.sum() < 0.99:
        raise InputError(
            f"it has no route {'from' if arriving else 'to'} where other trips go. Move it nearer "
            "to a street that is connected."
        )
    return far.with_shares(share / share.sum())

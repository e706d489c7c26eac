"""Trips through time: which routes they choose when, and where that puts them."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geotraffic.assignment.loading import tracing_kernels
from geotraffic.assignment.loading.tracing_kernels import Departures, TravelTimes
from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, group_starts, ratio, sum_by

_NOISE = 1e-11
"""Adding up changes leaves about this share of a leg's cars in spans that have none."""


@dataclass(frozen=True, eq=False)
class RouteShares:
    """Routes, and the share of its pair's trips that each one has in each interval of choice.

    A pair's shares add up to less than one if some of its trips are suppressed.
    """

    routes: Routes
    share: Array
    pair_count: int

    @classmethod
    def of(cls, by_interval: Sequence[Routes], pair_count: int) -> RouteShares:
        """Merge the routes of all intervals, whose `veh_h` hold shares, into one table."""
        merged = cls(Routes.none(), np.zeros((0, len(by_interval))), pair_count)
        for routes in {id(routes): routes for routes in by_interval}.values():
            share = np.outer(routes.veh_h, [each is routes for each in by_interval])
            row = merged.routes.rows_of(routes)
            np.add.at(merged.share, row[row >= 0], share[row >= 0])
            new = routes.take(row < 0).packed() if (row >= 0).any() else routes
            merged = merged.plus(new, share[row < 0])
        return merged

    def on(self, routes: Routes) -> Array:
        """The shares of some other routes; 0 for those that are not here."""
        if routes is self.routes:
            return self.share
        nothing = np.zeros((1, self.share.shape[1]))
        return np.vstack([self.share, nothing])[self.routes.rows_of(routes)]

    def plus(self, routes: Routes, share: Array | None = None) -> RouteShares:
        """With some more routes, by default unused."""
        share = np.zeros((len(routes.pair), self.share.shape[1])) if share is None else share
        order = np.argsort(np.append(self.routes.pair, routes.pair), kind="stable")
        return RouteShares(
            self.routes.plus(routes), np.vstack([self.share, share])[order], self.pair_count
        )

    def towards(self, other: RouteShares, step: float) -> RouteShares:
        """The shares moved a fraction `step` towards `other`, which has the same routes."""
        return replace(self, share=self.share + step * (other.share - self.share))

    def take(self, rows: Array) -> RouteShares:
        """Some of the routes."""
        return RouteShares(self.routes.take(rows), self.share[rows], self.pair_count)

    def paths(self) -> tracing_kernels.Paths:
        """The routes and their shares as plain arrays, for the compiled kernels."""
        routes = self.routes
        first_route = group_starts(routes.pair, self.pair_count)
        share = np.ascontiguousarray(self.share)
        return tracing_kernels.Paths(first_route, routes.start, routes.size, routes.elements, share)


def _slices(departures: Departures) -> tracing_kernels.Slices:
    room = len(departures.marks) + len(departures.edges)
    edge, cars, time = np.empty((3, room))
    return tracing_kernels.Slices(
        edge, np.empty(room, np.int64), np.empty(room, np.int64), cars, time
    )


def interval_trips(departures: Departures) -> Array:
    """Shaped (intervals, pairs): the trips that set off in each interval of choice."""
    marks, edges = departures.marks, departures.edges
    spans_s = np.zeros((len(edges) - 1, len(departures.rate)))
    interval = np.searchsorted(edges, marks[:-1], side="right") - 1
    np.add.at(spans_s, (interval, departures.period), np.diff(marks))
    return np.einsum("ip,pk->ik", spans_s, departures.rate)


def interval_veh_h(departures: Departures) -> Array:
    """Shaped (intervals, pairs): the mean flow that sets off in each interval of choice."""
    return 3600 * interval_trips(departures) / np.diff(departures.edges)[:, None]


def route_trips(shares: RouteShares, departures: Departures) -> Array:
    """The trips on each route."""
    return (shares.share * interval_trips(departures).T[shares.routes.pair]).sum(axis=1)


def mean_times_s(
    shares: RouteShares, departures: Departures, times: TravelTimes, threads: int
) -> Array:
    """Shaped (routes, intervals): what each route takes; 0 where its pair has no trips."""
    paths, mean_s = shares.paths(), np.zeros((len(shares.routes.pair), len(departures.edges) - 1))

    def trace(pairs: tuple[int, int]) -> None:
        tracing_kernels.mean_times(paths, departures, times, _slices(departures), *pairs, mean_s)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(trace, pairwise(np.linspace(0, shares.pair_count, 17).astype(int).tolist())))
    return mean_s


def propagated(
    shares: RouteShares, departures: Departures, times: TravelTimes, span_s: float, spans: int
) -> tuple[Array, Array, Array]:
    """The cars that begin each leg in each span; and per period, those of each road and each pair.

    One more column holds the cars that begin a leg after the last span.
    """
    cars = np.zeros((len(times.leg_s), spans + 2))
    starting = np.zeros((len(departures.rate), len(times.origin_s)))
    leaving = np.zeros_like(departures.rate)
    tracing_kernels.propagate_routes(
        shares.paths(), departures, times, _slices(departures), span_s, cars, starting, leaving
    )
    total = cars[:, -1].copy()
    np.cumsum(cars, axis=1, out=cars)
    cars[:, spans:] = 0
    cars[cars < _NOISE * total[:, None]] = 0
    later = total - cars.sum(axis=1)
    cars[:, spans] = np.where(later > _NOISE * spans * total, later, 0)
    return cars, starting, leaving


def _lead_s(
    shares: RouteShares, turns: Array, used: Array, times: TravelTimes, edge_s: float, through: bool
) -> tuple[Array, Array]:
    """The `used` routes that take some turns, and how long before an edge they must set off.

    That is to be `through` all of those turns by then, or else to be at the first.
    """
    legs = np.append(np.zeros(len(times.origin_s), bool), turns)
    rows = np.flatnonzero(used & (shares.routes.along(legs) > 0))
    latest_s = np.empty(len(rows))
    tracing_kernels.latest_departures(shares.paths(), times, rows, legs, edge_s, through, latest_s)
    return rows, edge_s - latest_s


def leads_s(
    shares: RouteShares,
    edges_s: Array,
    shut: Sequence[Array],
    times: TravelTimes,
    empty: TravelTimes,
    margin_s: Array,
) -> Array:
    """Shaped (pairs, interval boundaries): how much earlier drivers take the next routes.

    `shut` masks the turns that are known to be shut in each interval. Whoever would not be through
    before one shuts goes round, with the `margin_s` of the turns on the way to spare, up to twice
    the largest. Whoever could not get there before it opens again, even on `empty` roads, need not.
    If nobody has a lead, the array has no rows.
    """
    routes, count, share = shares.routes, shares.pair_count, shares.share
    lead_s = np.zeros((count, len(edges_s)))
    routed = [sum_by(routes.pair, column, count) > 0 for column in share.T]
    spare_s = routes.along(np.append(np.zeros(len(times.origin_s)), margin_s))
    spare_s = np.minimum(spare_s, 2 * margin_s.max())
    for edge, (before, after) in enumerate(pairwise(shut), 1):
        column, edge_s = lead_s[:, edge], float(edges_s[edge])
        if (reopening := before & ~after).any():
            used_later = share[:, edge:].sum(axis=1) > 0
            rows, ahead_s = _lead_s(shares, reopening, used_later, empty, edge_s, through=False)
            column[routes.pair[rows]] = np.inf
            np.minimum.at(column, routes.pair[rows], ahead_s)
        if (closing := after & ~before).any():
            used_before = share[:, :edge].sum(axis=1) > 0
            rows, ahead_s = _lead_s(shares, closing, used_before, times, edge_s, through=True)
            np.maximum.at(column, routes.pair[rows], ahead_s + spare_s[rows])
        column *= routed[edge - 1] & routed[edge]
    if not lead_s.any():
        return lead_s[:0]
    switch_s = edges_s - lead_s  # none of these may come after the next
    return edges_s - np.minimum.accumulate(switch_s[:, ::-1], axis=1)[:, ::-1]


def arrivals(
    shares: RouteShares,
    departures: Departures,
    times: TravelTimes,
    route_m: Array,
    ending: Array,
    span_s: float,
    exited: Array,
) -> Array:
    """Shaped (3, periods, pairs): the cars that arrived, and the sums of their times and distances.

    `exited` cars were counted off each road, and they are the first of those `ending` there, which
    has a column for each span.
    """
    passed = np.cumsum(ending, axis=1)
    column = np.minimum((passed < exited[:, None]).sum(axis=1), ending.shape[1] - 1)
    rows = np.arange(len(ending))
    part = np.clip(1 - ratio(passed[rows, column] - exited, ending[rows, column]), 0, 1)
    last_in_s = departures.marks[0] + column * span_s
    sums = np.zeros((3, *departures.rate.shape))
    tracing_kernels.count_arrivals(
        shares.paths(),
        departures,
        times,
        _slices(departures),
        route_m,
        np.column_stack([last_in_s, last_in_s + span_s, part]),
        sums,
    )
    return sums

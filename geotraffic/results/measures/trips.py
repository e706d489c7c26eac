"""What became of the trips: how many arrived, and how long they took."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.output_grid import SPANS_S
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import arrivals, route_trips
from geotraffic.assignment.od_demand import PlacedTrips
from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.common.time_of_week import clock_text
from geotraffic.results.measures.displaced_trips import Displaced

MOST_ROWS = 1_000_000
"""Periods are merged until the table has no more rows than this."""
_MOST_VALUES = 5e5
"""Pairs times spans of departure."""
_NUMBERS = ("trips", "arrived", "travel_time_s", "distance_m", "deterred")


@dataclass(frozen=True, eq=False)
class PairSums:
    """What became of each pair's trips, by when they meant to set off."""

    edges_s: Array
    """Those of the periods are among them."""
    values: Array
    """Shaped (5, spans, pairs): trips, those that arrived, their times and distances, deterred."""
    astray: float
    """The cars that left the network where no trip of theirs ends."""


def _arrivals(
    outcome: Outcome, path_flows: PathFlows, edges_s: Array, period: Array
) -> tuple[Array, float]:
    """`path_flows.arrivals`, and the cars that left the network where no trip of theirs ends."""
    loading, length_m = outcome.loading, outcome.timeline.problem.length
    count, shares = len(length_m), path_flows.shares
    ending, routed = path_flows.cars[:count], path_flows.routed[:count]
    exited = np.minimum(loading.exited, ending.sum(axis=1))
    if path_flows.unrouted is not None:  # they take their place among those who end their trips
        before = np.cumsum(ending, axis=1) - ending
        exited = (routed * np.clip(ratio(exited[:, None] - before, ending), 0, 1)).sum(axis=1)
    marks_s = np.union1d(path_flows.departures.marks, edges_s)
    span = np.searchsorted(edges_s, marks_s[:-1], side="right") - 1
    rate = path_flows.departures.rate[period]
    departures = path_flows.departures._replace(marks=marks_s, period=span, rate=rate)
    way_m = shares.routes.length_m(outcome.timeline.network)
    sums = arrivals(shares, departures, path_flows.times, way_m, routed, path_flows.span_s, exited)
    stretch_s = (loading.mesh.length - length_m) / outcome.timeline.lasting.diagrams.free_speed
    stretch_s = shares.routes.along(np.append(stretch_s, np.zeros(len(path_flows.cars) - count)))
    cars = route_trips(shares, path_flows.departures)
    by_pair = (
        sum_by(shares.routes.pair, each, shares.pair_count) for each in (cars * stretch_s, cars)
    )
    sums[1] -= sums[0] * ratio(*by_pair)
    return sums, float(np.maximum(loading.exited - ending.sum(axis=1), 0).sum())


def _by_wish(wanted: Array, left: Array, sums: Array, period_s: Array) -> Array:
    """Sums by the period of leaving, as sums by the period in which held trips meant to leave."""
    marks = np.linspace(0, len(wanted), 8 * len(wanted) + 1)
    period, part = np.minimum(marks.astype(int), len(wanted) - 1), marks[:, None]
    part = part - period[:, None]
    marks_s = np.interp(marks, np.arange(len(period_s)), period_s)
    wished, gone = (
        (each.cumsum(axis=0) - each)[period] + part * each[period] for each in (wanted, left)
    )
    first, total = wanted.cumsum(axis=0) - wanted, sums.sum(axis=1)
    arrived = np.clip(total[0] - first, 0, wanted)
    moved = arrived * ratio(total, total[0])[:, None]
    for row, (low, high) in enumerate(zip(first, first + arrived, strict=True)):
        held = np.clip(wished, low, high) - np.clip(gone, low, high)
        moved[1, row] += np.trapezoid(held, marks_s, axis=0)
    return moved


def pair_sums(outcome: Outcome, displaced: Displaced) -> PairSums:
    """For spans as short as the run's size allows."""
    base, demand = outcome.timeline.base, outcome.timeline.demand
    period_s = outcome.timeline.schedule.period_s
    least_s = period_s[-1] * (len(base.pairs) - base.added_pairs) / _MOST_VALUES
    span_s = next((each for each in SPANS_S if each >= least_s), least_s)
    edges_s = np.union1d(period_s, np.arange(0, period_s[-1], span_s))
    period = np.searchsorted(period_s, edges_s[:-1], side="right") - 1
    wanted, left, deterred = (
        each[period] * np.diff(edges_s)[:, None]
        for each in (
            demand.wanted_veh_s,
            demand.departures.rate,
            displaced.deterred / np.diff(period_s)[:, None],
        )
    )
    sums, astray = np.zeros((3, *wanted.shape)), 0.0
    if outcome.path_flows:
        sums, astray = _arrivals(outcome, outcome.path_flows, edges_s, period)
    sums[1] += sums[0] * displaced.way_s[period]
    held = np.flatnonzero((wanted != left).any(axis=0))
    wanted, left = wanted - deterred, left - deterred
    if len(held):
        sums[:, :, held] = _by_wish(wanted[:, held], left[:, held], sums[:, :, held], edges_s)
    return PairSums(edges_s, np.concatenate([wanted[None], sums, deterred[None]]), astray)


def trip_facts(sums: PairSums) -> dict[str, Any]:
    """The summary of the trips that set off after the warm-up."""
    first = np.searchsorted(sums.edges_s, 0)
    trips, arrived, time_s, distance_m = sums.values[:4, first:].sum(axis=(1, 2))
    return {
        "demanded": float(trips),
        "arrived": float(arrived),
        "astray": sums.astray,
        "mean_travel_time_s": float(time_s / arrived) if arrived > 0 else None,
        "mean_distance_m": float(distance_m / arrived) if arrived > 0 else None,
    }


def _by_place(given: PlacedTrips, sums: PairSums, edges_s: Array) -> Iterator[Array]:
    """For each span between some of the edges: the five sums of each origin and destination."""
    first, count = np.searchsorted(sums.edges_s, edges_s), len(given.places["origin"])
    for k in range(len(edges_s) - 1):
        values = sums.values[:, first[k] : first[k + 1]].sum(axis=1)
        weight = given.weights(*edges_s[k : k + 2])
        yield np.array([sum_by(given.place, each[given.pair] * weight, count) for each in values])


def by_departure(given: PlacedTrips, sums: PairSums) -> dict[str, Array]:
    """Each shaped (places, spans). Spans merge if places are many."""
    edges_s, count = sums.edges_s[sums.edges_s >= 0], len(given.places["origin"])
    step = math.ceil(len(edges_s) * count / (2 * MOST_ROWS)) or 1
    edges_s = np.append(edges_s[:-1:step], edges_s[-1])
    trips, deterred = np.empty((2, count, len(edges_s) - 1))
    arrived_share, mean_s = np.empty((2, *trips.shape), np.float32)
    for span, each in enumerate(_by_place(given, sums, edges_s)):
        trips[:, span], deterred[:, span] = each[0], each[4]
        arrived_share[:, span], mean_s[:, span] = ratio(each[1:3], each[:2])
    return {
        "edges_s": edges_s,
        "trips": trips,
        "arrived_share": arrived_share,
        "mean_s": mean_s,
        "deterred": deterred,
    }


def trips_table(given: PlacedTrips, sums: PairSums, demand_s: Array, start_s: float) -> Table:
    """The columns of `RunData.trips`."""
    step = math.ceil((len(demand_s) - 1) * len(given.places["origin"]) / MOST_ROWS) or 1
    edges_s, parts = np.append(demand_s[:-1:step], demand_s[-1]), []
    for k, values in enumerate(_by_place(given, sums, edges_s)):
        rows = np.flatnonzero((values[0] > 0) | (values[4] > 0))
        parts.append((np.full(len(rows), k), rows, values[:, rows]))
    period, rows, values = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    values[2:4] = ratio(values[2:4], values[1], np.nan)
    values[1] = np.minimum(values[1], values[0])
    clock = np.array([clock_text(start_s + edge_s) for edge_s in edges_s.tolist()], object)
    table = {name: column[rows] for name, column in given.places.items()}
    table |= {"start": clock[period], "end": clock[period + 1]}
    return table | dict(zip(_NUMBERS, values, strict=True))

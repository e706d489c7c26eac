"""What became of the trips: how many arrived, and how long they took."""

import math
from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import arrivals, route_trips
from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.common.time_of_week import clock_text
from geotraffic.results.measures.displaced_trips import Displaced

MOST_ROWS = 1_000_000
"""Periods are merged until the table has no more rows than this."""
_NUMBERS = ("trips", "arrived", "travel_time_s", "distance_m", "deterred")


def _arrivals(outcome: Outcome, path_flows: PathFlows) -> tuple[Array, float]:
    """`path_flows.arrivals`, and the cars that left the network where no trip of theirs ends."""
    loading, length_m = outcome.loading, outcome.timeline.problem.length
    count, shares = len(length_m), path_flows.shares
    ending, routed = path_flows.cars[:count], path_flows.routed[:count]
    exited = np.minimum(loading.exited, ending.sum(axis=1))
    if path_flows.unrouted is not None:  # they take their place among those who end their trips
        before = np.cumsum(ending, axis=1) - ending
        exited = (routed * np.clip(ratio(exited[:, None] - before, ending), 0, 1)).sum(axis=1)
    sums = arrivals(
        shares,
        path_flows.departures,
        path_flows.times,
        shares.routes.length_m(outcome.timeline.network),
        routed,
        path_flows.span_s,
        exited,
    )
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


def pair_sums(outcome: Outcome, displaced: Displaced) -> tuple[Array, float]:
    """Shaped (5, periods, pairs): trips, those that arrived, their times and distances, deterred.

    Also the cars that left the network where no trip of theirs ends.
    """
    demand, period_s = outcome.timeline.demand, outcome.timeline.schedule.period_s
    wanted, left = (
        each * np.diff(period_s)[:, None] for each in (demand.wanted_veh_s, demand.departures.rate)
    )
    sums, astray = (
        _arrivals(outcome, outcome.path_flows)
        if outcome.path_flows
        else (np.zeros((3, *wanted.shape)), 0.0)
    )
    sums[1] += sums[0] * displaced.way_s
    held = np.flatnonzero((wanted != left).any(axis=0))
    wanted, left = wanted - displaced.deterred, left - displaced.deterred
    if len(held):
        sums[:, :, held] = _by_wish(wanted[:, held], left[:, held], sums[:, :, held], period_s)
    return np.concatenate([wanted[None], sums, displaced.deterred[None]]), astray


def trip_facts(outcome: Outcome, sums: Array, astray: float) -> dict[str, Any]:
    """The summary of the trips that set off after the warm-up."""
    trips, arrived, time_s, distance_m = sums[:4, outcome.timeline.schedule.period_s[:-1] >= 0].sum(
        axis=(1, 2)
    )
    return {
        "demanded": float(trips),
        "arrived": float(arrived),
        "astray": astray,
        "mean_travel_time_s": float(time_s / arrived) if arrived > 0 else None,
        "mean_distance_m": float(distance_m / arrived) if arrived > 0 else None,
    }


def trips_table(outcome: Outcome, sums: Array, start_s: float) -> Table:
    """The columns of `RunData.trips`."""
    schedule, given = outcome.timeline.schedule, outcome.timeline.base.placed()
    places = given.places
    step = math.ceil((len(schedule.demand_s) - 1) * len(places["origin"]) / MOST_ROWS) or 1
    edges_s = np.append(schedule.demand_s[:-1:step], schedule.demand_s[-1])
    first, parts = np.searchsorted(schedule.period_s, edges_s), []
    for k in range(len(edges_s) - 1):
        values = sums[:, first[k] : first[k + 1]].sum(axis=1)
        weight, count = given.weights(*edges_s[k : k + 2]), len(places["origin"])
        values = np.array(
            [sum_by(given.place, each[given.pair] * weight, count) for each in values]
        )
        rows = np.flatnonzero((values[0] > 0) | (values[4] > 0))
        parts.append((np.full(len(rows), k), rows, values[:, rows]))
    period, rows, values = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    values[2:4] = ratio(values[2:4], values[1], np.nan)
    values[1] = np.minimum(values[1], values[0])
    clock = np.array([clock_text(start_s + edge_s) for edge_s in edges_s.tolist()], object)
    table = {name: column[rows] for name, column in places.items()}
    return (
        table
        | {"start": clock[period], "end": clock[period + 1]}
        | dict(zip(_NUMBERS, values, strict=True))
    )

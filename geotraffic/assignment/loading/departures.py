"""Who sets off when, and on which routes before any queue is simulated.

Trips that a known change leaves without a route wait at their origin, until there is one again.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips, wanted_veh_h
from geotraffic.assignment.loading.schedule import RELEASE_S, Schedule
from geotraffic.assignment.loading.tracing_kernels import Departures
from geotraffic.assignment.reference import mean_between
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.rerouting import Rerouting
from geotraffic.common.columns import Array, ratio
from geotraffic.scenario.resolved.closures_and_changes import PlacedChange, in_force, known_at
from geotraffic.scenario.resolved.model import ResolvedScenario


@dataclass(frozen=True, eq=False)
class TimedDemand:
    """A scenario's trips through time."""

    wanted_veh_s: Array
    """Shaped like the departures' rates, which differ from it where trips are held."""
    departures: Departures
    routes: list[Routes]
    """For each interval of choice. Intervals that are alike share one object."""
    shares: list[Routes]
    """Each interval's routes, with their shares of their pairs' trips in place of flows."""
    held: Array
    """The trips that wait at their origin for a route, at each edge of the periods."""
    cut_off: Array
    """Per period: the trips that a change leaves without a route, held or in a queue."""


def _driving_up(routes: Routes, lost: Array, reopened: Routes, element_count: int) -> Routes:
    """The routes, and those of the `lost` pairs that can drive up to a closure and queue there.

    They can if it will reopen, and they share no road with traffic that has somewhere to go.
    """
    later = reopened.take(lost[reopened.pair])
    mixed = later.along(routes.flows_veh_h(element_count) > 0) > 0
    return routes.plus(later.take(~np.isin(later.pair, later.pair[mixed])).packed())


def _routes(
    rerouting: Rerouting, veh_h: Array, known: list[PlacedChange], span_s: tuple[float, float]
) -> tuple[Routes, Routes, Array]:
    """The routes for some flows, their shares, and a mask of the pairs that have no open way."""
    routes = rerouting.routes(veh_h, known, span_s)
    lost = ~routes.reached(len(veh_h)) & ~rerouting.goes_round
    lasting = [change for change in known if np.isinf(change.end_s)]
    if veh_h[lost].any() and len(lasting) < len(known):
        elements = rerouting.assigner.router.element_count
        routes = _driving_up(routes, lost, rerouting.routes(veh_h, lasting, span_s), elements)
    share = ratio(routes.veh_h, veh_h[routes.pair], routes.carrying(np.ones(len(veh_h))).veh_h)
    return routes, replace(routes, veh_h=share), lost


def timed_demand(
    base: BaseTrips, resolved: ResolvedScenario, schedule: Schedule, rerouting: Rerouting
) -> TimedDemand:
    """Route each interval's trips for the changes that drivers know of."""
    period_s, interval, usual = schedule.period_s, schedule.interval_of_periods(), base.usual()
    asked_veh_h, hours = wanted_veh_h(base, resolved, period_s), np.diff(period_s) / 3600
    leaving_veh_h, backlog = asked_veh_h.copy(), np.zeros(len(base.pairs))
    found: dict[tuple[object, ...], tuple[Routes, Routes, Array]] = {}
    by_interval, shares, held, cut_off = [], [], [0.0], np.zeros(len(hours))
    without_route = cache(
        lambda *changes: rerouting.without_route(rerouting.assigner.router, changes)
    )
    for number, (start_s, end_s) in enumerate(pairwise(schedule.interval_s.tolist())):
        periods = np.flatnonzero(interval == number)
        known = known_at(resolved.changes, start_s)
        first_veh_h = asked_veh_h[periods[0]]
        more_veh_h = np.average(asked_veh_h[periods] - first_veh_h, axis=0, weights=hours[periods])
        before = mean_between(usual.edges_s, usual.share, start_s, end_s).round(6)
        key = (first_veh_h + more_veh_h).tobytes(), before.tobytes(), *known
        if key not in found:
            found[key] = _routes(rerouting, first_veh_h + more_veh_h, known, (start_s, end_s))
        routes, share, lost = found[key]
        by_interval.append(routes)
        shares.append(share)
        routed = routes.reached(len(backlog)) | rerouting.goes_round
        releases_s = [
            c.end_s + RELEASE_S for c in resolved.changes if c.blocks and c.end_s <= start_s
        ]
        releasing_veh_h = backlog * 3600 / (max([end_s, *releases_s]) - start_s)
        for period in periods.tolist():
            leaving_veh_h[period] = (asked_veh_h[period] + releasing_veh_h) * routed
            backlog = backlog + (asked_veh_h[period] - leaving_veh_h[period]) * hours[period]
            backlog[backlog < 1e-9] = 0
            held.append(backlog.sum())
            if period_s[period] >= 0:
                blocks = [c for c in in_force(resolved.changes, period_s[period]) if c.blocks]
                no_way = lost
                if any(c.incident for c in blocks):
                    no_way = lost | (without_route(*blocks) & ~without_route(*known))
                cut_off[period] = asked_veh_h[period, no_way].sum() * hours[period]
    departures = Departures(
        marks=schedule.marks_s,
        period=np.searchsorted(period_s, schedule.marks_s[:-1], side="right") - 1,
        rate=leaving_veh_h / 3600,
        edges=schedule.interval_s,
        lead=np.zeros((0, len(schedule.interval_s))),
    )
    wanted_veh_s = asked_veh_h / 3600 if any(held) else departures.rate
    return TimedDemand(wanted_veh_s, departures, by_interval, shares, np.array(held), cut_off)

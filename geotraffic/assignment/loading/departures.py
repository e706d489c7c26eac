"""Who sets off when, and on which routes before any queue is simulated.

Trips that a known change leaves without a route wait at their origin, until there is one again.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from geotraffic.assignment import nearby_streets
from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.loading.schedule import RELEASE_S, Schedule
from geotraffic.assignment.loading.tracing_kernels import Departures
from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static.rerouting import Rerouting
from geotraffic.common.columns import Array, sum_by
from geotraffic.scenario.resolved.closures_and_changes import PlacedChange, in_force
from geotraffic.scenario.resolved.model import ResolvedScenario


@dataclass(frozen=True, eq=False)
class Demand:
    """A scenario's trips through time."""

    wanted_veh_s: Array
    """Shaped like the departures' rates, which differ from it where trips are held."""
    departures: Departures
    routes: list[Routes]
    """For each interval of choice. Intervals that are alike share one object."""
    held: Array
    """The trips that wait at their origin for a route, at each edge of the periods."""
    cut_off: float
    """The trips that a change leaves without a route, whether they are held or queue."""
    moved: float
    """The trips that start or end on another street, as their own is shut or gone."""
    moving_s: Array
    """Shaped (intervals, pairs): the mean time that such a trip spends getting to that street."""


def _wanted_veh_h(base: BaseTrips, resolved: ResolvedScenario, period_s: Array) -> Array:
    """Shaped (periods, pairs). The warm-up has the demand of the run's start."""
    starts_s, factors = map(np.array, resolved.profile)
    rows = []
    for start_s, end_s in pairwise(period_s[period_s >= 0].tolist()):
        first, last = np.searchsorted(starts_s, [start_s + 1e-6, end_s - 1e-6]).clip(1) - 1
        spans_s = np.diff([start_s, *starts_s[first + 1 : last + 1], end_s])
        factor = (
            factors[first] + (factors[first : last + 1] - factors[first]) @ spans_s / spans_s.sum()
        )
        veh_h = base.veh_h_between(start_s, end_s, resolved.duration_s)
        rows.append(veh_h * base.factors(factor * resolved.scale))
    return np.array(rows[:1] * int((period_s < 0).sum()) + rows)


def _driving_up(routes: Routes, lost: Array, reopened: Routes, element_count: int) -> Routes:
    """The routes, and those of the `lost` pairs that can drive up to a closure and queue there.

    They can if it will reopen, and they share no road with traffic that has somewhere to go.
    """
    later = reopened.take(lost[reopened.pair])
    mixed = later.along(routes.flows_veh_h(element_count) > 0) > 0
    return routes.plus(later.take(~np.isin(later.pair, later.pair[mixed])).packed())


def _routes(rerouting: Rerouting, veh_h: Array, known: list[PlacedChange]) -> tuple[Routes, Array]:
    """The routes for some flows, and a mask of the pairs that have no open one."""
    routes = rerouting.routes(veh_h, known)
    lost = ~routes.reached(len(veh_h))
    lasting = [change for change in known if np.isinf(change.end_s)]
    if veh_h[lost].any() and len(lasting) < len(known):
        elements = rerouting.assigner.router.element_count
        routes = _driving_up(routes, lost, rerouting.routes(veh_h, lasting), elements)
    return routes, lost


def _stopped(
    rerouting: Rerouting, routes: Routes, incidents: list[PlacedChange], veh_h: Array
) -> float:
    """The flow on routes that run into what drivers do not know to be shut."""
    if not any(change.blocks for change in incidents):
        return 0.0
    supply = rerouting.supply(incidents)
    blocked = routes.along(np.append(supply.closed, supply.banned)) > 0
    return float(routes.carrying(veh_h).veh_h[blocked].sum())


def make_demand(
    base: BaseTrips, resolved: ResolvedScenario, schedule: Schedule, rerouting: Rerouting
) -> Demand:
    """Route each interval's trips for the changes that drivers know of."""
    period_s, interval = schedule.period_s, schedule.interval_of_periods()
    wanted_veh_h, hours = _wanted_veh_h(base, resolved, period_s), np.diff(period_s) / 3600
    leaving_veh_h, backlog = wanted_veh_h.copy(), np.zeros(len(base.pairs))
    found: dict[tuple[object, ...], tuple[Routes, Array]] = {}
    by_interval, held, cut_off, moved = [], [0.0], 0.0, 0.0
    moving_s = []
    for number, (start_s, end_s) in enumerate(pairwise(schedule.interval_s.tolist())):
        periods = np.flatnonzero(interval == number)
        known = [c for c in in_force(resolved.changes, start_s) if not c.incident]
        first_veh_h = wanted_veh_h[periods[0]]
        more_veh_h = np.average(wanted_veh_h[periods] - first_veh_h, axis=0, weights=hours[periods])
        key = (first_veh_h + more_veh_h).tobytes(), *known
        if key not in found:
            found[key] = _routes(rerouting, first_veh_h + more_veh_h, known)
        routes, lost = found[key]
        by_interval.append(routes)
        routed = routes.reached(len(backlog))
        walks = sum_by(routes.pair, nearby_streets.moved(routes), len(backlog)) > 0
        share = routes.carrying(np.ones(len(backlog))).veh_h
        moving_s.append(sum_by(routes.pair, share * nearby_streets.moving_s(routes), len(backlog)))
        if base.moving_s is not None:
            walks |= routed & (base.moving_s > 0)
            moving_s[-1] += base.moving_s
        releases_s = [
            c.end_s + RELEASE_S for c in resolved.changes if c.blocks and c.end_s <= start_s
        ]
        releasing_veh_h = backlog * 3600 / (max([end_s, *releases_s]) - start_s)
        for period in periods.tolist():
            leaving_veh_h[period] = (wanted_veh_h[period] + releasing_veh_h) * routed
            backlog = backlog + (wanted_veh_h[period] - leaving_veh_h[period]) * hours[period]
            backlog[backlog < 1e-9] = 0
            held.append(backlog.sum())
            if period_s[period] >= 0:
                moved += wanted_veh_h[period, walks].sum() * hours[period]
                incidents = [c for c in in_force(resolved.changes, period_s[period]) if c.incident]
                stopped_veh_h = _stopped(
                    rerouting, routes, incidents, leaving_veh_h[period] * ~lost
                )
                cut_off += (wanted_veh_h[period, lost].sum() + stopped_veh_h) * hours[period]
    departures = Departures(
        marks=schedule.marks_s,
        period=np.searchsorted(period_s, schedule.marks_s[:-1], side="right") - 1,
        rate=leaving_veh_h / 3600,
        edges=schedule.interval_s,
        lead=np.zeros((0, len(schedule.interval_s))),
    )
    wanted_veh_s = wanted_veh_h / 3600 if any(held) else departures.rate
    return Demand(
        wanted_veh_s,
        departures,
        by_interval,
        np.array(held),
        float(cut_off),
        float(moved),
        np.array(moving_s),
    )

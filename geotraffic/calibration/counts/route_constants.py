"""Keeps drivers on the routes that were fitted to counts, until something changes."""

from dataclasses import replace

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.dynamic_equilibrium import find_equilibrium, first_choices
from geotraffic.assignment.loading.output_grid import totals_only
from geotraffic.assignment.loading.route_tracing import interval_trips
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.assignment.route_choice import RouteChoice
from geotraffic.common.columns import ratio
from geotraffic.scenario.resolved.model import ResolvedScenario


def with_route_constants(base: BaseTrips, resolved: ResolvedScenario, threads: int) -> BaseTrips:
    """A base whose drivers stay on its routes until something changes, as fitted ones must.

    Each route seems cheaper by what it costs, in the simulation, beyond its pair's best.
    """
    timeline = build_timeline(base, resolved, threads)
    grid = totals_only(base.network.roads.length_m, resolved.duration_s)
    outcome = find_equilibrium(timeline, replace(resolved, dynamic=False), grid, threads)
    if outcome.appraisal is None or outcome.path_flows is None:
        return base
    choices, departures = outcome.appraisal.choices, outcome.path_flows.departures
    trips = interval_trips(departures).T[choices.routes.pair]
    excess_s = ratio((trips * outcome.appraisal.excess_s).sum(axis=1), trips.sum(axis=1))
    base = replace(base, route_constant_s=excess_s[choices.routes.rows_of(base.routes)])
    route_choice = RouteChoice(timeline.router, timeline.problem.turn_from, timeline.costs, threads)
    gap = route_choice.appraise(
        first_choices(replace(timeline, base=base)), departures, outcome.path_flows.times
    ).gap
    return replace(base, usual_gap=gap)

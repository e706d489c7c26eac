"""What the summary says of the drivers: how they choose, and how well they have settled."""

from __future__ import annotations

from typing import Any

import numpy as np

from geotraffic.assignment.demand_response import TERMINAL_S
from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.route_tracing import route_trips
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.nearby_streets import MOVING_KMH, WALK_M
from geotraffic.assignment.outside_map import OUTER_ROAD_M
from geotraffic.assignment.pivoting import uncertainty_h
from geotraffic.assignment.routes import passing_through
from geotraffic.common.columns import Table
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.results.measures.displaced_trips import Displaced
from geotraffic.scenario.resolved.closures_and_changes import in_force
from geotraffic.scenario.resolved.model import ResolvedScenario

_NOTABLE_GAP, _NOTABLE_STRAY_SHARE = 0.05, 0.05


_METHODS = {
    "given": "Vehicles keep the routes that they are given.",
    "dynamic": "Drivers know the usual queues, and take the route that suits them best.",
    "static": "Routes are chosen for steady traffic, and do not respond to the simulated queues.",
}


def _method(timeline: Timeline) -> str:
    return "given" if timeline.base.routes_given else "dynamic" if timeline.dynamic else "static"


def routing_facts(outcome: Outcome, resolved: ResolvedScenario) -> dict[str, Any]:
    """How the routes were found, and how near to an equilibrium they are."""
    timeline = outcome.timeline
    return {
        "method": _method(timeline),
        "rounds": outcome.iterations,
        "gap": outcome.gap,
        "response": "elastic" if resolved.is_elastic(timeline.base.synthetic) else "none",
        "unsettled_h": uncertainty_h(outcome) if resolved.dynamic else {},
    }


def assumptions(outcome: Outcome, displaced: Displaced, resolved: ResolvedScenario) -> list[str]:
    """What drivers are taken to do."""
    timeline, given = outcome.timeline, resolved.demand
    if outcome.path_flows is None:
        return []
    sentences = [_METHODS[_method(timeline)]]
    gone, moved = displaced.total("trips_deterred"), displaced.total("trips_moved")
    if (curves := timeline.base.usual().curves) and displaced.deterred.any():
        sentences.append(
            f"Trips respond to the scheme: {abs(gone):,.1f} "
            f"{'fewer' if gone > 0 else 'more'} drive here, which counts as "
            f"{displaced.total('deterred_h'):,.1f} vehicle-hours. Their elasticity to the whole "
            "journey's "
            f"time is {given.elasticity:g} (elasticity). A journey has {given.outside_min:g} "
            f"minutes beyond each end at the map's edge (outside_min), and {TERMINAL_S / 60:g} at "
            "any other. Outside, drivers go round or to another entrance at "
            f"{3.6 * curves.outside_m_s:.0f} km/h (outside_speed_kmh), on roads {OUTER_ROAD_M:g} m "
            'out. response = "none" holds the trips fixed.'
        )
    if moved > 0:
        timed = (
            "No such trip counts as quicker than it was"
            if curves
            else f"The way there is timed at {MOVING_KMH:g} km/h"
        )
        sentences.append(
            f"{moved:,.1f} trips take another entrance, or cannot use their own "
            f"street and start or end on the nearest open one within {WALK_M:g} m. {timed}, and "
            "the difference counts as waiting to enter."
        )
    return sentences


def _incident_warnings(outcome: Outcome) -> list[str]:
    timeline, flows, waiting = outcome.timeline, outcome.path_flows, 0.0
    assert flows
    period_s, routes = timeline.schedule.period_s, flows.shares.routes
    for k, interval in enumerate(timeline.schedule.interval_of_periods().tolist()):
        shut = [c for c in in_force(timeline.changes, period_s[k]) if c.incident and c.blocks]
        if shut and period_s[k] >= 0:
            blocked = routes.along(timeline.rerouting.supply(shut).shut) > 0
            pair_veh_s = flows.departures.rate[k, routes.pair[blocked]]
            veh_s = flows.shares.share[blocked, interval] @ pair_veh_s
            waiting += veh_s * (period_s[k + 1] - period_s[k])
    sentence = f"{waiting:,.0f} trips wait at an incident, as their drivers do not know of it."
    return [Remark(sentence)] if waiting >= 0.5 else []


def _stray_warnings(resolved: ResolvedScenario, junctions: Table) -> list[str]:
    missed_veh_h = junctions["distribution_error_veh_h"]
    strays = missed_veh_h > np.maximum(_NOTABLE_STRAY_SHARE * junctions["flow_veh_h"], 10)
    worst = int(np.argmax(missed_veh_h * strays))
    sentence = (
        f"The turning flows are not met at {counted(strays.sum(), 'junction')}, by up to "
        f"{missed_veh_h[worst]:,.0f} veh/h at {resolved.network.junctions.junction_id[worst]}: "
        f'with junction = "{resolved.method.junction}", cars that cannot turn go another way. '
        "Leave out that key to keep them on their routes."
    )
    return [sentence] * bool(strays.any())


def routing_warnings(
    outcome: Outcome, resolved: ResolvedScenario, junctions: Table | None
) -> list[str]:
    """Where cars may not have gone the way that they should."""
    network, path_flows, warnings = outcome.timeline.network, outcome.path_flows, []
    roads, origin = network.roads, network.whole_turns.from_road
    if outcome.timeline.dynamic and outcome.gap > _NOTABLE_GAP:
        warnings.append(
            f"The routes have not settled: after {counted(outcome.iterations, 'iteration')}, "
            f"drivers could still save {outcome.gap:.0%} of their cost. Delays are uncertain. "
            "This comes of overloaded roads, so check the demand and the worst bottlenecks."
        )
    if junctions and not resolved.method.keeps_turns:
        warnings += _stray_warnings(resolved, junctions)
    if path_flows is None:
        return warnings
    warnings += _incident_warnings(outcome)
    if not resolved.dynamic and any(change.diverting_share for change in resolved.changes):
        warnings.append(
            "Nobody diverts at the incident, as static routes do not respond to queues. Leave out "
            "routing under [demand], and junction under [model], to use diverting_share."
        )
    routes, cars = path_flows.shares.routes, route_trips(path_flows.shares, path_flows.departures)
    ruled = np.isin(np.arange(len(path_flows.cars)), origin[~np.isnan(resolved.given_share)])
    if (overruled := cars[routes.along(ruled) > 0].sum()) > 0:
        warnings.append(
            f"{overruled:,.1f} trips use a road with a [[turn]] share. They follow the shares "
            "there, so some of them do not reach their destinations. Use [[turn]] with inflows "
            "only."
        )
    through = passing_through(routes, roads.destination_only)
    if cars[through].sum() >= 1 and not outcome.timeline.base.routes_given:
        warnings.append(
            Remark(
                f"{cars[through].sum():,.0f} trips drive through streets that are for access only, "
                "as they have no other way."
            )
        )
    return warnings

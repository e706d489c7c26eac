"""A run's trips, routes and signal plans as a result folder keeps them, for other runs to use."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.demand_response import DemandCurves
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.loading.tracing_kernels import Times
from geotraffic.assignment.reference import ALWAYS_S, Reference, UsualCosts
from geotraffic.assignment.routes import Routes
from geotraffic.common.time_of_week import DAY_S
from geotraffic.results.storage.plans import stored_plans
from geotraffic.results.storage.routes import stored_routes
from geotraffic.scenario.resolved.model import ResolvedScenario


def _stored(reference: Reference) -> dict[str, Any]:
    return vars(reference) | {"times": reference.times and reference.times._asdict()}


def stored_trips(
    timeline: Timeline, base: BaseTrips, resolved: ResolvedScenario
) -> dict[str, Any] | None:
    """The trips are as wanted, with the scale, the profile and the developments."""
    schedule, plans = timeline.schedule, list(timeline.plans.values())
    if not len(base.pairs):
        return None
    table = base.placed()
    edges_s = np.unique(np.minimum(schedule.demand_s, DAY_S))  # periods recur daily
    wanted_veh_h = (
        3600 * timeline.demand.wanted_veh_s[np.searchsorted(schedule.period_s, edges_s[:-1])]
    )
    veh_h = np.array(
        [
            rate[table.pair] * table.weights(*span_s)
            for rate, span_s in zip(wanted_veh_h, pairwise(edges_s), strict=True)
        ]
    )
    row, share = np.nonzero(veh_h)
    timeless = len(edges_s) == 2 and np.isinf(table.start_s).all()
    return {
        "pairs": {
            name: getattr(base.pairs, name)
            for name in ("first_road", "road", "origin", "destination")
        },
        "shares": {
            "row": row,
            "pair": table.pair[share],
            "veh_h": veh_h[row, share],
            "place": table.place[share],
        },
        "clock_s": np.array([-np.inf, np.inf]) if timeless else resolved.start_s + edges_s,
        "places": table.places,
        "routes": stored_routes(base.routes, base.network),
        "reference": base.reference and _stored(base.reference),
        "spread": base.spread,
        "turn_veh_h": base.turn_veh_h,
        "plans": stored_plans(plans, resolved.start_s),
    }


def read_reference(kept: dict[str, Any], routes: Routes, later_s: float) -> Reference:
    """The equilibrium of some stored trips, for a run that starts some time later than theirs."""
    count = len(kept["pairs"]["origin"])
    if not (stored := kept.get("reference")):  # release 0.2.0 kept only each route's constants
        static, simulated = (
            None if each is None else UsualCosts(ALWAYS_S, np.zeros((count, 1)), each[:, None])
            for each in (routes.bias, kept.get("habit_s"))
        )
        return replace(Reference.of_steady(routes, count), static=static, simulated=simulated)

    kinds: dict[str, Any] = {
        "static": UsualCosts,
        "simulated": UsualCosts,
        "curves": DemandCurves,
        "times": Times,
    }
    parts = {name: stored[name] and kind(**stored[name]) for name, kind in kinds.items()}
    return Reference(**stored | parts).later(later_s)

"""A run's trips, routes and signal plans as a result folder keeps them, for other runs to use."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.common.columns import Array
from geotraffic.common.time_of_week import DAY_S
from geotraffic.junctions.control import SignalPlan
from geotraffic.results.storage.routes import stored_routes
from geotraffic.scenario.resolved.model import ResolvedScenario


def stored_trips(timeline: Timeline, resolved: ResolvedScenario) -> dict[str, Any] | None:
    """The trips are as simulated, with the scale, the profile and the developments."""
    base, schedule, plans = timeline.base, timeline.schedule, list(timeline.plans.values())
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
        "habit_s": base.route_constant_s,
        "spread": base.spread,
        "usual_gap": base.usual_gap,
        "turn_veh_h": base.turn_veh_h,
        "plans": {
            "offset_s": np.array([plan.offset for plan in plans], np.float64),
            "sizes": np.array([plan.green.shape for plan in plans], np.int64).reshape(-1, 2),
            **{
                name: np.concatenate(
                    [np.empty(0, kind), *(getattr(plan, name).ravel() for plan in plans)]
                )
                for name, kind in (("turns", np.int64), ("durations", np.float64), ("green", bool))
            },
        },
    }


def read_plans(kept: dict[str, Array]) -> dict[int, SignalPlan]:
    turns, phases = kept["sizes"].T
    parts = (
        np.split(kept[name], np.cumsum(sizes))[:-1]
        for name, sizes in (("turns", turns), ("durations", phases), ("green", turns * phases))
    )
    return {
        number: SignalPlan(rows, durations, green.reshape(len(rows), -1), float(offset_s))
        for number, (rows, durations, green, offset_s) in enumerate(
            zip(*parts, kept["offset_s"], strict=True)
        )
    }

"""A run's trips, routes and signal plans as a result folder keeps them, for other runs to use."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.assignment.od_demand import PlacedTrips, active_share
from geotraffic.assignment.routes import Pairs
from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError
from geotraffic.common.moment import DAY_S, clock_text
from geotraffic.common.wording import counted
from geotraffic.junctions.control import SignalPlan
from geotraffic.network.friction import with_friction
from geotraffic.network.model import Network
from geotraffic.results.comparison.road_overlaps import lineage
from geotraffic.results.model import RunData
from geotraffic.results.storage.routes import read_routes, stored_routes
from geotraffic.scenario.files import recorded_scenario
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.schema import Scenario
from geotraffic.trips.transfer import carried


def record(timeline: Timeline, resolved: ResolvedScenario) -> dict[str, Any] | None:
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


def _plans(kept: dict[str, Array]) -> dict[int, SignalPlan]:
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


def with_recorded_friction(earlier: EarlierRun, network: Network) -> Network:
    """The network with an earlier run's friction, perhaps fitted, where its own data gives none."""
    given_s_km = network.roads.friction_s_km
    if not np.isnan(given_s_km).any():
        return network
    roads, recorded_s_km = lineage(earlier.data.network, network), given_s_km.copy()
    recorded_s_km[roads.new] = earlier.data.network.roads.friction_s_km[roads.old]
    return with_friction(network, np.where(np.isnan(given_s_km), recorded_s_km, given_s_km))


def recorded_trips(earlier: EarlierRun, network: Network, resolved: ResolvedScenario) -> BaseTrips:
    """An earlier run's trips, placed on a network by where its roads lie."""
    run = earlier.data
    kept = run.demand
    assert kept is not None
    pairs, clock_s = Pairs(**kept["pairs"]), kept["clock_s"]
    start_s, spans_s = clock_s[:-1] - resolved.start_s, np.diff(clock_s)
    end_s = clock_s[1:] - resolved.start_s
    if np.isfinite(spans_s).all():
        start_s = start_s % DAY_S
        end_s = start_s + spans_s
    table = PlacedTrips(
        pairs, **kept["shares"], start_s=start_s, end_s=end_s, places=kept["places"]
    )
    old = BaseTrips(
        network=run.network,
        pairs=pairs,
        pair_veh_h=table.veh_h_between(0, resolved.duration_s),
        routes=read_routes(kept["routes"], run.network),
        plans=_plans(kept["plans"]),
        turn_veh_h=kept["turn_veh_h"],
        table=table,
        settled=True,
        route_constant_s=kept["habit_s"],
        spread=kept.get("spread"),
        usual_gap=kept["usual_gap"],
    )
    roads = lineage(run.network, network)
    if not len(roads):
        raise InputError(
            f"demand.trips: the run in {earlier.name} has no road in common with this network."
        )
    base = carried(old, network, roads)
    sentence = (
        f"The trips are those of the run in {earlier.name}, and {len(base.plans):,} of its "
        f"{counted(len(old.plans), 'signal plan')} still fit and are kept."
    )
    warnings = []
    if (
        np.isfinite(spans_s).all()
        and active_share(start_s, end_s, 0, resolved.duration_s).sum() < 0.999
    ):
        warnings.append(
            f"The trips in {earlier.name} run from {clock_text(clock_s[0])} to "
            f"{clock_text(clock_s[-1])}, and there are none at other times."
        )
    lanes = run.network.roads.lanes[roads.old] > network.roads.lanes[roads.new]
    lanes &= run.network.roads.lanes_guessed[roads.old] & network.roads.lanes_guessed[roads.new]
    if run.summary["demand"]["calibrated"] and (lanes.any() or (old.plans and not base.plans)):
        warnings.append(
            f"The trips in {earlier.name} were fitted with lanes or signals that this network "
            "lacks. Start from that folder's roads.geojson, which has them."
        )
    return replace(base, assumptions=[sentence], warnings=warnings)


@dataclass(frozen=True, eq=False)
class EarlierRun:
    """A result folder whose trips are used."""

    name: str
    data: RunData

    @cached_property
    def scenario(self) -> Scenario:
        """Its own."""
        return recorded_scenario(self.data.scenario_toml)

    def without_repeats(self, scenario: Scenario, warnings: list[str]) -> Scenario:
        """A scenario less what these trips already hold, as a copy of their own would repeat it."""
        own, demand = self.scenario, scenario.demand
        repeated, update = [], {}
        for key, neutral in ("scale", 1.0), ("profile", None):
            before, now = getattr(own.demand, key), getattr(demand, key)
            if before == now != neutral:
                repeated.append(f"demand.{key}")
                update[key] = neutral
            elif neutral not in (before, now):
                warnings.append(
                    f"The trips in {self.name} already hold that run's {key}, and this "
                    f"scenario's {key} multiplies them again."
                )
        new = tuple(each for each in scenario.development if each not in own.development)
        repeated += ["[[development]]"] * (len(new) < len(scenario.development))
        if repeated:
            warnings.append(
                f"The trips in {self.name} already hold the same {' and '.join(repeated)}, so "
                "nothing is applied twice."
            )
        return scenario.model_copy(
            update={"demand": demand.model_copy(update=update), "development": new}
        )

"""The trips of an earlier run, on its own network or on another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.car_units import with_car_units
from geotraffic.assignment.od_demand import PlacedTrips, active_share
from geotraffic.assignment.routes import Pairs
from geotraffic.common.errors import InputError
from geotraffic.common.time_of_week import DAY_S, clock_text
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.network.editing import Lineage
from geotraffic.network.model import Network
from geotraffic.network.side_friction import with_friction
from geotraffic.results.model import RunData
from geotraffic.results.storage.base_trips import read_reference
from geotraffic.results.storage.plans import read_plans
from geotraffic.results.storage.routes import read_routes
from geotraffic.scenario.files import recorded_scenario
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.schema import Scenario
from geotraffic.trips.transfer import carried


def with_recorded_traffic(earlier: EarlierRun, network: Network) -> Network:
    """The network with an earlier run's car units, and its friction where the data gives none."""
    roads, recorded = earlier.lineage, earlier.data.network.roads.car_units
    units = np.full(len(network.roads), np.median(recorded))
    units[roads.new] = recorded[roads.old]
    network = with_car_units(network, units)
    given_s_km = network.roads.friction_s_km
    if not np.isnan(given_s_km).any():
        return network
    recorded_s_km = given_s_km.copy()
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
    routes = read_routes(kept["routes"], run.network)
    old = BaseTrips(
        network=run.network,
        pairs=pairs,
        pair_veh_h=table.veh_h_between(0, resolved.duration_s),
        routes=routes,
        plans=read_plans(kept["plans"], resolved.start_s, resolved.duration_s),
        turn_veh_h=kept["turn_veh_h"],
        table=table,
        synthetic=run.summary["demand"]["source"] == "synthetic",
        reference=read_reference(kept, routes, resolved.start_s - run.start_s),
        spread=kept.get("spread"),
    )
    roads = earlier.lineage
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
            " Run it again for this time."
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
    lineage: Lineage
    """From its roads to those of the run that uses its trips."""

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
                    " Leave it out if that is not meant."
                )
        new = tuple(each for each in scenario.development if each not in own.development)
        repeated += ["[[development]]"] * (len(new) < len(scenario.development))
        if repeated:
            warnings.append(
                Remark(
                    f"The trips in {self.name} already hold the same {' and '.join(repeated)}, so "
                    "nothing is applied twice."
                )
            )
        return scenario.model_copy(
            update={"demand": demand.model_copy(update=update), "development": new}
        )

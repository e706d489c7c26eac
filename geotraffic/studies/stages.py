"""Settles a scenario in stages, each of which takes the one before it as an exact equilibrium.

First comes the unchanged network with the scenario's demand, then its developments, and then its
scheme. So the difference between two runs holds nothing that is unsettled in the stages which they
share, and trips give way only to the scheme.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.dynamic_equilibrium import Outcome, find_equilibrium
from geotraffic.assignment.loading.output_grid import OutputGrid, totals_only
from geotraffic.assignment.loading.timeline import build_timeline
from geotraffic.assignment.pivoting import as_reference
from geotraffic.common.errors import InputError
from geotraffic.common.progress import Progress, silent
from geotraffic.results.comparison.road_overlaps import lineage
from geotraffic.scenario.files import scenario_toml
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.resolve import SCHEME, resolve, without_scheme
from geotraffic.scenario.schema import Output, Scenario
from geotraffic.trips.developments import with_developments
from geotraffic.trips.transfer import carried

_SETTINGS = "start", "weekday", "date", "duration_min", "warmup_min", "model", "parameters"
_GIVEN_TRAFFIC = "inflow", "outflow", "turn", "initial"


def conditions(scenario: Scenario) -> str:
    """All that an equilibrium depends on, but for its trips, its developments and its scheme."""
    demand = scenario.demand.of_drivers().model_copy(
        update={"scale": scenario.demand.scale, "profile": scenario.demand.profile}
    )
    kept = {key: getattr(scenario, key) for key in (*_SETTINGS, *_GIVEN_TRAFFIC)}
    return scenario_toml(Scenario().model_copy(update=kept | {"demand": demand}))


class Stages:
    """Runs the scenarios that share some base trips, and keeps the stages that they share too."""

    def __init__(self, base: BaseTrips, inherited: dict[str, Any], settled_for: str | None) -> None:
        """The `inherited` entries belong to the base. Its reference may be `settled_for` some
        `conditions`, with the roads as they were before any edit."""
        self.base, self.inherited, self._settled_for = base, inherited, settled_for
        self._references: dict[str, BaseTrips] = {}

    def has_scheme(self, scenario: Scenario) -> bool:
        """Whether it alters any road or junction of the base."""
        return any(getattr(scenario, key) != self.inherited[key] for key in SCHEME)

    def _key(self, scenario: Scenario) -> str:
        return conditions(scenario) + repr(scenario.development)

    def _on(self, resolved: ResolvedScenario, trips: BaseTrips) -> BaseTrips:
        """Some trips on the roads that a scenario builds, with those of its developments."""
        if trips.network is self.base.network and resolved.lineage is None:
            return trips if trips.added_pairs else with_developments(trips, resolved)
        roads = resolved.lineage if trips.network is self.base.network else None
        trips = _without_developments(trips, self.base)
        roads = roads or lineage(trips.network, resolved.network)
        return with_developments(carried(trips, resolved.network, roads), resolved)

    def _reference(self, scenario: Scenario, threads: int, progress: Progress) -> BaseTrips:
        """The equilibrium of a scenario without its scheme."""
        if (key := self._key(scenario)) not in self._references:
            update = self.inherited | {"output": Output()}
            scenario = without_scheme(self.base.network, scenario).model_copy(update=update)
            resolved = resolve(self.base.network, scenario)
            grid = totals_only(resolved.network.roads.length_m, resolved.duration_s)
            outcome = self.settle(
                scenario,
                resolved,
                grid,
                threads,
                lambda _, share: progress("Simulating the base", share),
            )
            self._references[key] = as_reference(outcome, resolved, threads)
        return self._references[key]

    def _before(
        self, scenario: Scenario, threads: int, progress: Progress
    ) -> tuple[BaseTrips, bool]:
        """The stage before a scenario, and whether it is the roads that differ from that."""
        base, scheme = self.base, self.has_scheme(scenario)
        if not len(base.pairs):
            return base, False
        if scheme and scenario.development:
            with suppress(InputError):  # a development may need the scheme's new roads
                return self._reference(scenario, threads, progress), True
        if conditions(scenario) == self._settled_for:
            return base, scheme or not scenario.development
        if scheme or scenario.development:
            return self._reference(
                scenario.model_copy(update={"development": ()}), threads, progress
            ), scheme
        return replace(
            base, reference=base.reference and replace(base.reference, uncertainty_h=None)
        ), False

    def settle(
        self,
        scenario: Scenario,
        resolved: ResolvedScenario,
        grid: OutputGrid,
        threads: int,
        progress: Progress = silent,
    ) -> Outcome:
        """The equilibrium of a scenario, which is `resolved` on the base's network."""
        trips, other_roads = self._before(scenario, threads, progress)
        progress("Routing trips", 0)
        elastic = other_roads and resolved.is_elastic(trips.synthetic)
        timeline = build_timeline(self._on(resolved, trips), resolved, threads, elastic=elastic)
        return find_equilibrium(timeline, resolved, grid, threads, progress)

    def as_base(
        self, scenario: Scenario, resolved: ResolvedScenario, outcome: Outcome, threads: int
    ) -> BaseTrips:
        """A run's trips, for what-ifs to start from."""
        trips = as_reference(outcome, resolved, threads)
        if not self.has_scheme(scenario):
            self._references[self._key(scenario)] = trips
        return trips


def _without_developments(trips: BaseTrips, base: BaseTrips) -> BaseTrips:
    """Their accesses may be among the roads that a scheme builds, so they are placed again."""
    if not trips.added_pairs:
        return trips
    count, rows = len(base.pairs), np.flatnonzero(trips.routes.pair < len(base.pairs))
    pairs = replace(
        trips.pairs, origin=trips.pairs.origin[:count], destination=trips.pairs.destination[:count]
    )
    return replace(
        trips,
        pairs=pairs,
        pair_veh_h=base.pair_veh_h,
        table=base.placed(),
        routes=trips.routes.take(rows),
        reference=trips.reference and trips.reference.part(rows, count),
        moving_s=None if trips.moving_s is None else trips.moving_s[:count],
        added=None,
    )

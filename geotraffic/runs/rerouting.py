"""How signals and drivers respond to a scenario in steady traffic: plans, routes and shares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.control.junction_model import JunctionModel
from geotraffic.control.plan import SignalPlan
from geotraffic.control.webster import Planner, generate_plans
from geotraffic.demand.costs import CostModel, Costs, Supply
from geotraffic.demand.routes import Routes
from geotraffic.demand.shares import (
    Shares,
    shares_by_size,
    shares_of_routes,
    spread_veh_h,
    steered,
    with_given,
)
from geotraffic.runs.baseline import Assigner, Baseline
from geotraffic.setting.changes import PlacedChange
from geotraffic.setting.model import Setting

REROUTING_GAP = 1e-5
WORTH_REROUTING_S = 1.0


class Response:
    """A baseline under a scenario's signals. `network` has those signals."""

    def __init__(self, base: Baseline, setting: Setting, threads: int) -> None:
        self._base, self._setting = base, setting
        self._given = setting.given_share
        self._by_size = shares_by_size(base.network, self.supply().diagrams.capacity)
        self._usual = shares_of_routes(base.network.turns, base.routes, self._by_size)
        self.network = setting.signals.on(base.network)
        self.assigner = Assigner(base.network, setting, base.pairs, threads)
        self.junctions = JunctionModel(self.network) if setting.signals else self.assigner.junctions
        self._costs = CostModel(self.junctions)
        self._turn_veh_h, self.plans = base.turn_veh_h, base.plans
        self.signalling = self.junctions.signalling(self.plans.values())

    def supply(self, changes: Sequence[PlacedChange] = ()) -> Supply:
        """The base's roads with some changes in force."""
        return self._setting.roads.supply(self._base.network, changes)

    def time_signals(self, lasting: list[PlacedChange], inflow_veh_h: Array) -> None:
        """Apply the scenario's own plans; if it asks, generate the others for the new flows."""
        setting, supply = self._setting, self.supply(lasting)
        lanes, capacity_veh_h = self.junctions.lanes(supply.lanes), supply.capacity_veh_h

        def apply(generated: dict[int, SignalPlan]) -> None:
            planner = Planner(self.network, lanes, self._turn_veh_h, capacity_veh_h)
            self.plans = setting.signals.plans(self.network, generated, planner)
            self.signalling = self.junctions.signalling(self.plans.values())

        if setting.signals:
            apply(self._base.plans)
        if setting.retime_signals:
            known = [change for change in lasting if not change.incident]
            routes = self.routes(self._base.pair_veh_h * setting.scale, known)
            shares = self.shares(routes, self.supply(known))
            entering_veh_h = sum_by(routes.origin, routes.veh_h, len(shares.exit)) + inflow_veh_h
            self._turn_veh_h = spread_veh_h(self.network.turns, shares, entering_veh_h)
            apply(generate_plans(self.network, lanes, self._turn_veh_h, capacity_veh_h))

    def costs(self, supply: Supply, turn_veh_h: Array) -> Costs:
        """What roads and turns cost under the scenario's signals, at some flows."""
        return self._costs.costs(supply, self.signalling, turn_veh_h)

    def routes(self, pair_veh_h: Array, known: list[PlacedChange]) -> Routes:
        """The routes that drivers take when they know of some changes."""
        base = self._base
        same = (
            not known and self.plans is base.plans and np.array_equal(pair_veh_h, base.pair_veh_h)
        )
        if same or not len(base.routes.pair):
            return base.routes
        self._base = self.assigner.settled(base)
        return self.assigner.router.balance(
            self.costs(self.supply(known), self._turn_veh_h).curves,
            pair_veh_h,
            self._base.routes,
            rounds=self.assigner.rounds(3),
            gap=REROUTING_GAP,
            worth=WORTH_REROUTING_S,
        )

    def never_green(self) -> Array:
        """A mask of the turns that no phase lets through."""
        mask = np.zeros(len(self.network.turns), bool)
        for entry in self._setting.signals.timings:
            mask[self.plans[entry.number].turns] = ~self.plans[entry.number].green.any(axis=1)
        return mask

    def shares(self, routes: Routes, known: Supply) -> Shares:
        """Shares from the routes, the scenario's own, and detours for traffic without routes."""
        turns, by_size, free = self.network.turns, self._by_size, np.isnan(self._given)
        blocked = known.blocked(turns)
        detours = steered(turns, self._usual, blocked | (self.never_green() & free), by_size)
        shares = shares_of_routes(turns, routes, detours)
        if free.all():
            return shares
        given = with_given(turns, shares, self._given, by_size)
        ruled = np.isin(turns.from_road, turns.from_road[~free])
        detoured = steered(turns, given, blocked, by_size)
        return Shares(np.where(ruled, detoured.turn, shares.turn), given.exit)

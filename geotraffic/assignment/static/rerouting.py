"""How signals and drivers respond to a scenario in steady traffic: plans, routes and shares."""

from collections.abc import Sequence

import numpy as np

from geotraffic.assignment.base_trips import BaseTrips
from geotraffic.assignment.nearby_streets import with_walks
from geotraffic.assignment.routes import Pairs, Routes
from geotraffic.assignment.static.assigner import Assigner
from geotraffic.assignment.static.cost_curves import CostModel, Costs
from geotraffic.assignment.static.turning_shares import (
    Shares,
    shares_by_size,
    shares_of_routes,
    spread_veh_h,
    steered,
    with_given,
)
from geotraffic.assignment.static.user_equilibrium import Router
from geotraffic.common.columns import Array, sum_by
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.turn_capacity import JunctionModel
from geotraffic.junctions.webster_signal_plans import Planner, controlled_turns, generate_plans
from geotraffic.scenario.resolved.closures_and_changes import PlacedChange, in_force
from geotraffic.scenario.resolved.model import ResolvedScenario
from geotraffic.scenario.resolved.supply import Supply

REROUTING_GAP = 1e-5
WORTH_REROUTING_S = 1.0


class Rerouting:
    """A base under a scenario. `network` has its signals, and planned changes that last."""

    def __init__(self, base: BaseTrips, resolved: ResolvedScenario, threads: int) -> None:
        self._base, self._setting = base, resolved
        self._given = resolved.given_share
        self._by_size = shares_by_size(base.network, self.supply().diagrams.capacity)
        self._usual = shares_of_routes(base.network.turns, base.routes, self._by_size)
        lasting = [change for change in resolved.changes if change.lasts and not change.incident]
        self.network = resolved.signals.on(resolved.roads.changed(base.network, lasting))
        self.assigner = Assigner(base.network, resolved, self._with_walks(threads), threads)
        self.junctions = JunctionModel(self.network)
        self._costs = CostModel(self.junctions)
        self._turn_veh_h, self.plans = base.turn_veh_h, base.plans
        self.signalling = self.junctions.signalling(self.plans.values())

    def _with_walks(self, threads: int) -> Pairs:
        """The pairs; those that a known change leaves no route may use streets nearby."""
        base, known = self._base, [c for c in self._setting.changes if c.blocks and not c.incident]
        network, lost = base.network, np.zeros(len(base.pairs), bool)
        if not len(lost) or (base.balanced and not known):
            return base.pairs
        router, closed = Router.on(network, base.pairs, threads), np.zeros(len(network.roads), bool)
        times_s = {
            0.0,
            *(time_s for c in known for time_s in (c.start_s, c.end_s) if np.isfinite(time_s)),
        }
        for changes in {tuple(in_force(known, time_s)) for time_s in times_s}:
            supply = self.supply(changes)
            cost = np.where(
                np.append(supply.closed, supply.banned),
                np.inf,
                np.append(network.roads.length_m, np.ones(len(network.turns))),
            )
            kept = base.routes.take(np.isfinite(base.routes.along(cost))).reached(len(lost))
            if (base.pair_veh_h[~kept] > 0).any():
                lost |= np.isinf(router.quickest(cost, np.zeros(len(lost)))[0]) & (
                    base.pair_veh_h > 0
                )
                closed |= supply.closed
        return with_walks(network, base.pairs, lost, closed) if lost.any() else base.pairs

    def supply(self, changes: Sequence[PlacedChange] = ()) -> Supply:
        """The base's roads with some changes in force."""
        return self._setting.roads.supply(self._base.network, changes)

    def time_signals(self, lasting: list[PlacedChange], inflow_veh_h: Array) -> None:
        """Apply the scenario's own plans; if it asks, generate the others for the new flows."""
        resolved, supply = self._setting, self.supply(lasting)
        lanes, capacity_veh_h = self.junctions.lanes(supply.lanes), supply.capacity_veh_h

        def apply(generated: dict[int, SignalPlan]) -> None:
            planner = Planner(self.network, lanes, self._turn_veh_h, capacity_veh_h)
            self.plans = resolved.signals.plans(self.network, generated, planner)
            self.signalling = self.junctions.signalling(self.plans.values())

        # A signal that is new, or has a new approach, is timed for the traffic that it then draws.
        plans, turns = (
            self._base.plans,
            controlled_turns(self._base.network) if not self._base.balanced else {},
        )
        if new := [number for number in turns if number not in plans]:
            planner = Planner(self._base.network, lanes, self._turn_veh_h, capacity_veh_h)
            plans = plans | {number: planner.plan(turns[number]) for number in new}
        if resolved.signals or new:
            apply(plans)
        if resolved.retime_signals or new:
            known = [change for change in lasting if not change.incident]
            routes = self.routes(self._base.pair_veh_h * self._base.factors(resolved.scale), known)
            shares = self.shares(routes, self.supply(known))
            entering_veh_h = sum_by(routes.origin, routes.veh_h, len(shares.exit)) + inflow_veh_h
            turn_veh_h = spread_veh_h(self.network.turns, shares, entering_veh_h)
            generated = generate_plans(self.network, lanes, turn_veh_h, capacity_veh_h)
            if resolved.retime_signals:
                self._turn_veh_h, plans = turn_veh_h, generated
            apply(plans | {number: generated[number] for number in new if number in generated})

    def costs(self, supply: Supply, turn_veh_h: Array) -> Costs:
        """What roads and turns cost under the scenario's signals, at some flows."""
        return self._costs.costs(supply, self.signalling, turn_veh_h)

    def routes(self, pair_veh_h: Array, known: list[PlacedChange]) -> Routes:
        """The routes that drivers take when they know of some changes."""
        base = self._base
        same = (
            not known and self.plans is base.plans and np.array_equal(pair_veh_h, base.pair_veh_h)
        )
        if (same and base.balanced) or not len(base.pairs):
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

"""Turns a baseline and a scenario into the solver's problem: a period for each state of things."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.base.errors import located
from geotraffic.control.plan import SignalPlan
from geotraffic.control.right_of_way import give_way
from geotraffic.control.signal_entries import junction_name, place_signals, plans_in_force
from geotraffic.control.webster import Planner, generate_plans
from geotraffic.demand.costs import CostModel, Supply
from geotraffic.demand.routes import Routes
from geotraffic.demand.shares import (
    Shares,
    can_leave,
    given_shares,
    shares_by_size,
    shares_of_routes,
    spread_veh_h,
    steered,
    with_given,
)
from geotraffic.engine.baseline import Assigner, Baseline
from geotraffic.engine.road_ends import mean_inflow_veh_h, place_boundaries, place_initial
from geotraffic.engine.supply import PlacedChange, RoadModel, place_changes
from geotraffic.network.model import Network
from geotraffic.scenario.clock import steps_s
from geotraffic.scenario.schema import Scenario
from geotraffic.scenario.selection import Finder
from geotraffic.scenario.values import DAY_S
from geotraffic.solver.problem import Period, Problem

REVIEW_S = 6.0
REROUTING_GAP = 1e-5
WORTH_REROUTING_S = 1.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """The problem, and what is needed to report on its solution."""

    network: Network
    """With the changes that last the whole run."""
    problem: Problem
    lasting: Supply
    plans: dict[int, SignalPlan]
    changes: list[PlacedChange]
    held_by_time: tuple[Array, Array]
    """Times, and the trips so far that never set off because a change left them no route."""
    cut_off: float
    """Those, and the trips that drive up to a closure and queue there."""
    warnings: list[str]


class _Builder:
    def __init__(self, base: Baseline, scenario: Scenario, threads: int) -> None:
        self.base, self.scenario, self.threads = base, scenario, threads
        self.finder = finder = Finder(base.network)
        self.model = RoadModel(finder, scenario)
        self.changes = place_changes(finder, scenario)
        self.whole_run = [c for c in self.changes if np.isinf(c.start_s) and np.isinf(c.end_s)]
        self.lasting = self.model.supply(self.whole_run)
        jam_veh_m = self.model.supply([c for c in self.changes if np.isinf(c.start_s)]).diagrams.jam
        self.boundaries = place_boundaries(finder, scenario, jam_veh_m)
        self.initial = place_initial(finder, scenario, jam_veh_m)
        self.inflow_veh_h = mean_inflow_veh_h(self.boundaries, scenario.duration_s, len(jam_veh_m))
        self.given = given_shares(finder, scenario.turn)
        self.by_size = shares_by_size(finder, self.model.supply().diagrams.capacity)
        with located("demand.profile"):
            self.profile = steps_s(scenario, scenario.demand.profile or [(None, 1.0)])

        network, self.signals = place_signals(finder, scenario.signal)
        self.give_way = give_way(network)
        self.costs = CostModel(network, self.give_way)
        self.network, self.turn_veh_h, self.plans = network, base.turn_veh_h, base.plans
        self.same_signals = not (scenario.signal or scenario.retime_signals)
        self._assigner: Assigner | None = None
        self._known: dict[tuple[bytes, tuple[int, ...]], Routes] = {}
        if not self.same_signals:
            self._time_signals(base.plans)
        if scenario.retime_signals:
            self._retime()

    def _time_signals(self, generated: dict[int, SignalPlan]) -> None:
        planner = Planner(self.network, self.turn_veh_h, self.lasting.capacity_veh_h)
        self.plans = plans_in_force(self.finder, self.network, self.signals, generated, planner)

    def _retime(self) -> None:
        """Generate the plans again, for the flows after the lasting changes."""
        turns, known = self.network.turns, [c for c in self.whole_run if not c.entry.incident]
        routes = self.routes(self.base.pair_veh_h * self.scenario.demand.scale, known)
        shares = self.shares(routes, self.by_size, self.model.supply(known))
        entering_veh_h = sum_by(routes.origin, routes.veh_h, len(shares.exit)) + self.inflow_veh_h
        self.turn_veh_h = spread_veh_h(turns, shares, entering_veh_h)
        self._time_signals(
            generate_plans(self.network, self.turn_veh_h, self.lasting.capacity_veh_h)
        )
        self._known.clear()

    def routes(self, pair_veh_h: Array, known: list[PlacedChange]) -> Routes:
        """The routes that drivers take when they know of some changes."""
        base = self.base
        unchanged = not known and self.same_signals and np.array_equal(pair_veh_h, base.pair_veh_h)
        if unchanged or not len(base.routes.pair):
            return base.routes
        key = pair_veh_h.tobytes(), tuple(map(id, known))
        if key not in self._known:
            if self._assigner is None:
                self._assigner = Assigner(base.network, self.scenario, base.pairs, self.threads)
                self.base = self._assigner.settled(base)
            curves = self.costs.curves(
                self.model.supply(known), self.plans.values(), self.turn_veh_h
            )
            # Only the last is kept: a day of periods on a city would fill the memory.
            self._known = {
                key: self._assigner.router.balance(
                    curves,
                    pair_veh_h,
                    self.base.routes,
                    rounds=self._assigner.rounds(3),
                    gap=REROUTING_GAP,
                    worth=WORTH_REROUTING_S,
                )
            }
        return self._known[key]

    def never_green(self) -> Array:
        """A mask of the turns that no phase lets through."""
        mask = np.zeros(len(self.network.turns), bool)
        for entry in self.signals:
            mask[self.plans[entry.number].turns] = ~self.plans[entry.number].green.any(axis=1)
        return mask

    def blocked(self, supply: Supply) -> Array:
        """A mask of the turns that cannot be made."""
        return supply.closed[self.network.turns.to_road] | supply.banned

    def shares(self, routes: Routes, otherwise: Shares, known: Supply) -> Shares:
        """Shares from the routes, the scenario's own, and detours for traffic without routes."""
        turns, blocked = self.network.turns, self.blocked(known)
        avoided = blocked | (self.never_green() & np.isnan(self.given))
        shares = shares_of_routes(turns, routes, steered(turns, otherwise, avoided, self.by_size))
        given = with_given(turns, shares, self.given, self.by_size)
        ruled = np.isin(turns.from_road, turns.from_road[~np.isnan(self.given)])
        detoured = steered(turns, given, blocked & ruled.any(), self.by_size)
        return Shares(np.where(ruled, detoured.turn, shares.turn), given.exit)

    def edges_s(self) -> Array:
        """The times at which anything changes, from the start of the warm-up to the end."""
        scenario, table = self.scenario, self.base.table
        times_s = [self.profile[0], *([c.start_s, c.end_s] for c in self.changes)]
        if table is not None:
            days_s = DAY_S * np.arange(-1, scenario.duration_s // DAY_S + 1)[:, None]
            times_s.append((np.union1d(table.start_s, table.end_s) + days_s).ravel().tolist())
        inner_s = np.concatenate(times_s)
        inner_s = inner_s[(inner_s > 0) & (inner_s < scenario.duration_s)]
        return np.union1d([0, scenario.duration_s], inner_s)

    def pair_veh_h(self, start_s: float, end_s: float) -> Array:
        """Each pair's flow in a period."""
        starts_s, factors = self.profile
        step = max(int(np.searchsorted(starts_s, start_s, side="right")) - 1, 0)
        veh_h = self.base.veh_h_between(start_s, end_s, self.scenario.duration_s)
        return veh_h * (factors[step] * self.scenario.demand.scale)

    def stranded_inflow(self, shares: Shares, supply: Supply, span_s: Array) -> float:
        """Cars of the given inflows that a period's closures and bans leave no way out."""
        turns, blocked = self.network.turns, self.blocked(supply)
        if not (self.inflow_veh_h.any() and (blocked.any() or supply.closed.any())):
            return 0.0
        used, exits = shares.turn > 0, shares.exit > 0
        stuck = can_leave(turns, used, exits) & ~can_leave(turns, used & ~blocked, exits)
        flows = [each for each in self.boundaries if each.kind == "entry_flow"]
        rates = [each.values(span_s)[0] for each in flows if (stuck | supply.closed)[each.road]]
        return float(sum(rates) * np.ptp(span_s))


def _locality(finder: Finder) -> Array:
    """A key that runs through the network in strips across its longer side."""
    xy_m = finder.junction_xy_m[finder.network.roads.end]
    along, across = xy_m.T if np.std(xy_m[:, 0]) > np.std(xy_m[:, 1]) else xy_m.T[::-1]
    return np.floor(along / 500) * 1e7 + across


def build_timeline(base: Baseline, scenario: Scenario, threads: int) -> Timeline:
    """Reroute for each period's demand and for the changes that drivers know of."""
    builder = _Builder(base, scenario, threads)
    network, turns, count = builder.network, base.network.turns, len(base.network.roads)
    periods: list[Period] = []
    held, cut_off, edges_s = [0.0], 0.0, builder.edges_s()
    usual = shares_of_routes(turns, base.routes, builder.by_size)
    for start_s, end_s in pairwise(edges_s.tolist()):
        active = [c for c in builder.changes if c.start_s <= start_s < c.end_s]
        known = [c for c in active if not c.entry.incident]
        pair_veh_h = builder.pair_veh_h(start_s, end_s)
        routes = builder.routes(pair_veh_h, known)
        hours = (end_s - start_s) / 3600
        lost_veh_h = pair_veh_h * ~routes.reached(len(pair_veh_h))
        cut_off += lost_veh_h.sum() * hours
        if lost_veh_h.any() and any(np.isfinite(c.end_s) for c in known):
            # Trips that the reopening will let through set off, and queue at the closure.
            later = builder.routes(pair_veh_h, [c for c in known if np.isinf(c.end_s)])
            routes = routes.plus(later.take(lost_veh_h[later.pair] > 0))
            lost_veh_h = pair_veh_h * ~routes.reached(len(pair_veh_h))
        held.append(held[-1] + lost_veh_h.sum() * hours)

        supply = builder.model.supply(active)
        shares = builder.shares(routes, usual, builder.model.supply(known))
        cut_off += builder.stranded_inflow(shares, supply, np.array([start_s, end_s]))
        periods.append(
            Period(
                start=start_s if periods else -scenario.warmup_s,
                diagrams=supply.diagrams,
                share=np.where(supply.banned, 0, shares.turn),
                exit_share=shares.exit,
                entry_rate=sum_by(routes.origin, routes.veh_h, count) / 3600,
                closed=supply.closed,
            )
        )

    problem = Problem(
        length=network.roads.length_m,
        turn_from=turns.from_road,
        turn_to=turns.to_road,
        periods=periods,
        review_time=REVIEW_S,
        signals=list(builder.plans.values()),
        give_way=builder.give_way,
        boundaries=builder.boundaries,
        initial=builder.initial,
        right_of_way=builder.model.right_of_way(),
        locality=_locality(builder.finder),
    )
    return Timeline(
        network=_with_lasting_changes(builder),
        problem=problem,
        lasting=builder.lasting,
        plans=builder.plans,
        changes=builder.changes,
        held_by_time=(edges_s, np.array(held)),
        cut_off=float(cut_off),
        warnings=_warnings(builder, float(cut_off)),
    )


def _with_lasting_changes(builder: _Builder) -> Network:
    network = builder.network
    lanes, speed_kmh = builder.model.lanes_and_speed_kmh(builder.whole_run)
    roads = replace(
        network.roads,
        lanes=lanes,
        speed_limit_kmh=speed_kmh,
        lanes_guessed=network.roads.lanes_guessed & (lanes == network.roads.lanes),
        speed_guessed=network.roads.speed_guessed & (speed_kmh == network.roads.speed_limit_kmh),
    )
    return replace(network, roads=roads)


def _warnings(builder: _Builder, cut_off: float) -> list[str]:
    scenario, network, warnings = builder.scenario, builder.network, []
    if cut_off > 0:
        warnings.append(
            f"{cut_off:,.1f} trips are cut off: the changes leave them no route, or close the "
            "street where they start or end. They wait, and their waiting counts as delay."
        )
    for position, change in enumerate(builder.changes, 1):
        if change.end_s <= 0 or change.start_s >= scenario.duration_s:
            warnings.append(f"change[{position}] is for a time outside the run, and has no effect.")
    red = builder.never_green() & ~builder.finder.u_turn
    signal = network.junctions.signal[network.roads.end[network.turns.from_road[red]]]
    for number, turns in zip(*np.unique(signal, return_counts=True), strict=True):
        warnings.append(
            f"The plan for {junction_name(network, number)} shows no green to {turns} of its turns."
        )
    if not (builder.base.pair_veh_h.any() or builder.boundaries or builder.initial):
        warnings.append("There is no traffic: no trips, no [[inflow]] and no [[initial]] density.")
    return warnings

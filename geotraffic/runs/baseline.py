"""The base of a study: its trips, their routes and the generated signal plans.

It depends on no `[[change]]`, `[[signal]]`, demand scale or profile. So scenarios that differ only
in those have the same trips and plans, and a sweep works them out once.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.common.wording import counted
from geotraffic.control.junction_model import JunctionModel
from geotraffic.control.plan import SignalPlan
from geotraffic.control.webster import generate_plans
from geotraffic.demand import shifting, synthetic
from geotraffic.demand.assignment import Router, search_work
from geotraffic.demand.costs import CostModel
from geotraffic.demand.placing import FURTHEST_M, PlacedTrips, active_share
from geotraffic.demand.routes import Pairs, Routes
from geotraffic.demand.shares import shares_by_size, spread_veh_h, with_given
from geotraffic.network.model import Network
from geotraffic.readers.surveys.observations import TripTable
from geotraffic.setting.model import Setting
from geotraffic.setting.sources import GivenTrips

GAP = 2e-3
"""The share of their time that drivers could still save when an assignment stops."""
_SEARCH_BUDGET = 2e7
"""Searches times roads that a stage of assignment may take beyond its least rounds."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """Trips and plans on a network."""

    network: Network
    pairs: Pairs
    pair_veh_h: Array
    """The mean over the run."""
    routes: Routes
    plans: dict[int, SignalPlan]
    turn_veh_h: Array
    """The flows that the plans were made for."""
    table: PlacedTrips | None = None
    """How the trips vary in time, if they come from a table."""
    unroutable_veh_h: float = 0.0
    settled: bool = False
    """Whether the routes have the bias that makes them an exact equilibrium."""
    habit_s: Array | None = None
    """Per route, if they are fitted to counts: what makes them an equilibrium in the simulation."""
    usual_gap: float = 0.0
    """The gap that those habits leave, as queues grow and shrink. Drivers put up with it."""
    spread: Array | None = None
    """Per road, if the trips are fitted to counts: how unsure its flow is (see `demand.ranges`)."""
    balanced: bool = True
    """False if the routes were found for another network, or for fewer pairs."""
    moving_s: Array | None = None
    """Per pair whose own street is not in the network: the time to the one it uses. Else 0."""
    added_pairs: int = 0
    """The last so many are a development's, which no scale or profile multiplies."""
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def search_work(self) -> int:
        """About how many roads it takes to find every pair's quickest route."""
        return search_work(self.pairs, len(self.network.roads))

    def placed(self) -> PlacedTrips:
        """The trips with the places that they run between."""
        if self.table is None:
            return synthetic.placed(self.network, self.pairs, self.pair_veh_h)
        return replace(self.table, pairs=self.pairs)

    def factors(self, factor: float) -> Array:
        """What multiplies each pair's trips where the base's are multiplied by a factor."""
        return np.repeat([factor, 1.0], [len(self.pairs) - self.added_pairs, self.added_pairs])

    def veh_h_between(self, start_s: float, end_s: float, duration_s: float) -> Array:
        """Each pair's mean flow over a part of the run."""
        if self.table is None or np.isinf(self.table.start_s).all():
            return self.pair_veh_h
        now, mean = (
            self.table.veh_h_between(*span) for span in ((start_s, end_s), (0, duration_s))
        )
        return self.pair_veh_h * ratio(now, mean)


class Assigner:
    """Routes, and the signal plans that go with them, on the unchanged network."""

    def __init__(
        self,
        network: Network,
        setting: Setting,
        pairs: Pairs,
        threads: int,
    ) -> None:
        turns = network.turns
        self.network, self.supply = network, setting.roads.supply(network)
        self.router = Router.on(network, pairs, threads)
        self.search_work = search_work(pairs, len(network.roads))
        self.junctions = JunctionModel(network)
        self._costs = CostModel(self.junctions)
        by_size = shares_by_size(network, self.supply.diagrams.capacity)
        shares = with_given(turns, by_size, setting.given_share, by_size)
        self._given_veh_h = spread_veh_h(turns, shares, setting.base_inflow_veh_h)

    def rounds(self, least: int) -> int:
        """More rounds of assignment where they are cheap."""
        return int(np.clip(_SEARCH_BUDGET / self.search_work / 4, least, 15))

    def baseline(self, pair_veh_h: Array, routes: Routes) -> Baseline:
        """These routes, with signals timed for their flows."""
        flow_veh_h = routes.flows_veh_h(self.router.element_count)
        turn_veh_h = flow_veh_h[self.router.road_count :] + self._given_veh_h
        lanes = self.junctions.lanes(self.supply.lanes)
        plans = generate_plans(self.network, lanes, turn_veh_h, self.supply.capacity_veh_h)
        pairs = self.router.pairs
        return Baseline(self.network, pairs, pair_veh_h, routes, plans, turn_veh_h)

    def curves(self, base: Baseline) -> Array:
        """The costs under a baseline's plans."""
        signals = self.junctions.signalling(base.plans.values())
        return self._costs.costs(self.supply, signals, base.turn_veh_h).curves

    def free_routes(self, pair_veh_h: Array) -> Routes:
        """Each pair's quickest route on empty roads."""
        curves = self.curves(self.baseline(pair_veh_h, Routes.none()))
        never = np.full(len(pair_veh_h), np.inf)
        routes = self.router.quickest(curves[:, shifting.FREE].copy(), never)[1]
        return routes.carrying(pair_veh_h)

    def balanced(self, pair_veh_h: Array, routes: Routes, least_rounds: int) -> Routes:
        """Routes in equilibrium under signals timed for the flows of `routes`."""
        curves = self.curves(self.baseline(pair_veh_h, routes.carrying(pair_veh_h)))
        rounds = self.rounds(least_rounds)
        return self.router.balance(curves, pair_veh_h, routes, rounds=rounds, gap=GAP, worth=0.5)

    def rebalanced(self, base: Baseline) -> Baseline:
        """A baseline that was carried to this network, with routes and plans of its own."""
        routes = replace(base.routes, bias=np.zeros(len(base.routes.pair)))
        own = self.baseline(base.pair_veh_h, self.balanced(base.pair_veh_h, routes, 3))
        return replace(own, table=base.table, assumptions=base.assumptions, warnings=base.warnings)

    def settled(self, base: Baseline) -> Baseline:
        """The baseline, ready for what-ifs to start from."""
        if base.settled:
            return base
        routes = self.router.settled(self.curves(base), base.routes)
        return replace(base, routes=routes, settled=True)


def _unroutable_warning(table: TripTable, lost_veh_h: Array, hours: float) -> str:
    worst = np.argsort(-lost_veh_h, kind="stable")[: min(8, np.count_nonzero(lost_veh_h))]
    names, rows = table.place_name, counted(int(np.count_nonzero(lost_veh_h)), "row")
    listed = "; ".join(
        f"{names[table.origin[row]]} to {names[table.destination[row]]} "
        f"({lost_veh_h[row] * hours:,.4g})"
        for row in worst
    )
    return (
        f"{lost_veh_h.sum() * hours:,.1f} trips, in {rows} of the "
        "trip table, cannot be routed and are not simulated: they start and end at one point, have "
        f"an end over {FURTHEST_M:,.0f} m from any road or in an unknown zone, or have no route. "
        f"The largest: {listed}."
    )


def table_baseline(network: Network, setting: Setting, given: GivenTrips, threads: int) -> Baseline:
    """The trips of a table, in equilibrium."""
    table, placed = given.table, given.placed
    assigner = Assigner(network, setting, placed.pairs, threads)
    pair_veh_h = placed.veh_h_between(0, setting.duration_s)
    routes = assigner.free_routes(pair_veh_h)
    reached = routes.reached(len(pair_veh_h))
    # Where only some of a row's streets are connected, they take all of its trips.
    routed_veh_h = sum_by(placed.row, placed.veh_h * reached[placed.pair], len(table.veh_h))
    boost = ratio(table.veh_h, routed_veh_h)[placed.row] * reached[placed.pair]
    placed = replace(placed, veh_h=placed.veh_h * boost)
    pair_veh_h = placed.veh_h_between(0, setting.duration_s)
    active = active_share(placed.start_s, placed.end_s, 0, setting.duration_s)
    lost_veh_h = np.where(routed_veh_h > 0, 0, table.veh_h * active)

    for least_rounds in (3, 3, 4):
        routes = assigner.balanced(pair_veh_h, routes, least_rounds)
    base = assigner.baseline(pair_veh_h, routes)
    base.assumptions.extend([f"Trips come from {given.file_name}.", *table.notes])
    base.warnings.extend(table.warnings)
    if lost_veh_h.any():
        base.warnings.append(_unroutable_warning(table, lost_veh_h, setting.duration_s / 3600))
    if (active == 0).any():
        rows = counted((active == 0).sum(), "row")
        base.warnings.append(f"{given.file_name} has {rows} for times outside the run.")
    return replace(base, table=placed, unroutable_veh_h=float(lost_veh_h.sum()))


def empty_baseline(network: Network, setting: Setting) -> Baseline:
    """The baseline with no trips."""
    nobody = np.empty(0, np.int64)
    assigner = Assigner(network, setting, Pairs.between([], nobody, nobody), 1)
    return assigner.baseline(np.empty(0), Routes.none())

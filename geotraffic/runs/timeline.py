"""Turns a baseline and a scenario into the solver's problem: a period for each state of things."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.control.plan import SignalPlan
from geotraffic.control.right_of_way import u_turns
from geotraffic.control.signal_text import junction_name
from geotraffic.demand.costs import Supply
from geotraffic.demand.routes import Routes
from geotraffic.network.model import Network
from geotraffic.runs import cut_off
from geotraffic.runs.baseline import Baseline
from geotraffic.runs.rerouting import Response
from geotraffic.scenario.clock import daily_s
from geotraffic.setting.changes import PlacedChange
from geotraffic.setting.model import Setting
from geotraffic.setting.road_ends import mean_inflow_veh_h
from geotraffic.setting.roads import lanes_and_speed_kmh
from geotraffic.solver.problem import Period, Problem

REVIEW_S = 6.0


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
    """Times from 0 on, and the trips that then wait at their origin for a route."""
    cut_off: float
    """All trips that a change left without a route, whether they are held or queue."""
    warnings: list[str]


class _Builder:
    def __init__(self, base: Baseline, setting: Setting, threads: int) -> None:
        self.base, self.setting, self.changes = base, setting, setting.changes
        self.boundaries, self.profile = setting.boundaries, setting.profile
        self.response = self.model = Response(base, setting, threads)
        self.whole_run = [c for c in self.changes if c.lasts]
        self.first = self.model.supply([c for c in self.changes if np.isinf(c.start_s)]).diagrams
        inflow_veh_h = mean_inflow_veh_h(self.boundaries, self.first, 0, setting.duration_s)
        self.response.time_signals(self.whole_run, inflow_veh_h)
        elements = len(base.network.roads) + len(base.network.turns)
        self.backlog = cut_off.Backlog(len(base.pairs), elements)
        self.cut_off = self.stranded = 0.0

    def edges_s(self) -> Array:
        """The times at which anything changes, from the start to the end."""
        duration_s, table = self.setting.duration_s, self.base.table
        times_s = [self.profile[0], *([c.start_s, c.end_s] for c in self.changes)]
        blocking = [c for c in self.changes if c.blocks]
        times_s.append([c.end_s + cut_off.RELEASE_S for c in blocking if len(self.base.pairs)])
        if table is not None:
            times_s.append(
                daily_s(np.union1d(table.start_s, table.end_s), duration_s).ravel().tolist()
            )
        inner_s = np.concatenate(times_s)
        return np.union1d([0, duration_s], inner_s[(inner_s > 0) & (inner_s < duration_s)])

    def _routes(self, start_s: float, end_s: float, known: list[PlacedChange]) -> Routes:
        """The routes of the trips that set off in a period."""
        starts_s, factors = self.profile
        step = max(int(np.searchsorted(starts_s, start_s, side="right")) - 1, 0)
        veh_h = self.base.veh_h_between(start_s, end_s, self.setting.duration_s)
        veh_h = veh_h * (factors[step] * self.setting.scale)
        span_s = end_s - start_s
        all_veh_h = veh_h + self.backlog.releasing_veh_h(span_s)
        routes = self.response.routes(all_veh_h, known)
        lost = (all_veh_h > 0) & ~routes.reached(len(veh_h))
        self.cut_off += veh_h[lost].sum() * span_s / 3600
        lasting = [change for change in known if np.isinf(change.end_s)]
        if lost.any() and len(lasting) < len(known):
            reopened = self.response.routes(all_veh_h, lasting)
            routes = self.backlog.departing(routes, lost, reopened)
        self.backlog.carry(veh_h, routes, span_s)
        return routes

    def period(self, start_s: float, end_s: float) -> Period:
        """What holds between two neighbouring edges. Periods must be asked for in order."""
        turns, hours = self.base.network.turns, (end_s - start_s) / 3600
        active = [c for c in self.changes if c.start_s <= start_s < c.end_s]
        known = [c for c in active if not c.incident]
        supply, expected = self.model.supply(active), self.model.supply(known)
        routes = self._routes(start_s, end_s, known)
        shares = self.response.shares(routes, expected)
        if len(known) < len(active):
            surprise = self.model.supply([c for c in active if c.incident])
            self.cut_off += cut_off.stopped_veh_h(routes, surprise) * hours
            shares = cut_off.halted(turns, shares, surprise.blocked(turns))
        if self.boundaries and (supply.closed.any() or supply.banned.any()):
            inflow_veh_h = mean_inflow_veh_h(self.boundaries, self.first, start_s, end_s)
            usual = self.response.shares(Routes.none(), self.model.supply())
            self.stranded += (
                cut_off.stranded_veh_h(turns, usual, shares, supply, inflow_veh_h) * hours
            )
        return Period(
            start=start_s or -self.setting.warmup_s,
            diagrams=supply.diagrams,
            share=np.where(supply.banned, 0, shares.turn),
            exit_share=shares.exit,
            entry_rate=sum_by(routes.origin, routes.veh_h, len(shares.exit)) / 3600,
            closed=supply.closed,
        )


def _locality(network: Network) -> Array:
    """A key that runs through the network in strips across its longer side."""
    xy_m = network.plane.to_m(np.column_stack([network.junctions.lon, network.junctions.lat]))
    xy_m = xy_m[network.roads.end]
    along, across = xy_m.T if np.std(xy_m[:, 0]) > np.std(xy_m[:, 1]) else xy_m.T[::-1]
    return np.floor(along / 500) * 1e7 + across


def build_timeline(base: Baseline, setting: Setting, threads: int) -> Timeline:
    """Reroute for each period's demand and for the changes that drivers know of."""
    builder = _Builder(base, setting, threads)
    response, edges_s, backlog = builder.response, builder.edges_s(), builder.backlog
    periods, held = [], [0.0]
    for start_s, end_s in pairwise(edges_s.tolist()):
        periods.append(builder.period(start_s, end_s))
        if start_s == 0:  # trips were held at the same rate during the warm-up
            earlier = backlog.trips * setting.warmup_s / end_s
            held[0], backlog.trips = earlier.sum(), backlog.trips + earlier
        held.append(backlog.trips.sum())

    problem = Problem(
        length=base.network.roads.length_m,
        turn_from=base.network.turns.from_road,
        turn_to=base.network.turns.to_road,
        periods=periods,
        review_time=REVIEW_S,
        signals=list(response.plans.values()),
        give_way=response.give_way,
        boundaries=builder.boundaries,
        initial=builder.setting.initial,
        right_of_way=setting.roads.weights(base.network),
        locality=_locality(base.network),
    )
    return Timeline(
        network=_with_lasting_changes(builder),
        problem=problem,
        lasting=builder.model.supply(builder.whole_run),
        plans=response.plans,
        changes=builder.changes,
        held_by_time=(edges_s, np.array(held)),
        cut_off=float(builder.cut_off + builder.stranded),
        warnings=_warnings(builder, periods),
    )


def _with_lasting_changes(builder: _Builder) -> Network:
    network = builder.response.network
    lanes, speed_kmh = lanes_and_speed_kmh(network, builder.whole_run)
    roads = replace(
        network.roads,
        lanes=lanes,
        speed_limit_kmh=speed_kmh,
        lanes_guessed=network.roads.lanes_guessed & (lanes == network.roads.lanes),
        speed_guessed=network.roads.speed_guessed & (speed_kmh == network.roads.speed_limit_kmh),
    )
    return replace(network, roads=roads)


def _warnings(builder: _Builder, periods: list[Period]) -> list[str]:
    network, warnings = builder.response.network, []
    if builder.cut_off > 0:
        warnings.append(
            f"{builder.cut_off:,.1f} trips are cut off: the changes leave them no route, or close "
            "the street where they start or end. They wait, and their waiting counts as delay."
        )
    if builder.stranded > 0:
        warnings.append(
            f"{builder.stranded:,.1f} cars of the inflows are cut off from their usual exits. They "
            "queue or leave elsewhere, so lower totals than without the changes are no gain."
        )
    for each in builder.boundaries:
        if each.kind == "entry_density" and any(p.entry_rate[each.road] for p in periods):
            warnings.append(
                f"The density at the start of road {network.roads.road_id[each.road]} replaces the "
                "trips that start there, for the whole run."
            )
    red = builder.response.never_green() & ~u_turns(network)
    signal = network.junctions.signal[network.roads.end[network.turns.from_road[red]]]
    for number, turns in zip(*np.unique(signal, return_counts=True), strict=True):
        warnings.append(
            f"The plan for {junction_name(network, number)} shows no green to {turns} of its turns."
        )
    if not (builder.base.pair_veh_h.any() or builder.boundaries or builder.setting.initial):
        warnings.append("There is no traffic: no trips, no [[inflow]] and no [[initial]] density.")
    return warnings

"""Movements: the ways from arm to arm through a whole junction, signal or roundabout."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import route_trips
from geotraffic.common.columns import Array, Table, group_starts, ratio, sum_by
from geotraffic.junctions.signalling import signalling
from geotraffic.network.connectivity import inner_roads, junction_sites, through_paths
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import TURNING_DEG, U_TURN_DEG, arm_headings_deg
from geotraffic.results.measures.greens import plans_as_run
from geotraffic.results.measures.turn_delays import TurnResults

SIGNAL_LEVELS_S = (10, 20, 35, 55, 80)
UNSIGNALISED_LEVELS_S = (10, 15, 25, 35, 50)
"""The Highway Capacity Manual's greatest delay per vehicle for levels of service A to E."""
LEAST_GRADED_VEH_H = 1e-3


def levels_of_service(delay_s: Array, signalled: Array, overloaded: Array, used: Array) -> Array:
    """The Manual's letters. Whatever is over capacity is F."""
    at_signal, elsewhere = (
        np.searchsorted(each, delay_s) for each in (SIGNAL_LEVELS_S, UNSIGNALISED_LEVELS_S)
    )
    level = np.where(overloaded, 5, np.where(signalled, at_signal, elsewhere))
    return np.where(used, np.array(list("ABCDEF"), object)[level], "")


@dataclass(frozen=True, eq=False)
class Movements:
    """A value per movement."""

    site: Array
    entry: Array
    """Its first turn."""
    from_road: Array
    to_road: Array
    lanes: Array
    cars: Array
    capacity_veh_h: Array
    delay_s: Array
    queue_m: Array
    overloaded: Array
    yields: Array


def _routed_cars(
    network: Network, path_flows: PathFlows, from_road: Array, to_road: Array
) -> Array:
    """The trips whose routes make each movement through inner roads."""
    inner, count = inner_roads(network), len(network.roads)
    routes = path_flows.shares.routes.packed()
    outer = np.append(~inner, np.zeros(len(network.whole_turns), bool))
    at = np.flatnonzero(outer[routes.elements])
    jumps = np.flatnonzero(np.diff(at) > 2)
    before, after = at[jumps], at[jumps + 1]
    route = np.searchsorted(routes.start, before, side="right") - 1
    cars = route_trips(path_flows.shares, path_flows.departures)[route]
    cars *= after < routes.start[route] + routes.size[route]
    keys = np.append(
        from_road * count + to_road,
        routes.elements[before].astype(np.int64) * count + routes.elements[after],
    )
    _, kind = np.unique(keys, return_inverse=True)
    return sum_by(kind[len(from_road) :], cars, len(keys))[kind[: len(from_road)]]


def find_movements(outcome: Outcome, results: TurnResults) -> Movements:
    """The cars that enter from each arm are counted, and their routes say where they leave."""
    timeline, path_flows = outcome.timeline, outcome.path_flows
    network, origin = timeline.network, timeline.network.whole_turns.from_road
    movement, turn = through_paths(network, inner_roads(network))
    count = int(movement.max(initial=-1)) + 1
    starts = group_starts(movement, count)
    entry, last = turn[starts[:-1]], turn[starts[1:] - 1]
    from_road, to_road = origin[entry], network.whole_turns.to_road[last]

    def shares(weight: Array, otherwise: Array | float) -> Array:
        return ratio(weight, sum_by(entry, weight, len(origin))[entry], otherwise)

    chance = np.ones(count)
    left = sum_by(origin, results.cars, len(network.roads))
    np.multiply.at(
        chance,
        movement,
        np.where(turn == entry[movement], 1, ratio(results.cars, left[origin])[turn]),
    )
    share = shares(chance, shares(np.ones(count), 0.0))
    if path_flows and timeline.problem.control and len(turn) > count:
        cars = _routed_cars(network, path_flows, from_road, to_road)
        if path_flows.unrouted is not None:
            cars += share * path_flows.unrouted[len(network.roads) :].sum(axis=1)[entry]
        share = shares(cars, share)
    delay_s = sum_by(movement, results.delay_s[turn], count)
    return Movements(
        site=junction_sites(network)[network.roads.end[from_road]],
        entry=entry,
        from_road=from_road,
        to_road=to_road,
        lanes=timeline.lanes.of_turn[entry],
        cars=share * results.cars[entry],
        capacity_veh_h=results.capacity_veh_h[entry],
        delay_s=delay_s,
        queue_m=results.queue_m[entry] * (share > 0),
        # The formulas are for steady flows. They count only where the simulation found a queue.
        overloaded=(results.load[entry] > 1) & (delay_s > SIGNAL_LEVELS_S[1]) & (share > 0),
        yields=results.yields[entry],
    )


def movements_table(network: Network, movements: Movements, duration_s: float) -> Table:
    """The columns of `RunData.movements`. It leaves out where a street only goes on or ends."""
    roads, junctions = network.roads, network.junctions
    site, signalled = movements.site, junctions.signal[roads.end[movements.from_road]] >= 0
    leaving_deg, arriving_deg = arm_headings_deg(network)
    bend_deg = turn_deg(arriving_deg[movements.from_road], leaving_deg[movements.to_road])
    back = (roads.opposite[movements.from_road] == movements.to_road) | (
        np.abs(bend_deg) > U_TURN_DEG
    )
    shares = np.maximum(
        *(np.bincount(arm)[arm] for arm in (movements.from_road, movements.to_road))
    )
    notable = signalled | movements.yields | (shares > 1) | (movements.delay_s > SIGNAL_LEVELS_S[0])
    rows = np.flatnonzero(np.isin(site, site[notable]))
    rows = rows[np.lexsort((bend_deg[rows], movements.from_road[rows], site[rows]))]
    flow_veh_h = movements.cars / duration_s * 3600
    used = (flow_veh_h > LEAST_GRADED_VEH_H) | (movements.queue_m > 0) & (
        movements.delay_s >= duration_s
    )
    turn = np.select(
        [back, bend_deg < -TURNING_DEG, bend_deg > TURNING_DEG],
        ["u_turn", "left", "right"],
        "through",
    )
    table = {
        "junction": site,
        "from_road": movements.from_road,
        "to_road": movements.to_road,
        "turn": turn.astype(object),
        "lanes": movements.lanes,
        "flow_veh_h": flow_veh_h,
        "capacity_veh_h": movements.capacity_veh_h,
        "delay_s": np.where(used, movements.delay_s, np.nan),
        "max_queue_m": movements.queue_m * used,
        "level_of_service": levels_of_service(
            movements.delay_s, signalled, movements.overloaded, used
        ),
    }
    return {name: column[rows] for name, column in table.items()}


def phases_table(outcome: Outcome, movements: Movements, listed: Table) -> Table:
    """The columns of `RunData.phases`, for the movements that are `listed`."""
    entry = dict(
        zip(
            zip(movements.from_road.tolist(), movements.to_road.tolist(), strict=True),
            movements.entry.tolist(),
            strict=True,
        )
    )
    rows_of = defaultdict(list)
    for row, arms in enumerate(
        zip(listed["from_road"].tolist(), listed["to_road"].tolist(), strict=True)
    ):
        rows_of[entry[arms]].append(str(row))

    def rows(turns: Array) -> str:
        return ",".join(row for turn in turns.tolist() for row in rows_of.get(turn, ()))

    way, plans = outcome.timeline.junctions.right_of_way, plans_as_run(outcome)
    usual = [plan.each[0] for plan in plans.values()]
    as_planned = signalling(replace(way, starts_late=way.starts_late & False), usual)
    phases = [
        (number, duration_s, rows(plan.turns[green & ~gives_way]), rows(plan.turns[gives_way]))
        for (number, plan), shared in zip(plans.items(), as_planned.shared_green, strict=True)
        for duration_s, green, gives_way in zip(plan.durations, plan.green.T, shared.T, strict=True)
    ]
    kinds = {"signal": np.int64, "duration_s": np.float64, "freely": object, "yielding": object}
    return {
        name: np.array([phase[k] for phase in phases], kind)
        for k, (name, kind) in enumerate(kinds.items())
    }

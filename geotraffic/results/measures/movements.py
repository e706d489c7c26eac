"""Movements: the ways from arm to arm through a whole junction, signal or roundabout."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.path_flows import PathFlows
from geotraffic.assignment.loading.route_tracing import route_trips
from geotraffic.common.columns import Array, Columns, Table, group_starts, ratio, sum_by
from geotraffic.junctions.signalling import signalling
from geotraffic.network.connectivity import inner_roads, junction_sites, through_paths
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import TURNING_DEG, U_TURN_DEG, arm_headings_deg
from geotraffic.results.measures.greens import plans_as_run
from geotraffic.results.measures.turn_delays import TurnResults

SIGNAL_LEVELS_S = (10, 20, 35, 55, 80)
UNSIGNALISED_LEVELS_S = (10, 15, 25, 35, 50)
"""The greatest control delay for levels of service A to E (HCM Exhibits 19-8 and 20-2)."""
LEAST_GRADED_VEH_H = 1e-3
_DEVIATIONS_95, _MOST_FACTOR = 1.64, 1.8


def levels_of_service(delay_s: Array, signalled: Array, overloaded: Array, used: Array) -> Array:
    """The level of service, A to F, by control delay. Whatever is over capacity is F."""
    at_signal, elsewhere = (
        np.searchsorted(each, delay_s) for each in (SIGNAL_LEVELS_S, UNSIGNALISED_LEVELS_S)
    )
    level = np.where(overloaded, 5, np.where(signalled, at_signal, elsewhere))
    return np.where(used, np.array(list("ABCDEF"), object)[level], "")


@dataclass(frozen=True, eq=False)
class Movements(Columns):
    """The flow, capacity, delay and queue of each movement."""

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
    load: Array
    """The demand for its lanes, over what they can pass."""
    yields: Array
    signalled: Array
    car_m: Array
    """The length of lane that a queueing car takes."""
    by_span: Array
    """Shaped (movements, measures, spans): its cars, the time that they lost and its longest
    queue. In a long run, its capacity and its load follow."""

    @property
    def overloaded(self) -> Array:
        """The formulas are for steady flows. They count only where the simulation found a queue."""
        return (self.load > 1) & (self.delay_s > SIGNAL_LEVELS_S[1])

    def blocked(self, duration_s: float) -> Array:
        """A mask of the movements whose queue waited for the whole of a time."""
        return (self.queue_m > 0) & (self.delay_s >= duration_s)

    def within(self, share: Array, spans_s: Array) -> "Movements":
        """The movements in a time that has some share of each span of the run.

        Where the spans have no loads of their own, the run's load goes up and down with the flow.
        """
        inside = np.flatnonzero(share)
        share, own_s = share[inside], (share * spans_s)[inside]
        cars, lost_s, queue_m, *limits = self.by_span[:, :, inside].transpose(1, 0, 2)
        cars, lost_s = np.maximum(cars @ share, 0), np.maximum(lost_s @ share, 0)
        duration_s = own_s.sum()
        if limits:
            capacity_veh_h, load = (each @ own_s / duration_s for each in limits)
        else:
            busier = ratio(cars / duration_s, self.cars / spans_s.sum(), 1.0)
            capacity_veh_h, load = self.capacity_veh_h, self.load * busier
        return replace(
            self,
            cars=cars,
            capacity_veh_h=capacity_veh_h,
            delay_s=np.minimum(ratio(lost_s, cars, duration_s * (lost_s > 0)), duration_s),
            queue_m=queue_m.max(axis=1).astype(np.float64),
            load=load,
        )


def _routed_cars(
    network: Network, path_flows: PathFlows, from_road: Array, to_road: Array
) -> Array:
    """The trips whose routes make each movement through inner roads."""
    cars = route_trips(path_flows.shares, path_flows.departures)
    routes, turns = replace(path_flows.shares.routes, veh_h=cars), network.whole_turns
    inside = np.append(inner_roads(network) & ~network.roads.inside_junction, np.zeros(len(turns)))
    through = routes.take(routes.along(inside) > 0).between_arms(network, from_road, to_road)
    return through * (turns.rows(from_road, to_road) < 0)


def find_movements(
    outcome: Outcome, results: TurnResults, spans: list[TurnResults], *, with_loads: bool
) -> Movements:
    """The cars that enter from each arm are counted, and their routes say where they leave.

    `with_loads` says that the `spans` have capacities and loads of their own.
    """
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
    turning_share = ratio(results.cars, left[origin])
    np.multiply.at(chance, movement, np.where(turn == entry[movement], 1, turning_share[turn]))
    share = shares(chance, shares(np.ones(count), 0.0))
    if path_flows and timeline.problem.control and len(turn) > count:
        cars = _routed_cars(network, path_flows, from_road, to_road)
        if path_flows.unrouted is not None:
            cars += share * path_flows.unrouted[len(network.roads) :].sum(axis=1)[entry]
        share = shares(cars, share)
    cars = share * results.cars[entry]
    own = ratio(cars[movement], results.cars[turn], share[movement])
    by_span = [
        (
            share * each.cars[entry],
            sum_by(movement, own * each.lost_s[turn], count),
            each.queue_m[entry] * (share > 0),
            *((each.capacity_veh_h[entry], each.load[entry] * (share > 0)) if with_loads else ()),
        )
        for each in spans
    ]
    at, lasting = network.roads.end[from_road], timeline.lasting
    return Movements(
        site=junction_sites(network)[at],
        entry=entry,
        from_road=from_road,
        to_road=to_road,
        lanes=timeline.lanes.of_turn[entry],
        cars=cars,
        capacity_veh_h=results.capacity_veh_h[entry],
        delay_s=sum_by(movement, results.delay_s[turn], count),
        queue_m=results.queue_m[entry] * (share > 0),
        load=results.load[entry] * (share > 0),
        yields=results.yields[entry],
        signalled=network.junctions.signal[at] >= 0,
        car_m=(lasting.lanes / lasting.diagrams.jam)[from_road],
        by_span=np.array(by_span, np.float32).transpose(2, 1, 0),
    )


def _queue_95_m(movements: Movements, load: Array, duration_s: float) -> Array:
    """The queue that is passed one time in twenty, at the worst time.

    The simulated queue is a mean, so it gets the percentile back-of-queue factor of HCM Chapter 31.
    Where cars give way with no signal, it is at least the queue of HCM Eq. 20-66.
    """
    cars = movements.queue_m / movements.car_m
    cars *= np.minimum(1 + ratio(np.array(_DEVIATIONS_95), np.sqrt(cars)), _MOST_FACTOR)
    load = np.minimum(load, 1)  # the simulation has the queue of an overload
    served = movements.capacity_veh_h / np.maximum(movements.lanes, 1) * min(duration_s / 3600, 1)
    spare = served * (1 - load)
    at_sign = movements.yields & ~movements.signalled
    sign_cars = at_sign * (np.sqrt(spare**2 + 24 * load * served) - spare) / 4
    return movements.car_m * np.maximum(cars, sign_cars)


def _bends_deg(network: Network, movements: Movements) -> Array:
    leaving_deg, arriving_deg = arm_headings_deg(network)
    return turn_deg(arriving_deg[movements.from_road], leaving_deg[movements.to_road])


def notable(network: Network, movements: Movements) -> Array:
    """The rows of the movements in order, less those where a street only goes on or ends."""
    splits, merges = (np.bincount(arm)[arm] > 1 for arm in (movements.from_road, movements.to_road))
    matters = movements.signalled | movements.yields | splits | merges
    matters |= movements.delay_s > SIGNAL_LEVELS_S[0]
    rows = np.lexsort((_bends_deg(network, movements), movements.from_road, movements.site))
    return rows[np.isin(movements.site[rows], movements.site[matters])]


def movements_table(network: Network, movements: Movements, duration_s: float) -> Table:
    """The columns of `RunData.movements`."""
    bend_deg, flow_veh_h = _bends_deg(network, movements), movements.cars / duration_s * 3600
    back = network.roads.opposite[movements.from_road] == movements.to_road
    used = (flow_veh_h > LEAST_GRADED_VEH_H) | movements.blocked(duration_s)
    turn = np.select(
        [back | (np.abs(bend_deg) > U_TURN_DEG), bend_deg < -TURNING_DEG, bend_deg > TURNING_DEG],
        ["u_turn", "left", "right"],
        "through",
    )
    load = np.maximum(movements.load, ratio(flow_veh_h, movements.capacity_veh_h)) * used
    room_m = network.room_behind_m[movements.from_road]
    return {
        "junction": movements.site,
        "from_road": movements.from_road,
        "to_road": movements.to_road,
        "turn": turn.astype(object),
        "lanes": movements.lanes,
        "flow_veh_h": flow_veh_h,
        "capacity_veh_h": movements.capacity_veh_h,
        "volume_over_capacity": load,
        "delay_s": np.where(used, movements.delay_s, np.nan),
        "max_queue_m": movements.queue_m * used,
        "queue_95_m": np.minimum(_queue_95_m(movements, load, duration_s), room_m) * used,
        "level_of_service": levels_of_service(
            movements.delay_s, movements.signalled, movements.overloaded, used
        ),
    }


def phases_table(outcome: Outcome, listed: Movements) -> Table:
    """The columns of `RunData.phases`."""
    rows_of = defaultdict(list)
    for row, entry in enumerate(listed.entry.tolist()):
        rows_of[entry].append(str(row))

    def rows(turns: Array) -> str:
        return ",".join(row for turn in turns.tolist() for row in rows_of.get(turn, ()))

    way, plans = outcome.timeline.junctions.right_of_way, plans_as_run(outcome)
    usual = [plan.each[0] for plan in plans.values()]
    as_planned = signalling(replace(way, starts_late=np.zeros_like(way.starts_late)), usual)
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

"""What each turn of a network can pass, from its lanes, its signal and whom it gives way to.

These are the solver's own formulas (`give_way_and_roundabout_capacity.py`), for steady flows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.control import Lanes, RightOfWay, SignalPlan
from geotraffic.junctions.lane_groups import stop_line_lanes
from geotraffic.junctions.right_of_way import right_of_way
from geotraffic.network.model import Network

LEAST_VEH_H = 60.0
"""What a lane that gives way passes in any traffic: in the end, somebody lets a driver in."""
SNEAKERS = 2.0
"""The cars that turn across traffic as each green ends, however few gaps it had."""
_WITHIN_SIGNAL_LEAST_VEH_H = 200.0
_PLATOON_REACH_M = 1000.0
"""Arrivals are random again this far past a signal."""
_MOST_INNER_LINKS = 3


@dataclass(frozen=True, eq=False)
class Signalling:
    """What some plans mean for each turn."""

    plans: list[SignalPlan]
    shared_green: list[Array]
    """For each plan, when its turns give way on green."""
    cycle_s: Array
    """0 without a signal."""
    free: Array
    """The share of the time in which the turn goes without giving way."""
    yielding: Array
    least_veh_h: Array
    """What a lane passes while it gives way, at the least."""


@dataclass(frozen=True, eq=False)
class Capacities:
    """A value per turn, at some flows."""

    veh_h: Array
    """What its lanes would pass if no other turn used them."""
    load: Array
    """The share of their time for which its lanes are in use, by any turn."""
    randomness: Array
    """The weight of the wait from random arrivals; 0 where there is none."""
    empty_wait_s: Array
    """What a car loses that finds no queue."""


def lane_loads(origin: Array, lanes: Lanes, load_alone: Array) -> Array:
    """Each turn's load with that of the turns that share its lanes, from each one's own."""
    work, load = load_alone * lanes.of_turn, np.zeros(len(origin))
    for part, of_group in zip(lanes.part, lanes.of_group, strict=True):
        load += part * ratio(sum_by(origin, part * work, len(of_group)), of_group)[origin]
    return load


def saturation_veh_h(network: Network, lanes: Lanes, turn_veh_h: Array, road_veh_h: Array) -> Array:
    """The most that each turn passes on green, where each road can carry `road_veh_h`.

    Three lanes that turn into one pass one lane's flow. A link inside a signal stores next to
    nothing, so it takes only what its own exits let through.
    """
    origin, target = network.turns.from_road, network.turns.to_road
    own_veh_h = (road_veh_h / lanes.of_road)[origin] * lanes.of_turn
    share = ratio(turn_veh_h, sum_by(origin, turn_veh_h, len(road_veh_h))[origin])
    inner, taken_veh_h = network.roads.inside_signal[origin], road_veh_h.copy()
    for _ in range(_MOST_INNER_LINKS):
        most_veh_h = ratio(np.minimum(own_veh_h, taken_veh_h[target]), share, np.inf)
        np.minimum.at(taken_veh_h, origin[inner], most_veh_h[inner])
    return np.minimum(own_veh_h, taken_veh_h[target])


class JunctionModel:
    """The junctions of one network, with its signals in place."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._lanes: dict[bytes, Lanes] = {}

    @cached_property
    def right_of_way(self) -> RightOfWay:
        """Who gives way to whom."""
        return right_of_way(self.network)

    def lanes(self, of_road: Array, plans: Iterable[SignalPlan] = ()) -> Lanes:
        """The lanes at the stop lines. Of the plans, only those that part a road's turns matter."""
        origin = self.network.turns.from_road
        parting = [
            plan
            for plan in plans
            if ((np.diff(origin[plan.turns]) == 0) & np.diff(plan.green, axis=0).any(axis=1)).any()
        ]
        key = b"".join(
            [of_road.tobytes(), *(p.turns.tobytes() + p.green.tobytes() for p in parting)]
        )
        if key not in self._lanes:
            self._lanes[key] = stop_line_lanes(self.network, of_road, parting)
        return self._lanes[key]

    def signalling(
        self, plans: Iterable[SignalPlan], shared_green: list[Array] | None = None
    ) -> Signalling:
        """The shares of the time that some plans give to each turn.

        Plans that differ from others only in their times can be given those plans' `shared_green`.
        """
        kind, plans = self.right_of_way.kind, list(plans)
        yielding = (kind != kinds.FREE).astype(np.float64)
        free, cycle_s = 1 - yielding, np.zeros(len(kind))
        shared_green = shared_green or [self.right_of_way.gives_way_in(plan) for plan in plans]
        for plan, shared in zip(plans, shared_green, strict=True):
            cycle_s[plan.turns] = plan.cycle
            yielding[plan.turns] = shared @ plan.durations / plan.cycle
            free[plan.turns] = (plan.green & ~shared) @ plan.durations / plan.cycle
        least_veh_h = np.where(kind == kinds.WITHIN_SIGNAL, _WITHIN_SIGNAL_LEAST_VEH_H, LEAST_VEH_H)
        least_veh_h = ratio(np.array(3600 * SNEAKERS), yielding * cycle_s, least_veh_h)
        return Signalling(plans, shared_green, cycle_s, free, yielding, least_veh_h)

    def capacities(
        self, road_veh_h: Array, lanes: Lanes, signals: Signalling, turn_veh_h: Array
    ) -> Capacities:
        """The capacities of the turns at some flows, where each road can carry `road_veh_h`."""
        way, origin = self.right_of_way, self.network.turns.from_road
        lane_veh_h, rows = (road_veh_h / lanes.of_road)[origin], np.arange(len(origin))
        table = way.conflicts(
            np.flatnonzero(signals.yielding), signals.least_veh_h / 3600, rows, rows
        )
        gaps = lane_veh_h / 3600
        kinds.steady_capacities(
            table, turn_veh_h / 3600, lanes.of_turn, lane_veh_h / 3600, np.empty(len(rows)), gaps
        )
        # On green there are no gaps until the oncoming queue has left.
        oncoming = np.zeros(len(rows))
        np.maximum.at(
            oncoming, way.rivals.turn, (turn_veh_h / lane_veh_h / lanes.of_turn)[way.rivals.rival]
        )
        with_gaps = np.maximum(ratio(signals.yielding - oncoming, 1 - oncoming), 0)
        with_gaps = np.where(signals.cycle_s > 0, with_gaps, signals.yielding)
        each_veh_h = signals.free * lane_veh_h + with_gaps * gaps * 3600
        each_veh_h += (signals.yielding - with_gaps) * np.minimum(signals.least_veh_h, lane_veh_h)
        veh_h = each_veh_h * lanes.of_turn
        load = lane_loads(origin, lanes, ratio(turn_veh_h, veh_h))

        signed = np.isin(way.kind, (kinds.BY_GAPS, kinds.INTO_RING, kinds.IN_TURN))
        red = 1 - signals.free - signals.yielding
        randomness = 0.5 * self._unfiltered(turn_veh_h, load, signals)[origin] * (red > 1e-9)
        wait_s = signed * ratio(np.array(3600.0), each_veh_h) + way.stopping_s
        wait_s += 0.5 * signals.cycle_s * (1 - signals.free - with_gaps) ** 2
        return Capacities(veh_h, load, np.where(signed, lanes.of_turn, randomness), wait_s)

    def _unfiltered(self, turn_veh_h: Array, load: Array, signals: Signalling) -> Array:
        """For each road, how random its arrivals are: a busy signal upstream evens them out.

        That is the Manual's filtering factor, followed past the junctions in between.
        """
        roads, turns = self.network.roads, self.network.turns
        origin, target, count = turns.from_road, turns.to_road, len(roads)
        evened = np.where(signals.cycle_s > 0, 0.91 * np.minimum(load, 1) ** 2.68, 0)
        flow_veh_h = np.maximum(
            sum_by(target, turn_veh_h, count), sum_by(origin, turn_veh_h, count)
        )
        share = ratio(turn_veh_h, flow_veh_h[target])
        lasting = np.clip(2 - roads.length_m / (_PLATOON_REACH_M / 2), 0, 1) ** 0.25
        even = np.zeros(count)
        for _ in range(8 if evened.any() else 0):
            even = lasting * sum_by(target, share * np.maximum(evened, even[origin]), count)
        return 1 - even

"""What each turn of a network can pass, from its lanes, its signal and whom it gives way to.

These are the solver's own formulas (`give_way_and_roundabout_capacity.py`), for steady flows.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions import lane_choice, turn_speeds
from geotraffic.junctions.actuation import random_weight
from geotraffic.junctions.approaches import find_approaches
from geotraffic.junctions.control import Approaches, Lanes, RightOfWay, Signalling, SignalPlan
from geotraffic.junctions.lane_groups import stop_line_lanes
from geotraffic.junctions.platoons import Segments
from geotraffic.junctions.right_of_way import right_of_way
from geotraffic.junctions.signalling import signalling
from geotraffic.junctions.weaving import Weaves, find_weaves, weaving_limits
from geotraffic.network.model import Network

_PLATOON_REACH_M = 1000.0
"""Arrivals are random again this far past a signal."""
_HINDRANCE_S = 2.0
"""The lane of a cautious driver who waits to turn loses this in setting off again."""
_BUSIEST_TURNER = 0.9
"""The wait behind a turning car grows no further beyond this load, where a queue takes over."""


@dataclass(frozen=True, eq=False)
class Capacities:
    """A value per turn, but for the first, at some flows."""

    intake_veh_h: Array
    """Per road: the most that can enter it, as its cars must change lanes."""
    saturation_veh_h: Array
    """The most that it passes on green, if its exit has room."""
    veh_h: Array
    """What its lanes would pass if no other turn used them."""
    load: Array
    """The share of their time for which its lanes are in use, by any turn."""
    randomness: Array
    """The weight of the wait from random arrivals; 0 where there is none."""
    empty_wait_s: Array
    """What a car loses that finds no queue."""
    lag_s: Array
    """The part of that in which it holds up nobody at its junction: in a bend, or on a ring."""
    weaving_s: Array
    """The part that it loses before the junction, as its road lies in a weave."""
    hindrance_s: Array
    """What each car costs its lane beyond its wait for a gap."""


def lane_loads(origin: Array, lanes: Lanes, load_alone: Array) -> Array:
    """Each turn's load with that of the turns that share its lanes, from each one's own."""
    work, load = load_alone * lanes.of_turn, np.zeros(len(origin))
    for part, of_group in zip(lanes.part, lanes.of_group, strict=True):
        load += part * ratio(sum_by(origin, part * work, len(of_group)), of_group)[origin]
    return load


def lane_veh_h(network: Network, lanes: Lanes, road_veh_h: Array) -> Array:
    """What a lane of each turn passes on green. A narrow or slow road inside its junction limits
    that."""
    turns = network.whole_turns
    each_veh_h, own = (road_veh_h / lanes.of_road)[turns.from_road], lanes.of_turn[turns.via_of]
    inner_veh_h = road_veh_h[turns.via] / np.maximum(lanes.of_road[turns.via], own)
    np.minimum.at(each_veh_h, turns.via_of, inner_veh_h)
    if network.given_controls or network.given_controls.caution:
        return 3600 / (3600 / each_veh_h + turn_speeds.longer_headway_s(network))
    return each_veh_h


def lane_limits(
    network: Network, lanes: Lanes, turn_veh_h: Array, road_veh_h: Array
) -> tuple[Array, Array]:
    """The most that enters each road, and that each turn passes on green.

    Three lanes that turn into one pass one lane's flow.
    """
    own_veh_h = lane_veh_h(network, lanes, road_veh_h) * lanes.of_turn
    intake_veh_h = lane_choice.intake_veh_h(network, own_veh_h, turn_veh_h, road_veh_h)
    return intake_veh_h, np.minimum(own_veh_h, intake_veh_h[network.whole_turns.to_road])


class JunctionModel:
    """The junctions of one network, with its signals in place."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._lanes: dict[bytes, Lanes] = {}
        self._approaches: dict[Lanes, Approaches] = {}

    @cached_property
    def right_of_way(self) -> RightOfWay:
        """Who gives way to whom."""
        return right_of_way(self.network)

    @cached_property
    def weaves(self) -> Weaves:
        """Where cars may have to weave."""
        return find_weaves(self.network, self.right_of_way.kind)

    @cached_property
    def segments(self) -> Segments:
        """The roads between signals."""
        return Segments(self.network)

    @cached_property
    def _slowing_s(self) -> Array:
        return turn_speeds.slowing_s(self.network)

    def lanes(self, of_road: Array, plans: Iterable[SignalPlan] = ()) -> Lanes:
        """The lanes at the stop lines. Of the plans, only those that part a road's turns matter."""
        origin = self.network.whole_turns.from_road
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

    def approaches(self, lanes: Lanes) -> Approaches:
        """How far back some lanes run."""
        if lanes not in self._approaches:
            self._approaches[lanes] = find_approaches(self.network, self.right_of_way, lanes)
        return self._approaches[lanes]

    def signalling(self, plans: Iterable[SignalPlan]) -> Signalling:
        """The shares of the time that some plans give to each turn."""
        return signalling(self.right_of_way, list(plans))

    def limits(
        self, road_veh_h: Array, lanes: Lanes, turn_veh_h: Array, ramp_to_ramp: Array | float = 0.0
    ) -> tuple[Array, Array, Array]:
        """`lane_limits` with those of the weaves, and the time that each turn loses in one.

        A weave's loss is shared among its roads by their length.
        """
        intake_veh_h, saturation_veh_h = lane_limits(self.network, lanes, turn_veh_h, road_veh_h)
        weaves, roads, turns = self.weaves, self.network.roads, self.network.whole_turns
        most_veh_h, lost_s = weaving_limits(
            self.network, weaves, lanes.of_road, road_veh_h, turn_veh_h, ramp_to_ramp
        )
        intake_veh_h[weaves.road] = np.minimum(intake_veh_h[weaves.road], most_veh_h)
        lost_s_m = sum_by(weaves.road, lost_s / weaves.length_m, len(roads))
        weaving_s = (lost_s_m[self.network.links.first] * roads.length_m)[turns.from_road]
        return intake_veh_h, np.minimum(saturation_veh_h, intake_veh_h[turns.to_road]), weaving_s

    def capacities(
        self,
        road_veh_h: Array,
        lanes: Lanes,
        signals: Signalling,
        turn_veh_h: Array,
        ramp_to_ramp: Array | float = 0.0,
    ) -> Capacities:
        """The capacities of the turns at some flows, where each road can carry `road_veh_h`."""
        way, origin = signals.right_of_way, self.network.whole_turns.from_road
        full_veh_h, rows = lane_veh_h(self.network, lanes, road_veh_h), np.arange(len(origin))
        table = way.conflicts(
            np.flatnonzero(signals.yielding), signals.least_veh_h / 3600, rows, rows
        )
        gaps = full_veh_h / 3600
        kinds.steady_capacities(
            table, turn_veh_h / 3600, lanes.of_turn, full_veh_h / 3600, np.empty(len(rows)), gaps
        )
        # On green there are no gaps until the oncoming queue has left.
        oncoming = np.zeros(len(rows))
        rivals = way.rivals.take(way.rivals.role != kinds.SHARES)
        np.maximum.at(
            oncoming, rivals.turn, (turn_veh_h / full_veh_h / lanes.of_turn)[rivals.rival]
        )
        with_gaps = np.maximum(ratio(signals.yielding - oncoming, 1 - oncoming), 0)
        with_gaps = np.where(signals.cycle_s > 0, with_gaps, signals.yielding)
        alongside = lane_loads(origin, lanes, turn_veh_h) > turn_veh_h + 1e-6
        hindrance_s = _HINDRANCE_S * self.network.given_controls.caution * alongside
        hindrance_s *= way.kind == kinds.PERMITTED
        gaps = kinds.hindered.py_func(gaps, full_veh_h / 3600, hindrance_s)
        each_veh_h = signals.free * full_veh_h + with_gaps * gaps * 3600
        each_veh_h += (signals.yielding - with_gaps) * np.minimum(signals.least_veh_h, full_veh_h)
        each_veh_h += ratio(3600 * way.sneakers * (signals.yielding > 0), signals.cycle_s)
        veh_h = each_veh_h * lanes.of_turn
        alone = ratio(turn_veh_h, veh_h)
        lanes = lane_choice.balanced(origin, lanes, alone)
        load = lane_loads(origin, lanes, alone)

        signed = np.isin(way.kind, kinds.SIGNED)
        red = 1 - signals.free - signals.yielding
        weight = random_weight(ratio(load, signals.spare_green, 1.0))
        randomness = weight * self._unfiltered(turn_veh_h, load, signals)[origin] * (red > 1e-9)
        # Gaps come at random too, which the Manual's signals leave out and SUMO's drivers show.
        by_gaps = ratio(lane_loads(origin, lanes, alone * (signals.yielding > 0)), load)
        randomness += (
            min(self.network.given_controls.caution, 1) * by_gaps * (1 - randomness) * (red > 1e-9)
        )
        wait_s = signed * ratio(np.array(3600.0), each_veh_h) + way.stopping_s
        turning_s = signed * wait_s / (1 - np.minimum(alone, _BUSIEST_TURNER))
        waiting = lane_loads(origin, lanes, alone * signed)
        held_s = lane_loads(origin, lanes, alone * turning_s)
        wait_s += ~signed * ratio(held_s, np.maximum(1 - load + waiting, waiting))
        goes = np.where(signals.ring_wait_s > 0, signals.yielding, with_gaps)
        wait_s += 0.5 * signals.cycle_s * (1 - signals.free - goes) ** 2
        intake_veh_h, saturation_veh_h, weaving_s = self.limits(
            road_veh_h, lanes, turn_veh_h, ramp_to_ramp
        )
        lag_s = signals.ring_wait_s + self._slowing_s
        randomness = np.where(signed, lanes.of_turn, randomness)
        return Capacities(
            intake_veh_h,
            saturation_veh_h,
            veh_h,
            load,
            randomness,
            wait_s + lag_s + weaving_s,
            lag_s,
            weaving_s,
            hindrance_s,
        )

    def _unfiltered(self, turn_veh_h: Array, load: Array, signals: Signalling) -> Array:
        """For each link's last road, how random its arrivals are: a busy signal evens them out.

        That is the Manual's filtering factor, followed past the junctions in between.
        """
        turns, links = self.network.whole_turns, self.network.links
        origin, target, count = turns.from_road, links.last[turns.to_road], len(links.last)
        evened = np.where(signals.cycle_s > 0, 0.91 * np.minimum(load, 1) ** 2.68, 0)
        entering_veh_h = turn_veh_h * (links.before[turns.to_road] < 0)
        flow_veh_h = np.maximum(
            sum_by(target, entering_veh_h, count), sum_by(origin, turn_veh_h, count)
        )
        share = ratio(entering_veh_h, flow_veh_h[target])
        lasting = np.clip(2 - links.length_m / (_PLATOON_REACH_M / 2), 0, 1) ** 0.25
        even = np.zeros(count)
        for _ in range(8 if evened.any() else 0):
            even = lasting * sum_by(target, share * np.maximum(evened, even[origin]), count)
        return 1 - even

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
from geotraffic.junctions.actuation import incremental_delay_factor
from geotraffic.junctions.approaches import find_approaches
from geotraffic.junctions.control import Approaches, Lanes, RightOfWay, Signalling, SignalPlan
from geotraffic.junctions.lane_groups import stop_line_lanes
from geotraffic.junctions.platoons import StreetSegments
from geotraffic.junctions.right_of_way import right_of_way
from geotraffic.junctions.signalling import signalling
from geotraffic.junctions.weaving import Weaves, find_weaves, weaving_limits
from geotraffic.network.model import Network

_PLATOON_REACH_M = 1000.0
"""Arrivals are random again this far past a signal: the Manual's 0.6 miles. The fade is ours."""
_HINDRANCE_S = 2.0
"""Assumed: the lane of a cautious driver who waits to turn loses this in setting off again."""
_BUSIEST_TURNER = 0.9
"""Assumed: beyond this load a queue takes over from the wait behind one turning car."""


@dataclass(frozen=True, eq=False)
class Capacities:
    """The capacities and the delay terms at some flows. All but the first are per turn."""

    intake_veh_h: Array
    """Per road: the most that can enter it, as its cars must change lanes."""
    saturation_veh_h: Array
    """The most that it passes on green, if its exit has room."""
    veh_h: Array
    """What its lanes would pass if no other turn used them."""
    load: Array
    """The share of their time for which its lanes are in use, by any turn."""
    randomness: Array
    """k·I of the incremental delay; 0 where there is none."""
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
    """Each turn's saturation flow per lane, which a narrow or slow road in its junction limits."""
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


def _parts_an_approach(plan: SignalPlan, origin: Array) -> bool:
    same_road = np.diff(origin[plan.turns]) == 0
    return bool((same_road & np.diff(plan.green, axis=0).any(axis=1)).any())


def _gap_capacity_veh_s(
    signals: Signalling, lanes: Lanes, turn_veh_h: Array, saturation_veh_h: Array
) -> Array:
    """What a lane of each turn passes while it looks for gaps in flowing traffic."""
    rows, yielding = np.arange(len(turn_veh_h)), np.flatnonzero(signals.yielding)
    table = signals.right_of_way.conflicts(yielding, signals.least_veh_h / 3600, rows, rows)
    free_veh_s, capacity_veh_s = saturation_veh_h / 3600, saturation_veh_h / 3600
    kinds.steady_capacities(
        table, turn_veh_h / 3600, lanes.of_turn, free_veh_s, np.empty(len(rows)), capacity_veh_s
    )
    return capacity_veh_s


def _unblocked_share(signals: Signalling, flow_ratio: Array) -> Array:
    """The share of the time with gaps: at a signal, the permitted green that is left once the
    opposing queue has cleared (g_u of HCM Chapter 31, for even arrivals)."""
    rivals, opposing = signals.right_of_way.rivals, np.zeros(len(flow_ratio))
    rivals = rivals.take(rivals.role != kinds.SHARES)
    np.maximum.at(opposing, rivals.turn, flow_ratio[rivals.rival])
    unblocked = np.maximum(ratio(signals.yielding - opposing, 1 - opposing), 0)
    return np.where(signals.cycle_s > 0, unblocked, signals.yielding)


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
    def segments(self) -> StreetSegments:
        """The roads between signals."""
        return StreetSegments(self.network)

    @cached_property
    def _slowing_s(self) -> Array:
        return turn_speeds.slowing_s(self.network)

    def lanes(self, of_road: Array, plans: Iterable[SignalPlan] = ()) -> Lanes:
        """The lanes at the stop lines. Of the plans, only those that part a road's turns matter."""
        origin = self.network.whole_turns.from_road
        parting = [plan for plan in plans if _parts_an_approach(plan, origin)]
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
        full_veh_h = lane_veh_h(self.network, lanes, road_veh_h)
        caution, signed = self.network.given_controls.caution, np.isin(way.kind, kinds.SIGNED)

        # Capacity: on protected green, in gaps, behind the opposing queue, and as sneakers.
        shares_lane = lane_loads(origin, lanes, turn_veh_h) > turn_veh_h + 1e-6
        hindrance_s = _HINDRANCE_S * caution * (shares_lane & (way.kind == kinds.PERMITTED))
        gap_veh_s = _gap_capacity_veh_s(signals, lanes, turn_veh_h, full_veh_h)
        gap_veh_s = kinds.hindered.py_func(gap_veh_s, full_veh_h / 3600, hindrance_s)
        unblocked = _unblocked_share(signals, turn_veh_h / full_veh_h / lanes.of_turn)
        each_veh_h = signals.free * full_veh_h + unblocked * gap_veh_s * 3600
        each_veh_h += (signals.yielding - unblocked) * np.minimum(signals.least_veh_h, full_veh_h)
        each_veh_h += ratio(3600 * way.sneakers * (signals.yielding > 0), signals.cycle_s)
        veh_h = each_veh_h * lanes.of_turn
        alone = ratio(turn_veh_h, veh_h)
        lanes = lane_choice.balanced(origin, lanes, alone)
        load = lane_loads(origin, lanes, alone)

        has_red = 1 - signals.free - signals.yielding > 1e-9
        k = incremental_delay_factor(ratio(load, signals.spare_green, 1.0))
        randomness = k * self._filtering_factor(turn_veh_h, load, signals)[origin] * has_red
        # Gaps come at random too, which the Manual's signals leave out and SUMO's drivers show.
        by_gaps = ratio(lane_loads(origin, lanes, alone * (signals.yielding > 0)), load)
        randomness += min(caution, 1) * by_gaps * (1 - randomness) * has_red

        # With no queue: the service time and the stop (HCM Eq. 20-61), our estimate of the wait
        # behind a turning car in a shared lane, and the uniform delay at no flow (Eq. 19-19).
        wait_s = signed * ratio(np.array(3600.0), each_veh_h) + way.stopping_s
        turning_s = signed * wait_s / (1 - np.minimum(alone, _BUSIEST_TURNER))
        turners_load = lane_loads(origin, lanes, alone * signed)
        held_s = lane_loads(origin, lanes, alone * turning_s)
        wait_s += ~signed * ratio(held_s, np.maximum(1 - load + turners_load, turners_load))
        permitted = np.where(signals.ring_wait_s > 0, signals.yielding, unblocked)
        wait_s += 0.5 * signals.cycle_s * (1 - signals.free - permitted) ** 2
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

    def _filtering_factor(self, turn_veh_h: Array, load: Array, signals: Signalling) -> Array:
        """For each link's last road, how random its arrivals are: a busy signal evens them out.

        That is the upstream filtering factor I (HCM Eq. 19-6), followed past junctions in between.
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

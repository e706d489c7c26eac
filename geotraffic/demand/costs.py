"""What each road and turn costs a driver, in seconds, as its flow grows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geotraffic.base.columns import Array, sum_by
from geotraffic.base.diagrams import Diagrams
from geotraffic.control.plan import LEAST_YIELD_SHARE, GiveWay, SignalPlan
from geotraffic.control.right_of_way import TURNING_DEG, far_side_deg
from geotraffic.control.webster import saturation_veh_h
from geotraffic.demand.shifting import FREE, LINEAR, PER_CAPACITY, QUARTIC, QUEUE
from geotraffic.network.classes import ranks
from geotraffic.network.model import Network, Turns

RELUCTANCE_BY_RANK = np.array([2.2, 1.6, 1.35, 1.15, 1.05, 1.0, 1.0, 1.0])
"""Drivers feel a second on a minor street as longer, which keeps through traffic on main roads."""
NEAR_TURN_S, FAR_TURN_S, U_TURN_S = 8.0, 14.0, 40.0
"""What a turn is felt to cost: more than its time, as drivers prefer simple routes."""
GIVE_WAY_S = 2.0
QUEUE_S = 1200.0
"""The weight of the term that stands for a queue near and beyond capacity."""


@dataclass(frozen=True, eq=False)
class Supply:
    """What the network offers at one time. Diagrams are in metres and seconds."""

    diagrams: Diagrams
    closed: Array
    """Per road."""
    banned: Array
    """Per turn."""

    def blocked(self, turns: Turns) -> Array:
        """A mask of the turns that cannot be made."""
        return self.closed[turns.to_road] | self.banned

    @property
    def capacity_veh_h(self) -> Array:
        """Each road's capacity."""
        return self.diagrams.capacity * 3600


class CostModel:
    """Builds tables of cost curves (see `demand.shifting`) for one network."""

    def __init__(self, network: Network, give_way: GiveWay) -> None:
        self._network, self._give_way = network, give_way
        self._reluctance = RELUCTANCE_BY_RANK[ranks(network.roads.highway)]
        bend_deg = far_side_deg(network)
        self._turning_s = np.select(
            [bend_deg > 160, bend_deg > TURNING_DEG, bend_deg < -TURNING_DEG],
            [U_TURN_S, FAR_TURN_S, NEAR_TURN_S],
        )

    def curves(self, supply: Supply, plans: Iterable[SignalPlan], turn_veh_h: Array) -> Array:
        """The curves, with the gaps that the flows `turn_veh_h` leave to turns that give way."""
        roads, origin = self._network.roads, self._network.turns.from_road
        green, cycle_s = np.ones(len(origin)), np.zeros(len(origin))
        for plan in plans:
            green[plan.turns], cycle_s[plan.turns] = plan.green_shares(), plan.cycle
        road_green = np.zeros(len(roads))
        np.maximum.at(road_green, origin, green)
        road_green[road_green == 0] = 1
        table = np.zeros((len(roads) + len(origin), 5))
        of_road, of_turn = table[: len(roads)], table[len(roads) :]

        # Below capacity these follow the free branch of the diagram.
        diagrams = supply.diagrams
        free_s = roads.length_m / diagrams.free_speed
        slowing = diagrams.critical * diagrams.free_speed / diagrams.capacity - 1
        of_road[:, FREE] = np.where(supply.closed, np.inf, free_s * self._reluctance)
        of_road[:, LINEAR] = 0.4 * slowing * free_s * road_green + 0.01 * free_s
        of_road[:, QUARTIC] = 0.6 * slowing * free_s * road_green**4 + 15 * (road_green < 1)
        of_road[:, QUEUE] = QUEUE_S
        of_road[:, PER_CAPACITY] = 1 / (supply.capacity_veh_h * road_green)

        yields = self._give_way
        blocked = sum_by(yields.turn, turn_veh_h[yields.rival] * yields.gap / 3600, len(origin))
        # At a signal the rivals' flow is packed into their green.
        usable = np.maximum(np.exp(-blocked / np.maximum(green, 0.01)), LEAST_YIELD_SHARE)
        red_s = 0.5 * cycle_s * (1 - green) ** 2  # Webster's uniform delay at low flow
        waiting_s = red_s + GIVE_WAY_S * (1 / usable - 1)
        of_turn[:, FREE] = np.where(
            supply.banned | (green == 0), np.inf, self._turning_s + waiting_s
        )
        of_turn[:, LINEAR] = red_s * green
        own_veh_h = supply.capacity_veh_h[origin]
        saturated_veh_h = saturation_veh_h(self._network, turn_veh_h, supply.capacity_veh_h)
        most_veh_h = green * np.minimum(
            own_veh_h * usable, np.where(green < 1, saturated_veh_h, np.inf)
        )
        of_turn[:, QUEUE] = QUEUE_S * (most_veh_h < 0.999 * own_veh_h * road_green[origin])
        of_turn[:, PER_CAPACITY] = 1 / np.maximum(most_veh_h, 1)
        return table

"""Which links of a node are in each other's way, and which of them waits.

Where our own rule names nobody, as for streams that zip, SUMO still needs an order.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.export.sumo.layout import Link, Node
from geotraffic.junctions.control import SignalPlan
from geotraffic.junctions.give_way_and_roundabout_capacity import IN_TURN
from geotraffic.junctions.meetings import Meetings
from geotraffic.junctions.right_of_way import right_of_way
from geotraffic.junctions.signalling import signalling
from geotraffic.network.model import Network


@dataclass(frozen=True, eq=False)
class Priorities:
    """`foes` and `yields` have a row and a column for each link of a node."""

    kind: str
    """SUMO's type of junction."""
    foes: Array
    yields: Array
    states: list[str]
    """SUMO's letter for each link; under a signal, the one for when it is switched off."""


def _pair_set(one: Array, other: Array) -> set[tuple[int, int]]:
    return set(zip(one.tolist(), other.tolist(), strict=True))


class Rules:
    """The right of way of one network."""

    def __init__(self, network: Network, plans: Iterable[SignalPlan]) -> None:
        self._network, origin = network, network.whole_turns.from_road
        meetings, plans = Meetings(network), list(plans)
        way = signalling(right_of_way(network), plans).right_of_way
        crosses = meetings.crosses
        self._crossing = _pair_set(meetings.turn[crosses], meetings.rival[crosses])
        self._waits = _pair_set(way.rivals.turn, way.rivals.rival)
        self._in_turn = way.kind == IN_TURN
        self.signalled = np.zeros(len(origin), bool)
        for plan in plans:
            self.signalled[plan.turns] = True
        straightness = -np.abs(meetings.bend_deg)
        keys = straightness, meetings.priority[origin], network.roads.roundabout[origin]
        self._rank = np.argsort(np.lexsort((*keys, ~meetings.far, self.signalled)))

    def _meet(self, one: Link, other: Link) -> bool:
        if one.target is not other.target:
            return bool({(one.turn, other.turn), (other.turn, one.turn)} & self._crossing)
        if one.origin is other.origin:
            return one.to_lane == other.to_lane
        waits = {(one.turn, other.turn), (other.turn, one.turn)} & self._waits
        return one.to_lane == other.to_lane or bool(waits)

    def of(self, node: Node) -> Priorities:
        """The rule at a node."""
        links, turns = node.links, [link.turn for link in node.links]
        foes, waits = np.zeros((2, len(links), len(links)), bool)
        if not links or turns[0] < 0:
            return Priorities("priority" if links else "dead_end", foes, waits, ["M"] * len(links))
        for (i, one), (k, other) in combinations(enumerate(links), 2):
            if self._meet(one, other):
                foes[i, k] = foes[k, i] = True
                waits[i, k] = (one.turn, other.turn) in self._waits
                waits[k, i] = (other.turn, one.turn) in self._waits
        astray = [abs(link.from_lane - link.to_lane) for link in links]
        rank = np.argsort(np.lexsort((np.negative(astray), self._rank[turns])))
        outranked = rank[:, None] < rank
        yields = foes & np.where(waits == waits.T, outranked, waits)
        minor, signalled = yields.any(axis=1), self.signalled[turns]
        states = np.where(signalled, np.where(minor, "o", "O"), np.where(minor, "m", "M"))
        junction, roads = links[0].origin.end, self._network.roads
        merging = len({link.target for link in links}) == 1 and foes.sum(axis=1).max() == 1
        merging &= len({link.origin for link in links}) > 1
        if signalled.any():
            kind = "traffic_light"
        elif self._in_turn[turns].all():
            kind, yields, states[:] = "allway_stop", foes, "w"
        elif self._network.junctions.mini_roundabout[junction]:
            kind, states[minor] = "right_before_left", "="  # the type that breaks a stalemate
        elif merging and not waits.any():
            kind, yields, states[foes.any(axis=1)] = "zipper", foes, "Z"
        else:
            stops = roads.stop_sign[[link.origin.road for link in links]]
            kind, states[stops] = "priority_stop" if stops.any() else "priority", "s"
        return Priorities(kind, foes, yields, states.tolist())

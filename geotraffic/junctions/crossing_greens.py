"""Finds the phases that give green to streams which cross each other."""

import numpy as np

from geotraffic.junctions.control import RightOfWay, SignalPlan
from geotraffic.junctions.give_way_and_roundabout_capacity import SHARES
from geotraffic.junctions.signal_plan_text import junction_name
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import far_side_deg


def crossing_warnings(network: Network, way: RightOfWay, plans: dict[int, SignalPlan]) -> list[str]:
    """A sentence for each such phase, with the straightest two of its movements."""
    roads, turns, warnings = network.roads, network.whole_turns, []
    pairs = way.rivals.take(way.rivals.role == SHARES)
    if not len(pairs):
        return []
    bend_deg = np.abs(far_side_deg(network))
    pairs = pairs.take(np.argsort(bend_deg[pairs.turn] + bend_deg[pairs.rival], kind="stable"))

    def movement(turn: int) -> str:
        ends = turns.from_road[turn], turns.to_road[turn]
        return " to ".join(roads.name[end] or f"road {roads.road_id[end]}" for end in ends)

    for number, whole in plans.items():
        own = pairs.take(np.isin(pairs.turn, whole.turns) & np.isin(pairs.rival, whole.turns))
        for plan in whole.each:
            one, other = (
                plan.green[np.searchsorted(plan.turns, end)] for end in (own.turn, own.rival)
            )
            for phase in np.flatnonzero((one & other).any(axis=0)).tolist():
                pair = (one & other)[:, phase].argmax()
                warnings.append(
                    f"Phase {phase + 1} of the plan for {junction_name(network, number)} gives "
                    f"green to streams that cross: {movement(own.turn[pair])}, and "
                    f"{movement(own.rival[pair])}. They share the crossing, which passes no more "
                    "than one of them could. Give them separate phases."
                )
    return warnings

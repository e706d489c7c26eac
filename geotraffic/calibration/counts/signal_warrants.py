"""Puts signals where counted flows show that a network which maps none must have them."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.common.warning_kinds import Remark
from geotraffic.common.wording import counted
from geotraffic.junctions import give_way_and_roundabout_capacity as kinds
from geotraffic.junctions.turn_capacity import JunctionModel
from geotraffic.network.connectivity import compound_sites
from geotraffic.network.model import Network

FULLEST = 0.85
"""Our own warrant: an approach that gives way needs a signal above this volume over capacity."""
LEAST_VEH_H = 100.0
"""A quieter approach does not justify one."""


def with_needed_signals(
    model: JunctionModel, road_veh_h: Array, turn_veh_h: Array
) -> tuple[Network, list[str]]:
    """The network with signals at the unsigned junctions that cannot pass the flows, and a note."""
    network = model.network
    roads, junctions, origin = network.roads, network.junctions, network.whole_turns.from_road
    if (junctions.signal >= 0).any():
        return network, []
    lanes, no_signals = model.lanes(roads.lanes), model.signalling([])
    load = model.capacities(road_veh_h, lanes, no_signals, turn_veh_h).load
    busy = sum_by(origin, turn_veh_h, len(roads))[origin] >= LEAST_VEH_H
    waits = np.isin(model.right_of_way.kind, (kinds.BY_GAPS, kinds.IN_TURN))
    needed = np.zeros(len(junctions), bool)
    site, overloaded = compound_sites(network), origin[waits & busy & (load > FULLEST)]
    site_ahead = site[roads.end]
    needed[site_ahead[overloaded]] = True
    needed[site_ahead[roads.gives_way | roads.roundabout]] = False
    if not needed.any():
        return network, []
    signal = np.where(needed, np.cumsum(needed) - 1, -1)[site]
    count = counted(signal.max() + 1, "junction")
    sentence = (
        f"The data maps no signals, and the fitted flows cannot pass {count} without one, so "
        "these get a signal. signals.toml lists them."
    )
    return replace(network, junctions=replace(junctions, signal=signal)), [Remark(sentence)]

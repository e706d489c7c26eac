"""Which way each turn goes."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.geometry import turn_deg
from geotraffic.network.model import Network

TURNING_DEG = 40.0
"""A smaller change of heading is straight on."""
U_TURN_DEG = 150.0


def u_turns(network: Network) -> Array:
    """A mask of the turns that lead back along the same street."""
    return network.roads.opposite[network.turns.from_road] == network.turns.to_road


def far_side_deg(network: Network) -> Array:
    """How far each turn bends across the oncoming traffic: to the left, where cars keep right."""
    leaving_deg, arriving_deg = network.bearings_deg
    turns = network.turns
    bend_deg = turn_deg(arriving_deg[turns.from_road], leaving_deg[turns.to_road])
    bend_deg = -bend_deg if network.driving_side == "right" else bend_deg
    return np.where(u_turns(network), 180.0, bend_deg)

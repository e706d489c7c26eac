"""Which way each turn goes."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.connectivity import compound_sites, site_middles_m
from geotraffic.network.geometry import heading_deg, turn_deg
from geotraffic.network.links import points_along_m
from geotraffic.network.model import Network

TURNING_DEG = 40.0
"""A smaller change of heading is straight on."""
U_TURN_DEG = 150.0
_ARM_M = 60.0


def u_turns(network: Network) -> Array:
    """A mask of the whole turns that lead back along the same street."""
    return network.roads.opposite[network.whole_turns.from_road] == network.whole_turns.to_road


def outward_deg(network: Network, rows: Array, along_m: float) -> Array:
    """The headings from the middles of their junctions to a point of some roads' links.

    It lies so far past a road's start or, if that is negative, before its end.
    """
    points_m = points_along_m(network.roads, network.links, network.plane, rows, along_m)
    node = (network.roads.start if along_m > 0 else network.roads.end)[rows]
    return heading_deg(points_m - site_middles_m(network)[node])


def arm_headings_deg(network: Network) -> tuple[Array, Array]:
    """As `Network.bearings_deg`, but without the bends into and out of a ring with signals."""
    roads, (leaving_deg, arriving_deg) = network.roads, network.bearings_deg
    if not (ring := roads.roundabout & roads.inside_junction).any():
        return leaving_deg, arriving_deg
    site = compound_sites(network)
    leaving_deg = leaving_deg.copy()
    arriving_deg = arriving_deg.copy()
    exits, entries = (
        np.flatnonzero(np.isin(site[side], site[roads.end[ring]]) & ~roads.inside_junction)
        for side in (roads.start, roads.end)
    )
    leaving_deg[exits] = outward_deg(network, exits, _ARM_M)
    arriving_deg[entries] = (outward_deg(network, entries, -_ARM_M) + 180) % 360
    return leaving_deg, arriving_deg


def _far_side_deg(
    network: Network, headings_deg: tuple[Array, Array], from_road: Array, to_road: Array
) -> Array:
    bend_deg = turn_deg(headings_deg[1][from_road], headings_deg[0][to_road])
    bend_deg = -bend_deg if network.driving_side == "right" else bend_deg
    return np.where(network.roads.opposite[from_road] == to_road, 180.0, bend_deg)


def far_side_deg(network: Network) -> Array:
    """How far each whole turn bends across oncoming traffic: to the left, where cars keep right."""
    turns = network.whole_turns
    bend_deg = _far_side_deg(network, arm_headings_deg(network), turns.from_road, turns.to_road)
    back = turns.via_of[np.abs(bend_deg[turns.via_of]) > U_TURN_DEG]
    bend_deg[back] = 180.0
    return bend_deg


def drawn_bends_deg(network: Network) -> Array:
    """How far each drawn turn bends, to either side."""
    turns = network.turns
    return np.abs(_far_side_deg(network, network.bearings_deg, turns.from_road, turns.to_road))

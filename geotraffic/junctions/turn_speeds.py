"""What it costs to slow down for a turn whose speed the data gives."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.model import Network
from geotraffic.network.side_friction import running_speed_kmh
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg

_BRAKING_M_S2, _SPEEDING_UP_M_S2 = 4.5, 2.0
"""Those of SUMO's usual car, with its dawdling."""
_FAST_KMH, _ROADS_IN_A_BEND = 40.0, 6
_USUAL_TURN_M_S = 6.5
"""For cautious drivers, where the data gives no speed."""


def _given_m_s(network: Network) -> Array:
    if network.given_controls.caution and not network.given_controls:
        return np.where(np.abs(far_side_deg(network)) > TURNING_DEG, _USUAL_TURN_M_S, np.inf)
    given_m_s = np.maximum(network.given_controls.turns.speed_kmh / 3.6, 1)
    return np.append(given_m_s, np.inf)[network.given_turns]


def starts_late(network: Network) -> Array:
    """A mask of the fast turns of drivers who dawdle. They use less of an amber than they lose
    in starting up."""
    return (network.given_controls.caution > 0.5) & (3.6 * _given_m_s(network) > _FAST_KMH)


def longer_headway_s(network: Network) -> Array:
    """How much longer a car takes to clear its own length in each turn than on the road."""
    limit_m_s = network.roads.speed_limit_kmh[network.whole_turns.from_road] / 3.6
    return network.given_controls.spacing_m * np.maximum(1 / _given_m_s(network) - 1 / limit_m_s, 0)


def _peak_m_s(network: Network, road_m_s: Array, turn_m_s: Array) -> Array:
    """The highest speed on each road. A short one between slow turns leaves no room for more."""
    turns, length_m = network.whole_turns, network.roads.length_m
    up, down = _SPEEDING_UP_M_S2, _BRAKING_M_S2
    peak_m_s, roads = road_m_s, np.arange(len(road_m_s))
    for _ in range(_ROADS_IN_A_BEND):
        ends_m_s = []
        for own, other in (turns.to_road, turns.from_road), (turns.from_road, turns.to_road):
            ends_m_s.append(np.where(np.isin(roads, own), 0, road_m_s))
            np.maximum.at(ends_m_s[-1], own, np.minimum(turn_m_s, peak_m_s[other]))
        first, last = np.square(ends_m_s)
        squared = (down * first + up * last + 2 * up * down * length_m) / (up + down)
        peak_m_s = np.minimum(np.sqrt(squared), road_m_s)
    return peak_m_s


def slowing_s(network: Network) -> Array:
    """The time that a car loses before each turn, in it, and in speeding up after it."""
    roads, turns, given = network.roads, network.whole_turns, network.given_controls
    if not (given or given.caution):
        return np.zeros(len(turns))
    road_m_s = running_speed_kmh(roads.speed_limit_kmh, np.nan_to_num(roads.friction_s_km)) / 3.6
    origin, target, turn_m_s = turns.from_road, turns.to_road, _given_m_s(network)
    peak_m_s = _peak_m_s(network, road_m_s, turn_m_s)
    usual_m_s = np.minimum(peak_m_s[origin], peak_m_s[target])
    own_m_s = np.minimum(turn_m_s, usual_m_s)
    length_m = np.append(given.turns.length_m, 0)[network.given_turns]
    changing_s = (usual_m_s - own_m_s) ** 2 / (2 * usual_m_s)
    changing_s *= 1 / _BRAKING_M_S2 + 1 / _SPEEDING_UP_M_S2
    before_s = roads.length_m * (1 / peak_m_s - 1 / road_m_s)
    return before_s[origin] + changing_s + length_m * (1 / own_m_s - 1 / usual_m_s)

"""What it costs to slow down for a turn whose speed the data gives."""

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.model import Network
from geotraffic.network.side_friction import running_speed_kmh
from geotraffic.network.turn_angles import TURNING_DEG, far_side_deg

_SPACING_M, _BRAKING_M_S2, _SPEEDING_UP_M_S2 = 7.5, 4.5, 2.0
"""Those of SUMO's usual car, with its dawdling."""
_FAST_KMH = 40.0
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
    return _SPACING_M * np.maximum(1 / _given_m_s(network) - 1 / limit_m_s, 0)


def slowing_s(network: Network) -> Array:
    """The time that a car loses in braking for each turn, in the turn, and in speeding up."""
    roads, turns = network.roads, network.whole_turns
    road_m_s = running_speed_kmh(roads.speed_limit_kmh, np.nan_to_num(roads.friction_s_km)) / 3.6
    usual_m_s = np.minimum(road_m_s[turns.from_road], road_m_s[turns.to_road])
    own_m_s = np.minimum(_given_m_s(network), usual_m_s)
    length_m = np.append(network.given_controls.turns.length_m, 0)[network.given_turns]
    changing_s = (usual_m_s - own_m_s) ** 2 / (2 * usual_m_s)
    changing_s *= 1 / _BRAKING_M_S2 + 1 / _SPEEDING_UP_M_S2
    return changing_s + length_m * (1 / own_m_s - 1 / usual_m_s)

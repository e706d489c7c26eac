"""What real drivers do between signals, beyond what a fluid does.

It follows the Manual's urban street segments (HCM Chapters 18 and 30). A lone signal is no part of
one, and its control delay already holds all that its drivers lose.
"""

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.network.model import Network
from geotraffic.network.side_friction import running_speed_kmh

DISPERSION = 0.138
"""The standard deviation of the cars' travel times over their mean, in Robertson's model."""
_ACCEL_M_S2, _START_UP_S = 1.07, 2.0  # the Manual's 3.5 ft/s², and its start-up lost time
_CROWDED_VEH_KM = 32.8  # the 52.8 a mile of HCM Eq. 18-6
_LONGEST_SEGMENT_M = 3200.0
"""The Manual's two miles, beyond which signals do not affect each other."""
_SPREADS_M = 1000.0
"""We assume that by now a platoon is as long as a cycle, and spreads no faster further on."""


def _nearest(tail: Array, head: Array, length_m: Array, signal: Array) -> tuple[Array, Array]:
    """For each road: the distance to it from the nearest that has a `signal`, and that signal."""
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((length_m[tail], (tail, head)), shape=(len(signal), len(signal)))
    signalled = np.flatnonzero(signal >= 0)
    away_m, _, source = csgraph.dijkstra(
        graph, indices=signalled, return_predecessors=True, limit=_LONGEST_SEGMENT_M, min_only=True
    )
    return away_m, np.where(source >= 0, signal[np.maximum(source, 0)], -1)


def _past_signal_m(network: Network) -> Array:
    """How far each road starts from the last signal; NaN unless it leads on to another."""
    roads, turns = network.roads, network.whole_turns
    behind, ahead = (network.junctions.signal[side] for side in (roads.start, roads.end))
    if (ahead < 0).all() or (behind < 0).all():
        return np.full(len(roads), np.nan)
    plain = (ahead[turns.from_road] < 0) & (roads.opposite[turns.from_road] != turns.to_road)
    one, other = turns.from_road[plain], turns.to_road[plain]
    past_m, last = _nearest(one, other, roads.length_m, behind)
    ahead_m, following = _nearest(other, one, roads.length_m, ahead)
    between = (past_m + roads.length_m + ahead_m <= _LONGEST_SEGMENT_M) & (last != following)
    return np.where(between, past_m, np.nan)


class StreetSegments:
    """The roads that lead from one signal to another."""

    def __init__(self, network: Network) -> None:
        self._network, self._past_m = network, _past_signal_m(network)
        self._within, roads = np.isfinite(self._past_m), network.roads
        self._friction_s_km = np.nan_to_num(roads.friction_s_km)
        self._speed_m_s = running_speed_kmh(roads.speed_limit_kmh, self._friction_s_km) / 3.6

    def spreading_m(self) -> Array:
        """For each road: the variance that a platoon's length gains on each metre of it."""
        middle_m = np.minimum(self._past_m + self._network.roads.length_m / 2, _SPREADS_M / 2)
        return np.nan_to_num(2 * DISPERSION**2 * middle_m)

    def restart_s(self) -> Array:
        """For each turn: what a car that has stopped loses in getting back to its running speed.

        The first seconds of that are in the signal's lost time already.
        """
        network, turns = self._network, self._network.whole_turns
        accel_m_s2 = network.given_controls.accel_m_s2 or _ACCEL_M_S2
        lost_s = self._speed_m_s[turns.to_road] / (2 * accel_m_s2) - _START_UP_S
        return np.maximum(lost_s, 0) * (self._within[turns.from_road] | self._within[turns.to_road])

    def following_s(self, turn_veh_h: Array) -> Array:
        """For each turn: what its cars lose to each other on its road, beyond the side friction.

        That is by the proximity factor of HCM Eq. 18-6.
        """
        roads, origin = self._network.roads, self._network.whole_turns.from_road
        lane_veh_km = sum_by(origin, turn_veh_h, len(roads)) / roads.lanes / roads.speed_limit_kmh
        proximity = 2 / (1 + np.maximum(1 - lane_veh_km / _CROWDED_VEH_KM, 0.2) ** 0.21)
        lost_s_km = (proximity - 1) * 3600 / roads.speed_limit_kmh - self._friction_s_km
        own = self._within & (not self._network.given_controls.has_drivers)
        return (np.maximum(lost_s_km, 0) * roads.length_m / 1000 * own)[origin]

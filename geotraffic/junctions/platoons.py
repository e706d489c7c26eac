"""What real drivers do between signals, beyond what a fluid does.

The forms and the constants are those of the Highway Capacity Manual's urban street segments. A lone
signal is no part of one, and its control delay already holds all that its drivers lose.
"""

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.network.model import Network
from geotraffic.network.side_friction import running_speed_kmh

DISPERSION = 0.138
"""The standard deviation of the cars' travel times over their mean, in Robertson's model."""
_ACCEL_M_S2, _START_UP_S = 1.07, 2.0
_CROWDED_VEH_KM = 32.8
_LONGEST_SEGMENT_M = 3200.0
"""The Manual's two miles, beyond which signals do not affect each other."""
_SPREADS_M = 1000.0
"""By now a platoon is as long as a cycle, so it spreads no faster further on."""


def _nearest(tail: Array, head: Array, length_m: Array, signal: Array) -> tuple[Array, Array]:
    """For each road: the way to it from the nearest that has a `signal`, and that signal.

    This is Bellman and Ford's search, as loading scipy for it would take a twentieth of a run.
    """
    away_m, source = np.where(signal >= 0, 0.0, np.inf), signal.copy()
    nearer = signal >= 0
    while nearer.any():
        arcs = np.flatnonzero(nearer[tail])
        one, other, before_m = tail[arcs], head[arcs], away_m.copy()
        reach_m = away_m[one] + length_m[one]
        np.minimum.at(away_m, other, np.where(reach_m <= _LONGEST_SEGMENT_M, reach_m, np.inf))
        nearer = away_m < before_m
        best = nearer[other] & (reach_m == away_m[other])
        source[other[best]] = source[one[best]]
    return away_m, source


def _past_signal_m(network: Network) -> Array:
    """How far each road starts from the last signal; NaN unless it leads on to another."""
    roads, turns = network.roads, network.whole_turns
    behind, ahead = (network.junctions.signal[side] for side in (roads.start, roads.end))
    if (ahead < 0).all():
        return np.full(len(roads), np.nan)
    plain = (ahead[turns.from_road] < 0) & (roads.opposite[turns.from_road] != turns.to_road)
    one, other = turns.from_road[plain], turns.to_road[plain]
    past_m, last = _nearest(one, other, roads.length_m, behind)
    ahead_m, following = _nearest(other, one, roads.length_m, ahead)
    between = (past_m + roads.length_m + ahead_m <= _LONGEST_SEGMENT_M) & (last != following)
    return np.where(between, past_m, np.nan)


class Segments:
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
        """For each turn: what its cars lose to each other on its road, beyond the side friction."""
        roads, origin = self._network.roads, self._network.whole_turns.from_road
        lane_veh_km = sum_by(origin, turn_veh_h, len(roads)) / roads.lanes / roads.speed_limit_kmh
        proximity = 2 / (1 + np.maximum(1 - lane_veh_km / _CROWDED_VEH_KM, 0.2) ** 0.21)
        lost_s_km = (proximity - 1) * 3600 / roads.speed_limit_kmh - self._friction_s_km
        own = self._within & (not self._network.given_controls.has_drivers)
        return (np.maximum(lost_s_km, 0) * roads.length_m / 1000 * own)[origin]

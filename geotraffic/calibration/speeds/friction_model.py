"""Fits the roads' side friction to the times of whole trips.

The logarithm of each road's pace gets a sum of effects: of town, country or freeway, of its class,
its heading, its street and its surroundings. A Gaussian prior keeps each small until trips call for
it, so a road that no trip used is like the roads near it. The prior's widths are our own.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import sparse

from geotraffic.common.columns import Array
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.road_classes import CONNECTOR, FREEWAY_RANK, ranks
from geotraffic.network.side_friction import town_share
from geotraffic.network.streets import strokes

Router = Callable[[Array], sparse.csr_array]
"""From each road's time to the share of each road that each trip drives."""

SLOWEST_KMH = 10.0
"""Friction slows no road further: below that it could not carry its traffic."""
_KIND_SD, _CLASS_SD, _HEADING_SD, _STREET_SD, _AREA_SD = 0.5, 0.15, 0.1, 0.15, 0.15
_AREAS_M = 600.0, 2000.0
_TRIP_NOISE, _LEAST_NOISE_S = 0.25, 20.0
"""How much equal trips differ, as a share of their time, and at the least."""
_STEPS = 4


def _indicator(label: Array, value: Array | float) -> sparse.csr_array:
    """A matrix with a column for each distinct label, and `value` where a row has that label."""
    rows, column = np.arange(len(label)), np.unique(label, return_inverse=True)[1]
    return sparse.csr_array((np.broadcast_to(value, len(rows)), (rows, column)))


def _effects(network: Network) -> sparse.csr_array:
    """Shaped (roads, effects), scaled so that each effect has a standard normal prior."""
    roads, town = network.roads, town_share(network)
    rank = ranks(roads.highway)
    freeway = (rank >= FREEWAY_RANK) & (town < 0.5)
    xy_m = junction_xy_m(network)
    east, north = (xy_m[roads.end] - xy_m[roads.start]).T
    heading, middle_m = np.arctan2(east, north), (xy_m[roads.end] + xy_m[roads.start]) / 2
    everywhere = np.full(len(town), 0.5)  # a common level, with half the spread of the kinds
    kinds = np.column_stack([town * ~freeway, (1 - town) * ~freeway, freeway, everywhere])
    harmonics = np.column_stack([wave(k * heading) for k in (1, 2) for wave in (np.cos, np.sin)])
    parts = [
        sparse.csr_array(np.hstack([_KIND_SD * kinds, _HEADING_SD * harmonics])),
        _indicator(rank, _CLASS_SD),
        _indicator(strokes(network), _STREET_SD),
    ]
    # Squares on four shifted grids add up to an effect that changes smoothly with place.
    for size_m, shift in product(_AREAS_M, range(4)):
        x, y = np.floor(middle_m / size_m + np.array([shift, 3 * shift]) / 4).astype(np.int64).T
        square = (x << 32) + 2 * y + freeway  # freeways have squares of their own
        parts.append(_indicator(square, _AREA_SD / np.sqrt(4)))
    return sparse.hstack(parts, format="csr")


class FrictionModel:
    """The friction of one network, around a first guess."""

    def __init__(self, network: Network, guess_s_km: Array, fixed: Array) -> None:
        roads = network.roads
        self._effects, self._km = _effects(network), roads.length_m / 1000
        self._limit_s_km, self._guess_s_km = 3600 / roads.speed_limit_kmh, guess_s_km
        self._most_s_km = np.maximum(3600 / SLOWEST_KMH - self._limit_s_km, guess_s_km)
        self._free = ~fixed & (roads.highway != CONNECTOR)

    def running_s(self, friction_s_km: Array) -> Array:
        """What each road takes without waiting."""
        return self._km * (self._limit_s_km + friction_s_km)

    def _friction_s_km(self, weights: Array) -> Array:
        pace_s_km = (self._limit_s_km + self._guess_s_km) * np.exp(self._effects @ weights)
        friction_s_km = np.clip(pace_s_km - self._limit_s_km, 0, self._most_s_km)
        return np.where(self._free, np.round(friction_s_km, 2), self._guess_s_km)

    def fit(self, route: Router, waiting_s: Array, seconds: Array, known: Array) -> Array:
        """The friction with which the trips in the mask `known` take their measured `seconds`.

        Each step routes the trips anew, and weighs down those that are far off, as when the
        driver stopped on the way.
        """
        weights = np.zeros(self._effects.shape[1])
        for step in range(_STEPS):
            running_s = self.running_s(self._friction_s_km(weights))
            driven = route(running_s + waiting_s)[known]
            predicted_s = np.maximum(driven @ (running_s + waiting_s), 1)
            share = sparse.csr_array(driven * (running_s * self._free) / predicted_s[:, None])
            slope = share @ self._effects
            miss = np.log(seconds[known] / predicted_s)
            variance = _TRIP_NOISE**2 + (_LEAST_NOISE_S / predicted_s) ** 2
            if step:
                variance *= np.maximum(np.abs(miss) / np.sqrt(variance) / 1.5, 1)
            covariance = (slope @ slope.T).toarray() + np.diag(variance)
            weights = slope.T @ np.linalg.solve(covariance, miss + slope @ weights)
        return self._friction_s_km(weights)

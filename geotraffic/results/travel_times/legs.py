"""What each leg takes: a road together with one way off it (see `tracing_kernels.py`).

The speeds along a road are means over its lanes. Where cars wait by turn, a result therefore keeps
the times that the run measured for each turn, and these take the place of the speeds.
"""

from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.common.columns import Array, Table, ratio, sum_by
from geotraffic.network.model import Network
from geotraffic.results.model import RunData

CRAWL_KMH = 1.0
"""The least speed that is assumed, so that every trip arrives."""
_NOTABLE_WAIT_S = 0.5
_NONE: Table = {
    "leg": np.empty(0, np.int64),
    "mean_s": np.empty(0),
    "at_s": np.zeros(1),
    "delay_s": np.empty((0, 1)),
}


def leg_roads(network: Network) -> Array:
    """Each leg's road."""
    return np.append(np.arange(len(network.roads)), network.whole_turns.from_road)


def mean_times_s(network: Network, speed_kmh: Array) -> Array:
    """What each road takes at its mean speed."""
    return 3.6 * network.roads.length_m / np.maximum(speed_kmh, CRAWL_KMH)


def record_delays(outcome: Outcome, roads: Table) -> dict[str, Any]:
    """The content of `RunData.leg_delays`."""
    network, totals, times = outcome.timeline.network, outcome.loading.totals, outcome.times
    road = leg_roads(network)
    count = len(network.roads)
    duration_s = outcome.loading.frames.edges_s[-1]
    standing_s = totals.standing_time + sum_by(road, totals.leg_standing_time, count)
    by_turn = standing_s > _NOTABLE_WAIT_S * np.maximum(totals.crossings, 1e-6)
    legs = np.flatnonzero((by_turn & ~roads["closed"])[road])

    free_s = 3.6 * outcome.loading.mesh.length / roads["running_speed_kmh"]
    driving_s = ratio(totals.vehicle_time - totals.standing_time, totals.crossings)
    cars = np.append(totals.exited, totals.turn_cars)
    usual_s = ratio(sum_by(road, totals.leg_standing_time, count), sum_by(road, cars, count))
    unserved_s = np.where(totals.leg_standing_time > 1, duration_s, usual_s[road])
    wait_s = ratio(totals.leg_standing_time, cars * (cars > 1e-6), unserved_s)
    mean_s = np.minimum((driving_s - free_s)[road] + wait_s, duration_s)
    crossing_s = network.whole_turns.over(mean_times_s(network, roads["running_speed_kmh"]))
    free_s = free_s[road] + np.append(np.zeros(count), crossing_s)
    return {  # the first of the times is before any car has set off
        "leg": legs,
        "mean_s": mean_s[legs].astype(np.float32),
        "at_s": times.first_s + times.step_s * np.arange(1, times.leg_s.shape[1]),
        "delay_s": np.minimum(times.leg_s[legs, 1:] - free_s[legs, None], 6e4).astype(np.float16),
    }


class LegDelays:
    """The delays that a result keeps. They are beyond the time at the free-flow speed."""

    def __init__(self, data: RunData) -> None:
        self._kept = kept = data.leg_delays or _NONE
        self._row = np.full(len(leg_roads(data.network)), -1)
        self._row[kept["leg"]] = np.arange(len(kept["leg"]))
        self.by_turn = self._row[: len(data.network.roads)] >= 0
        """A mask of the roads whose legs have them."""
        self._length_m = data.network.roads.length_m
        self._queue_m = np.maximum(data.roads["max_queue_m"], 1e-6)

    def at_s(self, leg: int, entering_s: float) -> float:
        """For a car that enters the road at some time."""
        return float(
            np.interp(entering_s, self._kept["at_s"], self._kept["delay_s"][self._row[leg]])
        )

    def means_s(self, span_s: tuple[float, float] | None) -> Array:
        """Of every leg, or NaN: for the cars that enter within some time, or else for all."""
        mean_s = self._kept["mean_s"]
        if span_s:
            away_s = np.abs(self._kept["at_s"] - sum(span_s) / 2)
            columns = away_s <= max((span_s[1] - span_s[0]) / 2, away_s.min())
            mean_s = self._kept["delay_s"][:, columns].mean(axis=1, dtype=np.float64)
        return np.append(mean_s, np.nan)[self._row]

    def share(self, road: int, from_m: float, to_m: float) -> float:
        """How much of a road's delay falls between two points: it lies in the queue at its end."""
        length_m = self._length_m[road]
        queue_m = min(self._queue_m[road], length_m)
        return float(max(to_m - max(from_m, length_m - queue_m), 0) / queue_m)

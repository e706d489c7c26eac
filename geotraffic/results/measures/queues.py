"""Where cars queue, and where they wait to enter the map."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.assignment.dynamic_equilibrium import Outcome
from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.common.columns import Array, Table
from geotraffic.common.time_of_week import clock_text, span_text
from geotraffic.network.model import Network
from geotraffic.results.measures.roads_and_turns import queue_delay_h
from geotraffic.results.street_measures import Streets, street_queues, worst_streets
from geotraffic.scenario.resolved.model import ResolvedScenario

PLACES_LISTED = 10
_LEAST_QUEUE_M = 0.5
_LATEST_S, _FURTHEST_AHEAD_S = 600.0, 6 * 3600.0
_LEAST_WAIT_H, _LEAST_WAIT_SHARE = 0.05, 0.01
"""A wait to enter is listed from so many hours, and from this share of the delay on the roads."""


def queue_measures(
    timeline: Timeline, roads: Table, whole_m: Array, whole_by_span_m: Array, clocks_s: Array
) -> Table:
    """The columns of `RunData.roads` on queues.

    `whole_m` is the longest queue from each road's end, however far back it reaches.
    `whole_by_span_m` has the same for each span of time between the `clocks_s`.
    """
    spans = np.array([span_text(*each) for each in pairwise(clocks_s.tolist())], object)
    return {
        "queue_delay_h": queue_delay_h(timeline, roads) * (roads["max_queue_m"] > 0),
        "whole_queue_m": whole_m,
        "queue_time": np.where(
            whole_m >= _LEAST_QUEUE_M, spans[whole_by_span_m.argmax(axis=0)], ""
        ).astype(object),
    }


def bottlenecks(network: Network, streets: Streets, roads: Table) -> list[dict[str, Any]]:
    """The streets with the most time lost in queues, each with its longest queue."""
    queues, road_id = street_queues(streets, roads), network.roads.road_id
    return [
        {
            "name": streets.name[street],
            "road_id": road_id[queues["worst_road"][street]],
            "delay_h": float(queues["delay_h"][street]),
            "max_queue_m": float(queues["queue_m"][street]),
            "queue_road_id": road_id[queues["queue_road"][street]],
            "queue_time": queues["queue_time"][street],
        }
        for street in worst_streets(queues, PLACES_LISTED)
    ]


def waits_to_enter(
    outcome: Outcome, resolved: ResolvedScenario, streets: Streets, roads: Table
) -> list[dict[str, Any]]:
    """The developments and the streets at which cars wait longest to get onto the map."""
    network, loading = outcome.timeline.network, outcome.loading
    place_of_road = streets.name[streets.of_road]
    for site in resolved.developments:
        place_of_road[network.roads.start == site.junction] = site.name
    places, road_h = Streets(place_of_road), loading.totals.waiting_time / 3600
    waiting_h, worst_road = places.sum(road_h), places.highest_road(road_h)
    least_h = max(_LEAST_WAIT_H, _LEAST_WAIT_SHARE * roads["delay_h"].sum())
    clocks_s, found = resolved.start_s + loading.frames.edges_s[1:], []
    for place in np.argsort(-waiting_h, kind="stable")[:PLACES_LISTED]:
        cars = loading.waiting[:, places.of_road == place].sum(axis=1)
        peak, entry = int(cars.argmax()), network.roads.start[worst_road[place]]
        if waiting_h[place] < least_h or cars[peak] < 1:
            continue
        clear = peak + np.flatnonzero(cars[peak:] < 1)
        found.append(
            {
                "name": places.name[place],
                "road_id": network.roads.road_id[worst_road[place]],
                "lon": float(network.junctions.lon[entry]),
                "lat": float(network.junctions.lat[entry]),
                "waiting_h": float(waiting_h[place]),
                "most_waiting": float(cars[peak]),
                "peak": _minute_text(clocks_s[peak]),
                "cleared": _minute_text(clocks_s[clear[0]]) if len(clear) else None,
                "would_clear": None if len(clear) else _would_clear(clocks_s[peak:], cars[peak:]),
            }
        )
    return found


def _would_clear(clocks_s: Array, cars: Array) -> str | None:
    """When a wait that is shrinking as the run ends would be over, at its latest rate."""
    if clocks_s[-1] - clocks_s[0] < _LATEST_S:
        return None
    fewer = np.interp(clocks_s[-1] - _LATEST_S, clocks_s, cars) - cars[-1]
    more_s = _LATEST_S * cars[-1] / fewer if fewer >= 1 else np.inf
    return _minute_text(clocks_s[-1] + more_s) if more_s <= _FURTHEST_AHEAD_S else None


def _minute_text(clock_s: float) -> str:
    return clock_text(60 * np.ceil(clock_s / 60 - 1e-6))

"""Finds gridlock: a closed loop of full roads, each of which waits for the next."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from geotraffic.base.columns import Table
from geotraffic.results.model import Frames
from geotraffic.runs.timeline import Timeline
from geotraffic.scenario.values import clock_text

FULL_SHARE = 0.8
"""A road is full above this share of its jam density."""
LEAST_S = 300.0
"""A loop is locked if it is full for this long, up to the end of the run."""


def find_gridlock(
    timeline: Timeline, frames: Frames, roads: Table, start_s: float
) -> dict[str, Any] | None:
    """Where and when the first lasting lock began, and what to try."""
    network, count = timeline.network, len(timeline.network.roads)
    first_piece = np.searchsorted(frames.road, np.arange(count))
    full_veh_km = FULL_SHARE * timeline.problem.periods[-1].diagrams.jam * 1000
    full_veh_km *= np.bincount(frames.road)
    full_since_s, still = np.full(count, np.inf), np.ones(count, bool)
    for interval in reversed(range(len(frames.edges_s) - 1)):
        still &= np.add.reduceat(frames.density_veh_km[interval], first_piece) > full_veh_km
        if not still.any():
            break
        full_since_s[still] = frames.edges_s[interval]
    locked = full_since_s <= frames.edges_s[-1] - LEAST_S
    origin, target = network.turns.from_road, network.turns.to_road
    waits = locked[origin] & locked[target] & (timeline.problem.periods[-1].share > 0)
    if not waits.any():
        return None
    from scipy.sparse import csgraph, csr_array

    closes_s = np.where(waits, np.maximum(full_since_s[origin], full_since_s[target]), np.inf)
    for time_s in np.unique(closes_s[waits]):
        rows = closes_s <= time_s
        graph = csr_array((np.ones(rows.sum()), (origin[rows], target[rows])), shape=(count, count))
        loop = csgraph.connected_components(graph, connection="strong")[1]
        in_loop = origin[rows][loop[origin[rows]] == loop[target[rows]]]
        if len(in_loop):
            break
    else:
        return None
    first = in_loop[np.lexsort((-roads["delay_h"][in_loop], full_since_s[in_loop]))[0]]
    advice = ["lower [demand] scale", "set retime_signals = true"]
    if network.roads.lanes_guessed[in_loop].any():
        advice.insert(0, "check the lanes there, which are guessed")
    if timeline.plans == {}:
        advice.pop()
    lon, lat = shapely.get_coordinates(network.roads.geometry[first])[-1]
    return {
        "start": clock_text(start_s + float(time_s)),
        "road_id": network.roads.road_id[first],
        "name": network.roads.name[first] or f"the unnamed road {network.roads.road_id[first]}",
        "lon": float(lon),
        "lat": float(lat),
        "roads": int(locked.sum()),
        "advice": f"To clear it, {', '.join(advice)}, or look for a missing exit.",
    }

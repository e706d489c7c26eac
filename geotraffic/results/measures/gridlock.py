"""Says where and when gridlock began, and what to try."""

from typing import Any

import shapely

from geotraffic.assignment.loading.timeline import Timeline
from geotraffic.common.columns import Table
from geotraffic.common.time_of_week import clock_text
from geotraffic.solver.gridlock import Gridlock


def gridlock_facts(
    timeline: Timeline, lock: Gridlock | None, roads: Table, start_s: float
) -> dict[str, Any] | None:
    """The loop is named after its road with the most delay."""
    if lock is None:
        return None
    network, first = timeline.network, lock.loop[roads["delay_h"][lock.loop].argmax()]
    advice = ["lower [demand] scale", "set retime_signals = true"]
    if network.roads.lanes_guessed[lock.loop].any():
        advice.insert(0, "check the lanes there, which are guessed")
    if timeline.plans == {}:
        advice.pop()
    lon, lat = shapely.get_coordinates(network.roads.geometry[first])[-1]
    return {
        "start": clock_text(start_s + lock.start),
        "road_id": network.roads.road_id[first],
        "name": network.roads.name[first] or f"the unnamed road {network.roads.road_id[first]}",
        "lon": float(lon),
        "lat": float(lat),
        "roads": lock.most_roads,
        "advice": f"To clear it, {', '.join(advice)}, or look for a missing exit.",
    }

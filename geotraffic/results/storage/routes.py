"""Routes as a result folder keeps them: each turn as its place among those off its road.

That takes a byte per turn, where the routes in memory take eight.
"""

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, group_starts, offsets
from geotraffic.network.model import Network


def stored_routes(routes: Routes, network: Network) -> dict[str, Array]:
    """The arrays to store."""
    count = len(network.roads)
    first = group_starts(network.whole_turns.from_road, count)
    place = np.arange(len(network.whole_turns)) - first[network.whole_turns.from_road]
    place = place.astype(np.min_scalar_type(int(place.max(initial=0))))
    parts = (place[each.elements[each.elements >= count] - count] for each in routes.parts())
    steps = np.concatenate([place[:0], *parts])
    return {
        "pair": routes.pair,
        "veh_h": routes.veh_h,
        "bias": routes.constant_s,
        "size": routes.size,
        "origin": routes.origin,
        "steps": steps,
    }


def read_routes(stored: dict[str, Array], network: Network) -> Routes:
    """The routes that `stored_routes` was given."""
    first = group_starts(network.whole_turns.from_road, len(network.roads))
    count = len(network.roads)
    size, road = stored["size"], stored["origin"]
    start, first_step = offsets(size), offsets(size // 2)
    elements, rows = np.empty(start[-1], np.uint32), np.arange(len(size))
    for k in range((int(size.max(initial=0)) + 1) // 2):
        elements[start[rows] + 2 * k] = road
        rows, road = (each[size[rows] > 2 * k + 1] for each in (rows, road))
        turn = first[road] + stored["steps"][first_step[rows] + k]
        elements[start[rows] + 2 * k + 1], road = count + turn, network.whole_turns.to_road[turn]
    return Routes(stored["pair"], stored["veh_h"], stored["bias"], start[:-1], size, elements)

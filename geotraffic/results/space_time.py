"""Density along a chain of roads, for a space-time diagram."""

from collections.abc import Sequence

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.errors import InputError, suggest
from geotraffic.results.model import RunData
from geotraffic.results.road_pieces import first_pieces


def chain_density(data: RunData, road_ids: Sequence[str]) -> tuple[Array, Array, Array]:
    """Metres to each piece's edge, density by interval and piece, and metres to each joint."""
    roads = data.network.roads
    row_of = {road_id: row for row, road_id in enumerate(roads.road_id)}
    if not len(road_ids):
        raise InputError("Name at least one road_id.")
    for road_id in road_ids:
        if road_id not in row_of:
            raise InputError(
                f'No road has the road_id "{road_id}"; `result.roads` lists them.'
                + suggest(str(road_id), row_of)
            )
    rows = np.array([row_of[road_id] for road_id in road_ids])
    for gap in np.flatnonzero(roads.end[rows[:-1]] != roads.start[rows[1:]]):
        raise InputError(
            f'Road "{roads.road_id[rows[gap + 1]]}" does not start where '
            f'"{roads.road_id[rows[gap]]}" ends. List the roads in driving order.'
        )
    first, frames = first_pieces(data), data.frames
    pieces = np.concatenate([np.arange(first[row], first[row + 1]) for row in rows.tolist()])
    edges_m = np.concatenate([[0.0], np.cumsum(frames.to_m[pieces] - frames.from_m[pieces])])
    return edges_m, frames.density_veh_km[:, pieces], np.cumsum(roads.length_m[rows])[:-1]

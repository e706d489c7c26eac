"""Speeds, coarser intervals and geometry for the pieces of road in `Frames`."""

from dataclasses import replace

import numpy as np
import shapely

from geotraffic.assignment.loading.frames import Frames
from geotraffic.common.columns import Array, expand, group_starts
from geotraffic.network.model import Network
from geotraffic.results.model import RunData

EMPTY_VEH_KM = 1e-3
"""A piece with less than this on it is empty: flow over density would be rounding noise."""
QUIET_VEH_H, QUIET_VEH_KM = 1.0, 0.1


def is_quiet(density_veh_km: Array, flow_veh_h: Array) -> Array:
    """True where there is next to no traffic."""
    return (density_veh_km < QUIET_VEH_KM) & (flow_veh_h < QUIET_VEH_H)


def first_pieces(data: RunData) -> Array:
    """Row of each road's first piece; one more entry ends the last road."""
    return group_starts(data.frames.road, len(data.network.roads))


def speeds_kmh(data: RunData, frames: Frames, pieces: Array | slice = slice(None)) -> Array:
    """Speed in each interval on the given pieces of `frames`."""
    road = frames.road[pieces]
    density, flow = frames.density_veh_km[:, pieces], frames.flow_veh_h[:, pieces]
    speed = np.empty_like(flow)
    speed[:] = data.roads["running_speed_kmh"][road]
    np.divide(flow, density, out=speed, where=density > EMPTY_VEH_KM)
    return np.clip(speed, 0, data.roads["top_speed_kmh"][road].astype(speed.dtype), out=speed)


def merge_intervals(frames: Frames, every: int) -> Frames:
    """Means over each `every` consecutive intervals; the last group may be shorter."""
    if every == 1:
        return frames
    duration_s = np.diff(frames.edges_s)
    starts = np.arange(0, len(duration_s), every)
    groups = [slice(start, start + every) for start in starts]

    def mean(values: Array) -> Array:
        means = [np.average(values[rows], axis=0, weights=duration_s[rows]) for rows in groups]
        return np.array(means, dtype=np.float32)

    return replace(
        frames,
        edges_s=np.append(frames.edges_s[starts], frames.edges_s[-1]),
        density_veh_km=mean(frames.density_veh_km),
        flow_veh_h=mean(frames.flow_veh_h),
        layer_every=1,
    )


def piece_lines(network: Network, frames: Frames) -> Array:
    """Each piece as a line in WGS 84. A road's stated length is spread over its drawn length."""
    lonlat, line = shapely.get_coordinates(network.roads.geometry, return_index=True)
    lonlat[:, 0] = network.plane.lon + (lonlat[:, 0] - network.plane.lon + 180) % 360 - 180
    step_m = np.hypot(*np.diff(network.plane.to_m(lonlat), axis=0).T)
    along_m = np.concatenate([[0.0], np.cumsum(np.where(np.diff(line) == 0, step_m, 1.0))])
    starts = group_starts(line, len(network.roads))
    first_m, last_m = along_m[starts[frames.road]], along_m[starts[frames.road + 1] - 1]
    scale = (last_m - first_m) / network.roads.length_m[frames.road]
    from_m = first_m + frames.from_m * scale
    to_m = np.minimum(first_m + frames.to_m * scale, last_m)

    # A piece is its two cut ends and the vertices that lie more than 1 cm inside them.
    after = np.searchsorted(along_m, from_m + 0.01)
    inner = np.maximum(np.searchsorted(along_m, to_m - 0.01) - after, 0)
    piece, position = expand(inner + 2)
    at_m = along_m[np.minimum(after[piece] + position - 1, len(along_m) - 1)]
    at_m[position == 0] = from_m
    at_m[position == inner[piece] + 1] = to_m
    lon, lat = (np.interp(at_m, along_m, axis) for axis in lonlat.T)
    lon = np.where(np.abs(lon) > 180, lon - 360 * np.sign(lon), lon)
    return shapely.linestrings(lon, lat, indices=piece)

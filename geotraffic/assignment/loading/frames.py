"""Density and flow over space and time, as a loading records them."""

from __future__ import annotations

from dataclasses import dataclass

from geotraffic.common.columns import Array


@dataclass(frozen=True, eq=False)
class Frames:
    """Means over each piece of road and each interval of time.

    Pieces are sorted by road, then along it, and cover every road. The two value arrays are
    float32, shaped (intervals, pieces). Speed is flow over density, at most the running speed,
    and that itself on an empty piece.
    """

    road: Array
    """Row of each piece's road."""
    from_m: Array
    to_m: Array
    edges_s: Array
    """Seconds from the run's start to each interval's start, and to the last one's end."""
    density_veh_km: Array
    flow_veh_h: Array
    layer_every: int
    """The GIS time layer merges this many consecutive intervals into one; the report shows all."""

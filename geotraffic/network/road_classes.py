"""Road classes, and what is assumed of each where the data is silent."""

from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array


class RoadClass(NamedTuple):
    """A class's importance, and its usual lanes per direction and speed limit."""

    rank: int
    lanes: float
    speed_kmh: float
    carriageway_lanes: float = 1
    """The usual lanes where the road is one-way, which is mostly as half of a divided road."""


CONNECTOR = "centroid_connector"
ROAD_CLASSES = {
    "motorway": RoadClass(7, 2, 110, carriageway_lanes=2),
    "motorway_link": RoadClass(7, 1, 60),
    "trunk": RoadClass(6, 1, 70, carriageway_lanes=2),
    "trunk_link": RoadClass(6, 1, 50),
    "primary": RoadClass(5, 1, 50, carriageway_lanes=2),
    "primary_link": RoadClass(5, 1, 40),
    "secondary": RoadClass(4, 1, 50, carriageway_lanes=2),
    "secondary_link": RoadClass(4, 1, 40),
    "tertiary": RoadClass(3, 1, 40),
    "tertiary_link": RoadClass(3, 1, 40),
    "unclassified": RoadClass(2, 1, 40),
    "road": RoadClass(2, 1, 50),
    "residential": RoadClass(1, 1, 30),
    CONNECTOR: RoadClass(1, 1, 30),
    "living_street": RoadClass(0, 1, 15),
    "service": RoadClass(0, 1, 20),
}
MAIN_RANK = 3
"""Tertiary roads and above are main roads."""
FREEWAY_RANK = 6


def ranks(highway: Array) -> Array:
    """Each road's rank: the higher, the more important."""
    return np.array([ROAD_CLASSES[name].rank for name in highway], dtype=np.int64)


def is_link(highway: Array) -> Array:
    """True for ramps and slip roads."""
    return np.array([name.endswith("_link") for name in highway], dtype=bool)

"""What vehicles that stop in a lane cost its road, on average over the run."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import ratio
from geotraffic.network.model import Network
from geotraffic.network.side_friction import MOST_S_KM
from geotraffic.readers.sumo.net import RoadEdges
from geotraffic.readers.sumo.vehicles import Vehicles

_PULLING_UP_S = 5.0
"""Braking and speeding up block the lane for about this long too."""


def with_stops(network: Network, edges: RoadEdges, vehicles: Vehicles) -> Network:
    """A road loses its lane for the time of the stops, as in the Manual's bus blockage factor.

    Its friction rises by the stops' own time, and by the wait of the cars that come up behind.
    """
    roads = network.roads
    road_of = {lane.getID(): road for road in range(len(roads)) for lane in edges.lanes(road)}
    blocked_s, squared_s2, passing = np.zeros((3, len(roads)))
    for (lane, stop_s), count in vehicles.stops.items():
        if lane in road_of:
            blocked_s[road_of[lane]] += count * (stop_s + _PULLING_UP_S)
            squared_s2[road_of[lane]] += count * (stop_s + _PULLING_UP_S) ** 2
    row = {name: road for road, name in enumerate(roads.road_id)}
    for (way, _, _), count in vehicles.counts.items() if vehicles.stops else ():
        passing[[row[edge] for edge in way.edges if edge in row]] += count
    lost_s = ratio(blocked_s, passing) + squared_s2 / (2 * vehicles.span_s * roads.lanes**2)
    open_share = 1 - np.minimum(blocked_s / vehicles.span_s, 0.5) / roads.lanes
    friction_s_km = roads.friction_s_km + 1000 * lost_s / roads.length_m
    roads = replace(
        roads,
        capacity_veh_h=(roads.capacity_veh_h * open_share).round(),
        friction_s_km=np.minimum(friction_s_km, MOST_S_KM).round(2),
    )
    return replace(network, roads=roads)

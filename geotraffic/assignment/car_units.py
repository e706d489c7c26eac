"""The room that each road's vehicles take, from the lorries and buses on its routes."""

from dataclasses import replace

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array, ratio
from geotraffic.network.model import Network


def road_units(network: Network, routes: Routes, route_units: Array) -> Array:
    """A road that no route uses has the mean of all, as any of them may divert to it."""
    count = len(network.roads)
    veh_h, room_veh_h = (
        replace(routes, veh_h=each).flows_veh_h(count + len(network.whole_turns))[:count]
        for each in (routes.veh_h, routes.veh_h * route_units)
    )
    return ratio(room_veh_h, veh_h, float(ratio(np.asarray(room_veh_h.sum()), veh_h.sum(), 1.0)))


def with_car_units(network: Network, units: Array | float) -> Network:
    """The same network, if it has them already."""
    units = np.round(np.broadcast_to(units, len(network.roads)), 3)
    if np.array_equal(units, network.roads.car_units):
        return network
    return replace(network, roads=replace(network.roads, car_units=units))

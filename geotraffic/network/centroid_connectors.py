"""Centroid connectors: the links of a planning model that stand for a zone's own streets."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.common.wording import counted
from geotraffic.network.draft import Log
from geotraffic.network.model import Network
from geotraffic.network.road_classes import CONNECTOR


def unopposed(network: Network) -> Array:
    """A mask of the whole turns that meet no other traffic.

    They are those into and out of connectors, and those of cars that set off inside a junction.
    """
    turns, is_connector = network.whole_turns, network.roads.highway == CONNECTOR
    starts_freely = is_connector | network.roads.inside_junction
    return starts_freely[turns.from_road] | is_connector[turns.to_road]


def _real_lanes(network: Network, lanes: Array) -> tuple[Array, Array]:
    """The lanes of the real roads that leave each junction, and of those that reach it."""
    roads, count = network.roads, len(network.junctions)
    real = lanes * (roads.highway != CONNECTOR)
    return sum_by(roads.start, real, count), sum_by(roads.end, real, count)


def widened(network: Network, lanes: Array) -> Array:
    """The lanes to simulate, with which a connector carries all that the roads at it can."""
    roads = network.roads
    if not (is_connector := roads.highway == CONNECTOR).any():
        return lanes
    leaving, arriving = _real_lanes(network, lanes)
    beside = leaving[roads.end] + arriving[roads.start]
    # Twice the lanes, as a slow connector's lane passes less than a motorway's.
    needed = np.ceil(2 * np.where(beside > 0, beside, beside[is_connector].max()))
    return np.where(is_connector, np.maximum(lanes, needed), lanes)


def with_free_connectors(network: Network, log: Log) -> Network:
    """No turn leads through a centroid, and a connector has no sign and no capacity."""
    roads, turns, zone = network.roads, network.turns, network.junctions.zone
    if not (is_connector := roads.highway == CONNECTOR).any():
        return network
    centroid = (sum(_real_lanes(network, roads.lanes)) == 0) & ((zone != "") | (zone == "").all())
    log.notes.append(
        f"Took {counted(is_connector.sum(), 'road')} as centroid connectors, which carry only "
        "their own zones' trips and never limit them."
    )
    roads = replace(
        roads,
        lanes_guessed=roads.lanes_guessed & ~is_connector,
        capacity_veh_h=np.where(is_connector, np.nan, roads.capacity_veh_h),
        gives_way=roads.gives_way & ~is_connector,
        stop_sign=roads.stop_sign & ~is_connector,
        turn_lanes=np.where(is_connector, "", roads.turn_lanes),
    )
    return replace(network, roads=roads, turns=turns.take(~centroid[roads.end[turns.from_road]]))

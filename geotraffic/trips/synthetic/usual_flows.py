"""The peak-hour flow that is usual on a road, by its class, its lanes and its place in the network.

The numbers come from counts in Manhattan, Toulouse and Seattle. `benchmarks/cities.py` fits them
again, to each city alone too.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network, street_km
from geotraffic.network.road_classes import FREEWAY_RANK, MAIN_RANK, ranks
from geotraffic.network.side_friction import town_share
from geotraffic.network.streets import strokes
from geotraffic.trips.synthetic.centrality import catchment_km


class Law(NamedTuple):
    """Flows in one direction on one lane of a street, and the powers that multiply them."""

    veh_h_by_rank: tuple[float, ...] = (94.0, 189.0, 378.0, 338.0, 531.0, 595.0, 750.0, 950.0)
    lanes: float = 0.5
    main_catchment: float = 0.15
    minor_catchment: float = 0.61
    minor_stroke: float = 0.38


_UNCLASSED_VEH_H, _UNCLASSED_STROKE = 360.0, 0.2
"""For a network whose roads have no classes."""
_IN_COUNTRY = 0.25
"""What a minor road carries out of town, as a share."""
_LEAST_CATCHMENT_KM, _STROKE_KM = 0.1, (0.05, 3.0)


class Traits(NamedTuple):
    """What the usual flow of each road depends on."""

    rank: Array
    main: Array
    lanes: Array
    catchment_km: Array
    relative_catchment: Array
    """Over the geometric mean of the road's class."""
    stroke_km: Array
    """The length of the line that runs straight on through it."""
    town: Array


def main_roads(network: Network) -> Array:
    """A mask of the main roads. Where there are hardly any, the next class down stands in."""
    rank, length_m = ranks(network.roads.highway), network.roads.length_m
    main = rank >= MAIN_RANK
    if length_m[main].sum() < 0.05 * length_m.sum():
        return main | (rank == rank[~main].max())
    return main


def road_traits(network: Network, threads: int = 1) -> Traits:
    """Each road's class, lanes and place in the network."""
    roads, rank, stroke = network.roads, ranks(network.roads.highway), strokes(network)
    km = street_km(roads)
    catchment = catchment_km(network, threads) + _LEAST_CATCHMENT_KM
    classes = len(Law().veh_h_by_rank)
    mean = np.exp(ratio(sum_by(rank, km * np.log(catchment), classes), sum_by(rank, km, classes)))
    return Traits(
        rank=rank,
        main=main_roads(network),
        lanes=roads.lanes,
        catchment_km=catchment,
        relative_catchment=catchment / mean[rank],
        stroke_km=np.clip(sum_by(stroke, km, stroke.max() + 1)[stroke], *_STROKE_KM),
        town=town_share(network),
    )


def usual_veh_h(traits: Traits, law: Law | None = None) -> Array:
    """Each road's usual flow. A freeway's goes by its lanes alone."""
    law, rank = law or Law(), traits.rank
    lane_veh_h = np.array(law.veh_h_by_rank)[rank]
    unclassed_veh_h = _UNCLASSED_VEH_H * traits.stroke_km**_UNCLASSED_STROKE
    main_veh_h = np.where(rank < MAIN_RANK, unclassed_veh_h, lane_veh_h)
    main_veh_h *= traits.relative_catchment**law.main_catchment
    minor_veh_h = lane_veh_h * traits.catchment_km**law.minor_catchment
    town_factor = np.interp(traits.town, (0, 1), (_IN_COUNTRY, 1))
    minor_veh_h *= traits.stroke_km**law.minor_stroke * town_factor
    street_veh_h = np.where(traits.main, main_veh_h, minor_veh_h) * traits.lanes**law.lanes
    return np.where(rank >= FREEWAY_RANK, lane_veh_h * traits.lanes, street_veh_h)

"""The peak-hour flow that is usual on a road, by its class, its lanes and its place in the network.

The numbers come from counts in Manhattan, Toulouse, Seattle, Geneva and Oslo.
`benchmarks/cities.py` fits them again, and tests each city with those from the others.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network, street_km
from geotraffic.network.road_classes import FREEWAY_RANK, MAIN_RANK, is_link, ranks
from geotraffic.network.side_friction import street_density_km_km2, town_share
from geotraffic.network.streets import strokes
from geotraffic.trips.synthetic.centrality import catchment_km


class Law(NamedTuple):
    """Flows in one direction on one lane of a road, and the powers that multiply them."""

    residential_veh_h: float = 190.0
    """A living street has half as much, and an unclassified road twice."""
    unclassed_veh_h: float = 320.0
    """For a network whose roads have no classes. The fit gives 363, but such roads have one guessed
    lane, and traffic that does not fit on the busy ones is then sized onto the quiet ones."""
    tertiary_veh_h: float = 337.0
    secondary_veh_h: float = 502.0
    primary_veh_h: float = 625.0
    trunk_veh_h: float = 955.0
    """With a limit of 70 km/h. It goes with the limit, up to a motorway's."""
    ramp_veh_h: float = 467.0
    """Of a trunk road or a motorway."""
    lanes: float = 0.46
    main_catchment: float = 0.15
    minor_catchment: float = 0.56
    minor_stroke: float = 0.35


_UNCLASSED_STROKE = 0.2
"""Where roads have no classes, the flow goes with this power of how far they run straight on."""
_MOTORWAY_VEH_H, _TRUNK_KMH = 1400.0, 70.0
"""A lane of a town's motorway carries what the fullest of Oslo's counted trunk roads do."""
_MINOR_IN_COUNTRY, _FREEWAY_IN_COUNTRY = 0.25, 0.6
"""What roads carry out of town, as a share."""
_FREEWAY_TOWN_KM_KM2 = 2.0, 5.0
"""Between these densities of the streets around it, a freeway comes into town."""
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
    """From 0 in the country to 1."""
    limit_kmh: Array
    is_ramp: Array


def main_roads(network: Network) -> Array:
    """A mask of the main roads. Where there are hardly any, the next class down stands in."""
    rank, length_m = ranks(network.roads.highway), network.roads.length_m
    main = rank >= MAIN_RANK
    if length_m[main].sum() < 0.05 * length_m.sum():
        return main | (rank == rank[~main].max())
    return main


@lru_cache(maxsize=1)
def road_traits(network: Network, threads: int = 1) -> Traits:
    """Each road's class, lanes and place in the network."""
    roads, rank, stroke = network.roads, ranks(network.roads.highway), strokes(network)
    km = street_km(roads)
    catchment = catchment_km(network, threads) + _LEAST_CATCHMENT_KM
    classes, is_street = int(rank.max()) + 1, rank < FREEWAY_RANK
    freeway_town = np.interp(
        street_density_km_km2(network, is_street), _FREEWAY_TOWN_KM_KM2, (0, 1)
    )
    mean = np.exp(ratio(sum_by(rank, km * np.log(catchment), classes), sum_by(rank, km, classes)))
    return Traits(
        rank=rank,
        main=main_roads(network),
        lanes=roads.lanes,
        catchment_km=catchment,
        relative_catchment=catchment / mean[rank],
        stroke_km=np.clip(sum_by(stroke, km, stroke.max() + 1)[stroke], *_STROKE_KM),
        town=np.where(is_street, town_share(network), freeway_town),
        limit_kmh=roads.speed_limit_kmh,
        is_ramp=is_link(roads.highway),
    )


def _freeway_veh_h(traits: Traits, law: Law) -> Array:
    trunk_veh_h = np.minimum(law.trunk_veh_h * traits.limit_kmh / _TRUNK_KMH, _MOTORWAY_VEH_H)
    lane_veh_h = np.select(
        [traits.is_ramp, traits.rank == FREEWAY_RANK],
        [law.ramp_veh_h, trunk_veh_h],
        _MOTORWAY_VEH_H,
    )
    return lane_veh_h * traits.lanes * np.interp(traits.town, (0, 1), (_FREEWAY_IN_COUNTRY, 1))


def _main_street_veh_h(traits: Traits, law: Law) -> Array:
    by_class = law.tertiary_veh_h, law.secondary_veh_h, law.primary_veh_h
    classed_veh_h = np.take(by_class, traits.rank - MAIN_RANK, mode="clip")
    unclassed_veh_h = law.unclassed_veh_h * traits.stroke_km**_UNCLASSED_STROKE
    lane_veh_h = np.where(traits.rank < MAIN_RANK, unclassed_veh_h, classed_veh_h)
    return lane_veh_h * traits.relative_catchment**law.main_catchment * traits.lanes**law.lanes


def _minor_street_veh_h(traits: Traits, law: Law) -> Array:
    lane_veh_h = law.residential_veh_h * 2.0 ** (traits.rank - 1)
    place = traits.catchment_km**law.minor_catchment * traits.stroke_km**law.minor_stroke
    town = np.interp(traits.town, (0, 1), (_MINOR_IN_COUNTRY, 1))
    return lane_veh_h * place * town * traits.lanes**law.lanes


def usual_veh_h(traits: Traits, law: Law | None = None) -> Array:
    """Each road's usual flow, as the mean of the morning and the evening peak."""
    law = law or Law()
    return np.select(
        [traits.rank >= FREEWAY_RANK, traits.main],
        [_freeway_veh_h(traits, law), _main_street_veh_h(traits, law)],
        _minor_street_veh_h(traits, law),
    )

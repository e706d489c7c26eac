"""Which roads trips can start and end on."""

from geotraffic.common.columns import Array
from geotraffic.network.compound_junctions import median_links
from geotraffic.network.connectivity import inner_roads
from geotraffic.network.model import Network
from geotraffic.network.part_time import SHUT
from geotraffic.network.road_classes import FREEWAY_RANK, is_link, ranks

FURTHEST_M = 1000.0
"""A place further than this from any road is not on the network."""


def fronted_roads(network: Network) -> Array:
    """A mask of the roads on which trips can have an address."""
    roads = network.roads
    fronted = (ranks(roads.highway) < FREEWAY_RANK) & ~is_link(roads.highway)
    return fronted & ~inner_roads(network) & ~median_links(network) & (roads.part_time != SHUT)

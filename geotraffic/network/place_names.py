"""Names for junctions and their arms that a reader knows."""

from collections import defaultdict

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.network.connectivity import inner_roads, junction_sites
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.turn_angles import arm_headings_deg

_NEAR_M = 300.0
_COMPASS = np.array(
    ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"],
    object,
)


def site_names(network: Network) -> Array:
    """For each junction: the streets that meet at its whole junction, signal or roundabout.

    Where there is only one, as at a crossing, the nearest corner says where.
    """
    roads, site, streets = network.roads, junction_sites(network), defaultdict(set)
    arms = (roads.name != "") & ~inner_roads(network)
    for end in roads.start, roads.end:
        for number, name in zip(site[end[arms]].tolist(), roads.name[arms], strict=True):
            streets[number].add(name)
    ids, points = network.junctions.junction_id, shapely.points(junction_xy_m(network))
    names = {each: " / ".join(sorted(own)) for each, own in streets.items()}
    corners, lone = (
        [k for k, own in streets.items() if (len(own) > 1) == many] for many in (True, False)
    )
    nearest = shapely.STRtree(points[corners]).query_nearest(
        points[lone], _NEAR_M, all_matches=False
    )
    for k, corner in nearest.T.tolist():
        names[lone[k]] += f" near {min(streets[corners[corner]] - streets[lone[k]])}"
    return np.array([names.get(each, f"Junction {ids[each]}") for each in site.tolist()], object)


def arm_names(network: Network) -> tuple[Array, Array]:
    """For each road: "High Street from the west" as an approach, and likewise as an exit."""
    street = np.where(network.roads.name != "", network.roads.name, "Unnamed road")
    leaving_deg, arriving_deg = arm_headings_deg(network)
    side, heading = (
        _COMPASS[np.rint(each / 45).astype(int) % 8] for each in (arriving_deg + 180, leaving_deg)
    )
    return street + " from the " + side, street + " to the " + heading

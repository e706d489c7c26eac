"""Names for junctions and their arms that a reader knows."""

from collections import defaultdict

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.network.connectivity import inner_roads, junction_sites
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import arm_headings_deg

_COMPASS = np.array(
    ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"],
    object,
)


def site_names(network: Network) -> Array:
    """For each junction: the streets that meet at its whole junction, signal or roundabout."""
    roads, site, streets = network.roads, junction_sites(network), defaultdict(set)
    arms = (roads.name != "") & ~inner_roads(network)
    for end in roads.start, roads.end:
        for number, name in zip(site[end[arms]].tolist(), roads.name[arms], strict=True):
            streets[number].add(name)
    ids = network.junctions.junction_id
    names = [" / ".join(sorted(streets[each])) or f"Junction {ids[each]}" for each in site.tolist()]
    return np.array(names, object)


def arm_names(network: Network) -> tuple[Array, Array]:
    """For each road: "High Street from the west" as an approach, and likewise as an exit."""
    street = np.where(network.roads.name != "", network.roads.name, "Unnamed road")
    leaving_deg, arriving_deg = arm_headings_deg(network)
    side, heading = (
        _COMPASS[np.rint(each / 45).astype(int) % 8] for each in (arriving_deg + 180, leaving_deg)
    )
    return street + " from the " + side, street + " to the " + heading

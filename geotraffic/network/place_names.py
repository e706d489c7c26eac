"""Names for streets, junctions and their arms that a reader knows."""

from collections import Counter, defaultdict

import numpy as np
import shapely

from geotraffic.common.columns import Array
from geotraffic.network.connectivity import inner_roads, junction_sites
from geotraffic.network.model import Network, junction_xy_m
from geotraffic.network.streets import streets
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
    roads, site, meeting = network.roads, junction_sites(network), defaultdict(set)
    arms = (roads.name != "") & ~inner_roads(network)
    for end in roads.start, roads.end:
        for number, name in zip(site[end[arms]].tolist(), roads.name[arms], strict=True):
            meeting[number].add(name)
    ids, points = network.junctions.junction_id, shapely.points(junction_xy_m(network))
    names = {each: " / ".join(sorted(own)) for each, own in meeting.items()}
    corners, lone = (
        [k for k, own in meeting.items() if (len(own) > 1) == many] for many in (True, False)
    )
    nearest = shapely.STRtree(points[corners]).query_nearest(
        points[lone], _NEAR_M, all_matches=False
    )
    for k, corner in nearest.T.tolist():
        names[lone[k]] += f" near {min(meeting[corners[corner]] - meeting[lone[k]])}"
    return np.array([names.get(each, f"Junction {ids[each]}") for each in site.tolist()], object)


def told_apart(names: Array) -> Array:
    """The names, with those that come more than once numbered in their order."""
    total, seen, found = Counter(names), Counter[str](), names.copy()
    for row, name in enumerate(names):
        if total[name] > 1:
            seen[name] += 1
            found[row] = f"{name} ({seen[name]})"
    return found


def unique_site_names(network: Network) -> Array:
    """`site_names`, with those that several sites share numbered from the west.

    Places at which a street only goes on come last, so that they change no junction's name.
    """
    names, site, junctions = site_names(network), junction_sites(network), network.junctions
    links, count = network.links, len(junctions)
    link_ends = site[network.roads.end[links.last]]
    is_junction = (np.bincount(link_ends, minlength=count) > 0) | (junctions.signal >= 0)
    sites = np.unique(site)
    sites = sites[np.lexsort((junctions.lat[sites], junctions.lon[sites], ~is_junction[sites]))]
    proper = sites[is_junction[sites]]
    unique = names.copy()
    unique[sites] = told_apart(names[sites])
    unique[proper] = told_apart(names[proper])
    return unique[site]


def street_names(network: Network) -> Array:
    """For each road, the name of its street.

    Roads with no name make a street as far as they run straight on. It goes by the first junction
    with a named street that it leads to or comes from, or else by its first road's id.
    """
    roads = network.roads
    named = roads.name != ""
    if named.all():
        return roads.name
    site, junction_name = junction_sites(network), site_names(network)
    has_name = np.isin(site, site[np.append(roads.start[named], roads.end[named])])
    junction = np.where(has_name[roads.end], roads.end, roads.start)
    place = np.where(has_name[junction], "at " + junction_name[junction], roads.road_id)
    street = streets(network)
    by_preference = np.lexsort((~has_name[roads.end], ~has_name[junction], street))
    naming_road = by_preference[np.unique(street[by_preference], return_index=True)[1]]
    return np.where(named, roads.name, "unnamed road " + place[naming_road][street])


def arm_names(network: Network) -> tuple[Array, Array]:
    """For each road: "High Street from the west" as an approach, and likewise as an exit."""
    street = np.where(network.roads.name != "", network.roads.name, "Unnamed road")
    leaving_deg, arriving_deg = arm_headings_deg(network)
    side, heading = (
        _COMPASS[np.rint(each / 45).astype(int) % 8] for each in (arriving_deg + 180, leaving_deg)
    )
    return street + " from the " + side, street + " to the " + heading

"""The zones of a GMNS network: their centroids, and the connectors that lead to them."""

import re

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.common.text import fold, parse_number
from geotraffic.readers.gis.codes import decode_class


def zones_and_centroids(ids: Array, zone: Array, marked: Array) -> tuple[Array, Array]:
    """A zone's trips use its centroid where it has one, and otherwise all its nodes."""
    is_centroid, zone = marked, np.where(marked & (zone == ""), ids, zone)
    if not is_centroid.any() and 2 * (ids == zone).sum() > len(set(zone) - {""}):
        is_centroid = _numbered_as_zones(ids, zone)
        zone = np.where(is_centroid, ids, zone)
    if is_centroid.any():
        served = {*zone[is_centroid], "0"}
        zone = np.where(is_centroid | np.array([name not in served for name in zone]), zone, "")
    return zone, is_centroid


def _numbered_as_zones(ids: Array, zone: Array) -> Array:
    """Planning models give centroids their zones' numbers, in a block far below other nodes.

    The block also holds the stations at the edge of the region, which lie in no zone.
    """
    number = np.array([parse_number(name) for name in ids])
    above = np.unique(number[number >= np.nanmax([0, *number[ids == zone]])])
    gaps = np.flatnonzero(above[1:] > 2 * above[:-1])
    return (ids == zone) | (number <= above[gaps[0]] if len(gaps) else False)


def connectors(kinds: Array, ends: Array, zone: Array, is_centroid: Array, marked: Array) -> Array:
    """A mask of the links that are connectors. `ends` has the rows of their two nodes.

    A link is one if its type says so. One of no known type is if it leads to a `marked` centroid,
    or if all links of its type lead to centroids.
    """
    to_centroid, to_marked = (mask[ends].sum(axis=0) == 1 for mask in (is_centroid, marked))
    to_zone = (is_centroid | (zone != ""))[ends].any(axis=0)
    found = np.zeros(len(kinds), bool)
    for kind in set(kinds):
        own = kinds == kind
        if "centroid" in fold(kind):
            found |= own
        elif re.search("connect|dummy|virtual", fold(kind)):
            found |= own & (to_centroid | (to_zone[own].mean() > 0.9))
        elif decode_class(kind) is None:
            only_there = bool(kind) and not own.all() and to_centroid[own].mean() > 0.9
            found |= own & (to_marked | (to_centroid & only_there))
    return found

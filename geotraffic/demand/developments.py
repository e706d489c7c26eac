"""The trips of a new development, which go where the trips near it go."""

from __future__ import annotations

import numpy as np

from geotraffic.common.columns import Array, sum_by
from geotraffic.demand.assignment import Router
from geotraffic.demand.routes import Pairs
from geotraffic.demand.walking import end_points_m
from geotraffic.network.model import Network

NEARBY_M = 300.0
"""A trip counts less as a model by a factor e for each such distance of its end from the place."""
_MOST_FAR_ENDS = 150


def spread(
    network: Network, pairs: Pairs, pair_veh_h: Array, junction: int, *, arriving: bool
) -> tuple[Pairs, Array, Array]:
    """Pairs from a junction, or to it, that have a route; each one's share; and its model pair."""
    near, far = (pairs.destination, pairs.origin) if arriving else (pairs.origin, pairs.destination)
    ends, row = np.unique(near, return_inverse=True)
    junctions = network.junctions
    here_m = network.plane.to_m(np.array([[junctions.lon[junction], junctions.lat[junction]]]))
    away_m = np.hypot(
        *(end_points_m(network, pairs, ends, network.plane, arriving=arriving) - here_m).T
    )[row]
    weight = pair_veh_h * np.exp(-np.minimum(away_m / NEARBY_M, 600))
    order = np.argsort(-weight, kind="stable")
    far_ends, first = np.unique(far[order], return_index=True)
    share, model = sum_by(far, weight, int(far.max()) + 1)[far_ends], order[first]

    own = np.flatnonzero((network.roads.end if arriving else network.roads.start) == junction)
    here = np.full(len(far_ends), len(pairs.first_road) - 1)
    first_road = np.append(pairs.first_road, len(pairs.road) + len(own))
    sides = (far_ends, here) if arriving else (here, far_ends)
    new = Pairs(first_road, np.append(pairs.road, own), *sides)
    cost = np.append(network.roads.length_m, np.ones(len(network.turns)))
    share *= np.isfinite(Router.on(network, new, 1).quickest(cost, np.zeros(len(new)))[0])
    # An even sample keeps the small and distant flows in their proportion.
    marks = (np.arange(_MOST_FAR_ENDS) + 0.5) / _MOST_FAR_ENDS * share.sum()
    rows = np.flatnonzero(share)
    if len(rows) > _MOST_FAR_ENDS:
        rows, times = np.unique(np.searchsorted(np.cumsum(share), marks), return_counts=True)
        share[rows] = times
    return (
        Pairs(new.first_road, new.road, new.origin[rows], new.destination[rows]),
        share[rows] / share[rows].sum(),
        model[rows],
    )

"""Estimates the flow on main streets without a count, from the counts on others.

Adjusting trips only reaches streets that share routes with a count. But counts say more: a street
that is busier than the prior thinks is so further along too, and so are its neighbours and streets
like it. A Gaussian process on the log of count over prior captures that. Its covariance is a sum of
such likenesses, weighted by maximum likelihood on the counts themselves.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from geotraffic.base.columns import Array, ratio, sum_by
from geotraffic.control.bends import far_side_deg
from geotraffic.demand.sightings import roads_of
from geotraffic.demand.streets import strokes
from geotraffic.network.model import Network

MOST_COUNTS = 1200
"""The cost is cubic in the counts. Beyond this many, an even sample is used."""
FLOOR_VEH_H = 80.0
"""Added to each direction's flow before taking logarithms, so that quiet roads weigh little."""
_NAME_M, _STROKE_M, _NEARBY_M, _AHEAD_M = 12_000.0, 4000.0, 3500.0, 3000.0
_USUAL_VARIANCE, _USUAL_NOISE, _LOG_SPREAD = 0.03, 0.01, 2.0
"""The prior on each likeness's weight, which matters where counts are few."""


def _ahead_m(network: Network, origins: Array, targets: Array) -> Array:
    """Distances along the roads either way, where a right angle counts as `_AHEAD_M`."""
    roads, turns, count = network.roads, network.turns, len(network.roads)
    cost_m = (roads.length_m[turns.from_road] + roads.length_m[turns.to_road]) / 2
    cost_m += _AHEAD_M * (far_side_deg(network) / 90) ** 2
    graph = sparse.csr_array((cost_m, (turns.from_road, turns.to_road)), shape=(count, count))
    twin = np.where(roads.opposite < 0, np.arange(count), roads.opposite)
    distance_m = np.full((len(origins), len(targets)), np.inf)
    for first in range(0, len(origins), 64):
        rows = slice(first, first + 64)
        for directed in (graph, graph.T.tocsr()):
            found_m = csgraph.dijkstra(directed, indices=origins[rows], limit=5 * _AHEAD_M)
            nearest_m = np.minimum(found_m[:, targets], found_m[:, twin[targets]])
            distance_m[rows] = np.minimum(distance_m[rows], nearest_m)
    return distance_m


class FlowField:
    """Likenesses between counts and *sites*, both given as weights on the elements."""

    def __init__(
        self,
        network: Network,
        counts: sparse.csr_array,
        sites: sparse.csr_array,
        incidence: sparse.csr_array,
        route_veh_h: Array,
        traits: list[Array],
    ) -> None:
        """`traits` are flows per element that tell kinds of road apart, beside the prior's own."""
        self._used = np.unique(np.linspace(0, counts.shape[0] - 1, MOST_COUNTS).round().astype(int))
        count = len(self._used)
        weights = sparse.vstack([counts[self._used], sites], format="csr")
        roads, road = network.roads, roads_of(network, weights.indices[weights.indptr[:-1]])
        passing = weights @ incidence
        self._floor_veh_h = FLOOR_VEH_H * weights.sum(axis=1)
        self._prior_veh_h = passing @ route_veh_h

        stroke = strokes(network)
        name = np.unique(roads.name.astype(str), return_inverse=True)[1]
        name = np.where(roads.name == "", name.max() + 1 + stroke, name)
        flows = [self._prior_veh_h, *(weights @ trait for trait in traits)]
        features = np.column_stack(
            [np.log(flow / self._floor_veh_h + 0.3) for flow in flows]
            + [np.log(sum_by(g, roads.length_m, g.max() + 1)[g[road]]) for g in (name, stroke)]
        )
        features = ratio(features - features.mean(axis=0), features.std(axis=0) - 1e-9)
        junctions = network.junctions
        xy_m = network.plane.to_m(np.column_stack([junctions.lon, junctions.lat]))
        xy_m = (xy_m[roads.start[road]] + xy_m[roads.end[road]]) / 2
        apart_m = cdist(xy_m, xy_m[:count])
        nearby = np.exp(-apart_m / _NEARBY_M)
        size = np.sqrt(passing.power(2) @ route_veh_h + 1)
        shared = ((passing * route_veh_h) @ passing[:count].T).toarray()

        ahead = np.exp(-_ahead_m(network, road[:count], road).T / _AHEAD_M)
        # Distances on a graph need not give a valid covariance, so keep only its valid part.
        values, vectors = linalg.eigh((ahead[:count] + ahead[:count].T) / 2)
        ahead[:count] = (ahead[:count] + ahead[:count].T) / 2
        ahead = ahead @ vectors[:, values > 0] @ vectors[:, values > 0].T
        self._likeness = [
            each.astype(np.float32)
            for each in (
                shared / np.outer(size, size[:count]),
                (name[road, None] == name[road[:count]]) * np.exp(-apart_m / _NAME_M),
                (stroke[road, None] == stroke[road[:count]]) * np.exp(-apart_m / _STROKE_M),
                ahead,
                nearby,
                np.outer(features[:, 0], features[:count, 0]),
                features[:, 1:] @ features[:count, 1:].T,
                np.exp(-cdist(features, features[:count], "sqeuclidean") / (2 * features.shape[1])),
                np.outer(features[:, 1], features[:count, 1]) * nearby,
            )
        ]

    def estimate_veh_h(self, veh_h: Array, known: Array) -> Array:
        """The median flow at each site, from the counts in the mask `known`."""
        rows = np.flatnonzero(known[self._used])
        count, floor_veh_h = len(self._used), self._floor_veh_h
        observed_veh_h = veh_h[self._used][rows]
        level = (observed_veh_h.sum() + 1) / (self._prior_veh_h[rows].sum() + 1)
        prior_veh_h = np.clip(level, 0.05, 10) * self._prior_veh_h + floor_veh_h
        excess = np.log((observed_veh_h + floor_veh_h[rows]) / prior_veh_h[rows])
        among = np.array(
            [*(each[np.ix_(rows, rows)] for each in self._likeness), np.eye(len(rows))]
        )
        usual = np.log([_USUAL_VARIANCE] * len(self._likeness) + [_USUAL_NOISE])

        def inverse(log_weights: Array) -> tuple[Array, float]:
            covariance = np.tensordot(np.exp(log_weights), among, 1) + _USUAL_VARIANCE
            factor = linalg.cho_factor(covariance, check_finite=False)
            return linalg.cho_solve(factor, among[-1]), float(np.log(np.diag(factor[0])).sum())

        def surprise(log_weights: Array) -> tuple[float, Array]:
            precision, half_log_determinant = inverse(log_weights)
            pull, unusual = precision @ excess, (log_weights - usual) / _LOG_SPREAD
            slope = np.exp(log_weights) * np.tensordot(among, precision - np.outer(pull, pull), 2)
            value = (excess @ pull + unusual @ unusual) / 2 + half_log_determinant
            return value, slope / 2 + unusual / _LOG_SPREAD

        best = optimize.minimize(
            surprise, usual, jac=True, method="L-BFGS-B", bounds=[(-8, 1)] * len(usual), tol=1e-4
        ).x
        pull = np.zeros(count)
        pull[rows] = inverse(best)[0] @ excess
        at_sites = _USUAL_VARIANCE * pull.sum() + sum(
            weight * (each[count:] @ pull)
            for weight, each in zip(np.exp(best), self._likeness, strict=False)
        )
        return np.maximum(prior_veh_h[count:] * np.exp(at_sites) - floor_veh_h[count:], 0)

"""Estimates the flow on streets without a count, and how sure that is, from the counts on others.

Adjusting trips only reaches streets that share routes with a count. But counts say more: a street
that is busier than the prior thinks is so further along too, and so are its neighbours and streets
like it. A Gaussian process on the log of count over prior captures that. Its covariance is a sum of
such likenesses, weighted by maximum likelihood on the counts themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.flow_ranges import DEVIATIONS, FLOOR_VEH_H
from geotraffic.calibration.likeness import RoadGroups
from geotraffic.common.columns import Array, ratio, sum_by
from geotraffic.network.model import Network
from geotraffic.network.turn_angles import drawn_bends_deg

MOST_COUNTS = 1200
"""The cost is cubic in the counts. Beyond this many, an even sample is used."""
_AHEAD_M = 3000.0
_USUAL_VARIANCE, _USUAL_NOISE, _LOG_SPREAD = 0.03, 0.01, 2.0
"""The prior on each likeness's weight, which matters where counts are few."""
_SITES_AT_ONCE = 2000
_COUNTS_FOR_HALF_TRUST = 30


def _ahead_m(network: Network, origins: Array, targets: Array) -> Array:
    """Distances along the roads either way, where a right angle counts as `_AHEAD_M`."""
    roads, turns, count = network.roads, network.turns, len(network.roads)
    cost_m = (roads.length_m[turns.from_road] + roads.length_m[turns.to_road]) / 2
    cost_m += _AHEAD_M * (drawn_bends_deg(network) / 90) ** 2
    graph = sparse.csr_array((cost_m, (turns.from_road, turns.to_road)), shape=(count, count))
    twin = np.where(roads.opposite < 0, np.arange(count), roads.opposite)
    distance_m = np.full((len(origins), len(targets)), np.inf, np.float32)
    for first in range(0, len(origins), 64):
        rows = slice(first, first + 64)
        for directed in (graph, graph.T.tocsr()):
            found_m = csgraph.dijkstra(directed, indices=origins[rows], limit=5 * _AHEAD_M)
            nearest_m = np.minimum(found_m[:, targets], found_m[:, twin[targets]])
            distance_m[rows] = np.minimum(distance_m[rows], nearest_m)
    return distance_m


@dataclass(frozen=True, eq=False)
class Estimates:
    """What some counts say of the sites."""

    veh_h: Array
    """Shaped (masks, sites): the median flow, from the counts in each mask."""
    spread: Array
    """From the first mask: the standard deviation of the logarithm, as in `flow_ranges.py`."""
    far_spread: float
    """The spread of a road that is like none of the counted ones."""


@dataclass(frozen=True, eq=False)
class _Process:
    """The Gaussian process, given some of the counts."""

    level: float
    """What multiplies the prior."""
    weights: Array
    """Of each likeness, and then of the noise."""
    precision: Array
    pull: Array
    """Per count, like the rows and columns of `precision`, with zeros for those not given."""


def prior_level(counted_veh_h: Array, prior_veh_h: Array) -> float:
    """What multiplies a prior, so that its flows at the counts add up to theirs."""
    return float(np.clip((counted_veh_h.sum() + 1) / (prior_veh_h.sum() + 1), 0.05, 10))


def _process(
    among: Array, counted_veh_h: Array, prior_veh_h: Array, floor_veh_h: Array, known: Array
) -> _Process:
    """The Gaussian process of log(count / prior), with the most probable covariance weights."""
    rows = np.flatnonzero(known)
    level = prior_level(counted_veh_h[rows], prior_veh_h[rows])
    excess = np.log((counted_veh_h + floor_veh_h) / (level * prior_veh_h + floor_veh_h))[rows]
    among = np.array([*(each[np.ix_(rows, rows)] for each in among), np.eye(len(rows))])
    usual = np.log([_USUAL_VARIANCE] * (len(among) - 1) + [_USUAL_NOISE])

    def inverse(log_weights: Array) -> tuple[Array, float]:
        covariance = np.tensordot(np.exp(log_weights), among, 1) + _USUAL_VARIANCE
        factor = linalg.cho_factor(covariance, check_finite=False)
        return linalg.cho_solve(factor, among[-1]), float(np.log(np.diag(factor[0])).sum())

    def neg_log_posterior(log_weights: Array) -> tuple[float, Array]:
        precision, half_log_determinant = inverse(log_weights)
        pull, unusual = precision @ excess, (log_weights - usual) / _LOG_SPREAD
        slope = np.exp(log_weights) * np.tensordot(among, precision - np.outer(pull, pull), 2)
        value = (excess @ pull + unusual @ unusual) / 2 + half_log_determinant
        return value, slope / 2 + unusual / _LOG_SPREAD

    bounds = optimize.Bounds(-8, 1)
    best = optimize.minimize(
        neg_log_posterior, usual, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-4
    ).x
    precision, pull = np.zeros((len(known),) * 2, np.float32), np.zeros(len(known))
    precision[np.ix_(rows, rows)] = own = inverse(best)[0]
    pull[rows] = own @ excess
    return _Process(level, np.exp(best), precision, pull)


def _widening(process: _Process) -> float:
    """What the spread must be multiplied by to hold 80% of the counts, each left out in turn."""
    known = np.diag(process.precision) > 0
    deviations = np.abs(process.pull[known]) / np.sqrt(np.diag(process.precision)[known])
    trust = known.sum() / (known.sum() + _COUNTS_FOR_HALF_TRUST)
    return float(trust * np.quantile(deviations, 0.8) / DEVIATIONS + 1 - trust)


def _standardised(columns: Array) -> Array:
    """Each column with a mean of 0 and a deviation of 1, or all 0 if it is constant."""
    return ratio(columns - columns.mean(axis=0), columns.std(axis=0) - 1e-9)


def _alike(features: Array, others: Array) -> Array:
    """From 1 for two roads with the same standardised features, falling towards 0."""
    return np.exp(-cdist(features, others, "sqeuclidean") / (2 * features.shape[1]))


class FlowField:
    """Likenesses between counts and *sites*, both given as weights on the elements."""

    def __init__(
        self,
        network: Network,
        counts: sparse.csr_array,
        sites: sparse.csr_array,
        incidence: sparse.csr_array,
        route_veh_h: Array,
        usual_veh_h: Array | None,
        traits: list[Array],
    ) -> None:
        """`traits` are flows per element that tell kinds of road apart, beside the prior's own.

        The prior is the routes' flow, or its geometric mean with the roads' `usual_veh_h`.
        """
        self._used = np.unique(np.linspace(0, counts.shape[0] - 1, MOST_COUNTS).round().astype(int))
        self._count = count = len(self._used)
        weights = sparse.vstack([counts[self._used], sites], format="csr")
        roads, road = network.roads, roads_of(network, weights.indices[weights.indptr[:-1]])
        self._passing = weights @ incidence
        self._floor_veh_h = FLOOR_VEH_H * weights.sum(axis=1)
        routed_veh_h = incidence @ route_veh_h
        self._prior_veh_h = weights @ routed_veh_h
        flows = [self._prior_veh_h, *(weights @ trait for trait in traits)]
        if usual_veh_h is not None:
            routed_veh_h[: len(roads)] = np.sqrt(usual_veh_h * (routed_veh_h[: len(roads)] + 1))
            self._prior_veh_h = weights @ routed_veh_h

        self._groups, self._road = RoadGroups(network), road
        name, stroke = self._groups.name, self._groups.stroke
        features = np.column_stack(
            [np.log(flow / self._floor_veh_h + 0.3) for flow in flows]
            + [np.log(sum_by(g, roads.length_m, g.max() + 1)[g[road]]) for g in (name, stroke)]
        )
        self._features = _standardised(features)
        sizes = np.log([roads.lanes, roads.speed_limit_kmh, roads.length_m])
        design = np.column_stack([*sizes, roads.opposite < 0])[road]
        self._with_design = np.hstack([self._features, _standardised(design)])
        self._class = np.unique(roads.highway.astype(str), return_inverse=True)[1][road]
        self._size = np.sqrt(self._passing.power(2) @ route_veh_h + 1)
        self._counted = sparse.csr_array((self._passing[:count] * route_veh_h).T)

        self._ahead = ahead = np.exp(-_ahead_m(network, road[:count], road).T / _AHEAD_M)
        # Distances on a graph need not give a valid covariance, so keep only its valid part.
        ahead[:count] = (ahead[:count] + ahead[:count].T) / 2
        values, vectors = linalg.eigh(ahead[:count].astype(np.float64))
        self._valid = vectors[:, values > 0] @ vectors[:, values > 0].T

    def _likenesses(self, rows: slice) -> Array:
        """The covariance kernels, shaped (kernels, rows, counts). The first rows are counts."""
        counts = slice(self._count)
        same_name, same_stroke, nearby = self._groups.likenesses(
            self._road[rows], self._road[counts]
        )
        own = self._features[rows]
        other = self._features[counts]
        same_class = self._class[rows, None] == self._class[counts]
        shared = (self._passing[rows] @ self._counted).toarray()
        return np.array(
            [
                shared / np.outer(self._size[rows], self._size[counts]),
                same_name,
                same_stroke,
                self._ahead[rows] @ self._valid,
                nearby,
                same_class * nearby,
                _alike(own, other),
                _alike(self._with_design[rows], self._with_design[counts]),
                np.outer(own[:, 0], other[:, 0]),
                own[:, 1:] @ other[:, 1:].T,
                np.outer(own[:, 1], other[:, 1]) * nearby,
            ],
            np.float32,
        )

    def _variance(self, weights: Array) -> Array:
        """The prior variance at each count and site, noise included, for the kernels' weights."""
        squares = self._features**2
        own = squares[:, 0], squares[:, 1:].sum(axis=1), squares[:, 1]
        # The last kernels grow with the features. The others are 1 between a site and itself.
        constant, growing, noise = np.split(weights, [-1 - len(own), -1])
        return _USUAL_VARIANCE + constant.sum() + growing @ np.array(own) + noise

    def estimate(self, veh_h: Array, masks: list[Array]) -> Estimates:
        """The flows at the sites, from the counts in each mask."""
        count, floor_veh_h, prior_veh_h = self._count, self._floor_veh_h, self._prior_veh_h
        given = veh_h[self._used], prior_veh_h[:count], floor_veh_h[:count]
        among = self._likenesses(slice(count))
        processes = [_process(among, *given, known[self._used]) for known in masks]
        first, estimated_veh_h = processes[0], np.zeros((len(masks), len(prior_veh_h)))
        variance = self._variance(first.weights)
        far_spread = np.sqrt(np.median(variance[:count]))
        for start in range(count, len(prior_veh_h), _SITES_AT_ONCE):
            rows = slice(start, start + _SITES_AT_ONCE)
            likenesses = self._likenesses(rows)
            for each, flow_veh_h in zip(processes, estimated_veh_h, strict=True):
                excess = each.weights[:-1] @ (likenesses @ each.pull.astype(np.float32))
                flow_veh_h[rows] = each.level * prior_veh_h[rows] + floor_veh_h[rows]
                flow_veh_h[rows] *= np.exp(excess + _USUAL_VARIANCE * each.pull.sum())
            shared = (
                np.tensordot(first.weights[:-1].astype(np.float32), likenesses, 1) + _USUAL_VARIANCE
            )
            variance[rows] -= ((shared @ first.precision) * shared).sum(axis=1)
        widening = _widening(first)
        return Estimates(
            np.maximum(estimated_veh_h - floor_veh_h, 0)[:, count:],
            widening * np.sqrt(np.maximum(variance[count:], first.weights[-1])),
            widening * float(far_spread),
        )

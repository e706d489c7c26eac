"""Which counts are left out together, and how far from the counts that check of a fit holds."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geotraffic.calibration.counts.counted_elements import roads_of
from geotraffic.calibration.flow_ranges import uncounted_spread
from geotraffic.common.columns import Array
from geotraffic.network.connectivity import junction_sites
from geotraffic.network.model import Network, junction_xy_m

_LEAST_STRETCHES = 4
_MANY_FOLDS_BELOW_KM = 2500.0
_AT_JUNCTION_M = 50.0
"""A count on a road that is this near to a junction is of one of its arms."""
_LEAST_REACH_M = 200.0


class CountSites:
    """Counts at one junction or on one stretch of street pin each other, so they form a *site*."""

    def __init__(self, network: Network, weights: sparse.csr_array, lonlat: Array) -> None:
        roads, element = network.roads, weights.indices[weights.indptr[:-1]]
        road, turning = roads_of(network, element), element >= len(roads)
        stretch, whole = np.maximum(road, roads.opposite[road]), junction_sites(network)
        xy_m, node_m = network.plane.to_m(lonlat), junction_xy_m(network)
        ends = np.array([roads.end[road], roads.start[road]])
        away_m = np.hypot(*(node_m[ends] - xy_m).T).T
        nearer_end = np.where(turning, 0, away_m.argmin(axis=0))  # a turn is at its road's end
        nearer = whole[np.choose(nearer_end, ends)]
        site = np.where(away_m.min(axis=0) <= _AT_JUNCTION_M, nearer, len(whole) + stretch)
        for end in whole[ends]:  # the arms of a junction whose turns are counted belong to it
            site = np.where(np.isin(end, nearer[turning]), end, site)
        _, first, alike = np.unique(stretch, return_index=True, return_inverse=True)
        site = np.where(turning, nearer, site[first][alike])
        self._site = np.unique(site, return_inverse=True)[1]
        self._network, self._stretches, self._xy_m = network, len(first), xy_m
        middles_m = (node_m[roads.start] + node_m[roads.end]) / 2
        self._away_m = np.maximum(KDTree(xy_m).query(middles_m)[0] - roads.length_m / 2, 0)
        self.reach_m = self._reach_m()
        """Nine in ten counts lie this near to one at another site, so the check holds this far."""

    def _reach_m(self) -> float:
        if not self._site.any():
            return _LEAST_REACH_M
        most = int(np.bincount(self._site).max())
        away_m, other = KDTree(self._xy_m).query(self._xy_m, most + 1)
        apart_m = np.where(self._site[other] != self._site[:, None], away_m, np.inf).min(axis=1)
        return max(float(np.quantile(apart_m, 0.9)), _LEAST_REACH_M)

    def folds(self, asked: int | None) -> Array:
        """Each count's cross-validation fold; all -1 if there are too few sites or folds."""
        if asked is None:
            asked = 5 if self._network.size()["length_km"] < _MANY_FOLDS_BELOW_KM else 3
        if asked < 2 or self._stretches < _LEAST_STRETCHES or not self._site.any():
            return np.full(len(self._site), -1)
        return (np.random.default_rng(0).permutation(self._site.max() + 1) % asked)[self._site]

    def covered_share(self, flow_veh_h: Array) -> float:
        """The share of the vehicle-km that is driven within `reach_m` of a count."""
        vehicle_m = flow_veh_h * self._network.roads.length_m
        return float(vehicle_m[self._away_m <= self.reach_m].sum() / max(vehicle_m.sum(), 1e-9))

    def least_spread(self) -> Array:
        """Each road's least spread: 0 within `reach_m`, rising to the uncounted at twice that."""
        return uncounted_spread(self._network) * np.clip(self._away_m / self.reach_m - 1, 0, 1)

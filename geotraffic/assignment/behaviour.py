"""How the drivers of one interval respond to costs: which routes they take, and whether they drive.

Drivers differ, so only some of them move for a small gain. A route is therefore perceived as dearer
by `INERTIA_S` times its share of its pair's trips (perturbed utility: Fosgerau, Paulsen and
Rasmussen 2022). That gives the equilibrium one answer, which follows the costs smoothly. Not to
drive is one more choice, whose cost rises evenly with the share of the trips that are suppressed
(Gartner's excess demand).
"""

from dataclasses import dataclass, replace

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.common.columns import Array, group_starts, min_by, ratio, sum_by

INERTIA_S = 20.0
"""Our assumption: all of a pair's drivers leave their route only to save twice as much."""


def least(routes: Routes, cost_s: Array, pair_count: int) -> Array:
    """Each pair's least of a value per route; infinite if it has no route."""
    return min_by(routes.pair, cost_s, pair_count)


def of_cheapest(routes: Routes, cost_s: Array, value: Array, pair_count: int) -> Array:
    """For each pair, the `value` of its route with the least cost; 0 if it has no route."""
    is_cheapest = cost_s <= least(routes, cost_s, pair_count)[routes.pair]
    return np.nan_to_num(least(routes, np.where(is_cheapest, value, np.inf), pair_count), posinf=0)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """The demand curve of each origin-destination pair, and how readily drivers change routes."""

    wanted_veh_h: Array
    driving: Array
    """The share of the wanted trips that drive while they cost `reference_s`."""
    reference_s: Array
    """What a trip cost in the reference equilibrium; 0 if it was not in it."""
    tolerance_s: Array
    """The rise in cost that would suppress all the wanted trips; infinite for fixed demand."""
    inertia_s: float

    @classmethod
    def fixed(cls, veh_h: Array) -> "Behaviour":
        """Wardrop's drivers: every trip is made, and takes the very cheapest route."""
        count = len(veh_h)
        return cls(veh_h, np.ones(count), np.zeros(count), np.full(count, np.inf), 0.0)

    def perceived_s(self, routes: Routes, cost_s: Array) -> Array:
        """Each route's cost, less its constant, and with the inertia of its present share."""
        share = ratio(routes.veh_h, self.wanted_veh_h[routes.pair])
        return cost_s - routes.constant_s + self.inertia_s * share

    def ignoring_last_resort(
        self, routes: Routes, perceived_s: Array, last_resort_s: Array
    ) -> "Behaviour":
        """The same drivers, who give up no trip for the last-resort penalty on their best route.

        That penalty only keeps them off a route while there is another, and is no real cost.
        """
        unavoidable_s = of_cheapest(routes, perceived_s, last_resort_s, len(self.wanted_veh_h))
        return replace(self, reference_s=self.reference_s + unavoidable_s)

    def _suppression_veh_s_h(self, routes: Routes, driving: Array) -> float:
        """The triangle under the demand curves between the routes' flows and some shares."""
        driving_now = ratio(sum_by(routes.pair, routes.veh_h, len(driving)), self.wanted_veh_h)
        rows = np.isfinite(self.tolerance_s + driving)
        difference = (driving_now - driving)[rows]
        return float(self.wanted_veh_h[rows] @ (self.tolerance_s[rows] * difference**2)) / 2

    def excess_veh_s_h(
        self, routes: Routes, perceived_s: Array, best_s: Array, kept_veh_h: Array | float = 0.0
    ) -> float:
        """What drivers could save by making their best choice: the relative gap's numerator.

        `best_s` is each pair's least cost, and `kept_veh_h` the flow that may not change routes.
        """
        is_open = np.isfinite(perceived_s)
        free_veh_h = (routes.veh_h - kept_veh_h)[is_open]
        by_rerouting = free_veh_h @ (perceived_s[is_open] - best_s[routes.pair[is_open]])
        rise_s = np.where(np.isfinite(best_s), best_s - self.reference_s, np.nan)
        would_drive = np.maximum(self.driving - rise_s / self.tolerance_s, 0)
        # Each trip too many or too few counts with the whole excess at the margin, not half of it.
        return float(by_rerouting) + 2 * self._suppression_veh_s_h(routes, would_drive)

    def loss_veh_s_h(self, routes: Routes, perceived_s: Array) -> float:
        """What the reference's trips lose against it; suppressed ones by the rule of a half."""
        reference_s = self.reference_s[routes.pair]
        rows = np.isfinite(perceived_s) & (reference_s > 0)
        by_driving = routes.veh_h[rows] @ (perceived_s - reference_s)[rows]
        return float(by_driving) + self._suppression_veh_s_h(routes, self.driving)

    def equilibrate(
        self,
        curves: Array,
        horizon_s: float,
        routes: Routes,
        sweeps: int,
        kept_veh_h: Array | None = None,
    ) -> Array:
        """The routes' flows after some sweeps towards the equilibrium on some cost curves."""
        pair_count, element_count = len(self.wanted_veh_h), len(curves)
        tolerance_s = np.where(np.isfinite(self.tolerance_s), self.tolerance_s, 0)
        per_veh_h = ratio(np.ones(pair_count), self.wanted_veh_h)
        choices = gradient_projection.Choices(
            elements=routes.elements,
            start=routes.start,
            size=routes.size,
            veh_h=routes.veh_h.copy(),
            constant_s=routes.constant_s,
            kept_veh_h=np.zeros(len(routes.pair)) if kept_veh_h is None else kept_veh_h,
            first_route=group_starts(routes.pair, pair_count),
            inertia_slope=self.inertia_s * per_veh_h,
            choke_s=self.reference_s + tolerance_s * self.driving,
            demand_slope=tolerance_s * per_veh_h,
        )
        elements = gradient_projection.Elements(
            curves=curves,
            horizon_s=horizon_s,
            veh_h=routes.flows_veh_h(element_count),
            cost_s=np.empty(element_count),
            slope=np.empty(element_count),
            side=np.zeros(element_count, np.int8),
        )
        gradient_projection.equilibrate(elements, choices, sweeps)
        return choices.veh_h

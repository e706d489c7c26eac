"""How the drivers of one interval answer to costs: which routes they take, and whether they drive.

Drivers differ, so only some of them move for a small gain. A route therefore feels dearer by
`INERTIA_S` times its share of its pair's trips (perturbed utility: Fosgerau, Paulsen and Rasmussen
2022). That gives the equilibrium one answer, which follows the costs smoothly. Giving way is one
more choice, whose cost rises evenly with the share that takes it (Gartner's excess demand).
"""

from dataclasses import dataclass, replace

import numpy as np

from geotraffic.assignment.routes import Routes
from geotraffic.assignment.static import gradient_projection
from geotraffic.common.columns import Array, group_starts, ratio, sum_by

INERTIA_S = 20.0
"""All of a pair's drivers leave their route only for one that saves twice as much."""


def least(routes: Routes, cost_s: Array, pair_count: int) -> Array:
    """Each pair's least of a value per route; infinite if it has no route."""
    least_s = np.full(pair_count, np.inf)
    np.minimum.at(least_s, routes.pair, cost_s)
    return least_s


def of_best(routes: Routes, cost_s: Array, value: Array, pair_count: int) -> Array:
    """A value of each pair's cheapest route; 0 if it has none."""
    best = cost_s <= least(routes, cost_s, pair_count)[routes.pair]
    return np.nan_to_num(least(routes, np.where(best, value, np.inf), pair_count), posinf=0)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """A value per pair, but for the inertia. By default every trip takes the very best route."""

    wanted_veh_h: Array
    inertia_s: float = 0.0
    driving: Array | float = 1.0
    """The share of the wanted trips that drive, at the cost `usual_s`."""
    usual_s: Array | float = 0.0
    tolerance_s: Array | float = np.inf
    """The rise in cost that makes as many trips give way as are wanted."""

    def felt_s(self, routes: Routes, cost_s: Array) -> Array:
        """What routes with these costs and flows are felt to cost."""
        share = ratio(routes.veh_h, self.wanted_veh_h[routes.pair])
        return cost_s - routes.bias + self.inertia_s * share

    def beyond(self, routes: Routes, felt_s: Array, unreal_s: Array) -> "Behaviour":
        """The same for routes with costs that only steer the search, and make nobody give way."""
        unreal_s = of_best(routes, felt_s, unreal_s, len(self.wanted_veh_h))
        return replace(self, usual_s=self.usual_s + unreal_s)

    def regret_veh_s_h(
        self, routes: Routes, felt_s: Array, best_s: Array, kept_veh_h: Array | float = 0.0
    ) -> float:
        """What drivers could save by their best choice, in vehicle-seconds an hour."""
        wanted_veh_h, is_open = self.wanted_veh_h, np.isfinite(felt_s)
        free_veh_h = (routes.veh_h - kept_veh_h)[is_open]
        regret = free_veh_h @ (felt_s[is_open] - best_s[routes.pair[is_open]])
        rows = np.flatnonzero(np.isfinite(self.tolerance_s + best_s) & (wanted_veh_h > 0))
        if len(rows):
            share = ratio(sum_by(routes.pair, routes.veh_h, len(best_s)), wanted_veh_h)[rows]
            driving, usual_s, tolerance_s = (
                np.broadcast_to(each, len(best_s))[rows]
                for each in (self.driving, self.usual_s, self.tolerance_s)
            )
            too_many = share - np.maximum(driving - (best_s[rows] - usual_s) / tolerance_s, 0)
            regret += wanted_veh_h[rows] @ (tolerance_s * too_many**2)
        return float(regret)

    def shift(
        self,
        curves: Array,
        span_s: float,
        routes: Routes,
        sweeps: int,
        kept_veh_h: Array | None = None,
    ) -> Array:
        """The routes' flows, moved towards the equilibrium of some cost curves."""
        wanted_veh_h, flow_veh_h = self.wanted_veh_h, routes.flows_veh_h(len(curves))
        cost_s, mark = np.empty(len(curves)), np.zeros(len(curves), np.int8)
        gradient_projection.price(curves, span_s, flow_veh_h, cost_s)
        tolerance_s = (
            np.where(np.isfinite(self.tolerance_s), self.tolerance_s, 0) + 0 * wanted_veh_h
        )
        per_veh_h = ratio(np.ones(len(wanted_veh_h)), wanted_veh_h)
        choices = gradient_projection.Choices(
            routes.elements,
            routes.start,
            routes.size,
            routes.veh_h.copy(),
            routes.bias,
            np.zeros(len(routes.pair)) if kept_veh_h is None else kept_veh_h,
            group_starts(routes.pair, len(wanted_veh_h)),
            self.inertia_s * per_veh_h,
            self.usual_s + tolerance_s * self.driving,
            tolerance_s * per_veh_h,
        )
        for _ in range(sweeps):
            gradient_projection.shift(curves, span_s, flow_veh_h, cost_s, mark, choices)
        return choices.amount

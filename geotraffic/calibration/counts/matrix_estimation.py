"""Adjusts the flows on routes to meet targets, moving as little from the prior as it can.

It minimises the Kullback–Leibler divergence from the prior plus the squared, scaled misses
(entropy maximisation after Van Zuylen and Willumsen, with soft targets). The solution multiplies
each route by a factor for every target that it passes; the factors come from the dual problem.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from geotraffic.assignment.routes import Routes
from geotraffic.common.columns import Array

_LARGEST_EXPONENT = 12.0
_ITERATIONS, _WORK_BUDGET = (60, 200), 3e8
"""There are as many iterations as the budget allows, at one unit per route and target."""


@dataclass(frozen=True, eq=False)
class Targets:
    """Flows to meet, a row each."""

    passing: sparse.csr_array
    """Shaped (targets, routes): how often each route passes."""
    veh_h: Array
    tolerance: Array
    """In units of GEH: the smaller, the more closely the target is met."""
    ceiling: Array
    """True where the flow is only an upper limit."""

    @classmethod
    def of(
        cls, passing: sparse.csr_array, veh_h: Array, tolerance: float, *, ceiling: bool = False
    ) -> Targets:
        """Targets that share one tolerance."""
        return cls(passing, veh_h, np.full(len(veh_h), tolerance), np.full(len(veh_h), ceiling))


def incidence(routes: Routes, element_count: int) -> sparse.csr_array:
    """Shaped (elements, routes): 1 where a route uses an element."""
    routes = routes.packed()
    starts = np.append(routes.start, len(routes.elements))
    columns = np.ones(len(routes.elements)), routes.elements.astype(np.int32), starts
    return sparse.csc_array(columns, shape=(element_count, len(routes.pair))).tocsr()


def adjusted(
    prior_veh_h: Array, fixed: Array, *targets: Targets, start: Array | None = None
) -> tuple[Array, Array]:
    """The flow on each route, and the logarithm of each target's factor.

    The routes in the mask `fixed` keep their prior flows. The logarithms are a `start` for a like
    problem, whose first targets are the same.
    """
    passing = sparse.vstack([each.passing for each in targets], format="csr").astype(np.float32)
    veh_h, tolerance, ceiling = (
        np.concatenate([getattr(each, name) for each in targets])
        for name in ("veh_h", "tolerance", "ceiling")
    )
    variance = tolerance**2 * (veh_h + 10)
    fixed_veh_h, prior_veh_h = prior_veh_h * fixed, prior_veh_h * ~fixed
    veh_h = np.maximum(veh_h - passing @ fixed_veh_h, 0)
    scale = 1 / np.sqrt(np.maximum(passing @ prior_veh_h, veh_h) + variance)

    def flows(scaled: Array) -> tuple[Array, Array]:
        """The routes' flows, and each exponent's excess over the cap that prevents overflow."""
        exponent = passing.T @ (scaled * scale).astype(np.float32)
        beyond = np.maximum(exponent - _LARGEST_EXPONENT, 0)
        return prior_veh_h * np.exp(exponent - beyond), beyond

    def dual(scaled: Array) -> tuple[float, Array]:
        """The dual objective and its gradient, at the scaled logarithms of the factors."""
        (flow, beyond), factor = flows(scaled), scaled * scale
        value = (flow * (1 + beyond)).sum() + (factor * (variance * factor / 2 - veh_h)).sum()
        return value, (passing @ flow.astype(np.float32) - veh_h + variance * factor) * scale

    start = np.empty(0) if start is None else start
    iterations = int(np.clip(_WORK_BUDGET / max(passing.nnz, 1), *_ITERATIONS))
    solution = optimize.minimize(
        dual,
        np.pad(start, (0, len(veh_h) - len(start))) / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-np.inf, np.where(ceiling, 0, np.inf)),
        options={"maxiter": iterations, "maxcor": 6},
    )
    return fixed_veh_h + flows(solution.x)[0], solution.x * scale

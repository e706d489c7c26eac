"""Signals whose greens last while traffic keeps coming."""

from dataclasses import replace

import numpy as np

from geotraffic.common.columns import Array
from geotraffic.junctions.control import SignalPlan

LEAST_GREEN_S, USUAL_MOST_S = 7.0, 50.0
"""The minimum and the maximum green that we assume."""
OVERLAP_S = 5.0
"""A phase that is shorter is taken for an amber or an overlap, and keeps its length."""
_ACTUATED_K, _PRETIMED_K = 0.11, 0.5
"""The first is k_min of HCM Eq. 19-23, for the passage time of 3 s that we assume."""


def actuated(plan: SignalPlan) -> SignalPlan:
    """The plan with the usual limits on its greens, unless it has only one, as at a crossing.

    One end of a single lane cannot see the other's cars, so its plan stays fixed too.
    """
    stopped = ~plan.green.all(axis=1)
    greens = plan.green[stopped].any(axis=0) & (plan.durations >= OVERLAP_S)
    if plan.limits is not None or greens.sum() < 2:
        return plan
    widest = np.minimum(plan.durations, LEAST_GREEN_S), np.maximum(plan.durations, USUAL_MOST_S)
    return replace(plan, limits=np.where(greens, widest, plan.durations))


def calling(plan: SignalPlan, shared: Array) -> Array:
    """Shaped like the greens: the turns whose cars keep each phase going.

    They are those that go freely in it and no longer after it, or else all that it serves.
    """
    free = plan.green & ~shared
    ending = free & ~np.roll(free, -1, axis=1)
    return np.where(ending.any(axis=0), ending, plan.green & ~plan.green.all(axis=1, keepdims=True))


def spare_green(plan: SignalPlan) -> Array:
    """For each turn: its longest share of green over its usual one."""
    if plan.limits is None or plan.coordinated:
        return np.ones(len(plan.turns))
    longest = np.where(plan.green, plan.limits[1], plan.durations)
    usual = plan.green @ plan.durations / plan.cycle
    return (plan.green * longest).sum(axis=1) / longest.sum(axis=1) / np.maximum(usual, 1e-9)


def incremental_delay_factor(load_at_most: Array) -> Array:
    """k of an actuated green, from its load if it always ran to its maximum (HCM Eq. 19-22)."""
    return np.interp(load_at_most, (0.5, 1), (_ACTUATED_K, _PRETIMED_K))

"""How much of the roads' reserve capacity may be counted on when many drivers move at once.

The cost curves take each junction alone. Junctions that all fill up hinder each other and pass
less, and a jam takes many iterations to undo. So the more queueing a move would add, the more of
the reserve is discounted. That only steers the iterations, and the figures are our own.
"""

import numpy as np

from geotraffic.assignment.static.cost_curves import costs_s
from geotraffic.assignment.static.gradient_projection import FREE, LINEAR, PER_CAPACITY
from geotraffic.common.columns import Array

_ADDED_QUEUE_CARS, _DISCOUNT = (20.0, 100.0), (0.0, 0.7)
"""The discount rises evenly between these two points."""


def delay_curves(curves: Array) -> Array:
    """A copy of some cost curves that gives only the delay which the traffic causes."""
    return np.where(np.arange(curves.shape[1]) == FREE, 0, curves)


def divide_capacity(curves: Array, factor: Array) -> None:
    """Divide each curve's capacity by a factor, and keep the slope of its straight part."""
    curves[:, PER_CAPACITY] *= factor
    curves[:, LINEAR] /= factor


def reserve_discount(curves: Array, veh_h: Array, next_veh_h: Array) -> float:
    """The share of the reserve that cannot be counted on, in a move from some flows to the next."""
    delay_s, next_delay_s = (costs_s(delay_curves(curves), each) for each in (veh_h, next_veh_h))
    added_queue_cars = (next_veh_h * np.maximum(next_delay_s - delay_s, 0)).sum() / 3600
    return float(np.interp(added_queue_cars, _ADDED_QUEUE_CARS, _DISCOUNT))


def discounted(
    curves: Array, veh_h: Array, next_veh_h: Array, discount: float, horizon_s: float
) -> Array:
    """Curves that cost the same at some flows, but lack a share of the reserve a move takes up."""
    reserve = np.maximum(1 - veh_h * curves[:, PER_CAPACITY], 0)
    taken_up = np.clip((next_veh_h - veh_h) * curves[:, PER_CAPACITY], 0, reserve)
    narrower = delay_curves(curves)
    delay_s = costs_s(narrower, veh_h, horizon_s)
    divide_capacity(narrower, 1 / (1 - discount * taken_up))
    narrower[:, FREE] = curves[:, FREE] + (delay_s - costs_s(narrower, veh_h, horizon_s))
    return narrower

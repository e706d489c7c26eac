"""How much of the roads' reserve capacity may be counted on when many drivers move at once.

The cost curves take each junction alone. Junctions that all fill up hinder each other and pass
less, and a jam takes many iterations to undo. So the more queueing a move would add, the less of
the reserve it is given. That only steers the iterations, and the figures are our own.
"""

import numpy as np

from geotraffic.assignment.static.cost_curves import costs_s
from geotraffic.assignment.static.gradient_projection import FREE, LINEAR, PER_CAPACITY
from geotraffic.common.columns import Array

_ADDED_QUEUE_CARS, _DOUBTED_SHARE = (20.0, 100.0), (0.0, 0.7)


def _delays_s(curves: Array, veh_h: Array) -> Array:
    delay_curves = curves.copy()
    delay_curves[:, FREE] = 0
    return costs_s(delay_curves, veh_h)


def divide_capacity(curves: Array, factor: Array) -> None:
    """Divide each curve's capacity by a factor, and keep the slope of its straight part."""
    curves[:, PER_CAPACITY] *= factor
    curves[:, LINEAR] /= factor


def doubted_share(curves: Array, veh_h: Array, next_veh_h: Array) -> float:
    """The share of the reserve that cannot be counted on, in a move from some flows to the next."""
    added_delay_s = np.maximum(_delays_s(curves, next_veh_h) - _delays_s(curves, veh_h), 0)
    return float(np.interp(next_veh_h @ added_delay_s / 3600, _ADDED_QUEUE_CARS, _DOUBTED_SHARE))


def with_less_reserve(curves: Array, veh_h: Array, next_veh_h: Array, doubted: float) -> Array:
    """Curves that cost the same at some flows, but lack a share of the reserve a move takes up."""
    reserve = np.maximum(1 - veh_h * curves[:, PER_CAPACITY], 0)
    taken_up = np.clip((next_veh_h - veh_h) * curves[:, PER_CAPACITY], 0, reserve)
    narrower = curves.copy()
    divide_capacity(narrower, 1 / (1 - doubted * taken_up))
    narrower[:, FREE] += _delays_s(curves, veh_h) - _delays_s(narrower, veh_h)
    return narrower

"""Compiled sums over routes, and over the routes on each element."""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled


@compiled
def load(elements: Array, start: Array, size: Array, amount: Array, flow: Array) -> None:
    """Add each route's amount to the flow of its elements."""
    for route in range(len(start)):
        for k in range(start[route], start[route] + size[route]):
            flow[elements[k]] += amount[route]


@compiled
def pack(elements: Array, start: Array, size: Array, packed: Array) -> None:
    """Copy the routes' elements one after the other."""
    filled = 0
    for route in range(len(start)):
        for k in range(start[route], start[route] + size[route]):
            packed[filled] = elements[k]
            filled += 1


@compiled
def add_up(elements: Array, start: Array, size: Array, value: Array, total: Array) -> None:
    """Sum a value of the elements along each route."""
    for route in range(len(start)):
        along = 0.0
        for k in range(start[route], start[route] + size[route]):
            along += value[elements[k]]
        total[route] = along


@compiled
def highest(elements: Array, start: Array, size: Array, value: Array, most: Array) -> None:
    """Find the highest value of the elements along each route."""
    for route in range(len(start)):
        so_far = -math.inf
        for k in range(start[route], start[route] + size[route]):
            so_far = max(so_far, value[elements[k]])
        most[route] = so_far

"""Compiled sums over routes, and over the routes on each element.

Each loop counts from 0 through a slice, so that numba need not allow for negative places.
"""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import compiled


@compiled
def load(elements: Array, start: Array, size: Array, amount: Array, flow: Array) -> None:
    """Add each route's amount to the flow of its elements."""
    for route in range(len(start)):
        own, added = elements[start[route] : start[route] + size[route]], amount[route]
        for k in range(len(own) if added else 0):
            flow[own[k]] += added


@compiled
def pack(elements: Array, start: Array, size: Array, packed: Array) -> None:
    """Copy the routes' elements one after the other."""
    filled = 0
    for route in range(len(start)):
        own, copy = elements[start[route] : start[route] + size[route]], packed[filled:]
        for k in range(len(own)):
            copy[k] = own[k]
        filled += len(own)


@compiled
def add_up(elements: Array, start: Array, size: Array, value: Array, total: Array) -> None:
    """Sum a value of the elements along each route. Roads and turns are summed side by side."""
    for route in range(len(start)):
        own = elements[start[route] : start[route] + size[route]]
        roads, turns = value[own[-1]], 0.0
        for k in range(len(own) // 2):
            roads += value[own[2 * k]]
            turns += value[own[2 * k + 1]]
        total[route] = roads + turns


@compiled
def highest(elements: Array, start: Array, size: Array, value: Array, most: Array) -> None:
    """Find the highest value of the elements along each route."""
    for route in range(len(start)):
        own = elements[start[route] : start[route] + size[route]]
        roads, turns = value[own[-1]], -math.inf
        for k in range(len(own) // 2):
            road, turn = value[own[2 * k]], value[own[2 * k + 1]]
            roads, turns = road if road > roads else roads, turn if turn > turns else turns
        most[route] = max(roads, turns)

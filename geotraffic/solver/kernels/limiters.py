"""Limiters for Legendre polynomials of any degree. None of them changes a cell's mean."""

import math

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined
from geotraffic.common.simd import WIDTH, Pack, if_less, lesser


@inlined
def value_at(coefficients: Array, cell: int, degree: int, xi: float) -> float:
    """The polynomial of a cell at ξ, from -1 to 1."""
    value = coefficients[0, cell]
    if degree >= 1:
        value += coefficients[1, cell] * xi
    if degree >= 2:
        value += coefficients[2, cell] * (1.5 * xi * xi - 0.5)
    if degree >= 3:
        value += coefficients[3, cell] * (2.5 * xi * xi - 1.5) * xi
    return value


@inlined
def least_first_slope(mean: Pack, following: Pack, critical: Pack) -> Pack:
    """A fan that opens at a road's start is at the critical density there, not above it."""
    return if_less(following, critical, lesser(mean - critical, 0.0), -math.inf)


@inlined
def least_last_slope(mean: Pack, previous: Pack, critical: Pack) -> Pack:
    """A queue that discharges at a road's end thins to the critical density, not below it."""
    return if_less(critical, previous, lesser(critical - mean, 0.0), -math.inf)


@inlined
def _modified_minmod(own: float, low: float, high: float, tolerance: float) -> float:
    return own if abs(own) <= tolerance else min(max(own, low), high)


@inlined
def limit_oscillations(
    coefficients: Array, first: int, last: int, degree: int, tolerance: float, critical: float
) -> None:
    """The modified (TVB) minmod limiter of Cockburn and Shu, one-sided at the road's ends.

    Traces within `tolerance`, M·h², of the mean are left alone. Unless `critical` is NaN, it stands
    in for the missing neighbour where a fan opens at an end.
    """
    for cell in range(first, last + WIDTH, WIDTH):
        mean, low, high = coefficients[0, cell], -math.inf, math.inf
        if cell > first:
            rise = mean - coefficients[0, cell - WIDTH]
            low, high = min(rise, 0.0), max(rise, 0.0)
        if cell < last:
            rise = coefficients[0, cell + WIDTH] - mean
            low, high = max(low, min(rise, 0.0)), min(high, max(rise, 0.0))
        if cell == first:
            following = coefficients[0, min(cell + WIDTH, last)]
            low = max(low, least_first_slope(mean, following, critical))
        if cell == last:
            previous = coefficients[0, max(cell - WIDTH, first)]
            low = max(low, least_last_slope(mean, previous, critical))
        right = value_at(coefficients, cell, degree, 1.0) - mean
        left = mean - value_at(coefficients, cell, degree, -1.0)
        if (
            _modified_minmod(right, low, high, tolerance) != right
            or _modified_minmod(left, low, high, tolerance) != left
        ):
            coefficients[1, cell] = _modified_minmod(coefficients[1, cell], low, high, tolerance)
            for order in range(2, degree + 1):
                coefficients[order, cell] = 0.0


@inlined
def limit_to_bounds(coefficients: Array, cell: int, degree: int, jam: float) -> None:
    """Shrink a polynomial towards its mean until it lies within [0, jam] (Zhang and Shu)."""
    left = value_at(coefficients, cell, degree, -1.0)
    right = value_at(coefficients, cell, degree, 1.0)
    lowest, highest = min(left, right), max(left, right)
    if degree >= 2:  # the derivative is a·ξ² + b·ξ + c
        cubic = coefficients[3, cell] if degree == 3 else 0.0
        a, b, c = 7.5 * cubic, 3.0 * coefficients[2, cell], coefficients[1, cell] - 1.5 * cubic
        q = -0.5 * (b + math.copysign(math.sqrt(max(b * b - 4.0 * a * c, 0.0)), b))
        for xi in (q / a, c / q):
            if abs(xi) < 1.0:
                inner = value_at(coefficients, cell, degree, xi)
                lowest, highest = min(lowest, inner), max(highest, inner)
    mean, scale = coefficients[0, cell], 1.0
    if lowest < 0.0:
        scale = mean / (mean - lowest)
    if highest > jam:
        scale = min(scale, (jam - mean) / (highest - mean))
    for order in range(1, degree + 1):
        coefficients[order, cell] *= scale

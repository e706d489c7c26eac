"""Carbon dioxide from mean speeds.

The curve is Barth and Boriboonsomsin's for real-world driving of light vehicles in southern
California ("Real-World Carbon Dioxide Impacts of Traffic Congestion", 2008).
"""

import numpy as np

from geotraffic.common.columns import Array, ratio

_LN_GRAMS_PER_MILE_BY_POWER_OF_MPH = (
    7.613534994965560,
    -0.138565467462594,
    0.003915102063854,
    -0.000049451361017,
    0.000000238630156,
)
_KM_PER_MILE = 1.609344
SPEED_RANGE_KMH = (2.0, 130.0)
"""Slower traffic, and cars that wait outside, emit per hour what the curve gives at its low end."""


def co2_kg(vehicle_km: Array, vehicle_hours: Array) -> float:
    """The total for some roads, each at its mean speed."""
    mph = np.clip(ratio(vehicle_km, vehicle_hours), *SPEED_RANGE_KMH) / _KM_PER_MILE
    grams_per_mile = np.exp(
        np.polynomial.polynomial.polyval(mph, _LN_GRAMS_PER_MILE_BY_POWER_OF_MPH)
    )
    miles = np.maximum(vehicle_km, vehicle_hours * SPEED_RANGE_KMH[0]) / _KM_PER_MILE
    return float((grams_per_mile * miles).sum() / 1000)

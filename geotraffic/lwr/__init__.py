"""The LWR model on networks without geometry, in any consistent units, as in the paper."""

from geotraffic.common.numerical_method import Scheme
from geotraffic.lwr.parts import (
    Greenberg,
    Greenshields,
    Junction,
    Phase,
    Road,
    Smulders,
    Triangular,
)
from geotraffic.lwr.solution import Solution
from geotraffic.lwr.time_loop import solve

__all__ = [
    "Greenberg",
    "Greenshields",
    "Junction",
    "Phase",
    "Road",
    "Scheme",
    "Smulders",
    "Solution",
    "Triangular",
    "solve",
]

"""The LWR model on networks without geometry, in any consistent units, as in the paper."""

from geotraffic.common.scheme import Scheme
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
from geotraffic.lwr.solver import solve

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

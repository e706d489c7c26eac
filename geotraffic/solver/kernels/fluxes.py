"""Fundamental diagrams and the numerical fluxes made from them.

A diagram's flow is min(ρ·(v − c·ρ), w·(ρmax − ρ)). With c = 0 that is the triangular diagram, with
c = v/ρmax Smulders', and Greenshields' if w = v as well. A negative c marks Greenberg's,
ρ·min(v, w·ln(ρmax/ρ)), which is for plain numbers only.
"""

import math
from typing import Any, TypeAlias

from numba import types

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined, primitive
from geotraffic.common.simd import Pack, greater, if_less, lesser, load
from geotraffic.solver.kernels.arrays import BEND, CRITICAL, FREE_SPEED, JAM, KINK, WAVE_SPEED

Diagram: TypeAlias = tuple[Pack, Pack, Pack, Pack, Pack, Pack]
"""v, w, c, ρmax, the critical density, and the density at which the two branches meet."""


@inlined
def road_diagram(rows: Array, slot: int) -> Diagram:
    """The diagram of one road."""
    of = rows[:, slot]
    return of[FREE_SPEED], of[WAVE_SPEED], of[BEND], of[JAM], of[CRITICAL], of[KINK]


@inlined
def block_diagram(rows: Array, slot: int) -> Diagram:
    """The diagrams of the block that starts at `slot`."""
    row = rows.shape[1]
    return (
        load(rows, FREE_SPEED * row + slot),
        load(rows, WAVE_SPEED * row + slot),
        load(rows, BEND * row + slot),
        load(rows, JAM * row + slot),
        load(rows, CRITICAL * row + slot),
        load(rows, KINK * row + slot),
    )


@primitive
def _unless_greenberg(_typing: Any, polynomial: Any, density: Any, diagram: Any) -> Any:
    """`polynomial`, or Greenberg's flow for a plain number on a road that has his diagram."""

    def choose(polynomial: float, density: float, diagram: Diagram) -> float:
        v, w, bend, jam, _, kink = diagram
        if bend >= 0.0:
            return polynomial
        return density * (v if density <= kink else w * math.log(jam / density))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(polynomial, types.Number):
            return context.compile_internal(builder, choose, signature, values)
        return values[0]

    return polynomial(polynomial, density, diagram), generate


@inlined
def _free_branch(density: Pack, diagram: Diagram) -> Pack:
    return density * (diagram[FREE_SPEED] - diagram[BEND] * density)


@inlined
def flow(density: Pack, diagram: Diagram) -> Pack:
    """The equilibrium flow Q(ρ)."""
    congested = diagram[WAVE_SPEED] * (diagram[JAM] - density)
    return _unless_greenberg(lesser(_free_branch(density, diagram), congested), density, diagram)


@inlined
def wave_speed(density: Pack, diagram: Diagram) -> Pack:
    """Q'(ρ), of any diagram but Greenberg's."""
    free = diagram[FREE_SPEED] - 2.0 * diagram[BEND] * density
    return if_less(density, diagram[KINK], free, 0.0 - diagram[WAVE_SPEED])


@inlined
def demand(density: Pack, diagram: Diagram) -> Pack:
    """The most that traffic at this density can send on (Lebacque 1996)."""
    free = lesser(density, diagram[CRITICAL])
    return _unless_greenberg(_free_branch(free, diagram), free, diagram)


@inlined
def supply(density: Pack, diagram: Diagram) -> Pack:
    """The most that traffic at this density can take in."""
    return flow(greater(density, diagram[CRITICAL]), diagram)


@inlined
def end_demand(trace: Pack, mean: Pack, diagram: Diagram) -> Pack:
    """A road's demand. A queue discharges at capacity for as long as its last cell is congested.

    The trace there should rest at the critical density, but the predictor carries it just below,
    which would cost a signal some of its capacity.
    """
    return greater(demand(if_less(mean, diagram[CRITICAL], trace, mean), diagram), 0.0)


@inlined
def start_supply(trace: Pack, mean: Pack, diagram: Diagram) -> Pack:
    """A road's supply: likewise its capacity, for as long as its first cell flows freely."""
    return greater(supply(if_less(diagram[CRITICAL], mean, trace, mean), diagram), 0.0)


@inlined
def godunov(left: Pack, right: Pack, diagram: Diagram) -> Pack:
    """The flux of the exact Riemann solution."""
    return lesser(demand(left, diagram), supply(right, diagram))


@inlined
def _spread(density: float, diagram: Diagram) -> float:
    """|Q'(ρ)|."""
    v, w, bend, jam, _, kink = diagram
    if bend >= 0.0:
        return abs(wave_speed(density, diagram))
    return v if density <= kink else w * abs(math.log(jam / density) - 1.0)


@inlined
def lax_friedrichs(left: float, right: float, diagram: Diagram) -> float:
    """The paper's flux: its viscosity is the largest |Q'| at the two states and their mean."""
    viscosity = max(
        _spread(left, diagram), _spread(right, diagram), _spread(0.5 * (left + right), diagram)
    )
    return 0.5 * (flow(left, diagram) + flow(right, diagram) - viscosity * (right - left))

"""Fundamental diagrams and the numerical fluxes made from them.

A diagram is the tuple (v, w, b, ρmax, ρc), and its flow is min(v·ρ·(1 − b·ρ), w·(ρmax − ρ)).
b = 0 is the triangular diagram, b = 1/ρmax is Smulders', and Greenshields' if w = v as well.
A negative b marks Greenberg's, ρ·min(v, w·ln(ρmax/ρ)), which is for plain numbers only.
"""

import math
from typing import Any, TypeAlias

from numba import types
from numba.extending import overload

from geotraffic.base.columns import Array
from geotraffic.base.jit import inlined
from geotraffic.kernels.arrays import BEND, CRITICAL, FREE_SPEED, JAM, WAVE_SPEED
from geotraffic.kernels.simd import Pack, greater, if_less, lesser, load

Diagram: TypeAlias = tuple[Pack, Pack, Pack, Pack, Pack]


@inlined
def road_diagram(rows: Array, slot: int) -> Diagram:
    """The diagram of one road."""
    column = rows[:, slot]
    return column[FREE_SPEED], column[WAVE_SPEED], column[BEND], column[JAM], column[CRITICAL]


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
    )


@inlined
def _polynomial_flow(density: Pack, diagram: Diagram) -> Pack:
    v, w, bend, jam, _ = diagram
    return lesser(density * (v - v * bend * density), w * (jam - density))


def flow(density: Pack, diagram: Diagram) -> Pack:
    """The equilibrium flow Q(ρ). Only compiled code can call it."""
    raise TypeError("flow() exists only in compiled code")


@overload(flow, jit_options={"forceinline": True, "_nrt": False, "error_model": "numpy"})
def _flow(density: Any, diagram: Any) -> Any:
    def of_pack(density: Any, diagram: Any) -> Any:
        return _polynomial_flow(density, diagram)

    def of_number(density: Any, diagram: Any) -> Any:
        v, w, bend, jam, _ = diagram
        if bend < 0.0 < density:
            return density * lesser(v, w * math.log(jam / density))
        return _polynomial_flow(density, diagram)

    return of_number if isinstance(density, types.Number) else of_pack


@inlined
def demand(density: Pack, diagram: Diagram) -> Pack:
    """The most that traffic at this density can send on (Lebacque 1996)."""
    return flow(lesser(density, diagram[CRITICAL]), diagram)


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
def _wave_speed(density: float, diagram: Diagram) -> float:
    """|Q'(ρ)|."""
    v, w, bend, jam, _ = diagram
    if bend < 0.0:
        speed = w * math.log(jam / density) if density > 0.0 else v
        return v if speed >= v else abs(speed - w)
    if density * v * (1.0 - bend * density) <= w * (jam - density):
        return abs(v * (1.0 - 2.0 * bend * density))
    return w if bend == 0.0 or w < v else abs(v * (1.0 - 2.0 * bend * density))


@inlined
def lax_friedrichs(left: float, right: float, diagram: Diagram) -> float:
    """The paper's flux: its viscosity is the largest |Q'| at the two states and their mean."""
    viscosity = max(
        _wave_speed(left, diagram),
        _wave_speed(right, diagram),
        _wave_speed(0.5 * (left + right), diagram),
    )
    return 0.5 * (flow(left, diagram) + flow(right, diagram) - viscosity * (right - left))

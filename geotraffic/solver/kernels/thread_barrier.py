"""A barrier at which the solver's threads meet twice a step without leaving compiled code."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from geotraffic.common.columns import Array
from geotraffic.common.jit import inlined, primitive

STRIDE = 16
"""Counters lie this far apart, each in cache lines of its own. The first is the abort flag."""
_SPINS_BEFORE_YIELDING = 4000
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


@primitive
def _publish(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        builder.store_atomic(values[2], builder.gep(data, [values[1]]), "release", 8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.int64), generate


@primitive
def _observe(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(data, [values[1]]), "acquire", 8)

    return types.int64(array, types.intp), generate


@primitive
def _yield_core(_typing: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), generate


@inlined
def meet(counters: Array, parts: tuple[int, int]) -> None:
    """Wait until every part has come here as often as this thread's, or the run is aborted."""
    count = counters[(parts[0] + 1) * STRIDE] + 1
    for part in range(*parts):
        _publish(counters, (part + 1) * STRIDE, count)
    for other in range(STRIDE, len(counters), STRIDE):
        spins = 0
        while _observe(counters, other) < count and not _observe(counters, 0):
            spins += 1
            if spins > _SPINS_BEFORE_YIELDING:
                _yield_core()

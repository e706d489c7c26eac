"""A numba type that holds one number for each road of a block, as one machine vector.

Roads are a few cells long, too short for a compiler to vectorise a loop along them. So `WIDTH`
roads of equal cell count advance together. Arithmetic, `lesser`, `greater` and `if_less` take
packs and plain numbers alike, so that a formula is written once for both.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from geotraffic.common.jit import primitive

WIDTH = 8
Pack: TypeAlias = Any
"""`WIDTH` floats, or a single one where a formula serves both."""

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT32 = ir.IntType(32)


class PackType(types.Type):
    """The numba type of `WIDTH` floats."""

    def __init__(self) -> None:
        super().__init__(name="Pack")


_PACK = PackType()


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _common_type(*operands: Any) -> Any:
    return _PACK if _PACK in operands else types.float64


def _promoted(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The operands as floats, each repeated into a pack if the result is one."""
    promoted = []
    for value, kind in zip(values, signature.args, strict=True):
        if kind != _PACK:
            value = context.cast(builder, value, kind, types.float64)
            if signature.return_type == _PACK:
                one = builder.insert_element(_VECTOR(ir.Undefined), value, _INT32(0))
                value = builder.shuffle_vector(one, one, ir.VectorType(_INT32, WIDTH)(None))
        promoted.append(value)
    return promoted


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def _type(_context: Any) -> Any:
        return lambda a, b: _PACK if _PACK in (a, b) else None

    @lower_builtin(operation, PackType, PackType)
    @lower_builtin(operation, PackType, types.Number)
    @lower_builtin(operation, types.Number, PackType)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _promoted(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _selection(operands: tuple[Any, ...], then: int, otherwise: int) -> Any:
    """Typing and code of: operand `then` where operand 0 is below operand 1, else `otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = _promoted(context, builder, signature, values)
        below = builder.fcmp_ordered("<", values[0], values[1])
        return builder.select(below, values[then], values[otherwise])

    return _common_type(*operands)(*operands), generate


@primitive
def lesser(_typing: Any, a: Any, b: Any) -> Any:
    """The minimum."""
    return _selection((a, b), 0, 1)


@primitive
def greater(_typing: Any, a: Any, b: Any) -> Any:
    """The maximum."""
    return _selection((a, b), 1, 0)


@primitive
def if_less(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`."""
    return _selection((a, b, then, otherwise), 2, 3)


@primitive
def any_less(_typing: Any, a: Any, b: Any) -> Any:
    """Whether a < b anywhere in two packs."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_PACK, _PACK), generate


@primitive
def repeat(_typing: Any, number: Any) -> Any:
    """A pack of one number."""
    return _PACK(number), lambda *call: _promoted(*call)[0]


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(cgutils.create_struct_proxy(kind)(context, builder, array).data, [index])


@primitive
def load(_typing: Any, array: Any, index: Any) -> Any:
    """The pack that starts at `array[index]`."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _PACK(array, types.intp), generate


@primitive
def store(_typing: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write a pack from `array[index]` on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _PACK), generate


@primitive
def gather(_typing: Any, array: Any, places: Any, index: Any) -> Any:
    """The pack `array[places[index]]`, `array[places[index + 1]]` and so on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = _address(context, builder, places, values[1], values[2])
        pack = _VECTOR(ir.Undefined)
        for lane in map(_INT32, range(WIDTH)):
            place = builder.load(builder.gep(first, [lane]))
            value = builder.load(_address(context, builder, array, values[0], place))
            pack = builder.insert_element(pack, value, lane)
        return pack

    return _PACK(array, places, types.intp), generate

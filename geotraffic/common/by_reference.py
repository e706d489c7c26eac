"""Hands a named tuple of arrays to compiled code as one pointer.

numba passes a tuple field by field. The solver's have hundreds, in every call between its
functions, which would double the time that it takes to compile.
"""

import zlib
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)


class ReferenceType(types.Type):
    """Knows each field's type, and the word of the table at which it starts."""

    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields
        super().__init__(f"{name}_{zlib.crc32(repr(fields).encode()):08x}")


class ByReference:
    """Compiled code reads its fields as those of the tuple. It keeps the tuple's arrays alive."""

    def __init__(self, record: Any) -> None:
        self._values = [ByReference(each) if isinstance(each, tuple) else each for each in record]
        fields, words = {}, list[int]()
        for name, value in zip(record._fields, self._values, strict=True):
            fields[name] = typeof(value), len(words)
            words += _words(value)
        self._table = np.array(words, np.int64)
        self.address = self._table.ctypes.data
        self._numba_type_ = ReferenceType(type(record).__name__, fields)


def _words(value: Any) -> list[int]:
    """A value as compiled code holds it. An array's first two words name its owners: none."""
    if isinstance(value, np.ndarray):
        return [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, float):
        return [int(np.float64(value).view(np.int64))]
    return [value.address if isinstance(value, ByReference) else int(value)]


@register_model(ReferenceType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@unbox(ReferenceType)
def _unbox(_type: Any, given: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(given, "address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:  # type: ignore[override]
        return reference.fields[name][0] if name in reference.fields else None


@lower_getattr_generic(ReferenceType)
def _field(context: Any, builder: Any, reference: ReferenceType, table: Any, name: str) -> Any:
    kind, word = reference.fields[name]
    model = context.data_model_manager[kind]
    address = builder.bitcast(
        builder.gep(table, [_WORD(word)]), model.get_value_type().as_pointer()
    )
    return builder.load(address)

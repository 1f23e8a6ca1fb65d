"""Named tuples laid out in memory, so that compiled code is handed one address.

numba would copy every field at every call, and a simulation's settings have some 200. A setting
that is `off` is known to the compiler as the constant 0, so its branches become no machine code.
"""

import hashlib
import struct
from collections.abc import Collection, Sequence
from operator import getitem
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    unbox,
)

from app.engine.base.compiler.addresses import array_at
from app.engine.base.compiler.steps import PartCompiler

_WORD = 8
_BYTE = ir.IntType(8)
_SCALARS = {int: ("q", types.int64), float: ("d", types.float64), bool: ("?7x", types.boolean)}
_ZEROS = {
    types.int64: types.literal(0),
    types.float64: types.literal(0),
    types.boolean: types.literal(False),
}


class Fields(types.Type):  # type: ignore[misc]
    """The type of a packed named tuple. It has each field's type and offset."""

    def __init__(
        self, kind: type, fields: dict[str, tuple[Any, int]], off: Collection[str]
    ) -> None:
        self.instance_class, self.fields, self.off = kind, fields, frozenset(off)
        parts = ",".join(f"{part}@{offset}" for part, offset in fields.values())
        super().__init__(f"{kind.__module__}.{kind.__qualname__}({parts}) less {sorted(off)}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.instance_class.__name__, (self._code,)


class _Several(types.Type):  # type: ignore[misc]
    def __init__(self, each: Fields, size: int) -> None:
        self.each, self.size = each, size
        super().__init__(f"[{each}]")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return "Several", (self._code,)


class Packed:
    """Named tuples of one type, which compiled code indexes. Their arrays are not copied."""

    def __init__(self, values: Sequence[Any], off: Collection[str] = ()) -> None:
        if not are_off(values, off):
            raise ValueError("A setting that is on would be left out.")
        memory = bytearray()
        (each,) = {_pack(value, memory, off) for value in values}
        self._kept = values, np.frombuffer(memory, np.uint8).copy()
        self.address = self._kept[1].ctypes.data
        self.digest = hashlib.sha256(each.name.encode()).hexdigest()[:8]
        self._numba_type_ = _Several(each, len(memory) // len(values))


def are_off(values: Sequence[Any], off: Collection[str]) -> bool:
    """Whether each field of these names, at any depth, is 0 or empty."""
    return all(
        not np.any(part) if name in off else are_off([part], off)
        for value in values
        if hasattr(value, "_fields")
        for name, part in zip(value._fields, value, strict=True)
    )


def _pack(value: Any, memory: bytearray, off: Collection[str]) -> Any:
    """Adds the value to the memory, in whole words, and gives its type."""
    if type(value) in _SCALARS:
        layout, kind = _SCALARS[type(value)]
        memory += struct.pack(layout, value)
        return kind
    if isinstance(value, np.generic):
        return _pack(value.item(), memory, off)
    if isinstance(value, np.ndarray) and value.flags.c_contiguous:
        memory += np.array([value.ctypes.data, *value.shape], np.intp).tobytes()
        return types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
    if hasattr(value, "_fields"):
        start, fields = len(memory), {}
        for name, part in zip(value._fields, value, strict=True):
            offset, kind = len(memory) - start, _pack(part, memory, off)
            fields[name] = _ZEROS.get(kind, kind) if name in off else kind, offset
        return Fields(type(value), fields, off)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_pack(part, memory, off) for part in value])
    if value is None:
        return types.none
    raise TypeError(f"Compiled code cannot be given this {type(value).__name__}.")


@register_model(Fields)
@register_model(_Several)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _BYTE.as_pointer())


@unbox(_Several)
def _unbox(kind: Any, packed: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(packed, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(address)


@intrinsic
def _item(context: Any, several: Any, place: Any) -> Any:
    def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [builder.mul(values[1], values[1].type(several.size))])

    return several.each(several, types.intp), address


@overload(getitem, {"pipeline_class": PartCompiler, "forceinline": True}, strict=False)
def _getitem(several: Any, place: Any) -> Any:
    return (lambda several, place: _item(several, place)) if isinstance(several, _Several) else None


@infer_getattr
class _Field(AttributeTemplate):  # type: ignore[misc]
    key = Fields

    def generic_resolve(self, kind: Fields, name: str) -> Any:
        return kind.fields[name][0] if name in kind.fields else None


@lower_getattr_generic(Fields)
def _read_field(context: Any, builder: Any, kind: Fields, address: Any, name: str) -> Any:
    part, offset = kind.fields[name]

    def read(model: Any, word: int = 0) -> Any:
        place = builder.gep(address, [cgutils.intp_t(offset + _WORD * word)])
        value = builder.load(builder.bitcast(place, model.as_pointer()))
        # So that it need not be read again after each count that changes.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(part, Fields):
        return builder.gep(address, [cgutils.intp_t(offset)])
    if isinstance(part, types.NoneType):
        return context.get_dummy_value()
    if isinstance(part, types.Literal):
        return context.get_constant_generic(builder, part.literal_type, part.literal_value)
    if isinstance(part, types.Array):
        data = read(context.get_data_type(part.dtype).as_pointer())
        shape = [read(cgutils.intp_t, 1 + axis) for axis in range(part.ndim)]
        return array_at(context, builder, part, data, shape)
    model = context.data_model_manager[part]
    return model.from_data(builder, read(model.get_data_type()))

"""How compiled code finds an element of an array, or a field of a record.

numba's own way serves any slice of any array, and is some fifty instructions that the optimizer
must take out again. The simulator's arrays are contiguous, and no index counts from the end.
"""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core.cgutils import alloca_once_value, get_record_member, intp_t
from numba.core.lowering import Lower

# Places in numba's description of an array.
_DATA, _SHAPE = 4, 5


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: Sequence[Any]) -> Any:
    """The contiguous array that starts at this address."""
    model = context.get_value_type(kind)
    size = intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    array, items = builder.insert_value(model(None), data, _DATA), intp_t(1)
    for axis in reversed(range(kind.ndim)):
        array = builder.insert_value(array, shape[axis], (_SHAPE, axis))
        array = builder.insert_value(array, builder.mul(items, size), (_SHAPE + 1, axis))
        items = builder.mul(items, shape[axis])
    return builder.insert_value(builder.insert_value(array, items, 2), size, 3)


class Direct(Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        # Else one with a single caller is optimized twice: alone, and again in that caller.
        if not self.flags.forceinline:
            self.function.attributes.add("noinline")

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op == "getattr" and isinstance(kind, types.NestedArray):
            record = self.typeof(expression.value.name)
            item = self.context.get_data_type(kind.dtype)
            address = self.loadvar(expression.value.name)
            data = get_record_member(self.builder, address, record.offset(expression.attr), item)
            return array_at(self.context, self.builder, kind, data, [*map(intp_t, kind.shape)])
        return super().lower_expr(kind, expression)

    def lower_getitem(self, kind: Any, act: Any, array: Any, index: Any, signature: Any) -> Any:
        found = signature.return_type
        if isinstance(self.typeof(array.name), types.UniTuple) and act.op == "getitem":
            # numba would branch on the index, which a processor cannot guess.
            items = alloca_once_value(self.builder, self.loadvar(array.name))
            address = self.builder.gep(items, [intp_t(0), self._cast_var(index, types.intp)])
            return self.context.cast(self.builder, self.builder.load(address), found, kind)
        if not self._is_plain(array, index):
            return super().lower_getitem(kind, act, array, index, signature)
        address, rest = self._locate(array, index)
        if rest:
            value = array_at(self.context, self.builder, found, address, rest)
        else:
            value = self.context.unpack_value(self.builder, found, address)
        return self.context.cast(self.builder, value, found, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if self._is_plain(array, index):
            address, rest = self._locate(array, index)
            if not rest:
                item = self.typeof(array.name).dtype
                stored = self._cast_var(value, item)
                return self.context.pack_value(self.builder, item, stored, address)
        return super().lower_setitem(array, index, value, signature)

    def _is_plain(self, array: Any, index: Any) -> bool:
        kind, place = self.typeof(array.name), self.typeof(index.name)
        places = place if isinstance(place, types.BaseTuple) else [place]
        is_contiguous = isinstance(kind, types.Array) and kind.layout == "C"
        return is_contiguous and all(
            isinstance(each, types.Integer) and getattr(each, "literal_value", 0) >= 0
            for each in places
        )

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """An address, and the sizes of the axes that the index leaves."""
        builder, kind, value = self.builder, self.typeof(index.name), self.loadvar(index.name)
        if isinstance(kind, types.BaseTuple):
            places = [(builder.extract_value(value, axis), each) for axis, each in enumerate(kind)]
        else:
            places = [(value, kind)]
        whole, axes = self.loadvar(array.name), range(1, self.typeof(array.name).ndim)
        first, *later = (self.context.cast(builder, *place, types.intp) for place in places)
        shape = [builder.extract_value(whole, (_SHAPE, axis)) for axis in axes]
        for axis, size in enumerate(shape):
            first = builder.mul(first, size)
            first = builder.add(first, later[axis]) if axis < len(later) else first
        return builder.gep(builder.extract_value(whole, _DATA), [first]), shape[len(later) :]

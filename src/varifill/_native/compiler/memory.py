"""Index, load from and store to arrays."""

from dataclasses import replace
from typing import Any

from llvmlite import ir

from varifill._native.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    NUMPY,
    TYPE_NAMES,
    VECTOR,
    Array,
    Emitter,
    Number,
    RefusalError,
)

_BYTE = ir.IntType(8)
_ELEMENTS = {
    "float64": FLOAT,
    "float32": ir.FloatType(),
    "int64": INT,
    "int32": ir.IntType(32),
    "uint32": ir.IntType(32),
    "uint8": _BYTE,
    "bool": _BYTE,
}
_ALIGNMENT = 1  # NumPy does not promise more, and processors do not gain from a promise.


def part(code: Emitter, array: Array, indices: list[tuple[Number, bool]]) -> Array:
    """`array[indices]`, which has no axes if it is one element. Each index says if it may be negative."""
    if len(indices) > len(array.shape):
        raise RefusalError(f"{len(indices)} indices are given for {len(array.shape)} axes")
    offset = None
    for axis, length in enumerate(array.shape):
        if offset is not None:
            offset = code.mul(offset, length, flags=["nsw"])
        if axis < len(indices):
            index = _position(code, *indices[axis], length, axis)
            offset = index if offset is None else code.add(offset, index, flags=["nsw"])
    pointer = code.gep(array.pointer, [offset], inbounds=True, source_etype=_ELEMENTS[array.dtype])
    return replace(array, pointer=pointer, shape=array.shape[len(indices) :])


def _position(code: Emitter, index: Number, signed: bool, length: Any, axis: int) -> Any:
    if index.type != INT:
        raise RefusalError(f"an index must be an integer, not {TYPE_NAMES[index.type]}")
    position = index.value
    if signed:  # A branch that is never taken is free; a select would delay every load.
        before = code.block
        with code.unless(code.icmp_signed(">=", position, INT(0))):
            from_end, within = code.add(position, length), code.block
        position = code.phi(INT)
        position.add_incoming(index.value, before)
        position.add_incoming(from_end, within)
    if code.checked:
        code.require(code.icmp_unsigned("<", position, length), IndexError, f"Out of bounds on axis {axis}")
    return position


def load(code: Emitter, place: Array) -> Number:
    """An element, widened to 64 bits, or a vector."""
    value = code.load(place.pointer, align=_ALIGNMENT, typ=_type(place))
    if place.dtype == "bool":
        value = code.icmp_unsigned("!=", value, _BYTE(0))
    elif place.dtype == "float32":
        value = code.fpext(value, FLOAT)
    elif place.dtype != "float64":
        value = _extend(code, value, place.dtype)
    return Number(value, NUMPY)


def store(code: Emitter, place: Array, value: Any) -> None:
    """Round to float32, or raise if an integer does not fit. No store drops a fraction or a lane."""
    kind = _type(place)
    widest = (
        BOOL if place.dtype == "bool" else INT if "int" in place.dtype else VECTOR if place.shape else FLOAT
    )
    if list(TYPE_NAMES).index(value.type) > list(TYPE_NAMES).index(widest):
        raise RefusalError(f"{TYPE_NAMES[value.type]} cannot be stored in an element of {place.dtype}")
    value = code.widen(value, widest)
    if place.dtype == "bool":
        value = code.zext(value, kind)
    elif place.dtype == "float32":
        value = code.fptrunc(value, kind)
    elif kind != widest:
        wide, value = value, code.trunc(value, kind)
        fits = code.icmp_signed("==", _extend(code, value, place.dtype), wide)
        code.require(fits, OverflowError, f"An integer does not fit {place.dtype}")
    code.store(value, place.pointer, align=_ALIGNMENT)


def _type(place: Array) -> Any:
    if place.shape and not place.is_vector:
        raise RefusalError(
            "an array is used as a number; only the last axis of a `Lanes` argument is a vector"
        )
    return VECTOR if place.shape else _ELEMENTS[place.dtype]


def _extend(code: Emitter, value: Any, dtype: str) -> Any:
    return code.zext(value, INT) if dtype.startswith("uint") else code.sext(value, INT)

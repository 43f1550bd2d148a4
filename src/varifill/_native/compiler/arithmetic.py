"""Operators and functions of numbers, as Python and NumPy define them."""

import ast
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir

from varifill._native.compiler import vocabulary
from varifill._native.compiler.arguments import INT64, number_dtype
from varifill._native.compiler.values import (
    BOOL,
    FLOAT,
    INT,
    NUMBER_TYPES,
    NUMPY,
    TYPE_NAMES,
    VECTOR,
    Emitter,
    Number,
    RefusalError,
)
from varifill._native.compiler.variables import is_numpy

_ON_INTEGERS: dict[type, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_ON_FLOATS: dict[type, str] = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_COMPARISONS: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}


def constant(value: Any) -> Number:
    dtype = number_dtype(value)
    if dtype is None:
        raise RefusalError(f"{value!r:.40} is not a number of up to 64 bits")
    if hasattr(value, "dtype"):
        if value.dtype != dtype:
            raise RefusalError(f"a constant cannot be a {value.dtype}")
        return Number(NUMBER_TYPES[dtype](value.item()), NUMPY)
    return Number(NUMBER_TYPES[dtype](value))


def truth(code: Emitter, number: Number) -> Any:
    return number.value if number.type == BOOL else compare(code, ast.NotEq(), number, constant(0)).value


def compare(code: Emitter, operator: ast.cmpop, left: Number, right: Number) -> Number:
    first, second = _alike(code, left, right)
    symbol = _COMPARISONS.get(type(operator))
    if symbol is None or first.type == VECTOR:
        raise RefusalError(
            "a vector has no truth value" if symbol else "this comparison is not in the language"
        )
    on_floats = code.fcmp_unordered if symbol == "!=" else code.fcmp_ordered  # Only != holds of a NaN.
    value = (code.icmp_signed if first.type == INT else on_floats)(symbol, first, second)
    return Number(value, left.origins | right.origins)


def negative(code: Emitter, number: Number) -> Number:
    _refuse_bools(number)
    if isinstance(number.value, ir.Constant) and number.value.constant != INT64.start:
        return Number(number.type(-number.value.constant), number.origins)
    if number.type == INT:
        return binary(code, ast.Sub(), constant(0), number)
    return Number(code.fneg(number.value), number.origins)


def binary(code: Emitter, operator: ast.operator, left: Number, right: Number) -> Number:
    _refuse_bools(left, right)
    kind, origins = type(operator), left.origins | right.origins
    first, second = _alike(code, left, right)
    if kind in (ast.Div, ast.FloorDiv, ast.Mod) and True not in origins and not _known(right.value):
        allowed = code.or_(truth(code, right), is_numpy(code, origins))
        code.require(allowed, ZeroDivisionError, "Division by zero")
    if kind is ast.Div and first.type == INT:
        first, second = code.widen(first, FLOAT), code.widen(second, FLOAT)
    if first.type != INT and kind in _ON_FLOATS:
        value = getattr(code, _ON_FLOATS[kind])(first, second)
    elif first.type == INT and kind in _ON_INTEGERS:
        value = _wrapping(code, _ON_INTEGERS[kind], first, second, origins)
    elif first.type == INT and kind in (ast.FloorDiv, ast.Mod):
        value = _floor_division(code, first, second)[kind is ast.Mod]
    elif first.type == INT and kind is ast.BitXor:
        value = code.xor(first, second)
    else:
        raise RefusalError(f"{kind.__name__} of {TYPE_NAMES[first.type]} is not in the language")
    return Number(value, origins)


def _wrapping(code: Emitter, name: str, first: Any, second: Any, origins: frozenset[Any]) -> Any:
    """NumPy's integers wrap round at 64 bits. Python's would grow, which the checked mode reports."""
    if code.checked and True not in origins:
        overflows = code.extract_value(getattr(code, f"s{name}_with_overflow")(first, second), 1)
        allowed = code.or_(code.not_(overflows), is_numpy(code, origins))
        code.require(allowed, OverflowError, "An integer outgrows 64 bits")
    return getattr(code, name)(first, second)


def _floor_division(code: Emitter, dividend: Any, divisor: Any) -> tuple[Any, Any]:
    """The quotient and remainder. The processor rounds towards zero, and traps on 0 and sometimes -1."""
    known = _known(divisor)
    if known > 0 and known.bit_count() == 1:
        return code.ashr(dividend, INT(known.bit_length() - 1)), code.and_(dividend, INT(known - 1))
    traps = code.icmp_unsigned("<=", code.add(divisor, INT(1)), INT(1))
    safe = code.select(traps, INT(1), divisor)
    quotient, remainder = code.sdiv(dividend, safe), code.srem(dividend, safe)
    signs_differ = code.icmp_signed("<", code.xor(remainder, safe), INT(0))
    too_high = code.and_(code.icmp_signed("!=", remainder, INT(0)), signs_differ)
    floor = code.sub(quotient, code.zext(too_high, INT))
    return (
        code.select(traps, code.mul(dividend, divisor), floor),  # NumPy's quotient by 0 is 0.
        code.select(too_high, code.add(remainder, safe), remainder),
    )


def _known(value: Any) -> Any:
    """A constant's value, or else 0."""
    return value.constant if isinstance(value, ir.Constant) else 0


def _alike(code: Emitter, *numbers: Number) -> list[Any]:
    kind = max(INT, *(number.type for number in numbers), key=list(TYPE_NAMES).index)
    return [code.widen(number.value, kind) for number in numbers]


def _refuse_bools(*numbers: Number) -> None:
    if all(number.type == BOOL for number in numbers):
        raise RefusalError("Python and NumPy compute differently with bools; convert with int()")


def _scalar(number: Number) -> Any:
    if number.type == VECTOR:
        raise RefusalError("a vector is not one number")
    return number.value


def _integer(code: Emitter, number: Number) -> Number:
    value = _scalar(number)
    if value.type != FLOAT:
        return Number(code.widen(value, INT))
    fits = code.fcmp_ordered("<", code.intrinsic("fabs", value), FLOAT(float(INT64.stop)))
    with code.unless(fits):
        code.require(code.fcmp_ordered("==", value, value), ValueError, "NaN has no integer value")
        code.fail(OverflowError, "An integer outgrows 64 bits")
    return Number(code.fptosi(value, INT))


def _absolute(code: Emitter, number: Number) -> Number:
    _refuse_bools(number)
    if number.type != INT:
        return Number(code.intrinsic("fabs", number.value), number.origins)
    below = code.icmp_signed("<", number.value, INT(0))
    return Number(code.select(below, negative(code, number).value, number.value), number.origins)


def _elementary(name: str, code: Emitter, number: Number) -> Number:
    _refuse_bools(number)
    return Number(code.intrinsic(name, code.widen(number.value, FLOAT)), NUMPY)


def _extreme(symbol: str, code: Emitter, left: Number, right: Number) -> Number:
    """A NaN on either side wins."""
    _refuse_bools(left, right)
    first, second = _alike(code, left, right)
    if first.type == INT:
        return Number(code.select(code.icmp_signed(symbol, first, second), first, second), NUMPY)
    if isinstance(right.value, ir.Constant) and not math.isnan(right.value.constant):
        return Number(code.select(code.fcmp_unordered(symbol, first, second), first, second), NUMPY)
    unless_nan = code.select(code.fcmp_ordered(symbol, first, second), first, second)
    return Number(code.select(code.fcmp_unordered("!=", first, first), first, unless_nan), NUMPY)


# Each function that a loop may call: how many numbers it takes, and what emits it.
FUNCTIONS: dict[Any, tuple[int, Callable[..., Number]]] = {
    int: (1, _integer),
    float: (1, lambda code, number: Number(code.widen(_scalar(number), FLOAT))),
    abs: (1, _absolute),
    vocabulary.broadcast: (1, lambda code, number: Number(code.widen(number.value, VECTOR), NUMPY)),
    vocabulary.sqrt: (1, partial(_elementary, "sqrt")),
    vocabulary.exp: (1, partial(_elementary, "exp")),
    vocabulary.log: (1, partial(_elementary, "log")),
    vocabulary.larger: (2, partial(_extreme, ">")),
    vocabulary.smaller: (2, partial(_extreme, "<")),
}

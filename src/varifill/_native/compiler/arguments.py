"""Check a loop's arguments, and flatten them for the machine code."""

import inspect
from itertools import combinations, pairwise
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np

from varifill._native.compiler.vocabulary import LANES, Lanes, address

_DTYPES = {
    np.dtype(name): name for name in ("float64", "float32", "int64", "int32", "uint32", "uint8", "bool")
}
INT64 = range(-(2**63), 2**63)

# What machine code is specialised on: the dtype, the axes (a number has none), and whether the last is lanes.
ArgumentType: TypeAlias = tuple[str, int, bool]


def number_dtype(value: Any) -> str | None:
    """The type in which a loop computes with `value`, or None if it is not a number that loops take."""
    if isinstance(value, bool | np.bool_):
        return "bool"
    if isinstance(value, int | np.integer):
        return "int64" if int(value) in INT64 else None
    return "float64" if isinstance(value, float | np.float32) else None


class Parameters:
    """The parameters of one loop."""

    def __init__(self, function: FunctionType) -> None:
        self._function, self._signature = function, inspect.signature(function, follow_wrapped=False)
        declared = self._signature.parameters.values()
        if any(parameter.kind > parameter.POSITIONAL_OR_KEYWORD for parameter in declared):
            raise self._error("a loop has only positional parameters")
        self._names = [parameter.name for parameter in declared]
        self._lanes = [
            parameter.annotation is Lanes or parameter.annotation == "Lanes" for parameter in declared
        ]

    def bind(self, positional: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
        """One value for each parameter, in order."""
        if not named and len(positional) == len(self._names):
            return positional
        try:
            bound = self._signature.bind(*positional, **named)
        except TypeError as error:
            raise self._error(str(error)) from None
        bound.apply_defaults()
        return bound.args

    def types(self, values: tuple[Any, ...]) -> tuple[ArgumentType, ...]:
        return tuple(map(self._type, self._names, self._lanes, values))

    def _type(self, name: str, lanes: bool, value: Any) -> ArgumentType:
        if not isinstance(value, np.ndarray):
            if lanes or not (dtype := number_dtype(value)):
                wanted = "an array" if lanes else "an array or a number of up to 64 bits"
                raise self._error(f"{name} must be {wanted}, not {value!r:.40}")
            return dtype, 0, False
        if type(value) not in (np.ndarray, np.memmap) or not value.ndim or not value.flags.c_contiguous:
            raise self._error(f"{name} must be a plain C-ordered array with at least one axis")
        if not (dtype := _DTYPES.get(value.dtype)):
            raise self._error(f"{name} must hold one of {', '.join(_DTYPES.values())}, not {value.dtype}")
        if lanes and (dtype != "float64" or value.shape[-1] != LANES):
            raise self._error(
                f"{name} must be float64 with a last axis of {LANES}, not {dtype} {value.shape}"
            )
        return dtype, value.ndim, lanes

    def flatten(self, values: tuple[Any, ...], written: frozenset[int]) -> list[Any]:
        """An address and a shape for each array; for each number, itself and whether it is NumPy's.

        The code assumes that the arrays it writes to, at the positions `written`, overlap no others.
        """
        flat: list[Any] = []
        spans = []
        for position, value in enumerate(values):
            if isinstance(value, np.ndarray):
                start = address(value)
                flat += [start, *value.shape]
                if value.size:
                    spans.append((start, start + value.nbytes, position))
                    if position in written and not value.flags.writeable:
                        raise self._error(f"{self._names[position]} is read-only")
            else:
                flat += [value.item(), True] if isinstance(value, np.generic) else [value, False]
        spans.sort()
        if any(before[1] > after[0] for before, after in pairwise(spans)):
            for (_, stop, first), (start, _, second) in combinations(spans, 2):
                if start < stop and (first in written or second in written):
                    raise self._error(
                        f"{self._names[first]} and {self._names[second]} overlap, and one is written"
                    )
        return flat

    def _error(self, reason: str) -> TypeError:
        code = self._function.__code__
        return TypeError(f"{code.co_name}: {reason} ({code.co_filename}, line {code.co_firstlineno}).")

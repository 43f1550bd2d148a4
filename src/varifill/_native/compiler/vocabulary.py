"""The vector type, and the functions that a loop may call besides Python's own."""

import ctypes
import math
from typing import Any, TypeAlias

import numpy as np

LANES = 4  # The float64 numbers in one AVX2 register.
Lanes: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
sqrt, exp, log, larger, smaller = np.sqrt, np.exp, np.log, np.maximum, np.minimum


def broadcast(value: float) -> Any:
    """The same number in every lane."""
    return np.full(LANES, value, dtype=np.float64)


def lanes(*shape: int) -> Lanes:
    """Zeros of `shape` and a last axis of lanes, aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * LANES
    spare = np.zeros(size + LANES)
    skip = -address(spare) // spare.itemsize % LANES
    return spare[skip : skip + size].reshape(*shape, LANES)


def address(array: Any) -> int:
    try:  # Several times faster, but only for arrays that are writeable and not empty.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        return array.__array_interface__["data"][0]

"""Run a loop as Python. This is the meaning that the machine code must have."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

running = ContextVar("running", default=False)  # A loop that this one calls is inlined, so it is Python too.
_WIDER: dict[str, Any] = {"f": np.float64, "i": np.int64, "u": np.int64}


class _Widened:
    """A narrow array whose elements load as 64-bit numbers."""

    def __init__(self, array: np.ndarray) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, index: Any) -> Any:
        return _widened(self._array[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        # NumPy refuses a Python integer that does not fit, but lets some of its own wrap round.
        self._array[index] = value if self._array.dtype.kind == "f" else int(value)


def _widened(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic) or value.dtype in (np.float64, np.int64, np.bool_):
        return value
    return _Widened(value) if isinstance(value, np.ndarray) else _WIDER[value.dtype.kind](value)


def run_as_python(function: Callable[..., None], values: tuple[Any, ...]) -> None:
    token = running.set(True)
    try:
        with np.errstate(all="ignore"):
            function(*map(_widened, values))
    finally:
        running.reset(token)

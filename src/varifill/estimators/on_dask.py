"""Dask arrays and dataframes: their partitions as the data of a fit, and a lazy fill."""

import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from varifill._util.partitions import Item, Result
from varifill._util.threads import serial
from varifill._util.types import Floats
from varifill._util.validation import require_finite
from varifill.models.model import Model

_FAN_IN = 4


def is_dask(X: object) -> bool:
    return "dask" in sys.modules and sys.modules["dask"].is_dask_collection(X)


def check(X: Any) -> None:
    if X.ndim != 2:
        raise ValueError(f"X must be 2-D; this Dask collection has {X.ndim} dimensions.")
    for name, dtype in X.dtypes.items() if hasattr(X, "columns") else [("X", X.dtype)]:
        if dtype.kind not in "fiub":
            raise ValueError(f"On Dask every column must hold real numbers, but {name!r} is {dtype}.")


def _floats(part: Any) -> Floats:
    given = part.to_numpy(dtype=float, na_value=np.nan) if hasattr(part, "columns") else part
    values = np.ascontiguousarray(given, dtype=float)
    require_finite(values, "A partition of X")
    return values


def _shared(value: Any) -> Any:
    """A handle for tasks to take. The scheduler keeps the recipe, so it outlives any worker."""
    import dask

    name = f"varifill-{uuid.uuid4().hex}"
    try:
        client = sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return dask.delayed(value, name=name, traverse=False)
    # Dask passes an array on as it is, but copies bytes at every hop.
    packed = np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return dask.delayed(client.submit(pickle.loads, packed, key=name))


def _on_part(function: Callable[[Floats, int], Result], part: Any, index: int) -> Result:
    with serial():
        return function(_floats(part), index)


def _on_item(function: Callable[[Item], Result], item: Item) -> Result:
    with serial():
        return function(item)


def _combined(combine: Callable[[Result, Result], Result], first: Result, *others: Result) -> Result:
    for other in others:
        first = combine(first, other)
    return first


class DaskPartitions:
    """Only models and sums travel; each task is one thread's work."""

    def __init__(self, X: Any) -> None:
        self._parts = list(
            X.to_delayed() if hasattr(X, "columns") else X.rechunk({1: -1}).to_delayed().ravel()
        )

    def fold(
        self, function: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        from dask import delayed

        task = _shared(function)
        results = [delayed(_on_part)(task, part, index) for index, part in enumerate(self._parts)]
        while len(results) > 1:
            groups = [results[at : at + _FAN_IN] for at in range(0, len(results), _FAN_IN)]
            results = [delayed(_combined)(combine, *group) for group in groups]
        found: Result = results[0].compute()
        return found

    def spread(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        from dask import compute, delayed

        task = _shared(function)
        return list(compute(*(delayed(_on_item)(task, _shared(item)) for item in items)))


def _filled(part: Any, model: Model) -> Any:
    with serial():
        filled = model.fill(_floats(part))
    return type(part)(filled, part.index, part.columns) if hasattr(part, "columns") else filled


def lazy_fill(X: Any, model: Model) -> Any:
    """A collection of the same kind and partitions, of float64."""
    if hasattr(X, "columns"):
        return X.map_partitions(_filled, _shared(model), meta=X._meta.astype("float64"))
    return X.rechunk({1: -1}).map_blocks(_filled, _shared(model), meta=np.empty((0, 0)))

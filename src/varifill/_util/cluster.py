"""Tasks on Dask, each of which is one thread's work."""

import pickle
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from varifill._util.partitions import Item, Result
from varifill._util.threads import serial

_FAN_IN = 4


def _packed(value: Any) -> Any:
    """Dask passes an array on as it is, but copies bytes at every hop."""
    return np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)


def embedded(value: Any) -> Any:
    """A handle that is part of the graph, so that any scheduler can compute what depends on it."""
    import dask

    name = f"varifill-{uuid.uuid4().hex}"
    return dask.delayed(pickle.loads)(dask.delayed(_packed(value), name=name, traverse=False))


def _shared(value: Any) -> Any:
    """A handle for tasks that run now. A cluster gets the value once and keeps it if a worker is lost."""
    import dask

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    name = f"varifill-{uuid.uuid4().hex}"
    if not hasattr(client, "submit"):
        return dask.delayed(value, name=name, traverse=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return dask.delayed(client.submit(pickle.loads, _packed(value), key=name))


def _on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    with serial():
        return function(*arguments)


@dataclass(frozen=True)
class Tasks:
    """As `Partitions`, over pieces of any kind that may be delayed."""

    pieces: Sequence[Any]

    def fold(
        self, function: Callable[[Any, int], Result], combine: Callable[[Result, Result], Result]
    ) -> Result:
        from dask import delayed

        task, join = _shared(function), delayed(combine, name=f"varifill-{uuid.uuid4().hex}", traverse=False)
        results = [delayed(_on_one_thread)(task, piece, index) for index, piece in enumerate(self.pieces)]
        while len(results) > 1:
            results = [
                delayed(reduce)(join, results[at : at + _FAN_IN]) for at in range(0, len(results), _FAN_IN)
            ]
        found: Result = results[0].compute()
        return found

    def spread(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        from dask import compute, delayed

        task = _shared(function)
        return list(compute(*(delayed(_on_one_thread)(task, _shared(item)) for item in items)))

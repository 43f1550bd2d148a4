"""Threads for independent tasks, with BLAS held to one thread each so that cores are not oversubscribed."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()
_lock = threading.Lock()
_holders = 0
_shared_counts: dict[LibController, int] = {}  # What the last holder restores.


def thread_count() -> int:
    """The cores this process may use, capped by OMP_NUM_THREADS; 1 inside a task."""
    if getattr(_thread, "serial", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(asked))) if asked.isdigit() else cores


@contextmanager
def single_blas() -> Iterator[None]:
    """Hold BLAS to one thread.

    A library's limit is either process-wide, and lifted by the last holder to leave, or per thread, and
    lifted by the holder that set it. A library that is already at one thread is left alone, since
    whoever put it there, such as scikit-learn, may lift that limit before we leave.
    """
    global _holders
    with _lock:
        blas = _blas("scipy.linalg._fblas" in sys.modules)
        counts = {library: library.num_threads or 1 for library in blas.lib_controllers}
        _set_threads(blas, {library: 1 for library, count in counts.items() if count > 1})
        lowered = {library: count for library, count in counts.items() if count > 1 == library.num_threads}
        own_counts = {library: count for library, count in lowered.items() if _is_per_thread(library)}
        _shared_counts.update({library: lowered[library] for library in lowered.keys() - own_counts})
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                own_counts |= _shared_counts
                _shared_counts.clear()
            _set_threads(blas, {library: n for library, n in own_counts.items() if library.num_threads == 1})


@cache
def _blas(with_scipy: bool) -> ThreadpoolController:
    """SciPy brings a second BLAS, so the libraries are looked up again once it is loaded."""
    return ThreadpoolController().select(user_api="blas")


def _set_threads(blas: ThreadpoolController, counts: dict[LibController, int]) -> None:
    """Set thread counts so that any thread can set them next.

    threadpoolctl 3.8 ignores all threads but the first that set OpenBLAS's count, until that one leaves a
    `limit` block. The last holder may be another thread, so an empty block gives up the claim at once.
    """
    if counts:
        for library, count in counts.items():
            library.set_num_threads(count)
        with blas.limit():
            pass


@cache
def _is_per_thread(library: LibController) -> bool:
    """Whether a new thread escapes the limit that this one has just set, as with a BLAS built on OpenMP."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: library.num_threads).result() != 1


@contextmanager
def serial() -> Iterator[None]:
    """Keep all work on the calling thread, for tasks that something else already spreads over cores."""
    before = getattr(_thread, "serial", False)
    _thread.serial = True
    try:
        with single_blas():
            yield
    finally:
        _thread.serial = before


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply `function` to each item on a pool of threads; the results do not depend on the pool's size."""
    tasks = list(items)
    workers = min(thread_count(), len(tasks))

    def run(item: Item) -> Result:
        with serial():
            return function(item)

    with single_blas():
        if workers <= 1:
            return [function(item) for item in tasks]
        pool = ThreadPoolExecutor(workers)
        try:
            return list(pool.map(run, tasks))
        finally:
            pool.shutdown(cancel_futures=True)

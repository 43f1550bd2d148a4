"""Threads for independent tasks, with BLAS held to one thread each so that cores are not oversubscribed."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = threading.local()
_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


def thread_count() -> int:
    """The cores this process may use, capped by OMP_NUM_THREADS; 1 inside a task."""
    if getattr(_thread, "serial", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores, int(asked))) if asked.isdigit() else cores


@cache
def _controller(with_scipy: bool) -> ThreadpoolController:
    """SciPy brings a second BLAS, so the libraries are looked up again once it is loaded."""
    return ThreadpoolController()


@contextmanager
def single_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is process-wide, so the last holder to leave lifts it."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_controller("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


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

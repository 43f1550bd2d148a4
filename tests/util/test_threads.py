import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from tests.samples import surface
from varifill import VarietyImputer
from varifill._util import threads
from varifill._util.threads import parallel_map, serial, single_blas, thread_count


def counts():
    return {library["num_threads"] for library in ThreadpoolController().select(user_api="blas").info()}


class Holder:
    """Enters and leaves a context on a thread of its own, which lives on afterwards, as a pool's does."""

    def __init__(self):
        self.pool = ThreadPoolExecutor(1)

    def do(self, action):
        return self.pool.submit(action).result()

    def enter(self, make):
        self.context = self.do(make)
        self.do(self.context.__enter__)

    def leave(self):
        self.do(lambda: self.context.__exit__(None, None, None))


@pytest.fixture
def holders():
    first, second = Holder(), Holder()
    yield first, second
    first.pool.shutdown()
    second.pool.shutdown()


@pytest.fixture
def two_blas_threads():
    """Set from a thread that ends, since threadpoolctl lets only one living thread set the count."""

    def on_a_passing_thread(action):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(action).result()

    limit = on_a_passing_thread(lambda: threadpool_limits(2, "blas"))
    if counts() != {2}:
        pytest.skip("this BLAS has no process-wide thread count")
    yield
    on_a_passing_thread(limit.restore_original_limits)


@pytest.mark.parametrize("leaves_first", [0, 1])
def test_blas_is_held_until_the_last_thread_leaves(two_blas_threads, holders, leaves_first):
    for holder in holders:
        holder.enter(single_blas)
    holders[leaves_first].leave()
    assert counts() == {1}
    holders[1 - leaves_first].leave()
    assert counts() == {2}


def test_overlapping_fits_restore_blas(two_blas_threads, holders):
    fits = [
        holder.pool.submit(VarietyImputer(effort="low").fit, surface(rows)[1])
        for holder, rows in zip(holders, (40, 200), strict=True)
    ]
    assert all(fit.result() for fit in fits)
    assert counts() == {2}


def test_a_limit_that_another_library_lifts_meanwhile_is_not_put_back(two_blas_threads, holders):
    theirs, ours = holders
    theirs.enter(lambda: threadpool_limits(1, "blas"))
    ours.enter(single_blas)
    theirs.leave()
    ours.leave()
    assert counts() == {2}


def test_limits_nest_either_way_and_survive_an_error(two_blas_threads):
    with pytest.raises(KeyError), single_blas(), threadpool_limits(1, "blas"):
        raise KeyError
    assert counts() == {2}
    with threadpool_limits(3, "blas"):
        with single_blas():
            assert counts() == {1}
        assert counts() == {3}


class PerThreadLibrary(threading.local):
    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count


def test_a_limit_per_thread_is_set_and_lifted_on_each_thread(holders, monkeypatch):
    library = PerThreadLibrary()
    monkeypatch.setattr(
        threads, "_blas", lambda _: SimpleNamespace(lib_controllers=[library], limit=nullcontext)
    )
    for holder in holders:
        holder.enter(single_blas)
    assert [holder.do(lambda: library.num_threads) for holder in holders] == [1, 1]
    holders[0].leave()
    assert [holder.do(lambda: library.num_threads) for holder in holders] == [4, 1]
    holders[1].leave()
    assert [holder.do(lambda: library.num_threads) for holder in holders] == [4, 4]


LATE_SCIPY = """
import numpy, threadpoolctl
from varifill._util.threads import single_blas
counts = lambda: {one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"}
before = counts()
with single_blas():
    import scipy.linalg
    with single_blas():
        assert counts() <= {1}, counts()
assert counts() == before, counts()
"""


def test_a_blas_that_loads_during_a_hold_is_held_and_restored(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    subprocess.run([sys.executable, "-c", LATE_SCIPY], check=True)


def test_results_do_not_depend_on_the_number_of_threads():
    holed = surface(150)[1]
    with serial():
        alone = VarietyImputer().fit_transform(holed)
    np.testing.assert_array_equal(VarietyImputer().fit_transform(holed), alone)
    assert parallel_map(lambda _: thread_count(), range(4)) == [1] * 4

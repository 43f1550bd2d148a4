import os
import signal
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from benchmarks.cases import hide_cells, rmse, subspaces
from tests.samples import same_bits
from varifill import VarietyImputer
from varifill.models import fitting

TRUTH = subspaces(8, 2, 4, 1500, 0) + 0.05 * np.random.default_rng(0).standard_normal((6000, 8))
HOLED = hide_cells(TRUTH, 0.2)  # Sorted by subspace: no partition has seen the others.
CHUNKS = ((1500, 0, 1500, 1500, 1499, 1), (5, 3))


@pytest.fixture(scope="module")
def client():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            yield client


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(fitting, "SAMPLE_CELLS", 16_000)


@pytest.fixture
def in_memory():
    return rmse(VarietyImputer(effort="low").fit_transform(HOLED), TRUTH, HOLED)


def test_sorted_groups_and_empty_partitions(client, in_memory):
    lazy = VarietyImputer(effort="low").fit_transform(da.from_array(HOLED, CHUNKS))
    assert isinstance(lazy, da.Array)
    filled = lazy.compute()
    assert same_bits(filled, HOLED)
    assert rmse(filled, TRUTH, HOLED) < 1.05 * in_memory


def test_a_worker_is_killed_mid_run(client, in_memory, tmp_path):
    calls = tmp_path / "calls"

    def die_on_second_pass(block, block_id=None):
        if block_id == (2, 0):
            with calls.open("a") as file:
                file.write("x")
            if calls.read_text() == "xx":
                os.kill(
                    os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM)
                )  # Windows has only the latter.
        return block

    array = da.from_array(HOLED, CHUNKS).map_blocks(die_on_second_pass, meta=HOLED[:0])
    filled = VarietyImputer(effort="low").fit_transform(array).compute()
    assert len(calls.read_text()) >= 4
    assert rmse(filled, TRUTH, HOLED) < 1.05 * in_memory


def test_dataframes_are_filled_lazily(client):
    frame = pd.DataFrame(HOLED, columns=list("abcdefgh"))
    imputer = VarietyImputer(effort="low").fit(dd.from_pandas(frame, 3))
    filled = imputer.transform(dd.from_pandas(frame, 4)).compute()
    np.testing.assert_allclose(filled, imputer.transform(frame))
    assert filled.index.equals(frame.index) and list(filled) == list(frame)


def test_another_scheduler_can_compute_while_a_client_is_open(client):
    array = da.from_array(HOLED[::10], (200, 8))
    with dask.config.set(scheduler="synchronous"):
        imputer = VarietyImputer(effort="low").fit(array)
    filled = imputer.transform(array).compute(scheduler="synchronous")
    np.testing.assert_allclose(filled, imputer.transform(HOLED[::10]))


def test_the_command_fills_a_folder_of_parquet(client, command, tmp_path):
    frame = pd.DataFrame(HOLED, columns=list("abcdefgh")).assign(id=range(6000), word="x")
    dd.from_pandas(frame, 3).to_parquet(tmp_path / "in", write_index=False)
    result = command("fill", "in", "-o", "out", "--effort", "low", "--scheduler", client.scheduler.address)
    assert result.status == 0, result.err
    filled = pd.read_parquet(tmp_path / "out").sort_values("id")
    assert same_bits(filled.iloc[:, :8], HOLED) and filled.notna().all(axis=None)

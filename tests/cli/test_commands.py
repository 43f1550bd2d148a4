import json

import numpy as np
import pytest

from benchmarks.cases import hide_cells, hide_runs, keep_per_row, subspaces
from benchmarks.paper.motions import clustering_error, rigid_bodies
from tests.samples import surface, waves


@pytest.fixture
def save(tmp_path):
    def write(values, header=""):
        np.savetxt(tmp_path / "in.csv", values, delimiter=",", header=header, comments="")

    return write


def test_inspect_names_the_equation(command, save):
    t = np.arange(80.0)
    save(hide_cells(np.column_stack([np.cos(t), np.sin(t)]), 0.1), "east,north")
    assert "  east^2 + north^2 - 1 = 0\nThe rows lie on a variety" in command("inspect", "in.csv").out


def test_inspect_finds_the_rank_without_a_complete_row(command, save):
    save(keep_per_row(subspaces(8, 2, 3, 60, 0), 6))
    lines = [line.split() for line in command("inspect", "in.csv").out.splitlines()]
    assert ["2", "45", "16", "5", "100%"] in lines


def test_inspect_says_when_there_is_no_structure(command, save):
    save(surface(200, 4)[1])
    assert "no exact structure" in command("inspect", "in.csv").out


def test_cluster(command, save):
    tracks, labels = rigid_bodies(8)
    save(hide_cells(tracks, 0.1, group=2))
    assert "Found 2 clusters" in command("cluster", "in.csv", "-k", 2, "-o", "labels.csv").err
    assert clustering_error(np.loadtxt("labels.csv", skiprows=1, dtype=int), labels) == 0


def test_evaluate_says_which_column_cannot_be_predicted(command, save, tmp_path):
    noise = np.random.default_rng(0).standard_normal((300, 1))
    save(np.hstack([surface()[1], noise]), "a,b,c,d,e,f,luck")
    out = command("evaluate", "in.csv", "--effort", "low", "--json", "out.json").out
    assert "varifill is best overall" in out and "better than the mean): luck." in out
    assert list(json.loads((tmp_path / "out.json").read_text())["overall"]) == [
        "varifill",
        "mean",
        "KNN",
        "iterative",
        "low rank",
        "boosted trees",
    ]


def test_evaluate_compares_a_time_series_with_interpolation(command, save):
    save(hide_runs(waves(400, 4), 0.1, 12))
    assert "interpolation" in command("evaluate", "in.csv", "--time-series").out


def test_inspect_says_how_many_entries_a_learnt_variety_needs(command, save):
    parts = np.random.default_rng(0).uniform(1, 2, (200, 3))
    save(hide_cells(np.column_stack([parts, parts[:, 0] * parts[:, 1] / parts[:, 2]]), 0.05))
    assert "a row with 3 entries typically has one exact fill" in command("inspect", "in.csv").out

import tracemalloc
from itertools import product

import numpy as np
import pytest

from benchmarks.cases import hide_cells, keep_per_row, recovered, relative_error, rmse, subspaces
from tests.samples import surface
from varifill import Status, algebra, complete
from varifill.algebra.kernels import Gaussian, Polynomial
from varifill.solvers.stage import Stage


@pytest.mark.parametrize(("k", "kept"), [(5, 9), (5, 7), (10, 9)])
def test_unions_of_subspaces_are_recovered(k, kept):
    truth = subspaces(15, 3, k, 100, 0)
    result = complete(keep_per_row(truth, kept), degree=2, coef0=0)
    assert recovered(result.filled, truth, 1e-9) >= 0.98
    assert (result.status, result.rank, result.converged) == (Status.CONVERGED, 6 * k, True)
    assert np.median(result.residuals) < 1e-10


@pytest.mark.parametrize("degree", [2, 3])
def test_curves_are_recovered(degree):
    truth = algebra.union_of_surfaces(8, [1, 1], 100)[0]
    assert recovered(complete(keep_per_row(truth, 6), degree=degree).filled, truth) >= 0.98


@pytest.mark.parametrize("solver", ["auto", "irls", "nuclear"])
def test_each_solver_completes_low_rank(solver):
    truth = subspaces(20, 2, 1, 80, 0)
    assert recovered(complete(keep_per_row(truth, 15), degree=1, coef0=0, solver=solver).filled, truth) == 1


def test_algorithm_1_completes_high_rank():
    truth = subspaces(6, 1, 7, 12, 0)
    assert recovered(complete(keep_per_row(truth, 5), coef0=0, solver="irls").filled, truth) >= 0.8


def test_the_printed_step_is_the_papers():
    holed = keep_per_row(subspaces(5, 2, 2, 10, 0), 4)
    X = np.nan_to_num(holed).T
    gram = (X.T @ X + 1) ** 2
    gamma = 0.01 * np.linalg.eigvalsh(gram)[-1]
    values, vectors = np.linalg.eigh(gram)
    weights = vectors * (values + gamma) ** -0.75 @ vectors.T
    expected = np.where(np.isnan(holed), (X - gamma**0.75 * X @ (weights * (X.T @ X + 1))).T, holed)
    result = complete(holed, solver="irls", printed=True, max_iter=1)
    np.testing.assert_allclose(result.filled, expected, atol=1e-10)
    assert not result.converged


def test_rows_with_too_few_entries_or_two_roots_are_flagged():
    holed = keep_per_row(subspaces(10, 3, 2, 80, 0), 8)
    holed[0, 2:] = np.nan
    assert np.flatnonzero(complete(holed, coef0=0).undetermined).tolist() == [0]
    t = np.linspace(0.3, 6, 40)
    circle = np.column_stack([np.cos(t), np.sin(t)])
    circle[3, 0] = np.nan
    assert np.flatnonzero(complete(circle).undetermined).tolist() == [3]


def test_noise_is_never_called_a_variety():
    holed = hide_cells(np.random.default_rng(0).standard_normal((120, 6)), 0.3)
    result = complete(holed)
    assert result.status is Status.APPROXIMATE
    assert (result.undetermined == np.isnan(holed).any(axis=1)).all()
    assert np.abs(result.filled).max() < 10


def test_the_gaussian_kernel_beats_the_mean():
    truth, holed = surface(150, 8)
    assert rmse(complete(holed, kernel="gaussian").filled, truth, holed) < 0.5


def test_observed_entries_move_within_the_noise_level():
    truth = subspaces(10, 2, 2, 80, 0)
    holed = hide_cells(truth + 0.01 * np.random.default_rng(1).standard_normal(truth.shape), 0.15)
    loose, held = (complete(holed, coef0=0, noise=noise).filled for noise in (0.01, 0))
    assert 0 < np.sqrt(np.nanmean((loose - holed) ** 2)) <= 0.0101
    assert relative_error(loose, truth) < relative_error(held, truth)


def test_a_start_is_used_and_progress_reported():
    truth, shares = subspaces(8, 2, 2, 40, 0), []
    holed = keep_per_row(truth, 6)
    cold, warm = (
        complete(holed, solver="irls", max_iter=2, gamma=1e-3, init=x, progress=shares.append)
        for x in (None, truth)
    )
    assert relative_error(warm.filled, truth) < relative_error(cold.filled, truth) / 2
    assert shares[:3] == [0.5, 1.0, 1.0]


def test_many_rows_need_no_square_matrix():
    truth = subspaces(6, 1, 3, 3000, 0)
    tracemalloc.start()
    filled = complete(keep_per_row(truth, 5), coef0=0).filled
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(truth) ** 2
    assert recovered(filled, truth) > 0.99


@pytest.mark.parametrize(
    "bad", [{"degree": 0}, {"p": 2}, {"solver": "x"}, {"noise": -1}, {"init": np.ones((2, 2))}]
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        complete(surface(10)[1], **bad)


@pytest.mark.parametrize("solver", ["auto", "irls"])
def test_rows_of_zeros_lie_on_every_subspace(solver):
    truth = subspaces(6, 1, 2, 20, 0)
    truth[:3] = 0.0
    holed = keep_per_row(truth, 5)
    holed[0] = 0.0
    filled = complete(holed, degree=2, coef0=0, solver=solver).filled
    np.testing.assert_allclose(filled[:3], 0.0, atol=1e-6)
    assert recovered(filled[3:], truth[3:]) > 0.9


@pytest.mark.parametrize("seed", range(12))
def test_a_stage_below_rounding_survives_changes_of_the_last_bit(seed):
    rng = np.random.default_rng(seed)
    rows = subspaces(4, 1, 2, 25, seed // 4) * (1 + 2.0**-52 * rng.integers(-1, 2, (50, 4)))
    gaps = rng.random(rows.shape) < 0.2
    for kernel, slack in product((Gaussian(5.0), Polynomial(2)), (None, np.full(rows.shape, 1e-9))):
        moved = Stage(kernel, 0.0).run(rows, gaps, 1e-18, 5, rng, slack)[0]
        np.testing.assert_allclose(moved[~gaps], rows[~gaps], atol=1e-7)
        assert np.isfinite(moved).all()


@pytest.mark.parametrize("noise", [0, 1e-9])
def test_the_gaussian_kernel_survives_a_gamma_below_rounding(noise):
    truth = algebra.union_of_subspaces(10, 2, 3, 80, seed=1)[0]
    holed = np.where(np.random.default_rng(1).random(truth.shape) < 0.25, np.nan, truth)
    assert relative_error(complete(holed, kernel="gaussian", noise=noise).filled, truth) < 0.1

import numpy as np
import pytest

from benchmarks.cases import hide_cells, keep_per_row, recovered, rmse, subspaces
from varifill import Status, VarietyImputer, algebra, complete
from varifill.algebra.kernels import Polynomial
from varifill.evaluation.structure import describe
from varifill.solvers.completion import pose
from varifill.solvers.default import pieces_of
from varifill.solvers.pieces.observed import inverse_factors, packed_grams, solved
from varifill.solvers.units import balanced


def flats(columns, dimensions, sizes, seed=0):
    rng = np.random.default_rng(seed)
    return np.vstack(
        [
            rng.standard_normal((size, rank)) @ rng.standard_normal((rank, columns))
            + rng.normal(size=columns)
            for rank, size in zip(dimensions, sizes, strict=True)
        ]
    )


def dimensions_of(holed):
    parts = pieces_of(pose(holed, balanced(holed, 1.0), Polynomial(2))[0], 1.0, 0)
    return sorted(flat.rank - 1 for flat in parts.flats)


def test_the_batched_systems_match_lapack():
    rng = np.random.default_rng(0)
    loadings, seen, targets = (
        rng.normal(size=(3, 7)),
        1.0 * (rng.random((7, 5)) < 0.6),
        rng.normal(size=(3, 5)),
    )
    found = solved(inverse_factors(packed_grams(loadings, seen), 3, 0.5), targets)
    for row in range(5):
        gram = loadings * seen[:, row] @ loadings.T + 0.5 * np.eye(3)
        np.testing.assert_allclose(gram @ found[:, row], targets[:, row])


@pytest.mark.parametrize(
    ("shape", "kept"),
    [((15, 3, 5, 100), 6), ((15, 3, 20, 100), 9), ((100, 5, 5, 100), 30), ((10, 1, 12, 25), 6)],
)
def test_many_pieces_are_recovered_from_few_entries(shape, kept):
    truth = subspaces(*shape, 1)
    result = complete(keep_per_row(truth, kept), coef0=0)
    assert result.status is Status.CONVERGED and not result.undetermined.any()
    assert recovered(result.filled, truth, 1e-9) > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_affine_pieces_may_differ_in_size_and_dimension(seed):
    holed = keep_per_row(flats(20, [1, 2, 3, 5], [40, 300, 80, 150], seed), 12)
    assert dimensions_of(holed) == [1, 2, 3, 5]


@pytest.mark.parametrize(("columns", "kept"), [(6, 4), (15, 5), (15, 10), (40, 30)])
def test_random_rows_have_no_pieces(columns, kept):
    assert dimensions_of(keep_per_row(np.random.default_rng(kept).normal(size=(400, columns)), kept)) == []


def test_a_row_that_two_pieces_explain_is_undetermined():
    rng = np.random.default_rng(0)
    first = rng.standard_normal((2, 10))
    second = np.column_stack([first[:, :4], rng.standard_normal((2, 6))])
    truth = np.vstack([rng.standard_normal((80, 2)) @ basis for basis in (first, second)])
    holed = keep_per_row(truth, 8)
    holed[:3] = truth[:3]
    holed[0, 4:], holed[1, 2:], holed[2, 5:] = np.nan, np.nan, np.nan
    result = complete(holed, coef0=0)
    assert np.flatnonzero(result.undetermined).tolist() == [0, 1]
    assert recovered(result.filled[2:], truth[2:], 1e-9) == 1


def test_stray_rows_harm_no_piece_and_are_marked():
    truth = subspaces(12, 2, 4, 60, 0)
    truth[::20] = np.random.default_rng(1).normal(0, 0.4, (12, 12))
    result = complete(keep_per_row(truth, 6), coef0=0)
    assert np.flatnonzero(result.undetermined).tolist() == list(range(0, 240, 20))
    assert recovered(result.filled[~result.undetermined], truth[~result.undetermined], 1e-9) == 1


def test_a_curved_piece_fills_rows_too_sparse_for_its_flat():
    truth = algebra.union_of_surfaces(12, [1, 2], 150)[0]
    holed = keep_per_row(truth, 9)
    holed[-10:] = keep_per_row(truth, 5)[-10:]
    result = complete(holed)
    assert recovered(result.filled[-10:], truth[-10:]) >= 0.8
    assert recovered(result.filled[~result.undetermined], truth[~result.undetermined]) == 1


def test_the_imputer_fills_new_rows_from_the_pieces_also_after_saving(tmp_path):
    truth = flats(15, [2, 3, 3], [120] * 3)
    new = np.arange(len(truth)) % 6 == 0
    imputer = VarietyImputer().fit(keep_per_row(truth, 7)[~new])
    assert sorted(imputer.choice_.pieces) == [2, 3, 3]
    imputer.save(tmp_path / "model")
    assert (
        recovered(VarietyImputer.load(tmp_path / "model").transform(keep_per_row(truth, 4)[new]), truth[new])
        == 1
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_search_goes_on_after_the_first_noisy_piece_of_a_short_table(seed):
    truth = subspaces(10, 2, 3, 70, seed)
    noise = 0.02 * truth.std(axis=0) * np.random.default_rng(seed).normal(size=truth.shape)
    holed = keep_per_row(truth + noise, 5, seed)
    assert rmse(VarietyImputer().fit_transform(holed), truth, holed) < 0.04


def test_the_imputer_finds_pieces_of_more_dimensions_than_its_first_search_tries():
    truth = subspaces(40, 10, 4, 200, 0)
    holed = hide_cells(truth, 0.3)
    imputer = VarietyImputer().fit(holed)
    assert imputer.choice_.pieces == (10,) * 4
    assert recovered(imputer.transform(holed), truth) == 1


@pytest.mark.parametrize("noise", [1e-7, 1e-3, 2e-2])
def test_the_error_follows_the_noise(noise, tmp_path):
    truth = subspaces(15, 3, 8, 80, 0)
    holed = keep_per_row(truth + noise * truth.std() * np.random.default_rng(1).normal(size=truth.shape), 8)
    VarietyImputer().fit(holed).save(tmp_path / "model")
    assert rmse(VarietyImputer.load(tmp_path / "model").transform(holed), truth, holed) < 2 * noise


def test_gaps_are_filled_exactly_beside_wrong_cells():
    truth, rng = subspaces(15, 3, 5, 100, 0), np.random.default_rng(1)
    holed = keep_per_row(truth + (rng.random(truth.shape) < 0.02) * rng.uniform(1, 2, truth.shape), 11)
    for filled in (VarietyImputer().fit_transform(holed), complete(holed, coef0=0).filled):
        np.testing.assert_array_equal(filled[~np.isnan(holed)], holed[~np.isnan(holed)])
        assert recovered(np.where(np.isnan(holed), filled, truth), truth) >= 0.97


def test_lines_on_a_grid_are_not_taken_for_the_variety():
    x, y = np.meshgrid(np.arange(-7.0, 8), np.arange(1.0, 16))
    truth = np.column_stack([x.ravel(), y.ravel(), x.ravel() ** 2, x.ravel() * y.ravel()])
    result = complete(hide_cells(truth, 0.1))
    np.testing.assert_allclose(result.filled[~result.undetermined], truth[~result.undetermined], atol=1e-6)


def test_inspect_reports_the_pieces_and_the_entries_that_they_need():
    truth = flats(12, [2, 2, 3], [100] * 3)
    holed = keep_per_row(truth, 7)
    holed[-3:] = keep_per_row(truth, 2)[-3:]
    lines = list(describe(holed, list("abcdefghijkl"), 2))
    assert "The rows lie on a variety of 3 pieces:" in lines and lines[-1].endswith("3 rows.")
    rows = [line.split() for line in lines[-3:-1]]
    assert [(*row[:3], row[4]) for row in rows] == [("2", "2", "flat", "3"), ("1", "3", "flat", "4")]


def test_whole_numbers_that_fit_a_line_by_accident_are_undetermined():
    rng = np.random.default_rng(0)
    line, plane = (rng.integers(-3, 4, (100, rank)) @ rng.integers(1, 4, (rank, 5)) for rank in (1, 2))
    truth = np.vstack([line, plane]).astype(float)
    result = complete(hide_cells(truth, 0.45), coef0=0)
    assert 0 < result.undetermined.mean() < 0.6
    np.testing.assert_allclose(result.filled[~result.undetermined], truth[~result.undetermined], atol=1e-8)


@pytest.mark.parametrize(("seed", "rate"), [(1, 0.1), (2, 0.1), (3, 0.04)])
def test_a_column_that_is_mostly_zero_is_not_pinned_to_zero(seed, rate):
    rng = np.random.default_rng(seed)
    events = np.where(rng.random(200) < rate, rng.lognormal(2, 0.5, 200), 0)
    holed = np.column_stack([events, rng.lognormal(0, 1, (200, 2)), rng.normal(size=200)])
    holed[::8, 0] = np.nan
    assert not VarietyImputer(effort="low").fit(holed).choice_.exact

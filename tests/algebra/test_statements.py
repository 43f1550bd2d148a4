"""The statements of the paper's sections 2 and 3."""

from math import comb

import numpy as np
import pytest

from varifill import algebra
from varifill.algebra import lift, lifted_dimension, lifted_rank

X = np.random.default_rng(0).standard_normal((60, 4))


def test_the_lift_lists_the_monomials():
    assert lift([[2.0, 3.0]], 2).tolist() == [[1, 2, 3, 4, 6, 9]]
    assert lift(X, 3).shape[1] == lifted_dimension(4, 3) == comb(7, 3)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("homogeneous", [False, True])
def test_the_weighted_lift_gives_the_kernel(degree, homogeneous):
    lifted = lift(X, degree, homogeneous=homogeneous, weighted=True)
    np.testing.assert_allclose(lifted @ lifted.T, (X @ X.T + (not homogeneous)) ** degree, atol=1e-9)


@pytest.mark.parametrize(("dimension", "degree"), [(1, 3), (2, 2), (3, 2), (3, 3)])
def test_one_affine_subspace_meets_its_bound(dimension, degree):
    rows = algebra.union_of_subspaces(6, dimension, 1, 100, affine=True)[0]
    assert (
        lifted_rank(rows, degree) == algebra.rank_bound(dimension, degree) == comb(dimension + degree, degree)
    )


@pytest.mark.parametrize("subspaces", [2, 3, 5])
def test_unions_stay_within_their_bound(subspaces):
    affine, linear = (algebra.union_of_subspaces(15, 3, subspaces, 40, affine=a)[0] for a in (True, False))
    assert lifted_rank(affine, 2) == algebra.rank_bound(3, 2, subspaces)
    assert lifted_rank(linear, 2) == algebra.rank_bound(3, 2, subspaces) - (subspaces - 1)
    assert lifted_rank(linear, 2, homogeneous=True) == algebra.rank_bound(3, 2, subspaces, homogeneous=True)


def test_the_rank_survives_an_affine_change_and_rounding():
    rows = algebra.union_of_surfaces(4, [1, 1], 50)[0]
    rank = lifted_rank(rows, 2)
    assert (
        rank == lifted_rank(rows @ X[:4] * [1e6, 1, 1, 1e-3] + 50, 2) == lifted_rank(rows.round(7), 2) == 10
    )


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_parametric_piece_has_the_rank_of_its_parameters(dimension):
    rows, labels = algebra.union_of_surfaces(20, [dimension], 100)
    assert lifted_rank(rows, 2) == comb(dimension + 4, 4)
    assert not labels.any()


def test_rank_and_ideal_add_up_to_the_dimension():
    rows = algebra.union_of_subspaces(4, 1, 2, 30, affine=True)[0]
    basis = algebra.vanishing_ideal(rows, 3, minimal=False)
    assert len(basis) + lifted_rank(rows, 3) == lifted_dimension(4, 3)
    assert max(np.abs(each(rows)).max() / max(map(abs, each.terms.values())) for each in basis) < 1e-8


@pytest.mark.parametrize("kept", range(1, 11))
def test_the_share_of_lifted_entries(kept):
    row = np.where(np.arange(10) < kept, 1.0, np.nan)[None]
    seen = np.count_nonzero(~np.isnan(lift(row, 3)))
    assert seen == comb(kept + 3, 3)
    assert (kept / 10) ** 3 <= seen / lifted_dimension(10, 3) <= ((kept + 3) / 10) ** 3


@pytest.mark.parametrize(("rank", "degree"), [(46, 2), (91, 2), (96, 3), (10, 1)])
def test_minimum_entries_is_the_least_that_counts_enough(rank, degree):
    m, unknowns = (
        algebra.minimum_entries(15, 500, rank, degree),
        rank * (comb(15 + degree, degree) + 500 - rank),
    )
    assert comb(m + degree, degree) * 500 >= unknowns > comb(m - 1 + degree, degree) * 500
    assert 0 <= algebra.sampling_rate(15, 500, rank, degree) - (m - 1) / 15 <= (degree + 1) / 15


def test_the_asymptotic_forms():
    assert algebra.sampling_rate(15, 40, 40, 2) == 1
    rate = algebra.sampling_rate(4000, None, algebra.rank_bound(400, 2, 9), 2)
    assert 4000 * rate == pytest.approx(algebra.union_entries(400, 2, 9), rel=0.01) == 1200


def test_a_higher_degree_pays_only_with_more_rows():
    assert [algebra.suggest_degree(30, rows, 3, 10) for rows in (40, 300, 100_000)] == [1, 2, 3]

import numpy as np
import pytest

from benchmarks.cases import hide_cells, keep_per_row, subspaces
from benchmarks.paper.motions import clustering_error, rigid_bodies
from varifill import SubspaceClustering, algebra
from varifill.clustering.conditioning import Rows
from varifill.clustering.methods import METHODS
from varifill.clustering.sparse import self_expression


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [0, 0.1])
def test_motions_are_told_apart(method, rate):
    tracks, labels = rigid_bodies(12)
    found = SubspaceClustering(2, method=method).fit_predict(hide_cells(tracks, rate, group=2))
    assert clustering_error(found, labels) <= 4


def test_the_default_handles_high_rank_with_gaps():
    found = SubspaceClustering(5).fit_predict(keep_per_row(subspaces(15, 3, 5, 100, 0), 9))
    assert clustering_error(found, np.arange(500) // 100) <= 1


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_number_of_clusters_is_found(count):
    rows = algebra.union_of_subspaces(20, 3, count, 60, affine=True)[0]
    rows += 1e-3 * np.random.default_rng(0).standard_normal(rows.shape)
    assert SubspaceClustering().fit(rows).n_clusters_ == count


def test_rows_beyond_the_sample_are_assigned():
    rows, labels = algebra.union_of_subspaces(8, 2, 2, 1200)
    assert clustering_error(SubspaceClustering(2).fit_predict(rows), labels) < 1


def test_self_expression_is_affine_and_stays_in_the_subspace():
    rows, labels = algebra.union_of_subspaces(12, 2, 2, 25, affine=True)
    weights = self_expression(rows, steps=2000)
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=0.02)
    assert not weights.diagonal().any()
    assert np.abs(weights[labels[:, None] != labels]).sum() < 0.05 * np.abs(weights).sum()


def test_empty_rows_and_too_many_clusters():
    tracks = rigid_bodies(6)[0]
    tracks[3] = np.nan
    assert set(SubspaceClustering(2).fit_predict(tracks)) == {0, 1}
    with pytest.raises(ValueError, match="Cannot make 99 clusters"):
        SubspaceClustering(99).fit(tracks)


@pytest.mark.parametrize("seed", range(3))
def test_few_frames_with_many_gaps(seed):
    tracks, labels = rigid_bodies(6, bodies=3, points=70, seed=seed)
    holed = hide_cells(tracks, 0.4, group=2)
    enough = (~np.isnan(holed)).sum(axis=1) >= 6
    assert clustering_error(SubspaceClustering(3).fit_predict(holed)[enough], labels[enough]) <= 1


def test_rows_with_gaps_beyond_the_sample_are_assigned():
    rows, labels = algebra.union_of_subspaces(8, 2, 2, 1200, affine=True)
    rows += 0.01 * np.random.default_rng(0).standard_normal(rows.shape)
    assert clustering_error(SubspaceClustering(2).fit_predict(keep_per_row(rows, 6)), labels) < 1


@pytest.mark.parametrize(("count", "noise"), [(2, 0), (7, 0), (10, 0), (6, 0.005)])
def test_the_pieces_give_the_number_of_clusters_across_gaps(count, noise):
    rows, labels = algebra.union_of_subspaces(15, 3, count, 60, affine=count % 2)
    rows += noise * np.random.default_rng(0).standard_normal(rows.shape)
    found = SubspaceClustering().fit(hide_cells(rows, 0.3))
    assert found.n_clusters_ == count
    assert clustering_error(found.labels_, labels) < 1


def test_conditioning_matches_the_textbook():
    rng = np.random.default_rng(0)
    covariance, rows = np.cov(rng.normal(size=(5, 9))), hide_cells(rng.normal(size=(20, 5)), 0.3)
    given = Rows(rows).conditioned(np.zeros((1, 1, 5)), np.linalg.inv(covariance)[None])
    total = np.zeros((5, 5))
    for row, offset in zip(rows, given.offsets[0], strict=True):
        seen = ~np.isnan(row)
        slopes = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
        np.testing.assert_allclose(offset, slopes @ row[seen], atol=1e-10)
        total += covariance - slopes @ covariance[seen]
    np.testing.assert_allclose(given.covariance(np.ones((1, 20)))[0], total, atol=1e-10)

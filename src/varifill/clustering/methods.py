"""The clustering methods by name, and what they share: empty rows, units and the order of labels."""

import numpy as np

from varifill._util.threads import single_blas
from varifill._util.types import Floats, Ints
from varifill._util.validation import require_choice, require_whole
from varifill.algebra.kernels import Polynomial
from varifill.clustering.default import default_labels
from varifill.clustering.partition import first_come
from varifill.clustering.sparse import sparse_affinity
from varifill.clustering.spectral import spectral_labels
from varifill.solvers import continuation
from varifill.solvers.completion import complete, pose
from varifill.solvers.problem import Options
from varifill.solvers.units import balanced

METHODS = ("auto", "vmc+ssc", "lrmc+ssc", "ssc-ewzf")
MOST_CLUSTERS = 10
"""The most that are tried one by one. Flat pieces are found in any number."""
MAX_SSC_ROWS = 10_000
"""SSC holds several rows x rows matrices, of 0.8 GB each at this size."""


def cluster(X: Floats, k: int | None, method: str = "auto", seed: int = 0) -> Ints:
    """Labels from 0, in order of first appearance. A row with no entry joins the largest cluster."""
    require_choice("method", method, METHODS)
    require_whole("n_clusters", 1 if k is None else k)
    seen = ~np.isnan(X)
    usable = seen.any(axis=1)
    if usable.sum() < (k or 1):
        raise ValueError(
            f"Cannot make {k or 'any'} clusters of n_samples={usable.sum()} rows with an observed value."
        )
    rows = X[usable][:, seen.any(axis=0)]
    rows = rows / (np.nanmax(np.abs(rows)) or 1.0)
    if k == 1 or (np.nanmin(rows, axis=0) == np.nanmax(rows, axis=0)).all():
        return np.zeros(len(X), dtype=np.intp)
    with single_blas():
        if method == "auto":
            found = default_labels(rows, k, MOST_CLUSTERS, seed)
        else:
            found = _sparse_pipeline(rows, k, method, seed)
    labels = np.full(len(X), np.bincount(found).argmax())
    labels[usable] = found
    return first_come(labels)


def _lifted_fill(X: Floats, seed: int) -> Floats:
    """The paper's model at degree 2, by the fast solver but with no search for pieces."""
    units = balanced(X, 1.0)
    problem, lengths = pose(X, units, Polynomial(2))
    return np.where(
        np.isnan(X), units.backward(continuation.solve(problem, Options(seed=seed)).rows, lengths), X
    )


def _sparse_pipeline(X: Floats, k: int | None, method: str, seed: int) -> Ints:
    if len(X) > MAX_SSC_ROWS:
        raise ValueError(
            f"{method} takes up to {MAX_SSC_ROWS:,} rows, not {len(X):,}; use the default method."
        )
    if np.isnan(X).any():
        if method == "vmc+ssc":
            X = _lifted_fill(X, seed)
        elif method == "lrmc+ssc":
            X = complete(X, degree=1, coef0=0, solver="nuclear", tol=1e-6, random_state=seed).filled
    return spectral_labels(sparse_affinity(X), k, MOST_CLUSTERS, np.random.default_rng(seed))

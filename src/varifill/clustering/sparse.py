"""Sparse subspace clustering (Elhamifar and Vidal), with entry-wise zero fill where there are gaps."""

import numpy as np

from varifill._util.types import Floats
from varifill.algebra import dense

ALPHA = 100.0
"""As in the experiments of Ongie et al."""
STEPS, TOLERANCE = 200, 2e-4
KEPT_MASS = 0.7
"""Smaller coefficients than make up this share of a row's sum mostly link different subspaces."""


def self_expression(X: Floats, alpha: float = ALPHA, steps: int = STEPS, tol: float = TOLERANCE) -> Floats:
    """Each row as a sparse affine combination of the others, by ADMM.

    Row i of the result minimises |c|_1 + lambda/2 |x_i - c X|^2 with sum(c) = 1 and c_i = 0, where
    lambda = alpha / min_j max_i |x_i . x_j|. Gaps count as 0, and the misfit of a row covers only its
    observed entries.
    """
    seen, rows = ~np.isnan(X), np.nan_to_num(X)
    products = np.abs(rows @ rows.T)
    np.fill_diagonal(products, 0.0)
    largest = products.max(axis=1)
    # With the penalty parameter at alpha, the misfit and the sum are one least-squares term of low rank.
    weight = 1 / np.sqrt(largest[largest > 0].min()) if largest.any() else 1.0
    design = np.column_stack([weight * rows, np.ones(len(X))])
    if seen.all():
        inverse = dense.inverse(design.T @ design + np.eye(design.shape[1]))
    else:
        used = np.column_stack([seen, np.ones(len(X), dtype=bool)])
        pairs = used[:, :, None] & used[:, None, :]
        inverse = dense.inverse(design.T @ design * pairs + np.eye(design.shape[1])) * pairs
    target = design.copy()
    sparse, dual, fitted = (np.zeros((len(X), len(X))) for _ in range(3))
    for _ in range(steps):
        sparse -= dual
        misfit = target - sparse @ design
        pull = misfit @ inverse if inverse.ndim == 2 else (inverse @ misfit[:, :, None])[:, :, 0]
        np.matmul(pull, design.T, out=fitted)
        fitted += sparse
        excess = fitted.sum(axis=1) - 1
        target[:, -1] -= excess
        fitted += dual
        before, dual = dual, np.clip(fitted, -1 / alpha, 1 / alpha)
        np.fill_diagonal(dual, fitted.diagonal())
        np.subtract(fitted, dual, out=sparse)
        if np.abs(excess).max() < tol and np.abs(dual - before).max() < tol:
            break
    return sparse


def sparse_affinity(X: Floats, alpha: float = ALPHA) -> Floats:
    """The symmetric graph of each row's largest coefficients, scaled so that its largest is 1."""
    sizes = np.abs(self_expression(X, alpha))
    ordered = -np.sort(-sizes, axis=1)
    mass = np.cumsum(ordered, axis=1)
    last = (mass < KEPT_MASS * mass[:, -1:]).sum(axis=1, keepdims=True)
    sizes[sizes < np.take_along_axis(ordered, last, axis=1)] = 0.0
    sizes /= np.maximum(ordered[:, :1], 1e-300)
    return sizes + sizes.T

"""Dense factorisations on NumPy's BLAS alone.

NumPy's calls release the interpreter lock, and mixing in SciPy's separate BLAS makes two thread pools
fight for the same cores.

A matrix that is positive definite on paper can be singular or indefinite once rounded, and whether it is
differs between processors. So `cholesky`, `solve`, `inverse` and `inverse_cholesky` give NumPy's result where
there is one, and else that of the matrix with the least ridge that has one.
"""

from collections.abc import Callable

import numpy as np

from varifill._util.types import Floats

RIDGES = 10.0 ** np.arange(-15, 1)
"""Tried in turn, as shares of each diagonal entry: from rounding to more than any rounding can need."""
LARGEST_DIRECT = 40
"""Up to this size LAPACK's inverse is quicker than halving the matrix again."""


def _with_least_ridge(operation: Callable[..., Floats], matrices: Floats, *others: Floats) -> Floats:
    """Only the failing matrices of a stack get a ridge, so that no result depends on its neighbours."""
    try:
        return operation(matrices, *others)
    except np.linalg.LinAlgError:
        if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
            raise
    if matrices.ndim > 2:
        stack = np.broadcast_shapes(*(each.shape[:-2] for each in (matrices, *others)))
        arrays = [np.broadcast_to(each, stack + each.shape[-2:]) for each in (matrices, *others)]
        results = [_with_least_ridge(operation, *(each[at] for each in arrays)) for at in np.ndindex(stack)]
        return np.reshape(results, stack + results[0].shape)
    sizes = np.abs(matrices.diagonal())
    largest = np.abs(matrices).max() or 1.0
    for scale in (np.where(sizes > 0, sizes, largest), np.full(len(sizes), largest * len(sizes))):
        for ridge in RIDGES:
            try:
                return operation(matrices + np.diag(ridge * scale), *others)
            except np.linalg.LinAlgError:
                continue
    raise np.linalg.LinAlgError("The matrix is not finite, or far from positive semi-definite.")


def cholesky(matrices: Floats) -> Floats:
    """The lower Cholesky factor of a positive semi-definite matrix, or of each in a stack."""
    return _with_least_ridge(np.linalg.cholesky, matrices)


def solve(matrices: Floats, targets: Floats) -> Floats:
    """`numpy.linalg.solve` for positive semi-definite matrices."""
    return _with_least_ridge(np.linalg.solve, matrices, targets)


def inverse(matrices: Floats) -> Floats:
    """`numpy.linalg.inv` for positive semi-definite matrices."""
    return _with_least_ridge(np.linalg.inv, matrices)


def inverse_cholesky(matrix: Floats) -> Floats:
    """The lower-triangular T with T matrix T' = I."""
    return _with_least_ridge(_inverse_cholesky, matrix)


def _inverse_cholesky(matrix: Floats) -> Floats:
    """By halving, so that the work is matrix products."""
    size = len(matrix)
    if size <= LARGEST_DIRECT:
        return np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
    half = size // 2
    result = np.zeros_like(matrix)
    result[:half, :half] = top = _inverse_cholesky(matrix[:half, :half])
    lower = matrix[half:, :half] @ top.T
    result[half:, half:] = bottom = _inverse_cholesky(matrix[half:, half:] - lower @ lower.T)
    result[half:, :half] = -bottom @ (lower @ top)
    return result


def singular_pairs(matrix: Floats) -> tuple[Floats, Floats]:
    """Singular values, largest first and good to about 1e-8 of it, and the left singular vectors."""
    tall = matrix.shape[0] > matrix.shape[1]
    squares, vectors = np.linalg.eigh(matrix.T @ matrix if tall else matrix @ matrix.T)
    values = np.sqrt(np.maximum(squares[::-1], max(squares[-1] * 1e-16, 1e-300)))
    return values, (matrix @ vectors[:, ::-1] / values if tall else vectors[:, ::-1])

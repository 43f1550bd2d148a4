"""Dense factorisations on NumPy's BLAS alone.

NumPy's calls release the interpreter lock, and mixing in SciPy's separate BLAS makes two thread pools
fight for the same cores.
"""

import numpy as np

from varifill._util.types import Floats


def inverse_cholesky(matrix: Floats) -> Floats:
    """The lower-triangular T with T matrix T' = I, by halving, so that the work is matrix products."""
    size = len(matrix)
    if size <= 40:
        return np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
    half = size // 2
    result = np.zeros_like(matrix)
    result[:half, :half] = top = inverse_cholesky(matrix[:half, :half])
    lower = matrix[half:, :half] @ top.T
    result[half:, half:] = bottom = inverse_cholesky(matrix[half:, half:] - lower @ lower.T)
    result[half:, :half] = -bottom @ (lower @ top)
    return result


def singular_pairs(matrix: Floats) -> tuple[Floats, Floats]:
    """Singular values, largest first and good to about 1e-8 of it, and the left singular vectors."""
    tall = matrix.shape[0] > matrix.shape[1]
    squares, vectors = np.linalg.eigh(matrix.T @ matrix if tall else matrix @ matrix.T)
    values = np.sqrt(np.maximum(squares[::-1], max(squares[-1] * 1e-16, 1e-300)))
    return values, (matrix @ vectors[:, ::-1] / values if tall else vectors[:, ::-1])

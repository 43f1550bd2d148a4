"""The smoothed Schatten-p objective, tr (K + gamma I)^(p/2) / p, in its kernel and feature forms.

Its limit at p = 0 is half the log-determinant. The two forms differ by a constant.
"""

import numpy as np

from varifill._util.types import Floats
from varifill.algebra.dense import inverse_cholesky
from varifill.algebra.kernels import Kernel, Polynomial
from varifill.algebra.monomials import lifted_dimension, monomials

BLOCK_CELLS = 4_000_000
"""Of lifted rows at a time, so that memory does not grow with the rows."""
FEATURE_SHARE = 0.8
"""The feature form is cheaper below this many features per row; lifting costs the rest."""


def penalty(gram: Floats, gamma: float, p: float) -> tuple[float, Floats]:
    """The objective of a Gram matrix, and the weights (gram + gamma I)^(p/2 - 1) of its gradient."""
    if p == 0:
        shifted = gram.copy()
        shifted.flat[:: len(gram) + 1] += gamma
        factor = inverse_cholesky(shifted)
        return -float(np.log(factor.diagonal()).sum()), factor.T @ factor
    values, vectors = np.linalg.eigh(gram)
    values = np.maximum(values, 0.0) + gamma
    vectors *= values ** (p / 4 - 0.5)
    return float(np.sum(values ** (p / 2)) / p), vectors @ vectors.T


def kernel_form(X: Floats, kernel: Kernel, gamma: float, p: float) -> tuple[float, Floats]:
    """Value and gradient through the rows x rows kernel matrix."""
    gram = kernel.gram(X)
    value, weights = penalty(gram, gamma, p)
    return value, kernel.gradient(X, gram, weights)


def feature_form(X: Floats, kernel: Kernel, gamma: float, p: float) -> tuple[float, Floats]:
    """Value and gradient of a homogeneous kernel through the moment matrix, a block of rows at a time."""
    assert isinstance(kernel, Polynomial) and not kernel.coef0
    lift = monomials(X.shape[1], kernel.degree)
    *blocks, last = np.array_split(X, -(-len(X) * lift.size // BLOCK_CELLS))
    kept = lift(last)
    moments = kept @ kept.T
    for lifted in map(lift, blocks):
        moments += lifted @ lifted.T
    value, weights = penalty(moments, gamma, p)
    gradients = [lift.pull(lift.below(block), weights @ lift(block)) for block in blocks]
    return value, np.vstack([*gradients, lift.pull(lift.below(last), weights @ kept)])


def feature_count(X: Floats, kernel: Kernel) -> float:
    if isinstance(kernel, Polynomial):
        return lifted_dimension(X.shape[1], kernel.degree, homogeneous=True)
    return np.inf


def objective(X: Floats, kernel: Kernel, gamma: float, p: float) -> tuple[float, Floats]:
    """Value and gradient in the cheaper form."""
    form = feature_form if feature_count(X, kernel) < FEATURE_SHARE * len(X) else kernel_form
    return form(X, kernel, gamma, p)

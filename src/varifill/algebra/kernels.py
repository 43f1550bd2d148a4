"""Kernels: the Gram matrix of lifted rows, and the gradient of a weighted sum of its entries."""

from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats


def _power(base: Floats, exponent: int) -> Floats:
    """Repeated products, which are many times quicker than `**` beyond the square."""
    result = base.copy() if exponent else np.ones_like(base)
    for _ in range(exponent - 1):
        result *= base
    return result


def squared_distances(X: Floats, Y: Floats) -> Floats:
    distances = X @ Y.T
    distances *= -2.0
    distances += np.einsum("ij,ij->i", X, X)[:, None]
    distances += np.einsum("ij,ij->i", Y, Y)
    return np.maximum(distances, 0.0, out=distances)


@dataclass(frozen=True)
class Polynomial:
    """k(x, y) = (x.y + coef0)^degree."""

    degree: int
    coef0: float = 0.0

    def gram(self, X: Floats) -> Floats:
        return _power(X @ X.T + self.coef0, self.degree)

    def gradient(self, X: Floats, gram: Floats, weights: Floats) -> Floats:
        """The gradient in X of tr(weights K) / 2, for symmetric weights."""
        return self.degree * ((weights * _power(X @ X.T + self.coef0, self.degree - 1)) @ X)


@dataclass(frozen=True)
class Gaussian:
    """k(x, y) = exp(-|x - y|^2 / (2 width^2))."""

    width: float

    def gram(self, X: Floats) -> Floats:
        exponent = squared_distances(X, X)
        exponent *= -0.5 / self.width**2
        return np.exp(exponent, out=exponent)

    def gradient(self, X: Floats, gram: Floats, weights: Floats) -> Floats:
        """The gradient in X of tr(weights K) / 2; the row sums are the diagonal term."""
        pulls = weights * gram
        return (pulls @ X - pulls.sum(axis=1)[:, None] * X) / self.width**2


Kernel = Polynomial | Gaussian

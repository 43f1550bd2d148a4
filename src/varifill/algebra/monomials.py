"""The monomial lift and its derivatives."""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from varifill._util.types import Floats, Ints
from varifill._util.validation import as_matrix, require_whole

MAX_LIFTED_CELLS = 500_000_000


class Monomials:
    """The monomials of one degree, weighted so that the inner product of two lifts is (x.y)^degree.

    Lifted arrays are features x samples, as in the paper: gathering whole rows is what makes them quick.
    A constant term is a variable that is held at 1.
    """

    def __init__(self, variables: int, degree: int) -> None:
        self.variables, self.degree = variables, degree
        terms = list(combinations_with_replacement(range(variables), degree))
        self.size = len(terms)
        self.factors: Ints = np.array(terms, dtype=np.intp).reshape(self.size, degree)
        repeats = np.ones(self.factors.shape)
        for place in range(1, degree):
            same = self.factors[:, place] == self.factors[:, place - 1]
            repeats[same, place] += repeats[same, place - 1]
        self.weights: Floats = np.sqrt(np.prod(np.arange(1, degree + 1) / repeats, axis=1))
        if degree:
            # d(monomial raised[j, b]) / dx_j = slope[j, b] * (monomial b of the degree below)
            index = {term: place for place, term in enumerate(terms)}
            lower = list(combinations_with_replacement(range(variables), degree - 1))
            each = range(variables)
            self.raised = np.array([[index[tuple(sorted((*b, j)))] for b in lower] for j in each])
            self.slope = np.sqrt([[degree * (b.count(j) + 1.0) for b in lower] for j in each])

    def __call__(self, X: Floats) -> Floats:
        columns = np.ascontiguousarray(X.T, dtype=float)
        if not self.degree:
            return np.ones((1, len(X)))
        lifted = columns.copy()
        for degree in range(2, self.degree + 1):
            # Those that begin with a variable are it times the last ones of the degree below.
            lower, at = lifted, 0
            lifted = np.empty((comb(self.variables + degree - 1, degree), len(X)))
            for first, column in enumerate(columns):
                count = comb(self.variables - first + degree - 2, degree - 1)
                np.multiply(lower[-count:], column, out=lifted[at : at + count])
                at += count
        lifted *= self.weights[:, None]
        return lifted

    def below(self, X: Floats) -> Floats:
        """The lift of one degree less, from which every derivative is made."""
        return monomials(self.variables, self.degree - 1)(X)

    def push(self, below: Floats, step: Floats) -> Floats:
        """The change of the lift for a small change of the samples."""
        change = np.zeros((self.size, len(step)))
        for raised, slope, column in zip(self.raised, self.slope, np.ascontiguousarray(step.T), strict=True):
            change[raised] += slope[:, None] * below * column
        return change

    def pull(self, below: Floats, gradient: Floats) -> Floats:
        """The adjoint of `push`: a gradient in the lift, as a gradient in the samples."""
        pairs = zip(self.raised, self.slope, strict=True)
        return np.array([slope @ (gradient[raised] * below) for raised, slope in pairs]).T

    def differentiate(self, polynomials: Floats) -> Floats:
        """Coefficients of the partial derivatives: variables x lower monomials x polynomials."""
        return polynomials[self.raised] * self.slope[:, :, None]


@lru_cache(maxsize=16)
def monomials(variables: int, degree: int) -> Monomials:
    return Monomials(variables, degree)


def with_constant(X: Floats, constant: float = 1.0) -> Floats:
    """Prepend a constant column, which turns polynomials up to a degree into forms of that degree."""
    return np.hstack([np.full((len(X), 1), constant), X])


def lifted_dimension(n: int, degree: int, *, homogeneous: bool = False) -> int:
    """The number of monomials in `n` variables of at most (or, if homogeneous, exactly) that degree."""
    return comb(n + degree - homogeneous, degree)


def lift(X: ArrayLike, degree: int, *, homogeneous: bool = False, weighted: bool = False) -> Floats:
    """Map each row to its monomials: 1, x1, x2, x1^2, x1 x2, x2^2 for two columns and degree 2.

    Parameters
    ----------
    X : array of shape (rows, columns)
        A monomial of a NaN is NaN.
    degree : int
    homogeneous : bool
        Keep only the monomials of exactly this degree.
    weighted : bool
        Weigh them so that inner products are the kernel's: (x.y + 1)^degree, or (x.y)^degree.

    Returns
    -------
    array of shape (rows, lifted_dimension(columns, degree))
    """
    values = as_matrix(X)
    require_whole("degree", degree)
    size = lifted_dimension(values.shape[1], degree, homogeneous=homogeneous)
    if size * max(len(values), 100) > MAX_LIFTED_CELLS:
        raise ValueError(f"The lift would be {len(values)} x {size}, which is too large; lower the degree.")
    values = values if homogeneous else with_constant(values)
    basis = monomials(values.shape[1], degree)
    return basis(values).T if weighted else np.prod(values[:, basis.factors], axis=2)

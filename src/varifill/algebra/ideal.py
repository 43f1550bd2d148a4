"""The equations that data satisfies: its vanishing ideal up to a degree, in a readable form."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from varifill._util.types import Floats
from varifill._util.validation import require_whole
from varifill.algebra.monomials import lift, lifted_dimension
from varifill.algebra.rank import complete_rows, exact_rank, standardised

MOST_MONOMIALS = 2000
Term = tuple[int, ...]


@dataclass(frozen=True)
class Equation:
    """A polynomial that vanishes on the data. `str` spells it with the columns' names.

    `terms` maps the columns that are multiplied, such as (0, 0) for the first squared, to a coefficient.
    """

    terms: dict[Term, float]
    names: tuple[str, ...]

    @property
    def degree(self) -> int:
        return max(map(len, self.terms))

    def __call__(self, X: ArrayLike) -> Floats:
        """Its value at each row."""
        rows = np.asarray(X, dtype=float)
        return np.asarray(sum(c * rows[..., list(term)].prod(axis=-1) for term, c in self.terms.items()))

    def roots(self, row: ArrayLike) -> Floats:
        """The real values, in rising order, that the one NaN of a row may take."""
        values = np.asarray(row, dtype=float)
        if values.shape != (len(self.names),) or np.isnan(values).sum() != 1:
            raise ValueError(
                f"row must hold {len(self.names)} values, exactly one of them NaN; got {values}."
            )
        gap, coefficients = int(np.isnan(values).argmax()), np.zeros(self.degree + 1)
        for term, coefficient in self.terms.items():
            coefficients[term.count(gap)] += coefficient * prod(values[j] for j in term if j != gap)
        if not coefficients[1:].any():
            raise ValueError(f"In this row, {self} does not depend on {self.names[gap]}.")
        found = np.roots(coefficients[::-1])
        return np.unique(found.real[np.abs(found.imag) <= 1e-6 * (1 + np.abs(found))])

    def __str__(self) -> str:
        text = ""
        for term, coefficient in self.terms.items():
            powers = [self.names[j] + f"^{count}" * (count > 1) for j, count in Counter(term).items()]
            size = f"{abs(coefficient):.6g}"
            text += f" {'-' if coefficient < 0 else '+'} " + "*".join(
                [size] * (size != "1" or not term) + powers
            )
        return text.removeprefix(" + ")


def vanishing_ideal(
    X: ArrayLike,
    degree: int,
    *,
    names: Sequence[str] | None = None,
    tol: float | None = None,
    minimal: bool = True,
) -> list[Equation]:
    """The polynomials up to `degree` that vanish on the rows of X that have no gap, simplest first.

    Parameters
    ----------
    names : by default a table's own, or x, y, z, or x1, x2, ...
    tol : as in `lifted_rank`.
    minimal : leave out the equations that follow from the others. Otherwise the result is a basis.

    With fewer rows than monomials, some equations hold only because the rows are few.

    Examples
    --------
    >>> t = np.arange(20.0)
    >>> print(*vanishing_ideal(np.column_stack([np.cos(t), np.sin(t)]), 2))
    x^2 + y^2 - 1
    """
    rows = complete_rows(X)
    width = rows.shape[1]
    require_whole("degree", degree)
    usual = "xyz"[:width] if width <= 3 else [f"x{j + 1}" for j in range(width)]
    labels = tuple(map(str, getattr(X, "columns", usual) if names is None else names))
    if len(labels) != width:
        raise ValueError(f"names must have one entry for each of the {width} columns; it has {len(labels)}.")
    if (size := lifted_dimension(width, degree)) > MOST_MONOMIALS:
        raise ValueError(
            f"{size:,} monomials are more than the limit of {MOST_MONOMIALS:,}; lower the degree."
        )

    rows, centre, scale = standardised(rows)
    _, values, vectors = np.linalg.svd(lift(rows, degree), full_matrices=len(rows) < size)
    rank = exact_rank(values, tol)
    noise = max(1e-11, 10 * values[rank] / values[rank - 1] if rank < len(values) else 0.0)
    terms = [term for d in range(degree + 1) for term in combinations_with_replacement(range(width), d)]
    order = sorted(range(size), key=lambda index: -len(terms[index]))
    terms, reduced = [terms[index] for index in order], _echelon(vectors[rank:, order], min(noise, 0.05))
    leaders = [Counter(terms[np.flatnonzero(row)[0]]) for row in reduced]
    return [
        Equation(_in_own_units(dict(zip(terms, row, strict=True)), centre, scale, min(noise, 0.05)), labels)
        for row, leader in zip(reduced[::-1], leaders[::-1], strict=True)
        if not (minimal and any(other < leader for other in leaders))
    ]


def _echelon(matrix: Floats, noise: float) -> Floats:
    """The reduced row echelon form of orthonormal rows, with what is below the noise set to 0."""
    matrix = matrix.copy()
    pivots: list[int] = []
    for column in range(matrix.shape[1]):
        rest = matrix[len(pivots) :]
        if len(rest) and np.abs(rest[:, column]).max() > noise**0.75:
            best = int(np.abs(rest[:, column]).argmax())
            rest[[0, best]] = rest[[best, 0]]
            row = rest[0] / rest[0, column]
            matrix -= np.outer(matrix[:, column], row)
            rest[0] = row
            pivots.append(column)
    matrix = matrix[: len(pivots)]
    matrix[np.abs(matrix) < noise * np.abs(matrix).max(axis=1, keepdims=True)] = 0.0
    for row, column in zip(matrix, pivots, strict=True):
        row[:column], row[column] = 0.0, 1.0
    return matrix


def _in_own_units(terms: dict[Term, float], centre: Floats, scale: Floats, noise: float) -> dict[Term, float]:
    """Substitute (x - centre) / scale, drop what cancels, and make the first coefficient 1."""
    found, sizes = dict.fromkeys(terms, 0.0), dict.fromkeys(terms, 0.0)
    for term, coefficient in terms.items():
        for kept in product((True, False), repeat=len(term)) if coefficient else ():
            factors = [(1.0 if keep else -centre[j]) / scale[j] for j, keep in zip(term, kept, strict=True)]
            part = tuple(j for j, keep in zip(term, kept, strict=True) if keep)
            found[part] += coefficient * prod(factors)
            sizes[part] += abs(coefficient * prod(factors))
    largest = max(map(abs, terms.values()))
    real = {
        term: value
        for term, value in found.items()
        if abs(value) > noise * largest / prod(scale[j] for j in term) + noise * sizes[term]
    } or {term: value for term, value in found.items() if value}
    leading = next(iter(real.values()))
    return {term: float(value / leading) for term, value in real.items()}

"""Checks on what callers pass, with errors that name the cause and the place."""

import sys
import warnings
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from varifill._util.types import Floats


def as_matrix(X: ArrayLike, name: str = "X") -> Floats:
    """A float64 copy of a real matrix in which NaN (or a masked cell) is a gap."""
    if hasattr(X, "toarray"):
        raise TypeError(f"{name} is sparse; pass a dense array with NaN in the gaps.")
    try:
        given = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None
    if given.ndim != 2 or not given.size:
        raise ValueError(f"{name} must be 2-D with at least one row and column; its shape is {given.shape}.")
    if given.dtype.kind in "cmM":
        kind = "complex values" if given.dtype.kind == "c" else "dates or durations"
        raise ValueError(f"{name} must hold real numbers, but holds {kind}.")
    try:
        values = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        for (row, column), cell in np.ndenumerate(given):
            try:
                np.float64(cell)
            except (TypeError, ValueError):
                place = f"row {row}, column {column}"
                raise ValueError(f"{name} must hold real numbers, but has {cell!r} at {place}.") from None
        raise
    if np.ma.isMaskedArray(X):
        values[np.ma.getmaskarray(X)] = np.nan
    require_finite(values, name)
    return values


def require_finite(values: Floats, name: str = "X") -> None:
    infinite = np.isinf(values)
    if infinite.any():
        row, column = np.argwhere(infinite)[0]
        raise ValueError(f"{name} has infinity at row {row}, column {column}; only NaN marks a gap.")


def require_whole(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def require_number(
    name: str, value: object, low: float = 0.0, high: float = np.inf, *, strict: bool = False
) -> None:
    """Require a finite number from `low` to `high`; `strict` leaves out the ends."""
    number = float(value) if isinstance(value, Real) else np.nan
    if not np.isfinite(number) or not (low < number < high if strict else low <= number <= high):
        span = f"above {low:g}" if strict else f"of at least {low:g}"
        if np.isfinite(high):
            span = f"{'strictly ' * strict}between {low:g} and {high:g}"
        raise ValueError(f"{name} must be a number {span}; got {value!r}.")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def warn_user(message: str) -> None:
    """Warn at the first caller outside this package and scikit-learn's wrappers."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("varifill", "sklearn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)

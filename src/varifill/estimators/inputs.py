"""What both estimators do with their input."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from varifill._util.validation import as_matrix, require_finite, require_whole


def checked_array(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """A matrix of float32 or float64, in which NaN (or a masked cell) is a gap."""
    given = as_matrix(X) if np.ma.isMaskedArray(X) else X
    try:
        array = validate_data(
            estimator, given, dtype=[np.float64, np.float32], ensure_all_finite=False, reset=reset
        )
    except ValueError as error:
        if "could not convert" in str(error):
            as_matrix(X)  # Names the cell.
        raise
    require_finite(array)
    return array


def seed_of(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        require_whole("random_state", random_state, 0)
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31))

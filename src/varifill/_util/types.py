"""Type names shared by every layer."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]

Progress = Callable[[float], None]
"""Called with the share of the work that is done, from 0 to 1."""

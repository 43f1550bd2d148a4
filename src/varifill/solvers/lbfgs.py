"""Limited-memory BFGS.

SciPy's is slower here and slow to import; docs/varieties.md has the measurement.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from varifill._util.types import Floats

MEMORY = 8
"""The pairs of steps and gradient changes that are kept, within the usual 3 to 20."""
FIRST_STEP = 0.01
"""The root mean square of the first step, for variables of about unit size."""
ARMIJO = 1e-4
"""The share of the slope's promise that a step must deliver: the textbook value."""
BACKTRACKS = 12
"""Each at least halves the step. If none of so many gains, the gradient is rounding."""


def minimise(
    function: Callable[[Floats], tuple[float, Floats]], start: Floats, steps: int, tolerance: float
) -> tuple[Floats, int]:
    """Descend until a step gains under `tolerance` of the gain so far; returns the point and step count.

    Only steps that lower the value are taken, so the result is never worse than the start.
    """
    point = start
    value, gradient = function(point)
    first = value
    pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
    scale = FIRST_STEP * np.sqrt(len(point)) / max(float(np.linalg.norm(gradient)), 1e-300)
    slow = 0
    for step in range(steps):
        direction = -gradient
        shares = []
        for moved, turned, curvature in reversed(pairs):
            shares.append(moved @ direction / curvature)
            direction -= shares[-1] * turned
        direction *= scale
        for (moved, turned, curvature), share in zip(pairs, reversed(shares), strict=True):
            direction += (share - turned @ direction / curvature) * moved
        for _ in range(BACKTRACKS):
            slope = float(gradient @ direction)
            if not slope < -1e-14 * abs(value):
                return point, step
            new_value, new_gradient = function(point + direction)
            if new_value <= value + ARMIJO * slope:
                break
            excess = new_value - value - slope
            direction *= np.clip(-0.5 * slope / excess, 0.1, 0.5) if np.isfinite(excess) else 0.1
        else:
            return point, step
        turned = new_gradient - gradient
        curvature = float(direction @ turned)
        if curvature > 0:
            pairs.append((direction, turned, curvature))
            scale = curvature / float(turned @ turned)
        else:
            scale *= 2
        slow = slow + 1 if value - new_value < tolerance * (first - new_value) else 0
        point, value, gradient = point + direction, new_value, new_gradient
        if slow == 2:
            return point, step + 1
    return point, steps

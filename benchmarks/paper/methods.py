"""The completion methods that the experiments compare, by the paper's names."""

from varifill import complete

STEPS = 2500
"""Of Algorithm 1. By then gamma is 2e-11, well past where recovered rows are within 1e-5."""
METHODS = {
    "LRMC": {"degree": 1, "coef0": 0, "solver": "nuclear", "max_iter": STEPS},
    "LRMC-NCVX": {"degree": 1, "solver": "irls", "max_iter": STEPS},
    "VMC, d = 2": {"degree": 2, "solver": "irls", "max_iter": STEPS},
    "VMC, d = 3": {"degree": 3, "solver": "irls", "max_iter": STEPS},
    "default": {"degree": 2},
}
"""Algorithm 1 has the paper's kernel, (x.y + 1)^d."""


def fill(method, holed, **changes):
    return complete(holed, **(METHODS[method] | changes)).filled

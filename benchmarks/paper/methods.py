"""The completion methods that the experiments compare, by the paper's names."""

from varifill import complete

METHODS = {
    "LRMC": {"degree": 1, "solver": "nuclear"},
    "LRMC-NCVX": {"degree": 1, "solver": "irls"},
    "VMC, d = 2": {"degree": 2, "solver": "irls"},
    "VMC, d = 3": {"degree": 3, "solver": "irls"},
    "default, d = 2": {"degree": 2},
}


def fill(method, holed, coef0, steps=None):
    return complete(holed, coef0=coef0, max_iter=steps, **METHODS[method]).filled

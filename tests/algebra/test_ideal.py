import numpy as np
import pandas as pd
import pytest

from varifill.algebra import vanishing_ideal

t = np.linspace(0.1, 6, 40)
CIRCLE = np.column_stack([np.cos(t), np.sin(t)])


def spelt(X, degree, **options):
    return [str(equation) for equation in vanishing_ideal(X, degree, **options)]


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_circle(degree):
    assert spelt(CIRCLE, degree) == ["x^2 + y^2 - 1"]


def test_shifted_rounded_and_named_data():
    assert spelt(2 * CIRCLE + [3, 0], 2, names=["u", "v"]) == ["u^2 + v^2 - 6*u + 5"]
    assert spelt(CIRCLE.round(9), 2) == ["x^2 + y^2 - 1"]
    table = pd.DataFrame({"volts": 200 + 9 * t, "amps": np.cos(3 * t) + 2}).eval("watts = volts * amps")
    assert spelt(table, 2) == ["volts*amps - watts"]


def test_the_twisted_cubic():
    assert spelt(np.column_stack([t, t**2, t**3]), 2) == [
        "x*z - y^2",
        "x*y - z",
        "x^2 - y",
    ]


def test_noise_has_no_equations():
    assert spelt(np.random.default_rng(0).standard_normal((50, 3)), 2) == []


def test_the_toy_example_has_two_roots():
    X = CIRCLE[::7].copy()
    truth, X[0, 0] = X[0, 0], np.nan
    (equation,) = vanishing_ideal(X, 2)
    np.testing.assert_allclose(equation.roots(X[0]), [-truth, truth])
    assert equation.roots([np.nan, 2.0]).size == 0


def test_the_toy_example_has_one_root_without_the_square():
    x = np.arange(1.0, 7)
    X = np.column_stack([np.append(np.nan, x[1:]), 1 / x])
    np.testing.assert_allclose(vanishing_ideal(X, 2)[0].roots(X[0]), [1.0])


def test_errors():
    with pytest.raises(ValueError, match="no row without a gap"):
        vanishing_ideal([[1.0, np.nan]], 2)
    with pytest.raises(ValueError, match="lower the degree"):
        vanishing_ideal(np.ones((3, 80)), 3)

import itertools
import random

import numpy as np
import pytest

from tests.native.loops import assert_as_python, loop

FLOATS = [0.0, -0.0, 2.0, -7.5, 0.1, 1e308, 5e-324, np.inf, -np.inf, np.nan]
INTEGERS = [0, 1, -1, 2, -2, 7, -7, 12]


def pairs(first, second, dtype=float):
    """Each pair, as Python's numbers and as NumPy's, which differ in dividing by zero."""
    kinds = lambda value: value, lambda value: np.array(value)[()]
    every = itertools.product(kinds, kinds, first, second)
    return [(np.zeros(1, dtype), one(x), other(y)) for one, other, x, y in every]


@pytest.mark.parametrize(
    "expression",
    [
        *(f"x {symbol} y" for symbol in ("+", "-", "*", "/", "<", "<=", ">", ">=", "==", "!=", "and", "or")),
        *(
            "x != x",
            "-x",
            "-0.0",
            "0 - x",
            "abs(x)",
            "not x",
            "not x < y",
            "-1 < x <= y",
            "sqrt(x)",
            "float(x)",
        ),
        *(
            "x * y - x * y",
            "x * 0.1 + y",
            "int(x / 1e300)",
            "(x < y) * x",
            "x / 0",
            "x < np.inf",
            "x / (y > 0)",
        ),
        *("larger(x, y) + 0.0", "smaller(x, y) + 0.0", "larger(x, 2)", "smaller(2, x)", "larger(x, np.nan)"),
        *("1 / abs(x)", "1 / sqrt(x)", "1 / float(x)", "1 / (x and y)", "x and y and 3.0 or -1.0"),
    ],
)
def test_floats(expression):
    assert_as_python(loop("out, x, y", f"out[0] = {expression}"), pairs(FLOATS, FLOATS))


@pytest.mark.parametrize(
    "expression",
    [
        *(f"x {symbol} y" for symbol in ("+", "-", "*", "/", "//", "%", "^", "<", "==", "!=", "and", "or")),
        *(
            "x // 2",
            "x % 4",
            "x // 3",
            "x % 3",
            "x // -2",
            "x % -4",
            "x // 1",
            "x // 0",
            "-7 // 2",
            "-x",
            "-0",
        ),
        *("abs(x)", "not x", "larger(x, y)", "smaller(x, y)", "int(x / 2)", "x + 0.5", "x < 0.5", "x + True"),
        *("y != 0 and x // y > 1", "y == 0 or x % y == 1", "1 // int(y)", "1 // larger(y, 0)", "sqrt(x)"),
    ],
)
def test_integers(expression):
    assert_as_python(loop("out, x, y", f"out[0] = {expression}"), pairs(INTEGERS, INTEGERS))


@pytest.mark.parametrize("expression", ["x + y", "x * y", "x // y", "x % y", "-x", "abs(x)"])
def test_numpy_integers_wrap_round(expression):
    ends = np.array([-(2**63), 2**63 - 1, -1, 0, 3])
    cases = [(np.zeros(1, np.int64), x, y) for x in ends for y in ends]
    assert_as_python(loop("out, x, y", f"out[0] = {expression}"), cases)


def test_an_integer_that_outgrows_64_bits_is_reported(monkeypatch):
    with pytest.raises(OverflowError, match="line 2"):
        loop("out, x", "out[0] = int(x)")(np.zeros(1), 1e19)
    monkeypatch.setenv("VARIFILL_LOOPS", "checked")
    with pytest.raises(OverflowError, match="line 2"):
        loop("out, x", "out[0] = x * x")(np.zeros(1), 2**40)


@pytest.mark.parametrize("function", [np.exp, np.log])
def test_exp_and_log_agree_to_rounding(function):
    run = loop("out, v: Lanes, x", f"out[0] = {function.__name__}(x)\nv[0] = {function.__name__}(v[0])")
    for x in FLOATS:
        out, vector = np.zeros(1), np.full((1, 4), x)
        run(out, vector, x)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose([*out, *vector[0]], function(x), rtol=1e-15)


@pytest.mark.parametrize(
    "expression",
    [
        "v[0] + v[1]",
        "v[0] / x",
        "x - v[1]",
        "-v[0]",
        "abs(v[0])",
        "sqrt(v[1])",
        "broadcast(3) / 2",
        "x",
        "v[1, -1]",
        "len(v[0])",
        "larger(v[0], v[1]) + 0.0",
        "smaller(v[0], x) + 0.0",
        "larger(v[0], 1)",
    ],
)
def test_vectors(expression):
    rng = np.random.default_rng(0)
    cases = [(rng.choice(FLOATS, (3, 4)), x) for x in FLOATS * 3]
    assert_as_python(loop("v: Lanes, x", f"v[2] = {expression}"), cases)


def generate(rng, kind, depth):
    """An expression of type `kind`, whose integers stay far below 2^53."""
    leaves = {
        "i": ["i", "j", "n[0]", "n[-1]", "len(n)", "2", "-3", "0"],
        "f": ["x", "y", "a[1]", "0.1", "-0.0"],
        "b": ["b", "True"],
    }
    forms = {
        "i": [
            "I + I",
            "I - I",
            "I * I % 1000",
            "I // I",
            "I % I",
            "I ^ I",
            "-I",
            "abs(I)",
            "larger(I, I)",
            "I or I",
            "I * B",
            "int(smaller(larger(F, -50), 50))",
            "n[I % 6 - 3]",
        ],
        "f": [
            "F + F",
            "F - I",
            "F * F",
            "F / F",
            "I / I",
            "I / F",
            "-F",
            "abs(F)",
            "sqrt(F)",
            "float(I)",
            "F and F",
            "B * F",
            "larger(F, F) + 0.0",
            "smaller(I, F) + 0.0",
            "a[I % -3]",
        ],
        "b": [
            "F < F",
            "F != F",
            "F >= I",
            "I == I",
            "I <= F < F",
            "not F",
            "not I",
            "B and B",
            "B or B or B",
            "not (I and F)",
        ],
    }
    if not depth:
        return rng.choice(leaves[kind])
    parts = (
        f"({generate(rng, letter.lower(), rng.randrange(depth))})" if letter in "IFB" else letter
        for letter in rng.choice(forms[kind])
    )
    return "".join(parts)


@pytest.mark.parametrize("seed", range(12))
def test_generated_expressions(seed):
    rng, count = random.Random(seed), 12
    lines = [f"if which == {k}: out[0] = {generate(rng, rng.choice('ifb'), 5)}" for k in range(count)]
    cases = [
        (
            np.zeros(1),
            which,
            np.array(rng.choices(FLOATS, k=3)),
            np.array(rng.choices(INTEGERS, k=3)),
            *rng.choices(FLOATS, k=2),
            *rng.choices(INTEGERS, k=2),
            rng.random() < 0.5,
        )
        for which in list(range(count)) * 25
    ]
    assert_as_python(loop("out, which, a, n, x, y, i, j, b", "\n".join(lines)), cases)

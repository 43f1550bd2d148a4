"""What holds for every way of filling."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import varifill
from tests.samples import same_bits, surface

FILLERS = {
    "complete": lambda X: varifill.complete(X, max_iter=60).filled,
    "homogeneous": lambda X: varifill.complete(X, coef0=0, max_iter=60).filled,
    "gaussian": lambda X: varifill.complete(X, kernel="gaussian", max_iter=30).filled,
    "irls": lambda X: varifill.complete(X, solver="irls", max_iter=30).filled,
    "imputer": lambda X: varifill.VarietyImputer(effort="low").fit_transform(X),
    "series": lambda X: varifill.VarietyImputer(time_series=True).fit_transform(X),
}
each = pytest.mark.parametrize("fill", FILLERS.values(), ids=FILLERS)


def check(fill, holed):
    before = holed.copy()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No value is observed")
        filled = fill(holed)
        np.testing.assert_array_equal(filled, fill(holed))
    assert holed.tobytes() == before.tobytes()
    assert same_bits(filled, holed)
    assert (np.isfinite(filled) == ~np.isnan(holed).all(axis=0)).all()
    return filled


@each
@settings(max_examples=20)
@given(
    rows=st.integers(1, 50),
    columns=st.integers(1, 7),
    rate=st.sampled_from([0, 0.1, 0.4, 0.8]),
    scale=st.sampled_from([1e-12, 1.0, 1e12]),
    coarse=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_small_table(fill, rows, columns, rate, scale, coarse, seed):
    holed = surface(rows, columns, rate=rate, seed=seed)[1]
    check(fill, (holed.round() if coarse else holed) * scale)


@each
def test_awkward_rows_and_columns(fill):
    holed = surface(40, 6)[1]
    holed[:, 1] = np.where(np.isnan(holed[:, 1]), np.nan, 7.0)
    holed[10:20], holed[30], holed[0, 0] = holed[9], np.nan, -0.0
    holed[:, 2:4] *= [1e-12, 1e12]
    assert (check(fill, holed)[:, 1] == 7).all()


@each
def test_one_gap(fill):
    truth = surface(40, 4)[0]
    truth[5, 2] = np.nan
    check(fill, truth)


@each
def test_an_empty_column_stays_and_is_named(fill):
    holed = surface(30, 4)[1]
    holed[:, 2] = np.nan
    with pytest.warns(UserWarning, match="column 2"):
        filled = fill(holed)
    assert np.isnan(filled).sum(axis=0).tolist() == [0, 0, 30, 0]


@each
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ([[1.0, 2.0], [3.0, np.inf]], "row 1, column 1"),
        (np.ones((3, 2)) * 1j, "(?i)complex"),
        (np.ones(3), "2-?D"),
        (np.ones((2, 2, 2)), "2-D|dim 3"),
        (np.ones((0, 3)), "shape"),
        ([[1.0, 2.0], ["x", 3.0]], "row 1, column 0"),
    ],
)
def test_bad_input_is_explained(fill, bad, message):
    with pytest.raises(ValueError, match=message):
        fill(bad)

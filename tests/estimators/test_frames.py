from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import varifill
from tests.samples import surface

PASSED = ["id", "when", "note"]
pytestmark = pytest.mark.filterwarnings("ignore:Column '(id|when|note)' .* its gaps are left")


def table():
    x = surface(120, 4)[0].T
    frame = pd.DataFrame(
        {
            "id": pd.array(range(120), "Int64"),
            "when": pd.date_range("2024-01-01", periods=120),
            "note": [f"remark {i}" for i in range(120)],
            "size": x[0],
            "small": x[1].astype("float32"),
            "count": pd.array((5 * x[0] + 6).round().astype(int), "UInt8"),
            "big": pd.array(2**60 + np.arange(120) * 999, "Int64"),
            "flag": pd.array(x[0] > 0, "boolean"),
            "kind": pd.Categorical(
                np.where(x[0] > 0, "high", "low"), ["low", "high", "unused"], ordered=True
            ),
            "word": np.where(x[1] > x[1].mean(), "up", "down"),
        },
    )
    for position in range(frame.shape[1]):
        frame.iloc[position::17, position] = None
    return frame.set_axis(np.arange(120)[::-1] // 2)


@pytest.mark.parametrize("backend", [None, "numpy_nullable", "pyarrow"])
def test_pandas_keeps_all_but_the_gaps(backend):
    frame = table().convert_dtypes(dtype_backend=backend) if backend else table()
    before = frame.copy()
    filled = varifill.fill(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(filled[PASSED], frame[PASSED])
    assert filled.dtypes.equals(frame.dtypes) and filled.index.equals(frame.index)
    assert not filled.drop(columns=PASSED).isna().any(axis=None)
    for name in frame:
        seen = frame[name].notna().to_numpy()
        assert filled[name][seen].tolist() == frame[name][seen].tolist()
    assert ((filled["kind"] == "high") == filled["flag"]).mean() > 0.97


@pytest.mark.parametrize("convert", [pl.from_pandas, lambda x: pa.Table.from_pandas(x, preserve_index=False)])
def test_polars_and_arrow_agree_with_pandas(convert):
    given = convert(table())
    filled = varifill.fill(given)
    assert type(filled) is type(given) and filled.schema == given.schema
    expected = convert(varifill.fill(table()))
    assert pl.DataFrame(filled).to_dicts() == pl.DataFrame(expected).to_dicts()


def test_polars_nan_enum_and_decimal():
    x = np.linspace(0, 1, 40)
    frame = pl.DataFrame(
        {
            "x": np.where(np.arange(40) == 3, np.nan, x),
            "side": pl.Series([None, *np.where(x[1:] > 0.5, "b", "a").tolist()], dtype=pl.Enum(["b", "a"])),
            "price": [*(Decimal(f"{v:.2f}") for v in 39 * x[:-1]), None],
        }
    )
    filled = varifill.fill(frame)
    assert filled.schema == frame.schema
    assert (filled["x"][3], filled["side"][0], filled["price"][-1]) == (pytest.approx(x[3]), "a", 39)


def test_repeated_names_and_object_numbers():
    frame = pd.DataFrame(surface(60, 3)[1], columns=["a", "b", "b"]).astype({"a": object})
    filled = varifill.fill(frame)
    assert list(filled) == ["a", "b", "b"] and not filled.isna().any(axis=None)


def test_a_fitted_imputer_leaves_unknown_categories():
    imputer, new = varifill.VarietyImputer().fit(table()), table().head(12)
    new.iloc[0, -1] = "sideways"
    filled = imputer.transform(new)
    assert filled["word"].iloc[0] == "sideways" and filled["word"].notna().all()
    assert np.isnan(imputer.intervals(new)[0]).all(axis=0).tolist() == [True] * 3 + [False] * 4 + [True] * 3
    with pytest.raises(ValueError, match="'size' held numbers"):
        imputer.transform(new.assign(size="x"))


def test_numbers_can_be_categories():
    frame = pd.DataFrame({"x": np.arange(60.0), "code": np.repeat([10.0, 30.0], 30)})
    frame.loc[[2, 57], "code"] = np.nan
    assert varifill.VarietyImputer(categorical=["code"]).fit_transform(frame)[[2, 57], 1].tolist() == [10, 30]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_category_column_may_be_empty_in_new_rows(kind):
    imputer = varifill.VarietyImputer().fit(kind({"x": np.arange(40.0), "side": [*"a" * 20, *"b" * 20]}))
    filled = imputer.fill(kind({"x": [2.0, 38.0], "side": [np.nan, np.nan]}))
    assert list(map(str, filled["side"])) == ["a", "b"]


def test_identifiers_in_words_pass_through():
    frame = pd.DataFrame({"x": np.arange(30.0), "zip": ["01234", "05678", None] * 10})
    with pytest.warns(UserWarning, match="'zip' is taken as identifier"):
        assert varifill.fill(frame)["zip"].isna().sum() == 10


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (pl.LazyFrame({"x": [1.0, None]}), {}, "collect"),
        (np.eye(3), {"time_series": True, "times": "date"}, "not text like 'date'"),
        (np.eye(3), {"integer": [1], "bounds": {1: (0.2, 0.8)}}, "none lies in its bounds"),
    ],
)
def test_mistakes_are_named(given, settings, message):
    with pytest.raises(ValueError, match=message):
        varifill.fill(given, **settings)


@pytest.mark.parametrize("library", [pd, pl])
def test_numbers_stored_as_text_are_pointed_out_but_codes_are_not(library):
    columns = {"x": np.arange(50.0), "code": [None, *(f"{i:04}" for i in range(49))]}
    frame = library.DataFrame(columns | {"mass": [None, "n.d.", *(f"{i / 7:.2f}" for i in range(48))]})
    with pytest.warns(
        UserWarning, match="'mass' holds numbers as text|'code' is taken as identifier"
    ) as caught:
        assert varifill.fill(frame).equals(frame)
    assert sum("numbers as text" in str(each.message) for each in caught) == 1

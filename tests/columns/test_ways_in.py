"""One table gets one fill, whichever way it comes in, and new batches are matched to it."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.base import clone

import varifill
from varifill import VarietyImputer

pytestmark = pytest.mark.filterwarnings("ignore:Column '(user_id|remark)' .* its gaps are left")
KINDS = {
    "user_id": "identifier",
    "x": "real",
    "visits": "whole number",
    "ill": "two-valued",
    "city": "category",
    "grade": "ordered category",
    "wait": "duration",
    "seen": "tick",
    "remark": "free text",
}


def make_table(rows=150):
    rng = np.random.default_rng(0)
    z = rng.normal(size=rows)

    def noisy():
        return z + 0.3 * rng.normal(size=rows)

    table = pd.DataFrame(
        {
            "user_id": rng.permutation(rows) + 100.0,
            "x": noisy().round(3),
            "visits": (10 + 3 * noisy()).round(),
            "ill": (noisy() > 0) * 1.0,
            "city": np.array(["Oslo", "Bern", "Rome"])[np.digitize(noisy(), [-0.5, 0.5])],
            "grade": np.array(["low", "medium", "high"])[np.digitize(noisy(), [-0.5, 0.5])],
            "wait": pd.to_timedelta((600 + 100 * noisy()).round(), "s"),
            "seen": np.where(z > 1, "x", None),
            "remark": [f"visit number {row}" for row in range(rows)],
        }
    )
    return table.mask(rng.random(table.shape) < 0.1)


TABLE = make_table()


@pytest.fixture(scope="module")
def imputer():
    return VarietyImputer(effort="low").fit(TABLE)


def assert_same(found, expected):
    found = found.assign(wait=pd.to_timedelta(found["wait"]))[list(expected)].reset_index(drop=True)
    plain = [
        each.astype(object).where(each.notna(), None) for each in (found, expected.reset_index(drop=True))
    ]
    pd.testing.assert_frame_equal(*(each.infer_objects() for each in plain), check_dtype=False, atol=6e-4)


def test_the_kinds_are_told(imputer, command, tmp_path):
    assert imputer.kinds_ == KINDS
    TABLE.to_csv("in.csv", index=False)
    said = command("fill", "in.csv", "-o", "out.csv", "--effort", "low", "--json", "run.json").err
    assert json.loads((tmp_path / "run.json").read_text())["kinds"] == KINDS
    assert "--kinds remark=category" in said
    assert "Ordered category: grade.\nDuration: wait." in command("inspect", "in.csv", "--degree", 1).out


@pytest.mark.parametrize(
    ("into", "back"),
    [
        (pl.from_pandas, pl.DataFrame.to_pandas),
        (pa.Table.from_pandas, pa.Table.to_pandas),
        (
            lambda x: x.convert_dtypes(dtype_backend="pyarrow"),
            lambda x: pa.Table.from_pandas(x).to_pandas(ignore_metadata=True),
        ),
        (
            lambda x: x.astype({"x": "Sparse[float]", "city": "category"}),
            lambda x: x.assign(x=x["x"].sparse.to_dense()),
        ),
        (lambda x: dd.from_pandas(x, 3), lambda x: x.compute()),
    ],
    ids=["polars", "arrow", "pandas on arrow", "sparse", "dask"],
)
def test_frames(imputer, into, back):
    assert_same(back(varifill.fill(into(TABLE), effort="low")), imputer.fill(TABLE))


@pytest.mark.parametrize("name", ["in.csv", "in.parquet", "folder"])
def test_files(imputer, command, tmp_path, name):
    TABLE.to_csv("in.csv", index=False)
    views = [
        field.with_type(pa.string_view()) if field.name == "city" else field
        for field in pa.Schema.from_pandas(TABLE)
    ]
    pq.write_table(pa.Table.from_pandas(TABLE).cast(pa.schema(views)), "in.parquet")
    dd.from_pandas(TABLE, 3).to_parquet(tmp_path / "folder", write_index=False)
    result = command("fill", name, "-o", f"out-{name}", "--effort", "low")
    assert result.status == 0, result.err
    assert_same((pd.read_csv if name == "in.csv" else pd.read_parquet)(f"out-{name}"), imputer.fill(TABLE))


def test_a_folder_keeps_its_layout_and_its_keys_predict(command, tmp_path):
    site, rng = np.tile(["007", "042"], 60), np.random.default_rng(0)
    level = np.where(site == "007", 5, 50) + rng.integers(0, 2, 120)
    columns = {
        "site": site,
        "level": pa.array(level, mask=np.arange(120) % 7 == 0),
        "key_id": 2**60 + np.arange(120),
    }
    pq.write_to_dataset(pa.table(columns), "in", partition_cols=["site"])
    (tmp_path / "in" / "_SUCCESS").touch()
    assert command("fill", "in", "-o", "out").status == 0
    before, after = (
        sorted(x.relative_to(root) for x in root.rglob("*")) for root in (tmp_path / "in", tmp_path / "out")
    )
    filled = pq.read_table("out").sort_by("key_id")
    assert before == after and filled["key_id"].to_pylist() == columns["key_id"].tolist()
    assert np.abs(filled["level"].to_numpy() - level).max() <= 2


def test_an_empty_string_is_a_value_in_parquet_as_in_a_frame(command):
    table = pa.table({"x": np.arange(30.0), "word": ["", "a", "b"] * 9 + ["", "a", None]})
    pq.write_table(table, "in.parquet")
    assert command("fill", "in.parquet", "-o", "out.parquet", "--effort", "low").status == 0
    filled = pq.read_table("out.parquet")
    assert filled.equals(varifill.fill(table, effort="low")) and filled["word"][:29].equals(
        table["word"][:29]
    )


BATCH = {"user_id": [7.0], "x": [1.5], **dict.fromkeys(list(KINDS)[2:], (None,))}


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_row_of_nulls_fills_like_any_other(imputer, library):
    whole = imputer.fill(pd.concat([TABLE, pd.DataFrame(BATCH).astype(TABLE.dtypes)])).tail(1)
    for method in (imputer.fill, imputer.transform)[: 1 + (library is pd.DataFrame)]:
        filled = pl.DataFrame(method(library({name: list(x) for name, x in BATCH.items()}))).to_pandas()
        kept = ["city", "grade", "wait"] + ["visits", "ill"] * (method == imputer.fill)
        assert_same(filled, whole[kept])


@pytest.mark.parametrize("name", ["new.csv", "new.parquet"])
@pytest.mark.parametrize("city", [None, "Lima"])
def test_the_command_fills_new_rows_as_python_does(imputer, command, name, city):
    batch = {key: list(x) for key, x in reversed(BATCH.items())} | {"city": [city]}
    pq.write_table(pa.table(batch), "new.parquet")
    pd.DataFrame(batch).to_csv("new.csv", index=False)
    imputer.save("model")
    result = command("fill", name, "-o", f"out-{name}", "--model", "model")
    assert result.status == 0, result.err
    expected = imputer.fill(pd.DataFrame(batch))
    assert expected["city"][0] == (city or "Rome")
    assert_same((pd.read_csv if name == "new.csv" else pd.read_parquet)(f"out-{name}"), expected)


@pytest.mark.parametrize(
    "names",
    [
        list("abc"),
        [2019, 2020, 2021],
        [0, 1, 2],
        [("x", 1), ("x", 2), ("y", 1)],
        pd.date_range("2024", periods=3),
        ["a", 5, 2.5],
    ],
)
def test_columns_are_matched_by_name(names, tmp_path):
    table = pd.DataFrame(TABLE[["x", "visits", "ill"]].to_numpy(), columns=pd.Index(names))
    VarietyImputer(effort="low").fit(table).save(tmp_path / "model")
    imputer, turned = VarietyImputer.load(tmp_path / "model"), table.iloc[:, [2, 0, 1]]
    pd.testing.assert_frame_equal(imputer.fill(turned), imputer.fill(table).iloc[:, [2, 0, 1]])
    np.testing.assert_array_equal(imputer.transform(turned), imputer.transform(table))
    np.testing.assert_array_equal(imputer.intervals(turned)[0], imputer.intervals(table)[0][:, [2, 0, 1]])
    with pytest.raises(ValueError, match="lacks columns"):
        imputer.fill(turned.iloc[:, :2])


def test_other_columns_pass_through_fill_but_not_transform(imputer):
    more = TABLE.drop(columns="remark").assign(extra=np.nan)
    with pytest.warns(UserWarning, match="'extra' is not in the model"):
        assert imputer.fill(more)["x"].equals(imputer.fill(TABLE)["x"])
    with pytest.raises(ValueError, match="differs in 'remark', 'extra'"):
        imputer.transform(more)


def test_a_reference_with_two_meanings_is_refused(command, tmp_path):
    values = TABLE[["x", "visits", "ill"]].dropna(how="all").to_numpy()
    for names, reference, message in (
        ([1, 2, 3], 1, "one column's name and the position"),
        ("abb", "b", "2 such"),
    ):
        table = pd.DataFrame(values, columns=list(names))
        with pytest.raises(ValueError, match=message):
            varifill.fill(table, exclude=[reference])
    assert varifill.fill(pd.DataFrame(values, columns=[1, 2, 3]), exclude="1").isna().any().tolist() == [
        1,
        0,
        0,
    ]
    for names, reference in ((["a", "1", "b"], "1"), ("abb", "b"), (["Ab", "aB", "c"], "ab")):
        pd.DataFrame(values, columns=list(names)).to_csv("in.csv", index=False)
        assert "could mean column" in command("fill", "in.csv", "-o", "out.csv", "--exclude", reference).err
    assert command("fill", "in.csv", "-o", "out.csv", "--exclude", "@2").status == 0
    assert pd.read_csv("out.csv").isna().any().tolist() == [0, 1, 0]


def test_flags_override_the_kinds(command):
    TABLE.to_csv("in.csv", index=False)
    flags = ["--kinds", "user_id,visits=real", "--kinds", "city=Rome<Bern<Oslo", "--keep-gaps", "x"]
    assert (
        command("fill", "in.csv", "-o", "out.csv", "--effort", "low", "--save-model", "m", *flags).status == 0
    )
    out, loaded = pd.read_csv("out.csv"), VarietyImputer.load("m")
    assert out["x"].equals(TABLE["x"]) and out["user_id"].notna().all() and (out["visits"] % 1).any()
    assert clone(loaded).fit(TABLE[loaded.feature_names_in_]).kinds_ == loaded.kinds_
    assert loaded.kinds_["city"] == "ordered category"

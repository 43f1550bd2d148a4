"""What each column is taken for, and what its fills look like."""

import datetime
import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import varifill
from varifill import VarietyImputer
from varifill._util import records
from varifill.columns import kinds
from varifill.columns.cells import Cells
from varifill.columns.gap_codes import likely_codes
from varifill.columns.inference import Overrides, infer
from varifill.columns.kind import Kind
from varifill.columns.profile import Profile
from varifill.estimators.tables import table_of

RNG = np.random.default_rng(0)
Z = RNG.normal(size=120)
ROWS = np.arange(120)
GAPS = ROWS % 9 == 4


def kind_of(name, column):
    table = table_of(pd.DataFrame({name: column}))
    return infer([name], [Profile.of(table.cells(0))], Overrides()).kinds()[name]


def sparse(labels, share):
    return [labels[row % len(labels)] if row < share * 120 else None for row in ROWS]


def beside_z(column, library=pd.DataFrame):
    return library({"z": Z, "c": [None if gap else x for x, gap in zip(column, GAPS, strict=True)]})


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("x", Z, "real"),
        ("children", Z.round(), "whole number"),
        ("minutes_on_phone", (60 + 10 * Z).round(), "whole number"),
        ("sales_to_date", (50_000 + 4000 * Z).round(), "whole number"),
        ("days_since_zip", (20 + 3 * Z).round(), "whole number"),
        ("pipe_ID", 2 + 0.1 * Z, "real"),
        ("has_id", (Z > 0) * 1.0, "two-valued"),
        ("dose", np.where(Z > 0, 2.5, 5.0), "two-valued"),
        ("sex", np.where(Z > 0, "f", "m"), "two-valued"),
        ("colour", RNG.choice(["red", "green", "blue"], 120), "category"),
        ("note", RNG.choice(["C", "D", "E"], 120), "category"),
        ("deck", sparse("ABC", 0.25), "category"),
        ("pain", RNG.choice(["Mild", "Severe", "None"], 120), "ordered category"),
        ("age", RNG.choice(["<18", "18-64", "65+"], 120), "ordered category"),
        ("size", pd.Categorical(RNG.choice(list("zab"), 120), list("zab"), True), "ordered category"),
        ("wait", pd.to_timedelta(Z, "min"), "duration"),
        ("lap", [f"0:{row // 60:02}:{row % 60:02}" for row in ROWS], "duration"),
        ("start", [f"9:{row // 60:02}:{row % 60:02}" for row in ROWS], "date"),
        ("when", pd.date_range("2024-01-01", periods=120), "date"),
        ("day", [f"{row % 28 + 1}.01.2024" for row in ROWS], "date"),
        ("visit_date", 20240101 + ROWS % 28, "date"),
        ("PatientID", ROWS // 4, "identifier"),
        ("subject", ROWS // 4 + 100, "identifier"),
        ("phone", 5_550_000 + 7 * ROWS, "identifier"),
        ("barcode", [f"A-{row}" for row in ROWS], "identifier"),
        ("story", [f"saw {row} birds" for row in ROWS], "free text"),
        ("lab", sparse(["sample lost", "run again"], 0.3), "free text"),
        ("comment", sparse(["late", "early"], 0.5), "free text"),
        ("anything", sparse(["late", "early"], 0.1), "free text"),
        ("checked", sparse("x", 0.3), "tick"),
        ("checked", sparse([True], 0.8), "tick"),
        ("q3_other", sparse([1.0], 0.2), "tick"),
        ("q5_2", sparse([2.0], 0.3), "tick"),
        ("done", sparse("xX", 0.3), "tick"),
        ("gain", sparse([7.5], 0.2), "real"),
        ("death_cause", sparse(["stroke", "cancer"], 0.3), "free text"),
        ("region", sparse(["North America", "South Asia", "West Africa"], 0.4), "category"),
        ("dob", 19840105 + 10_000 * (ROWS % 3), "date"),
        ("zip_code", 10_001 + 9000 * (ROWS % 4), "identifier"),
        ("days_to_id", ROWS % 17, "whole number"),
        ("id_type", RNG.choice(["passport", "licence", "card"], 120), "category"),
        ("titre", RNG.choice(["1:10", "1:20", "1:40"], 120), "category"),
    ],
)
def test_the_kind(name, column, kind):
    assert kind_of(name, column) == kind


def test_profiles_of_parts_add_up_to_that_of_the_whole():
    values = np.where(GAPS, np.nan, (5 * Z).round())
    whole = Profile.of(Cells(values))
    added = Profile.of(Cells(values[:0])) + Profile.of(Cells(values[:50])) + Profile.of(Cells(values[50:]))
    assert (added.observed, added.gaps, added.labels) == (whole.observed, whole.gaps, whole.labels)


def test_fills_are_values_of_the_column_but_transform_gives_expected_ones():
    table = pd.DataFrame(
        {"z": Z, "count": (5 + Z + RNG.normal(size=120)).round(), "ill": (Z + RNG.normal(size=120) > 1) * 2.0}
    )
    table.loc[GAPS, ["count", "ill"]] = np.nan
    imputer = VarietyImputer().fit(table)
    low, high = imputer.intervals(table)
    for filled in (imputer.fill(table), *imputer.draw(table, 2)):
        assert (filled["count"] % 1 == 0).all() and set(filled["ill"]) == {0, 2}
    assert (imputer.transform(table)[GAPS, 1:] % 1 != 0).any(axis=0).all()
    for filled in (imputer.fill(table).to_numpy(), imputer.transform(table)):
        assert ((low <= filled) & (filled <= high)).all()


def test_draws_keep_the_rate_of_a_rare_answer():
    rng = np.random.default_rng(1)
    table = np.column_stack([rng.normal(size=(600, 2)), rng.random(600) < 0.15])
    gaps = rng.random(600) < 0.4
    table[gaps, 2] = np.nan
    drawn = np.array(VarietyImputer(effort="low").fit(table).draw(table, 8))[:, gaps, 2]
    assert drawn.mean() == pytest.approx(np.nanmean(table[:, 2]), abs=0.04)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (lambda days: datetime.timedelta(days=days), {}),
        (lambda days: f"{days} days", {}),
        (lambda days: f"{24 * days}:00:00", {}),
        (lambda days: datetime.date(2024, 1, 1) + datetime.timedelta(days), {"kinds": {"c": "date"}}),
        (
            lambda days: datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(days),
            {"kinds": {"c": "date"}},
        ),
        (
            lambda days: f"{datetime.date(2024, 1, 1) + datetime.timedelta(days):%d.%m.%Y}",
            {"kinds": {"c": "date"}},
        ),
        (lambda days: str(days), {"kinds": {"c": "whole"}}),
    ],
)
def test_durations_dates_and_text_are_filled_in_their_own_form(library, make, settings):
    days = (40 + 10 * Z).round().astype(int)
    truth = [make(each) for each in days.tolist()]
    table = library({"z": days / 7, "c": [None if gap else x for x, gap in zip(truth, GAPS, strict=True)]})
    filled = varifill.fill(table, **settings)["c"]
    assert (filled.to_pylist() if library is pa.table else filled.to_list()) == truth


@pytest.mark.parametrize(
    "column",
    [
        [f"saw {row} birds" for row in ROWS],
        [f"A-{row}" for row in ROWS],
        pd.date_range("2024-01-01", periods=120),
        [f"{x:.3f}" for x in Z],
        ["x"] * 120,
    ],
)
def test_a_gap_that_is_left_gets_a_warning_whose_advice_fills_it(column):
    table = beside_z(column)
    with pytest.warns(UserWarning, match="Column 'c'") as caught:
        assert varifill.fill(table).equals(table)
    (advice,) = re.findall(r"kinds=\{'c': '(.*)'\}", str(caught[0].message))
    assert caught[0].filename == __file__
    assert varifill.fill(table, kinds={"c": advice})["c"].notna().all()


def test_ticks_predict_and_are_never_invented():
    table = pd.DataFrame({"y": np.where(GAPS, np.nan, 10 * (Z > 0.5) + 0.1 * RNG.normal(size=120))})
    table["mark"], table["one"] = np.where(Z > 0.5, "+", None), np.where(Z > 1, 1.0, np.nan)
    imputer = VarietyImputer().fit(table)
    for filled in (imputer.fill(table), imputer.draw(table, 1)[0]):
        assert filled[["mark", "one"]].equals(table[["mark", "one"]])
        assert np.abs(filled["y"] - 10 * (Z > 0.5)).max() < 2
    assert VarietyImputer().fit_transform(table[["y", "one"]])[:, 1].tolist() == (Z > 1).tolist()


def test_only_its_own_mark_is_a_tick_in_new_rows():
    imputer = VarietyImputer(effort="low").fit(
        pd.DataFrame({"y": 10.0 * (Z > 0) + Z / 9, "t": np.where(Z > 0, "Yes", None)})
    )
    filled = imputer.fill(pd.DataFrame({"y": np.nan, "t": ["yes", None, "No"]}))
    assert filled["y"].tolist() == pytest.approx([10, 0, 0], abs=1)


def test_a_blank_in_a_series_is_no_tick():
    table = np.column_stack([Z.cumsum(), np.where(ROWS % 4, np.nan, 1)])
    assert (VarietyImputer(time_series=True).fit_transform(table)[:, 1] == 1).all()


def test_labels_with_leading_zeros_meet_their_numbers():
    table = beside_z([f"0{1 + int(z > 0)}" if abs(z) < 2 else "3b" for z in Z])
    imputer = VarietyImputer(effort="low").fit(table)
    assert imputer.fill(pd.DataFrame({"z": [1.0, -1.0], "c": [np.nan, 1]}))["c"].tolist() == [2, 1]
    with pytest.raises(ValueError, match=r"'c' cannot take its fills.*'3b'; read it as text"):
        VarietyImputer(effort="low").fit(table.assign(c=np.where(Z > 0, "3b", "1"))).fill(
            pd.DataFrame({"z": [1.0, -1.0], "c": [np.nan, 1]})
        )


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (sparse("ABC", 0.25), "mostly blank. If a blank means none, give keep_gaps='c'"),
        (
            ["ND", "<0.05", *(f"{abs(z):.2f}" for z in Z[2:])],
            "limits such as '<0.05', which are left: 'ND' is neither",
        ),
    ],
)
def test_doubtful_columns_are_pointed_out(column, message):
    with pytest.warns(UserWarning, match=message):
        VarietyImputer(effort="low").fit(pd.DataFrame({"z": Z, "c": column}))


def test_exclude_and_keep_gaps():
    table = pd.DataFrame({"y": Z, "twin": Z, "noise": RNG.normal(size=120)})
    table.loc[GAPS, "y"], table.loc[:3, "twin"] = np.nan, np.nan
    kept, excluded = (varifill.fill(table, **{argument: "twin"}) for argument in ("keep_gaps", "exclude"))
    assert kept["twin"].equals(table["twin"]) and excluded["twin"].equals(table["twin"])
    assert np.abs(kept["y"] - Z).max() < 0.01 and np.abs(excluded["y"] - Z).max() > 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kinds": {"c": "colour"}}, "'colour' is no kind; choose from"),
        ({"kinds": {"c": "real"}}, "Column 'c' held numbers or was said to, but row 0 holds 'b'"),
        ({"kinds": {"c": "two-valued"}}, "Column 'c' .* 3 different values"),
        ({"kinds": {"c": "ordered"}}, "Column 'c' .* show no order"),
        ({"kinds": {"c": ["a", "b"]}}, "holds 'd', which the order leaves out"),
        ({"kinds": {"c": "date"}}, "Column 'c' .* is not a date"),
        ({"exclude": ["cc"]}, "does not have; did you mean 'c'"),
    ],
)
def test_what_cannot_be_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        varifill.fill(beside_z(list("bad") * 40), **settings)


@pytest.mark.parametrize("new", [-3.0, 14.0])
def test_no_limit_that_was_inferred_changes_an_exact_fill(new):
    step, other = np.tile(np.arange(10.0), 12), RNG.uniform(1, 5, 120)
    table, row = np.column_stack([step, other, 3 * step - other]), [[np.nan, 2.0, 3 * new - 2]]
    imputer = VarietyImputer().fit(table)
    low, high = imputer.intervals(row)
    assert [imputer.transform(row)[0, 0], low[0, 0], high[0, 0]] == pytest.approx([new] * 3, abs=1e-4)
    assert VarietyImputer(bounds={0: (0, 9)}).fit(table).transform(row)[0, 0] == np.clip(new, 0, 9)


@pytest.mark.parametrize(
    ("usual", "codes"),
    [
        (range(1, 6), [97, 98, 99]),
        (range(1, 6), [8, 9]),
        (range(18, 90), [998, 999]),
        (range(11), [-9, -8, -7]),
        (range(1, 8), [-99, 77]),
        (range(100), []),
        (range(-9, 10), []),
        ([0, 1, 2, 3, 4, 6, 7], []),
    ],
)
def test_codes_for_gaps_are_noticed(usual, codes):
    assert likely_codes(Profile.of(Cells(np.array([*usual, *codes] * 10, dtype=float)))) == codes


def test_python_warns_of_such_codes_too():
    with pytest.warns(UserWarning, match="-999 stands apart .* column 'c'"):
        VarietyImputer(effort="low").fit(pd.DataFrame({"z": Z, "c": np.where(GAPS, -999, Z)}))


def test_a_new_kind_is_one_class_and_one_line(tmp_path):
    @records.stored("test percentage")
    @dataclass(frozen=True)
    class Percentage(Kind):
        name = "percentage"

        @classmethod
        def detect(cls, name, profile):
            return cls() if profile.examples and all(x.endswith("%") for x in profile.examples) else None

        def encode(self, cells):
            return cells.mapped(lambda label: float(label[:-1]))

        def decode(self, fills, like):
            return Cells.spelt(fills, "{:.0f}%".format)

    kinds.KINDS.insert(0, Percentage)
    try:
        with warnings.catch_warnings(action="error"):
            table = pd.DataFrame(
                {"x": ROWS / 2, "share": [None if g else f"{r}%" for r, g in zip(ROWS, GAPS, strict=True)]}
            )
            VarietyImputer().fit(table).save(tmp_path / "model")
            assert VarietyImputer.load(tmp_path / "model").fill(table)["share"][4] == "4%"
    finally:
        kinds.KINDS.remove(Percentage)
        del records.PARTS["test percentage"]

import errno
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks.cases import rmse
from tests.formats import files
from tests.samples import same_bits, surface
from varifill import VarietyImputer
from varifill.formats import blocks
from varifill.formats.text.file import TextFile
from varifill.models import fitting
from varifill.workflows import pieces


@pytest.fixture(autouse=True)
def source(tmp_path):
    pd.DataFrame(files.HOLED, columns=list("abcd")).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def test_every_extra_output(command, tmp_path):
    flags = "--mask mask.csv --intervals ends.csv --imputations 2 --json run.json --save-model model"
    assert command("fill", "in.csv", "-o", "out.csv", *flags.split()).status == 0
    gaps, out = np.isnan(files.HOLED), pd.read_csv("out.csv")
    assert (pd.read_csv("mask.csv").to_numpy() == gaps).all()
    assert len(pd.read_csv("ends.csv").query("lower <= fill <= upper")) == gaps.sum()
    assert json.loads((tmp_path / "run.json").read_text())["filled"] == gaps.sum()
    first, second = pd.read_csv("out-1.csv"), pd.read_csv("out-2.csv")
    assert same_bits(first, files.HOLED) and not first.equals(second)
    assert command("fill", "in.csv", "-o", "-", "--model", "model").out == (tmp_path / "out.csv").read_text()
    np.testing.assert_allclose(VarietyImputer.load("model").transform(pd.read_csv("in.csv")), out, atol=6e-4)


def test_a_model_from_python_matches_columns_by_name(command):
    frame = pd.read_csv("in.csv")
    VarietyImputer().fit(frame[["d", "a", "b"]]).save("model")
    assert command("fill", "in.csv", "-o", "out.csv", "--model", "model").status == 0
    assert pd.read_csv("out.csv").isna().any().tolist() == [False, False, True, False]


def test_columns_and_bounds(command):
    command("fill", "in.csv", "-o", "out.csv", "--exclude", "b", "--bounds", "a=5:6")
    out = pd.read_csv("out.csv")
    assert out["b"].isna().any() and (out["a"][np.isnan(files.HOLED[:, 0])] == 5).all()


def test_an_empty_row_is_a_frame_only_in_a_time_series(command, source):
    source.write_text("a,b\n1,2\n2,4\n,\n4,8\n5,10\n,\n")
    assert command("fill", "in.csv", "-o", "-", "--time-series").out == "a,b\n1,2\n2,4\n3,6\n4,8\n5,10\n,\n"
    assert command("fill", "in.csv", "-o", "-").out == source.read_text()


def test_no_gaps_comes_back_byte_for_byte(command, source, tmp_path):
    source.write_bytes(b"a; b\r\n1,50 ;+2\r\n\r\n3e0;4")
    assert "No gaps" in command("fill", "in.csv", "-o", "out.csv").err
    assert (tmp_path / "out.csv").read_bytes() == source.read_bytes()


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_no_half_file(command, tmp_path, monkeypatch, failure):
    def fail(self, path, *_):
        path.write_text("half")
        raise failure

    (tmp_path / "out.csv").write_text("earlier")
    monkeypatch.setattr(TextFile, "_write", fail)
    assert command("fill", "in.csv", "-o", "out.csv", "--mask", "mask.csv").status != 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("in.csv -o in.csv", "never overwritten"),
        ("none.csv -o out.csv", "No such file"),
        ("in.csv -o no/out.csv", "No such file"),
        ("in.csv -o out.xlsx", "written back as .csv"),
        ("in.csv -o out.csv --columns e", "no column 'e'"),
        ("in.csv -o out.csv --model in.csv", "not a varifill model"),
        ("in.csv -o out.csv --max-gap 3", "needs --time-series"),
    ],
)
def test_mistakes_get_one_line(command, line, message):
    result = command("fill", *line.split())
    assert result.status == 1 and message in result.err and result.err.count("\n") == 1


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_large_file_is_streamed(command, monkeypatch, suffix):
    truth, holed = surface(5000, 5)
    for module, name in (
        (blocks, "MEMORY_CELLS"),
        (blocks, "BLOCK_CELLS"),
        (pieces, "MEMORY_CELLS"),
        (fitting, "SAMPLE_CELLS"),
    ):
        monkeypatch.setattr(module, name, 4000)
    monkeypatch.delattr(fitting, "fit")
    getattr(pd.DataFrame(holed, columns=list("abcde")), f"to_{suffix}")(
        f"big.{suffix}", index=suffix == "csv"
    )
    assert command("fill", f"big.{suffix}", "-o", f"out.{suffix}", "--effort", "low").status == 0
    assert rmse(getattr(pd, f"read_{suffix}")(f"out.{suffix}").to_numpy()[:, -5:], truth, holed) < 0.45


def test_pipes_work_and_a_table_needs_no_heavy_import(source):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "varifill", "fill", "-"],
        input=source.read_text(),
        capture_output=True,
        text=True,
        check=True,
    )
    assert ",," not in done.stdout and done.stdout.count("\n") == 41
    assert not any(name in done.stderr for name in ("sklearn", "scipy", "pandas"))


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "varifill", "--help"], capture_output=True, text=True
    )
    assert "inspect" in done.stdout and "numpy" not in done.stderr


def test_uneven_steps_follow_the_time_column(command):
    rng = np.random.default_rng(0)
    minutes = rng.integers(1, 30, 300).cumsum()
    truth = np.column_stack([np.sin(minutes / 100), np.cos(minutes / 170)])
    holed = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    stamps = (pd.Timestamp("2024-01-30") + pd.to_timedelta(minutes, "min")).strftime("%d/%m/%Y %H:%M")
    pd.DataFrame(holed, stamps, ["a", "b"]).to_csv("log.csv", index_label="when")
    errors = []
    for flags in (["--time-series", "--exclude", "when"], ["--time-column", "when"], ["--time-series"]):
        assert command("fill", "log.csv", "-o", "out.csv", *flags).status == 0
        out = pd.read_csv("out.csv", index_col="when")
        assert out.index.tolist() == stamps.tolist()
        errors.append(rmse(out.to_numpy(), truth, holed))
    assert errors[2] == errors[1] < 0.5 * errors[0]

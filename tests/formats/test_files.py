import sys
import warnings

import c3d
import ezc3d
import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat, savemat

from tests.formats.files import HOLED, MARKERS, OCCLUDED, WRITERS
from tests.samples import same_bits
from varifill.formats.errors import FormatError
from varifill.formats.registry import read_table


@pytest.fixture
def filled(command, tmp_path):
    def fill(name):
        WRITERS[name](tmp_path / name)
        out = tmp_path / f"out-{name}{'x' * name.endswith('.xls')}"
        result = command("fill", name, "-o", out, "--effort", "low")
        assert result.status == 0, result.err
        return tmp_path / name, out

    return fill


def test_a_workbook_keeps_its_sheets_formulas_formats_and_text(filled):
    book = openpyxl.load_workbook(filled("in.xlsx")[1])
    sheet = book["data"]
    assert (book["notes"]["A1"].value, sheet["F2"].value, sheet["A2"].value) == (
        "Measured in May",
        "=2*B2",
        "002",
    )
    assert sheet["B1"].font.bold and all(cell.data_type == "n" for cell in sheet["C"][1:])


def test_parquet_keeps_its_schema(filled):
    before, after = map(pq.read_table, filled("in.parquet"))
    assert after.schema.equals(before.schema, check_metadata=True)


def test_a_mat_file_keeps_other_variables_and_may_hold_samples_as_columns(command, tmp_path):
    savemat(tmp_path / "in.mat", {"data": HOLED.T, "label": "run 7"})
    assert command("fill", "in.mat", "-o", "out.mat", "--samples-as-columns").status == 0
    out = loadmat(tmp_path / "out.mat")
    assert out["label"] == "run 7" and same_bits(out["data"].T, HOLED) and np.isfinite(out["data"]).all()


def test_c3d_reopens_in_two_other_readers(filled, monkeypatch):
    source, target = filled("in.c3d")
    before, after = ezc3d.c3d(str(source)), ezc3d.c3d(str(target))
    np.testing.assert_array_equal(after["data"]["analogs"], before["data"]["analogs"])
    assert after["parameters"]["EVENT"]["LABELS"]["value"] == ["Strike"]
    assert np.abs(after["data"]["points"][:3].T.reshape(60, -1) - MARKERS).max() < 2
    # This reader refuses the analog offsets that ezc3d writes, so it is asked for the points alone.
    monkeypatch.setattr(c3d.Reader, "get_analog_transform", lambda self: (1.0, 0.0))
    with target.open("rb") as file, warnings.catch_warnings(action="ignore"):
        points = np.array([frame[1].copy() for frame in c3d.Reader(file).read_frames()])
    assert same_bits(points[:, :, :3].reshape(60, -1), OCCLUDED.astype(np.float32))
    assert (points[20:30, 1, 3] == 0).all()


def test_unlikely_points_are_refilled_and_keep_their_likelihood(filled):
    out = np.loadtxt(filled("tracks.csv")[1], delimiter=",", skiprows=4)
    assert np.abs(out[20:30, 4:6] - MARKERS[20:30, 3:5]).max() < 5 and (out[20:30, 6] == 0.01).all()


def test_a_huge_claim_is_refused_before_allocating(tmp_path):
    with (tmp_path / "in.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 99)}
        )
    with pytest.raises(FormatError, match="more than the limit"):
        read_table(tmp_path / "in.npy")


def test_a_missing_extra_is_named(command, tmp_path, monkeypatch):
    WRITERS["in.xlsx"](tmp_path / "in.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    result = command("fill", "in.xlsx", "-o", "out.xlsx")
    assert result.status == 1 and "[excel]" in result.err and result.err.count("\n") == 1


def test_tracks_are_recognised_under_a_title(tmp_path):
    WRITERS["tracks.csv"](path := tmp_path / "tracks.csv")
    plain = read_table(path).values
    path.write_text("# Exported in May\n\n" + path.read_text())
    np.testing.assert_array_equal(read_table(path).values, plain)
    assert np.isnan(plain).sum() == 20

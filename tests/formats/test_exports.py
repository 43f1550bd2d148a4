"""What each lab's export means: its names, its time, its gaps."""

import csv
import pickle

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.spatial.transform import Rotation

from tests.formats.independent import FILES, read_rows, vicon_section, write_rows
from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions
from varifill.formats.registry import read_source


def made(folder, name):
    FILES[name][0](folder / name, np.random.default_rng(0))
    return folder / name


def with_rows(path, rows):
    write_rows(path, np.random.default_rng(0), rows, ",")
    return path


@pytest.mark.parametrize(
    ("name", "first", "point_size", "rate", "units"),
    [
        ("vicon.csv", "A.x", 3, 100, "mm"),
        ("qualisys.tsv", "A.x", 3, 100, "mm"),
        ("optitrack.csv", "A.x", 3, 100, "mm"),
        ("walk.trc", "A.x", 3, 100, "mm"),
        ("sleap.csv", "a.x", 2, None, "px"),
        ("deeplabcut.h5", "one:nose.x", 2, None, "px"),
        ("toa5.dat", "a", None, None, None),
    ],
)
def test_an_export_is_a_series_of_named_columns(tmp_path, name, first, point_size, rate, units):
    source = read_source(made(tmp_path, name))
    used = [c.name for at, c in enumerate(source.columns) if not c.passed and at != source.time_column]
    assert source.time_series
    assert (used[0], source.point_size, source.rate, source.units) == (first, point_size, rate, units)


def test_a_logger_writes_numbers_without_quotes(tmp_path):
    head = '"TOA5","hut"\n"TIMESTAMP","a"\n"TS",""\n"","Smp"\n'
    (given := tmp_path / "in.dat").write_text(
        head + '"2022-05-16 12:00:00",1.5\n"2022-05-16 12:10:00","NAN"\n'
    )
    read_source(given).write(tmp_path / "out.dat", [np.array([[np.nan, np.nan], [np.nan, 2.5]])])
    assert (tmp_path / "out.dat").read_text() == given.read_text().replace('"NAN"', "2.5")


def test_vicon_sections_are_tables_of_their_own(tmp_path):
    forces = [[t // 2 + 1, t % 2, t, None if t == 3 else 1.5, 2] for t in range(8)]
    frames = [[t + 1, 0, *([None] * 3 if t == 2 else [t, 1, 2]), 7, 8, 9] for t in range(4)]
    devices = vicon_section("Devices", 200, ["Plate"], ["Fx", "Fy", "Fz"], "N", forces)
    markers = vicon_section("Trajectories", 100, ["Ann:Toe", "*12"], "XYZ", "mm", frames)
    given = with_rows(tmp_path / "in.csv", [*devices, [], *markers])

    main, plate = read_source(given), read_source(given, ReadOptions(sheet="devices"))
    assert [c.name for c in main.columns if not c.passed] == ["Toe.x", "Toe.y", "Toe.z"]
    assert (main.other_tables, main.time_column, len(main.blocks[0])) == (["Devices"], 0, 4)
    assert (plate.columns[3].name, plate.rate, plate.time_column, len(plate.blocks[0])) == (
        "Plate.Fy",
        200,
        None,
        8,
    )
    with pytest.raises(FormatError, match="no section 'Joints'; it has 'Devices', 'Trajectories'"):
        read_source(given, ReadOptions(sheet="Joints"))


def test_filled_quaternions_are_rotations_even_where_the_export_switches_sign(command, tmp_path):
    truth = Rotation.from_rotvec(np.outer(np.linspace(0.2, 1.5, 120), [1, 0.5, 0.2])).as_quat()
    stored = (truth * np.where(np.arange(120) // 25 % 2, -1, 1)[:, None]).round(6)
    stored[46:54] = np.nan
    head = [
        ["Format Version", 1.23, "Take Name", "turn"],
        ["", "Type", *["Rigid Body"] * 4],
        ["", "Name", *["wand"] * 4],
        ["", "", *["Rotation"] * 4],
        ["Frame", "Time (Seconds)", *"XYZW"],
    ]
    with_rows(tmp_path / "in.csv", head + [[t, t / 100, *q] for t, q in enumerate(stored)])
    assert command("fill", "in.csv", "-o", "out.csv", "--effort", "low").status == 0
    filled = np.array(read_rows(tmp_path / "out.csv")[0][5:], dtype=float)[46:54, 2:]
    np.testing.assert_allclose(filled, -truth[46:54], atol=0.01)
    np.testing.assert_allclose(np.linalg.norm(filled, axis=1), 1, atol=1e-5)


@pytest.mark.parametrize(
    ("names", "frames", "groups"),
    [
        (["NA", "b", "NA", "b"], [0, 0, 1, 1], [0, 1, 0, 1]),
        ([""] * 3, [0, 1, 2], None),
        (["a", "", ""], [0, 0, 0], [0, 2, 3]),
    ],
)
def test_sleap_rows_are_grouped_by_track(tmp_path, names, frames, groups):
    rows = [[name, frame, 0.9, 1.5, 2.5, 0.9] for name, frame in zip(names, frames, strict=True)]
    head = ["track", "frame_idx", "instance.score", "a.x", "a.y", "a.score"]
    source = read_source(with_rows(tmp_path / "in.csv", [head, *rows]))
    assert (
        None if source.group_column is None else source.blocks[0][:, source.group_column].tolist()
    ) == groups


def test_no_pickle_in_an_hdf5_file_is_run(tmp_path):
    pd.read_hdf(made(tmp_path, "deeplabcut.h5")).to_hdf(given := tmp_path / "in.h5", key="t", format="table")
    with h5py.File(given, "r+") as file:
        file["t/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(range(3), 0))
    with pytest.raises(FormatError, match="names are not plain text"):
        read_source(given)


def test_value_labels_make_categories_and_declared_codes_make_gaps(tmp_path):
    given = made(tmp_path, "survey.sav")
    codes = pyreadstat.read_sav(given, user_missing=True)[0]
    source = read_source(given, ReadOptions(not_missing=["-8"]))
    assert (source.columns[2].labels, source.columns[2].ordered) == (["no", "maybe", "yes"], True)
    assert np.isnan(source.blocks[0][codes["answer"] == 99, 2]).all() and "answer" in source.notes[0]
    source.write(tmp_path / "out.sav", [np.where(np.isnan(source.blocks[0]), 1, np.nan)])
    filled = pyreadstat.read_sav(tmp_path / "out.sav", user_missing=True)[0]
    assert filled["age"].equals(codes["age"]) and (filled["answer"][codes["answer"] == 99] == 2).all()


def test_stata_letters_are_gaps_and_a_fill_never_becomes_a_missing_code(tmp_path):
    frame = pd.DataFrame({"a": [1.5, "a", "b", 4.0]})
    pyreadstat.write_dta(frame, given := tmp_path / "in.dta", missing_user_values={"a": ["a", "b"]})
    read_source(given, ReadOptions(not_missing=[".b"])).write(
        tmp_path / "out.dta", [np.array([[np.nan, 2, 2, np.nan]]).T]
    )
    assert pyreadstat.read_dta(tmp_path / "out.dta", user_missing=True)[0]["a"].tolist() == [1.5, 2, "b", 4]

    pd.DataFrame({"a": pd.array([1, None], "Int8")}).to_stata(given, write_index=False)
    read_source(given).write(tmp_path / "out.dta", [np.array([[np.nan], [110]])])
    assert pd.read_stata(tmp_path / "out.dta")["a"].tolist() == [1, 100]


def test_stata_is_not_told_that_a_filled_variable_is_sorted(tmp_path):
    frame = pd.DataFrame({"a": [1.0, 1.0], "b": [5.0, None]})
    frame.to_stata(given := tmp_path / "in.dta", write_index=False, version=118, byteorder="<")
    given.write_bytes(given.read_bytes().replace(b"<sortlist>\0\0\0\0", b"<sortlist>\1\0\2\0"))
    read_source(given).write(tmp_path / "out.dta", [np.array([[np.nan, np.nan], [np.nan, 2]])])
    assert b"<sortlist>\1\0\0\0\0\0<" in (tmp_path / "out.dta").read_bytes()


def test_names_stay_text_in_masks_and_intervals(command, tmp_path):
    values = np.random.default_rng(0).normal(size=(60, 4)).round(2)
    values[5::9] = values[5::9] + np.diag([np.nan] * 4)[np.arange(7) % 4]
    with_rows(tmp_path / "in.csv", [["=1+1", "@home", "-5", "plain"], *values])
    flags = ("--mask", "mask.csv", "--intervals", "ends.csv", "--header", 1, "--effort", "low")
    assert command("fill", "in.csv", "-o", "out.csv", *flags).status == 0
    mask, ends = (
        list(csv.reader((tmp_path / name).read_text().splitlines())) for name in ("mask.csv", "ends.csv")
    )
    assert mask[0] == ["'=1+1", "'@home", "-5", "plain"] and {row[1] for row in ends[1:]} == set(mask[0])
    assert read_rows(tmp_path / "out.csv")[0][0][0] == "=1+1"


def test_every_vicon_section_is_filled_in_every_copy(command, tmp_path):
    def section(title, rate, unit):
        waves = np.sin(np.outer(np.arange(rate) / rate, [5, 6, 7])).round(4)
        waves[20:23] = np.nan
        return vicon_section(title, rate, ["A"], "XYZ", unit, [[t + 1, 0, *x] for t, x in enumerate(waves)])

    with_rows(tmp_path / "in.csv", [*section("Devices", 120, "N"), [], *section("Trajectories", 60, "mm")])
    result = command("fill", "in.csv", "-o", "out.csv", "--imputations", 1, "--effort", "low")
    assert result.status == 0 and "Devices: Filled 9 gaps" in result.err
    for name in ("out.csv", "out-1.csv"):
        filled = np.array(
            [row[2:] for row in read_rows(tmp_path / name)[0] if row[:1] == ["22"]], dtype=float
        )
        np.testing.assert_allclose(filled, np.sin(np.outer([21 / 120, 21 / 60], [5, 6, 7])), atol=0.1)


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_a_saved_model_brings_labels_that_a_small_batch_lacks(command, tmp_path, write):
    size = np.random.default_rng(0).normal(size=100)
    labels = {"variable_value_labels": {"kind": {1: "small", 2: "large"}}}
    write(
        pd.DataFrame({"size": size, "kind": 1.0 + (size > 0), "site": np.where(size > 0, "NO", "SE")}),
        tmp_path / "all",
        **labels,
    )
    write(
        pd.DataFrame({"size": [-2.0, 2.0], "kind": [1, None], "site": ["SE", ""]}), tmp_path / "new", **labels
    )
    assert command("fill", "all", "-o", "same", "--save-model", "model", "--effort", "low").status == 0
    assert command("fill", "new", "-o", "out", "--model", "model").status == 0
    read = pyreadstat.read_sav if write is pyreadstat.write_sav else pyreadstat.read_dta
    assert read(tmp_path / "out")[0].iloc[1].tolist() == [2, 2, "NO"]


def test_a_logger_may_call_midnight_24_00(tmp_path):
    stamps = ["2022-05-16 23:50:00", "2022-05-16 24:00:00", "2022-05-17 00:10:00"]
    rows = [["TOA5", "hut"], ["TIMESTAMP", "a"], ["TS", ""], ["", "Smp"], *([stamp, 1] for stamp in stamps)]
    assert np.diff(read_source(with_rows(tmp_path / "in.dat", rows)).blocks[0][:, 0]).tolist() == [600, 600]

from struct import pack

import numpy as np
import pytest

from varifill.formats.errors import FormatError
from varifill.formats.registry import read_source


def trial(path, frames, first=1, last=None, tail=b"", points=None, **parameters):
    """One marker as Intel floats. Parameters are named GROUP_NAME, and are words or one float."""
    groups, section = ["POINT", "TRIAL", "ROTATION"], bytes([1, 80, 1, 84])
    for number, name in enumerate(groups, 1):
        section += pack("<bb", len(name), -number) + name.encode() + pack("<hB", 3, 0)
    for key, value in parameters.items():
        group, _, name = key.partition("_")
        body = (
            pack("<bBf", 4, 0, value)
            if isinstance(value, float)
            else pack(f"<bBB{len(value)}H", 2, 1, len(value), *value)
        )
        section += (
            pack("<bb", len(name), groups.index(group) + 1)
            + name.encode()
            + pack("<h", len(body) + 3)
            + body
            + b"\0"
        )
    header = pack("<BB5HfHHf", 2, 80, 1, 0, first, frames if last is None else last, 0, -1, 3, 0, 100)
    data = np.asarray(np.full((frames, 4), 500.0) if points is None else points, "<f4").tobytes()
    path.write_bytes(
        header.ljust(512, b"\0") + section.ljust(512, b"\0") + data + bytes(-len(data) % 512) + tail
    )
    return read_source(path)


@pytest.mark.parametrize(
    ("frames", "stated"),
    [
        (200, {"last": 50, "POINT_FRAMES": [200]}),
        (200, {"POINT_FRAMES": [50]}),
        (50, {"last": 200, "POINT_FRAMES": [50]}),
        (200, {"last": 0, "POINT_FRAMES": 200.0}),
        (200, {"last": 0}),
        (200, {"first": 65_500, "last": 163}),
        (200, {"last": 50, "TRIAL_ACTUAL_START_FIELD": [65_535, 0], "TRIAL_ACTUAL_END_FIELD": [198, 1]}),
        (40_000, {"POINT_FRAMES": [40_000]}),
        (65_535, {"POINT_FRAMES": [65_535]}),
        (65_537, {"last": 65_535, "POINT_FRAMES": [65_535]}),
        (70_001, {"last": 65_535, "POINT_FRAMES": [65_535]}),
        (70_001, {"first": 900, "last": 65_535}),
        (70_001, {"last": 65_535, "POINT_LONG_FRAMES": 70_001.0}),
        (70_001, {"last": 4_465, "POINT_FRAMES": [4_465]}),
        (70_001, {"last": 65_535, "ROTATION_DATA_START": [2_191], "tail": b"\1" * 5000}),
    ],
)
def test_every_way_of_counting_frames(tmp_path, frames, stated):
    source = trial(tmp_path / "in.c3d", frames, **stated)
    assert len(source.blocks[0]) == frames and not source.notes


def test_data_that_no_count_covers_is_left_and_pointed_out(tmp_path):
    source = trial(tmp_path / "in.c3d", 200, last=50, POINT_FRAMES=[50])
    assert len(source.blocks[0]) == 50 and "counts 50 frames" in source.notes[0]


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(FormatError, match="holds 128 of its 200 frames"):
        trial(tmp_path / "in.c3d", 128, last=200, POINT_FRAMES=[200])


@pytest.mark.parametrize(
    ("offset", "residual", "gap"),
    [(0, 0, False), (0, 2, False), (900, 2, False), (900, 0, True), (0, -1, True)],
)
def test_a_point_at_the_origin_is_a_gap_only_if_nothing_speaks_for_it(tmp_path, offset, residual, gap):
    points = np.pad(np.outer(np.arange(-10, 10), [1, 2, 3]) + offset, ((0, 0), (0, 1)))
    points[10] = 0, 0, 0, residual
    gaps = np.isnan(trial(tmp_path / "in.c3d", 20, points=points).blocks[0]).any(axis=1)
    assert np.flatnonzero(gaps).tolist() == [10] * gap

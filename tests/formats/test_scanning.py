"""What large files, detection limits and added rows ask of the text reader."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from varifill.columns.clock import Clock
from varifill.formats import blocks
from varifill.formats.options import ReadOptions
from varifill.formats.registry import read_source
from varifill.formats.text import file as text_file
from varifill.formats.text.stamps import read_alike

START = datetime(2024, 1, 2, 22, tzinfo=UTC)
PATTERNS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M:%S-03:30",
    "%Y-%m-%d %H:%M:%S.250",
    "%d.%m.%Y %H:%M",
    "%m/%d/%Y %H:%M",
]


def source_of(tmp_path, text, **options):
    (tmp_path / "in.csv").write_bytes(text.encode())
    return read_source(tmp_path / "in.csv", ReadOptions(**options))


def stamps(pattern, count):
    return [(START + timedelta(minutes=97 * step)).strftime(pattern) for step in range(count)]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_stamps_read_together_are_those_read_alone(pattern):
    cells, (one, other) = stamps(pattern, 400), (Clock(), Clock())
    together = read_alike(cells, lambda cell: one.read(cell, None))
    alone = np.array([other.read(cell, None) for cell in cells])
    one.settle("t"), other.settle("t")
    np.testing.assert_array_equal(one.seconds(together), other.seconds(alone))


@pytest.mark.parametrize(
    "odd", ["2024-01-02 24:00:00", "2024-01-02 22:61:00", "2024-02-30 22:00:00", "2024-01-02 22:00-00", ""]
)
def test_an_odd_stamp_is_left_to_the_careful_reader(odd):
    assert read_alike([*stamps(PATTERNS[0], 3), odd], lambda cell: Clock().read(cell, None)) is None


@pytest.mark.parametrize("pattern", PATTERNS)
def test_added_rows_are_spelt_like_their_neighbours(tmp_path, pattern):
    lines = [f'"{stamp}";{"NA" if k == 2 else f"{k},50"};{k}' for k, stamp in enumerate(stamps(pattern, 60))]
    whole = source_of(tmp_path, "\r\n".join(["at;x;y", *lines]), time_column="at").blocks[0]
    source = source_of(tmp_path, "\r\n".join(["at;x;y", *lines[:5], *lines[7:-1]]), time_column="at")
    source.with_rows(
        tmp_path / "out.csv", {4: [{0: whole[5, 0]}, {0: whole[6, 0], 1: 6.5}], 56: [{0: whole[59, 0]}]}
    )
    for row, rest in ((5, ";NA;"), (6, ";6,50;"), (59, ";NA;")):
        lines[row] = lines[row].partition(";")[0] + rest
    assert (tmp_path / "out.csv").read_bytes().decode() == "\r\n".join(["at;x;y", *lines])


@pytest.mark.parametrize("rows", [30, 3000])
def test_cells_beyond_a_limit_are_gaps_with_a_range(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(text_file, "RUN_CHARACTERS", 2000)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 2997)
    odd = {3: "<0.05", 7: "NA", rows - 4: "> 900", rows - 2: "<LOD"}
    lines = [
        f"{odd.get(k, k + 0.5)},{['<18', '18-64', '>64'][k % 3]},{['<50K', '>50K'][k % 2]}\n"
        for k in range(rows)
    ]
    source = source_of(tmp_path, "lead,age,income\n" + "".join(lines))
    assert [column.censored for column in source.columns] == [True, False, False]
    assert [column.labels for column in source.columns] == [None, ["18-64", "<18", ">64"], ["<50K", ">50K"]]
    assert np.flatnonzero(np.isnan(np.concatenate(list(source.blocks))[:, 0])).tolist() == list(odd)
    ends = np.hstack([block[0] for block in source.limits]).T
    assert {row: tuple(ends[row]) for row in np.flatnonzero(~np.isnan(ends[:, 0]))} == {
        3: (-np.inf, 0.05),
        rows - 4: (900, np.inf),
        rows - 2: (-np.inf, np.inf),
    }


@pytest.mark.parametrize(
    ("seen", "fill"), [("(2.50)", "(7.25)"), ("2.50-", "7.25-"), ("($2.50)", "($7.25)"), ("-2.50", "-7.25")]
)
def test_a_negative_fill_is_spelt_like_the_negatives_around_it(tmp_path, seen, fill):
    source = source_of(tmp_path, f"a,b\n{seen},1\n,2\n")
    source.write(tmp_path / "out.csv", [np.array([[np.nan, np.nan], [-7.25, np.nan]])])
    assert (tmp_path / "out.csv").read_text() == f"a,b\n{seen},1\n{fill},2\n"


@pytest.mark.parametrize(
    ("cells", "missing", "censored"),
    [
        ("0 1 2 >=3", (), False),
        ("0 1 2 >=3", (">=3",), True),
        ("1 2 <0.5", (), True),
        ("1 2 <LOD", (), True),
        ("1.5 2 <1", (), True),
        ("5 6 7 8 9 10 11 12 <5", (), True),
    ],
)
def test_a_top_coded_count_is_a_category(tmp_path, cells, missing, censored):
    text = "a,b\n" + "".join(f"{cell},{row}\n" for row, cell in enumerate(cells.split() * 3))
    column = source_of(tmp_path, text, missing=missing).columns[0]
    assert (column.censored, column.labels is None) == (censored, censored)

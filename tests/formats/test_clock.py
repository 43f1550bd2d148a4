from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions
from varifill.formats.registry import read_table

START = datetime(2024, 1, 30, 11, 30)
OPTIONS = ReadOptions(time_column="when")


def read(tmp_path, stamps):
    lines = (f"{stamp};{row}.5" for row, stamp in enumerate(stamps))
    (tmp_path / "in.csv").write_text("\n".join(["when;x", *lines, ""]))
    return read_table(tmp_path / "in.csv", OPTIONS)


@pytest.mark.parametrize("rows", [100, 3000])
@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%Y/%m/%d %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%a, %d %b %Y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%d/%m/%Y %H.%M.%S",
        "%d.%m.%y, %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m-%d-%y %H:%M:%S,000",
    ],
)
def test_stamps_keep_their_steps(tmp_path, spelling, rows):
    minutes = np.random.default_rng(0).integers(1, 200, rows).cumsum()
    table = read(tmp_path, [f"{START + timedelta(minutes=each):{spelling}}" for each in minutes.tolist()])
    np.testing.assert_array_equal(np.diff(table.times), 60 * np.diff(minutes))
    assert table.names == ["x"] and not table.notes


@pytest.mark.parametrize(
    ("stamps", "steps"),
    [
        (["0.5", "1.25", "3"], [0.75, 1.75]),
        (["9:59", "10:00", "25:00"], [60, 54_000]),
        (["0:00:59.5", "0:01:00", "1:00:00"], [0.5, 3540]),
        (["2024-03-31T01:30+01:00", "2024-03-31T03:00+02:00", "2024-03-31T02:00Z"], [1800, 3600]),
        (["31/12/99", "01/01/00", "13/01/00"], [86_400, 12 * 86_400]),
    ],
)
def test_numbers_clocks_zones_and_centuries(tmp_path, stamps, steps):
    np.testing.assert_array_equal(np.diff(read(tmp_path, stamps).times), steps)


@pytest.mark.parametrize(("spelling", "order"), [("{}/03/2004", "day"), ("03/{}/2004", "month")])
def test_doubtful_dates_are_read_to_lie_closest(tmp_path, spelling, order):
    table = read(tmp_path, map(spelling.format, (9, 10, 12)))
    np.testing.assert_array_equal(np.diff(table.times), [86_400, 2 * 86_400])
    assert table.notes[0].startswith(f"The dates in column 'when' are read with the {order} first;")


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["12/01/2024", "13/01/2024", "01/14/2024"], "'13/01/2024' has the day first, but '01/14/2024'"),
        (["2024-01-01", "18:00:00", "2024-01-02"], "'18:00:00' has no date"),
        (["2024-01-01", "2024-01-02", "31/02/2024"], "line 4, column 'when': '31/02/2024' is not"),
        (["2024-01-01", "", "2024-01-02"], "sample 2 has no time"),
        (["2024-01-01", "2024-01-02", "2024-01-01"], "sample 3 is no later"),
    ],
)
def test_bad_stamps_are_named(tmp_path, stamps, message):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, stamps)


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_typed_stamps(tmp_path, suffix):
    path = tmp_path / f"in.{suffix}"
    frame = pd.DataFrame({"when": [START + timedelta(hours=h) for h in (0, 12.5, 50)], "x": [1.5, 2, 4]})
    (frame.to_parquet if suffix == "parquet" else frame.to_excel)(path, index=False)
    first, second = np.diff(read_table(path, OPTIONS).times)
    assert second / first == pytest.approx(3)


def test_text_in_parquet_is_not_taken_for_even_steps(tmp_path):
    frame = pd.DataFrame({"when": ["2024-01-01", "2024-01-02", "2024-03-01"], "x": [1.5, 2, 4]})
    frame.to_parquet(tmp_path / "in.parquet")
    steps = np.diff(read_table(tmp_path / "in.parquet", OPTIONS).times)
    np.testing.assert_array_equal(steps, [86_400, 59 * 86_400])

"""In every format, only the gaps change: as seen by other readers, in files from other writers."""

import os

import numpy as np
import pytest

from tests.formats.independent import FILES
from varifill.formats.errors import FormatError
from varifill.formats.registry import FORMATS, detect_format, read_source

SEEDS = int(os.environ.get("FORMAT_SEEDS", 4))


def made(folder, name, seed):
    FILES[name][0](folder / name, np.random.default_rng(seed))
    return folder / name, folder / f"out-{name}{'x' * name.endswith('.xls')}"


def test_every_format_is_covered(tmp_path):
    assert {detect_format(made(tmp_path, name, 0)[0]) for name in FILES} == set(FORMATS)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("name", FILES)
def test_each_fill_lands_in_its_gap_and_nothing_else_changes(tmp_path, name, seed):
    """Each gap is given the value in the first or second row, which the other reader must then find there."""
    given, output = made(tmp_path, name, seed)
    before, rest = FILES[name][1](given)
    source = read_source(given)
    values = np.concatenate(list(source.blocks))
    fills, expected = np.full(values.shape, np.nan), [list(column) for column in before]
    for index, column in enumerate(expected):
        if not source.columns[index].passed and index != source.time_column:
            gaps = np.flatnonzero(np.isnan(values[:, index]))
            assert gaps.tolist() == [row for row, cell in enumerate(column) if cell is None]
            for row in gaps:
                fills[row, index], column[row] = values[row % 2, index], column[row % 2]
    assert not np.isnan(fills).all()

    source.write(output, np.split(fills, np.cumsum([len(block) for block in source.blocks])[:-1]))
    after, rest_after = FILES[name][1](output)
    assert rest_after == rest
    for old, wanted, found in zip(before, expected, after, strict=True):
        for cell, value, written in zip(old, wanted, found, strict=True):
            spelt = cell is None and isinstance(value, float)  # Text holds 15 digits of a fill.
            assert written == (pytest.approx(value, rel=1e-14) if spelt else value)


@pytest.mark.parametrize("name", FILES)
def test_the_command_fills_the_gaps_and_keeps_all_else(command, tmp_path, name):
    given, output = made(tmp_path, name, 0)
    result = command("fill", given, "-o", output, "--effort", "low")
    assert result.status == 0, result.err
    (before, rest), (after, rest_after) = map(FILES[name][1], (given, output))
    assert rest_after == rest
    for old, new, column in zip(before, after, read_source(given).columns, strict=False):
        assert [cell for cell, was in zip(new, old, strict=True) if was is not None] == [
            cell for cell in old if cell is not None
        ]
        assert new == old if column.passed else None not in new


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name):
    given, output = made(tmp_path, name, 0)
    data, rng, refused = given.read_bytes(), np.random.default_rng(0), 0
    for turn in range(SEEDS * (1 if name.endswith((".xls", ".sav", ".dta")) else 8)):
        bad = bytearray(data[: rng.integers(len(data))] if turn % 3 == 0 else data)
        for at in rng.integers(0, min(len(data), 1500 if turn % 2 else len(data)), 4):
            bad[at : at + 1] = rng.bytes(rng.integers(3) if turn % 5 == 0 else 1)
        given.write_bytes(bad)
        try:
            source = read_source(given)
            usable = [not (c.passed or c.problem or c.labels == []) for c in source.columns]
            source.write(output, (np.where(np.isnan(x) & usable, 0, np.nan) for x in source.blocks))
        except FormatError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused

from pathlib import Path

import numpy as np
import pytest

from tests.native.loops import define, loop
from varifill._native.compiler import compiled, lanes

COPY = loop("into: Lanes, source, scale=2", "into[0] = source[0] * scale")


@pytest.fixture(params=["fast", "python"])
def mode(request, monkeypatch):
    monkeypatch.setenv("VARIFILL_LOOPS", request.param)


@pytest.mark.parametrize(
    "value",
    [np.float32(0.1), np.int32(-(2**31)), np.uint32(2**32 - 1), np.uint8(200), np.True_],
    ids=lambda value: value.dtype.name,
)
def test_a_load_widens_to_64_bits(mode, value):
    out = np.zeros(2)
    run = loop("out, a, x", "row = a[0]\nout[0] = row[-1] * 3\nout[1] = x * 3")
    run(out, np.full((1, 2), value), value)
    assert out.tolist() == [value.item() * 3] * 2


def test_a_store_to_float32_rounds_once(mode):
    narrow = np.ones(2, np.float32)
    loop("a, x", "a[0] += x\na[1] = 1e300")(narrow, 2.0**-24 + 2.0**-50)
    assert narrow.tolist() == [1 + 2.0**-23, np.inf]


@pytest.mark.parametrize("dtype", [np.int32, np.uint32, np.uint8])
def test_an_integer_must_fit_its_element(mode, dtype):
    limits, run = np.iinfo(dtype), loop("a, step", "a[0] += step")
    for end, step in (limits.max, 1), (limits.min, -1):
        narrow = np.array([end - step], dtype)
        run(narrow, step)
        with pytest.raises(OverflowError):
            run(narrow, step)
        assert narrow[0] == end


def test_an_index_from_an_array_counts_from_the_end_only_if_it_is_negative(mode):
    run = loop("a, places", "row = places[0]\na[row[0]] += 1\na[row[0] - 2] += 10")
    for place, expected in (np.uint32(1), [0, 1, 10]), (np.int32(-1), [10, 0, 1]):
        values = np.zeros(3)
        run(values, np.full((1, 1), place))
        assert values.tolist() == expected


def test_bools_are_stored(mode):
    flags = np.array([True, False, False])
    loop("a", "a[1] = a[0] and len(a) > 2\na[0] = not a[0]")(flags)
    assert flags.tolist() == [False, True, False]


@pytest.mark.parametrize(("dtype", "value"), [(np.int64, 0.5), (np.uint8, 0.5), (bool, 2)])
def test_a_store_that_would_drop_something_is_refused(dtype, value):
    with pytest.raises(SyntaxError, match="cannot be stored"):
        loop("a, x", "a[0] = x")(np.zeros(1, dtype), value)


def test_keywords_and_defaults(mode):
    into = lanes(1)
    COPY(source=np.ones(1), into=into)
    assert into[0, 0] == 2
    COPY(into, np.ones(1), scale=0.5)
    assert into[0, 0] == 0.5


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((lanes(1),), "missing a required argument"),
        ((np.zeros((1, 3)), np.ones(1)), "into must be float64 with a last axis of 4"),
        ((np.zeros((1, 4), np.float32), np.ones(1)), "into must be float64"),
        ((1.0, np.ones(1)), "into must be an array"),
        ((lanes(1), np.ones(4)[::2]), "source must be a plain C-ordered array"),
        ((lanes(1), np.array(1.0)), "at least one axis"),
        ((lanes(1), np.ma.ones(1)), "plain"),
        ((lanes(1), np.ones(1, np.int16)), "source must hold .* not int16"),
        ((lanes(1), np.ones(1, np.dtype(float).newbyteorder())), "source must hold"),
        ((lanes(1), [1.0]), "source must be an array or a number"),
        ((lanes(1), np.ones(1), 2**63), "scale must be .* 64 bits"),
    ],
)
def test_unfit_arguments_are_refused(mode, arguments, reason):
    with pytest.raises(TypeError, match=f"run: .*{reason}.*line 1"):
        COPY(*arguments)


def test_only_arrays_that_are_not_written_may_overlap_or_be_read_only():
    run, values = loop("out, a, b", "out[0] = a[0] + b[0]"), np.arange(4.0)
    run(values[:1], values[1:], values[2:])
    assert values[0] == 3
    with pytest.raises(TypeError, match="a and out overlap"):
        run(values[3:], values, values[1:2])
    values.flags.writeable = False
    run(np.zeros(1), values, values)
    with pytest.raises(TypeError, match="out is read-only"):
        run(values, np.ones(1), np.ones(1))


def test_any_number_of_arguments_is_refused():
    with pytest.raises(TypeError, match="only positional"):
        loop("*arrays", "pass")


def test_a_closure_is_refused():
    size = 1

    @compiled
    def run(out):
        out[0] = size

    with pytest.raises(SyntaxError, match="size is neither a variable nor a global"):
        run(np.zeros(1))


def test_a_changed_global_is_seen():
    run, out = loop("out", "out[0] += STEP", "STEP = 1"), np.zeros(1)
    run(out)
    run.__wrapped__.__globals__["STEP"] = 0.5
    run(out)
    assert out[0] == 1.5


def test_an_unknown_mode_is_refused(monkeypatch):
    monkeypatch.setenv("VARIFILL_LOOPS", "safe")
    with pytest.raises(ValueError, match="VARIFILL_LOOPS must be one of fast, checked, python"):
        COPY(lanes(1), np.ones(1))


def test_the_example_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "compiler.md").read_text(encoding="utf-8")
    assert define(page.split("```py\n")[1].split("```")[0])["totals"].sum() == 12


def test_lanes_are_aligned():
    assert all(lanes(size, 3).ctypes.data % 32 == 0 for size in range(1, 9))

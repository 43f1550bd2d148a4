import numpy as np
import pytest

from tests.samples import surface, waves
from varifill import VarietyImputer
from varifill._native.compiler import compiled, lanes
from varifill._util.threads import parallel_map, serial, thread_count
from varifill.models.series import bridges
from varifill.models.table import gaussians
from varifill.models.table import local_kernel as local


def uncompile(monkeypatch):
    for module, name in (
        (gaussians, "expectation"),
        (gaussians, "maximisation"),
        (local, "regress"),
        (bridges, "krige"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)


def test_compiled_loops_agree_with_python_for_a_table(monkeypatch):
    holed = surface(60, 4)[1]
    imputer = VarietyImputer(kernel="gaussian", components=4, effort="low").fit(holed)
    expected = imputer.transform(holed[:12])
    uncompile(monkeypatch)
    np.testing.assert_allclose(imputer.transform(holed[:12]), expected, atol=1e-8)


def test_compiled_loops_agree_with_python_for_a_recording(monkeypatch):
    holed = waves(60, 3)
    holed[20:32, 0] = holed[5, 1] = holed[:3, 2] = np.nan
    expected = VarietyImputer(time_series=True).fit_transform(holed)
    uncompile(monkeypatch)
    np.testing.assert_allclose(VarietyImputer(time_series=True).fit_transform(holed), expected, atol=1e-5)


@compiled
def unsupported(values):
    values[0] = values[1] ** 2


def test_what_cannot_be_compiled_is_named():
    with pytest.raises((SyntaxError, KeyError), match="Pow"):
        unsupported(np.ones(2))


def test_strided_arrays_are_refused():
    with pytest.raises(TypeError, match="C-ordered"):
        unsupported(np.ones(4)[::2])


def test_lanes_are_aligned():
    assert all(lanes(size, 3).ctypes.data % 32 == 0 for size in range(1, 9))


def test_results_do_not_depend_on_the_number_of_threads():
    holed = surface(150)[1]
    with serial():
        alone = VarietyImputer().fit_transform(holed)
    np.testing.assert_array_equal(VarietyImputer().fit_transform(holed), alone)
    assert parallel_map(lambda _: thread_count(), range(4)) == [1] * 4

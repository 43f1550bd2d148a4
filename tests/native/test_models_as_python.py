import numpy as np

from tests.samples import surface, waves
from varifill import VarietyImputer


def test_compiled_loops_agree_with_python_for_a_table(monkeypatch):
    holed = surface(60, 4)[1]
    imputer = VarietyImputer(kernel="gaussian", components=4, effort="low").fit(holed)
    expected = imputer.transform(holed[:12])
    monkeypatch.setenv("VARIFILL_LOOPS", "python")
    np.testing.assert_allclose(imputer.transform(holed[:12]), expected, atol=1e-8)


def test_compiled_loops_agree_with_python_for_a_recording(monkeypatch):
    holed = waves(60, 3)
    holed[20:32, 0] = holed[5, 1] = holed[:3, 2] = np.nan
    expected = VarietyImputer(time_series=True).fit_transform(holed)
    monkeypatch.setenv("VARIFILL_LOOPS", "python")
    np.testing.assert_allclose(VarietyImputer(time_series=True).fit_transform(holed), expected, atol=1e-5)

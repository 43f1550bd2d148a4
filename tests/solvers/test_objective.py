import numpy as np
import pytest

from varifill.algebra.kernels import Gaussian, Polynomial
from varifill.solvers.objective import feature_form, kernel_form
from varifill.solvers.patches import split

rng = np.random.default_rng(0)
X, STEP = 0.5 * rng.standard_normal((2, 20, 4))
FORMS = [
    (kernel_form, kernel) for kernel in (Polynomial(1), Polynomial(2, 1.0), Polynomial(3), Gaussian(0.8))
]


@pytest.mark.parametrize("p", [0, 0.5, 1])
@pytest.mark.parametrize(("form", "kernel"), [*FORMS, *((feature_form, Polynomial(d)) for d in (1, 2, 3))])
def test_gradients_match_differences(form, kernel, p):
    up, down = (form(X + h * STEP, kernel, 0.1, p)[0] for h in (1e-6, -1e-6))
    assert np.vdot(form(X, kernel, 0.1, p)[1], STEP) == pytest.approx((up - down) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("p", [0, 0.5])
def test_both_forms_have_one_gradient(p):
    gradients = [form(X, Polynomial(2), 0.1, p)[1] for form in (kernel_form, feature_form)]
    np.testing.assert_allclose(*gradients, atol=1e-10)


def test_patches_cover_each_row_once():
    patches = split(rng.standard_normal((1050, 3)), 100, rng)
    assert max(map(len, patches)) <= 100
    assert sorted(np.concatenate(patches)) == list(range(1050))

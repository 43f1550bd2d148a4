import numpy as np
import pytest

from varifill.algebra import dense


def rounded_gram(seed, size):
    """Of rank 3, with columns in very different units and the last bits disturbed."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((size, 3)) * 10.0 ** rng.integers(-6, 7, (size, 1))
    nudges = np.triu(rng.integers(-1, 2, (size, size)))
    return factors @ factors.T * (1 + 2.0**-52 * (nudges + np.triu(nudges, 1).T))


@pytest.mark.parametrize("size", [5, 90])
def test_a_matrix_that_rounding_made_indefinite_is_factored(size):
    for seed in range(50):
        gram = rounded_gram(seed, size)
        sizes, factor = np.sqrt(gram.diagonal()), dense.cholesky(gram)
        assert np.abs((factor @ factor.T - gram) / np.outer(sizes, sizes)).max() < 1e-12
        assert (dense.inverse_cholesky(gram).diagonal() > 0).all()


def test_a_singular_system_is_solved():
    ones = np.ones((3, 3))
    np.testing.assert_allclose(ones @ dense.solve(ones, np.ones(3)), 1)
    assert np.isfinite(dense.inverse(np.zeros((2, 2)))).all()


def test_the_sound_matrices_of_a_stack_keep_their_bits():
    sound = np.array([[2.0, 1.0], [1.0, 3.0]])
    stack, targets = np.array([[sound, np.ones((2, 2))]]), np.ones((1, 2, 1))
    np.testing.assert_array_equal(dense.cholesky(stack)[0, 0], np.linalg.cholesky(sound))
    np.testing.assert_array_equal(dense.inverse(stack)[0, 0], np.linalg.inv(sound))
    np.testing.assert_array_equal(dense.solve(stack, targets)[0, 0], np.linalg.solve(sound, targets[0]))
    assert dense.solve(stack, np.ones(2)).shape == (1, 2, 2)

import numpy as np
import pytest

from varifill._native.compiler import compiled


@compiled
def copy_second(values):
    values[0] = values[1]


def test_the_tests_in_this_folder_run_with_bounds_checked():
    with pytest.raises(IndexError):
        copy_second(np.zeros(2)[:1])

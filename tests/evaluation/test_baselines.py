import numpy as np
import pytest

from benchmarks.cases import hide_cells
from varifill.evaluation.baselines import fill_with_each
from varifill.models.settings import Settings


@pytest.mark.parametrize(("seed", "least"), [(0, 0.9), (1, 0.9), (2, 0.8), (3, 0.9), (4, 0.9)])
def test_every_peer_but_the_mean_predicts_a_category(seed, least):
    rng, kinds = np.random.default_rng(seed), np.arange(300) % 3
    numbers = 3 * rng.standard_normal((3, 5))[kinds] + rng.standard_normal((300, 5))
    holed = hide_cells(np.column_stack([kinds, numbers]), 0.15)
    gaps = np.isnan(holed[:, 0])
    for filled in fill_with_each(holed, Settings(categorical=(0,)), None)[1:]:
        assert np.mean(filled[gaps, 0] == kinds[gaps]) > least

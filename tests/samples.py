"""Generated data for the tests."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.cases import hide_cells


def surface(rows=300, columns=6, noise=0.03, rate=0.2, seed=0):
    """A noisy curved surface, and a copy with gaps."""
    rng = np.random.default_rng(seed)
    truth = np.sin(rng.uniform(-1, 1, (rows, 2)) @ rng.normal(0, 1.5, (2, columns)) + np.arange(columns))
    truth += noise * rng.standard_normal(truth.shape)
    return truth, hide_cells(truth, rate, seed)


def waves(frames=600, channels=8, seed=0):
    """Channels that follow two smooth hidden signals."""
    rng, t = np.random.default_rng(seed), np.arange(frames)
    hidden = np.column_stack([np.sin(t / 9) + np.sin(t / 23), np.cos(t / 13) + np.sin(t / 37)])
    values = np.tanh(0.5 * hidden @ rng.standard_normal((2, channels)))
    return values + 0.003 * rng.standard_normal(values.shape)


def rigid_body(frames=300, markers=6, seed=0):
    """Frames x (3 markers), in millimetres, of a segment that tumbles and travels."""
    rng, t = np.random.default_rng(seed), np.arange(frames)[:, None]
    turns = Rotation.from_rotvec(1.5 * np.sin(t / [17, 23, 31])).as_matrix()
    points = (
        np.einsum("tij,mj->tmi", turns, rng.normal(0, 80, (markers, 3)))
        + 400 * np.sin(t / [29, 41, 53])[:, None]
    )
    return (points + 0.1 * rng.standard_normal(points.shape)).reshape(frames, -1)


def same_bits(filled, holed):
    seen = ~np.isnan(holed)
    return np.asarray(filled)[seen].tobytes() == holed[seen].tobytes()

"""Motion segmentation problems, and the error of a clustering method on them."""

import numpy as np
from scipy.io import loadmat
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from benchmarks import cases
from benchmarks.paper.methods import fill_noisy
from varifill.clustering.methods import cluster

NAMES = {"auto": "default", "vmc+ssc": "VMC+SSC", "lrmc+ssc": "LRMC+SSC", "ssc-ewzf": "SSC-EWZF"}
ALGORITHM_1 = "irls+ssc"
"""The paper's own VMC+SSC. The method "vmc+ssc" fills with the default solver."""


def clustering_error(labels, truth):
    """Percent of rows in the wrong cluster, under the best matching of labels."""
    truth = np.unique(truth, return_inverse=True)[1]
    counts = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(counts, (labels, truth), 1)
    return float(100 * (1 - counts[linear_sum_assignment(-counts)].sum() / len(truth)))


def rigid_bodies(frames, bodies=2, points=30, seed=0):
    """Tracks of points on bodies that turn and drift before an affine camera, and their labels."""
    rng = np.random.default_rng(seed)
    times, tracks = np.linspace(0, 1, frames or 12)[:, None], []
    for _ in range(bodies):
        shape = 0.3 * rng.standard_normal((points, 3))
        turns = Rotation.from_rotvec(times * rng.standard_normal(3)).as_matrix()[:, :2]
        path = rng.standard_normal(2) + times * rng.standard_normal(2)
        tracks.append((np.einsum("fij,pj->pfi", turns, shape) + path).reshape(points, -1))
    tracks = np.vstack(tracks)
    return tracks + 1e-3 * rng.standard_normal(tracks.shape), np.repeat(np.arange(bodies), points)


def hopkins(frames, rate, quick=False):
    """(name, tracks, labels) for each sequence, with points hidden at random."""
    sequences = [("bodies", *rigid_bodies(frames))] if quick else list(cases.hopkins(frames))
    if not sequences:
        raise SystemExit(f"No sequences in {cases.DATA / 'hopkins155'}; set VARIFILL_DATA.")
    return [(name, cases.hide_cells(tracks, rate, group=2), labels) for name, tracks, labels in sequences]


def driving():
    """(name, tracks, labels) for each KT3DMoSeg sequence, with NaN where a point was not seen."""
    for path in sorted((cases.DATA / "kt3dmoseg").glob("*_Tracks.mat")):
        data = loadmat(path, squeeze_me=True, struct_as_record=False)["Data"]
        points = data.ySparse[:2].transpose(1, 2, 0).astype(float)
        points[data.visibleSparse == 0] = np.nan
        yield path.name.removesuffix("_Tracks.mat"), points.reshape(len(points), -1), data.GtLabel.ravel()


def error(method, tracks, labels):
    """In percent, given the number of motions."""
    if method == ALGORITHM_1:
        method, tracks = "ssc-ewzf", fill_noisy("VMC, d = 2", tracks)
    return clustering_error(cluster(tracks, len(set(labels)), method), labels)

"""From an affinity between rows to labels: normalised spectral clustering."""

import numpy as np
from scipy.linalg import eigh

from varifill._util.types import Floats, Ints


def unit_rows(X: Floats) -> Floats:
    return X / np.maximum(np.linalg.norm(X, axis=-1, keepdims=True), 1e-30)


def spectrum(affinity: Floats, count: int) -> tuple[Floats, Floats]:
    """The leading eigenvalues, largest first, and eigenvectors of the degree-normalised affinity."""
    size = len(affinity)
    scale = 1 / np.sqrt(np.maximum(affinity.sum(axis=1), 1e-30))
    normalised = affinity * scale * scale[:, None]
    wanted = (max(size - count, 0), size - 1)
    values, vectors = eigh(normalised, subset_by_index=wanted, check_finite=False)
    if len(values) < min(count, size):  # LAPACK's bisection can miss eigenvalues that are all but equal.
        values, vectors = np.linalg.eigh(normalised)
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def leading_vectors(affinity: Floats, count: int, rng: np.random.Generator, steps: int = 9) -> Floats:
    """The eigenvectors of `spectrum`, roughly but many times sooner, by block Lanczos."""
    size, block = len(affinity), count + 3
    if size < 2 * steps * block:
        return spectrum(affinity.astype(float), count)[1]
    scale = 1 / np.sqrt(np.maximum(affinity.sum(axis=1, keepdims=True), 1e-30))
    basis, images = np.zeros((2, steps * block, size))
    fresh = rng.standard_normal((block, size))
    for at in range(0, steps * block, block):
        for _ in range(2):
            fresh = fresh - fresh @ basis[:at].T @ basis[:at]
        basis[at : at + block] = fresh = np.linalg.qr(fresh.T)[0].T
        for _ in range(2):
            fresh = ((fresh * scale.T).astype(affinity.dtype) @ affinity) * scale.T
        images[at : at + block] = fresh
    return basis.T @ np.linalg.eigh(images @ basis.T)[1][:, -count:]


def k_means(points: Floats, k: int, rng: np.random.Generator, starts: int = 8) -> Ints:
    """Lloyd's algorithm from k-means++ seeds, all starts at once.

    On a few hundred points in a few dimensions, scikit-learn's spends most of its time setting up.
    """
    squares = np.einsum("ij,ij->i", points, points)
    centres = np.empty((starts, k, points.shape[1]))
    nearest = np.ones((starts, len(points)))
    for index in range(k):
        shares = np.cumsum(np.maximum(nearest, 1e-30), axis=1)
        chosen = (shares < rng.random((starts, 1)) * shares[:, -1:]).sum(axis=1)
        centres[:, index] = points[chosen]
        distances = squares + squares[chosen, None] - 2 * points[chosen] @ points.T
        nearest = np.minimum(nearest, distances) if index else distances
    labels = np.full((starts, len(points)), -1)
    for _ in range(50):
        costs = (centres**2).sum(axis=2)[:, :, None] - 2 * centres @ points.T
        before, labels = labels, costs.argmin(axis=1)
        if (labels == before).all():
            break
        members = (labels[:, None] == np.arange(k)[:, None]).astype(float)
        centres = members @ points / np.maximum(members.sum(axis=2, keepdims=True), 1)
    return labels[costs.min(axis=1).sum(axis=1).argmin()]


def spectral_labels(affinity: Floats, k: int | None, most: int, rng: np.random.Generator) -> Ints:
    """Cut into `k` groups or, if that is None, into 2 to `most` at the widest gap in the spectrum."""
    values, vectors = spectrum(affinity, k or most + 1)
    k = k or min(int(np.append(-np.diff(values)[1:], 0.0).argmax()) + 2, len(values))
    return k_means(unit_rows(vectors[:, :k]), k, rng, starts=20)

"""`SubspaceClustering`."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags

from varifill.clustering.methods import cluster
from varifill.estimators.inputs import checked_array, seed_of


class SubspaceClustering(ClusterMixin, BaseEstimator):
    """Group rows by the affine subspace that each lies near. NaN marks a gap.

    Parameters
    ----------
    n_clusters : int, optional
        By default it is estimated: as the number of flat pieces if the rows lie on some, else up to 10.
    method : {"auto", "vmc+ssc", "lrmc+ssc", "ssc-ewzf"}
        The default, or one of the paper's pipelines: sparse subspace clustering after variety completion,
        after low-rank completion, or with zeros in the gaps.
    random_state : int, RandomState or None

    Attributes
    ----------
    labels_ : array of shape (rows,)
        From 0, in order of first appearance.
    n_clusters_ : int

    Examples
    --------
    >>> import numpy as np, varifill
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.normal(size=(30, 2)) @ rng.normal(size=(2, 10)) for _ in range(2)])
    >>> np.bincount(varifill.SubspaceClustering(n_clusters=2).fit_predict(X)).tolist()
    [30, 30]
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        method: Literal["auto", "vmc+ssc", "lrmc+ssc", "ssc-ewzf"] = "auto",
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: object = None) -> Self:
        values = checked_array(self, X, reset=True).astype(np.float64)
        self.labels_ = cluster(values, self.n_clusters, self.method, seed_of(self.random_state))
        self.n_clusters_ = int(self.labels_.max()) + 1
        return self

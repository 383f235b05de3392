"""How well labels divide some points."""

import numpy as np

_SILHOUETTE_SAMPLE = 3000
"""The silhouette compares every pair of points, so it is taken on a sample."""


def validity(scores: np.ndarray, labels: np.ndarray, seed: int) -> dict[str, float]:
    """The within-cluster sum of squares, and scikit-learn's three indices.

    `scores` is by point and feature. An index is NaN without at least two clusters and a spare point.
    """
    from sklearn import metrics

    clusters = (scores[labels == label] for label in np.unique(labels))
    indices = {
        "wcss": float(sum(((points - points.mean(axis=0)) ** 2).sum() for points in clusters)),
        "silhouette": np.nan,
        "calinski_harabasz": np.nan,
        "davies_bouldin": np.nan,
    }
    if _can_be_scored(labels):
        indices["calinski_harabasz"] = float(metrics.calinski_harabasz_score(scores, labels))
        indices["davies_bouldin"] = float(metrics.davies_bouldin_score(scores, labels))
    # Drawn here, because scikit-learn raises an error if its own sample holds only one cluster.
    sample = np.random.RandomState(seed).permutation(len(labels))[:_SILHOUETTE_SAMPLE]
    if _can_be_scored(labels[sample]):
        indices["silhouette"] = float(metrics.silhouette_score(scores[sample], labels[sample]))
    return indices


def _can_be_scored(labels: np.ndarray) -> bool:
    return 1 < len(np.unique(labels)) < len(labels)

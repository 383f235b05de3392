"""Fuzzy C-means with the exponent 2, plain and with a weight for each point."""

import numpy as np

_TOLERANCE = 1e-6
_MOST_ITERATIONS = 300
_STARTS = 3


def squared_distances(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return ((np.ascontiguousarray(points)[:, None, :] - centres) ** 2).sum(axis=2)


def memberships(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """How far each point (rows) belongs to each centre; a row sums to 1."""
    closeness = 1 / np.maximum(squared_distances(points, centres), 1e-30)
    return closeness / closeness.sum(axis=1, keepdims=True)


def plain_centres(points: np.ndarray, start: np.ndarray) -> np.ndarray:
    """scikit-fuzzy's centres, from starting memberships so that it leaves NumPy's global generator alone."""
    from skfuzzy.cluster import cmeans

    return np.asarray(cmeans(points.T, start.shape[1], 2, _TOLERANCE, _MOST_ITERATIONS, init=start.T)[0])


def weighted_centres(points: np.ndarray, start: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The centres that minimise the sum of weight, squared membership and squared distance."""
    # By centre and point, so that every sum runs along long rows.
    belonging = np.ascontiguousarray(start.T)
    attributes = np.ascontiguousarray(points.T)
    for _ in range(_MOST_ITERATIONS):
        pull = weights * belonging**2
        centres = pull @ points / pull.sum(axis=1, keepdims=True)
        closeness = 1 / np.maximum(((attributes - centres[:, :, None]) ** 2).sum(axis=1), 1e-30)
        earlier = belonging
        belonging = closeness / closeness.sum(axis=0)
        if np.linalg.norm(belonging - earlier) < _TOLERANCE:
            break
    return centres


def cluster(points: np.ndarray, count: int, seed: int, weights: np.ndarray | None = None) -> np.ndarray:
    """The centres with the lowest loss over a few K-means++ starts."""
    from sklearn.cluster import kmeans_plusplus

    def centres_from(attempt: int) -> np.ndarray:
        start = memberships(points, kmeans_plusplus(points, count, random_state=seed + attempt)[0])
        return plain_centres(points, start) if weights is None else weighted_centres(points, start, weights)

    def loss(centres: np.ndarray) -> float:
        each = (memberships(points, centres) ** 2 * squared_distances(points, centres)).sum(axis=1)
        return float(np.average(each, weights=weights))

    return min(map(centres_from, range(_STARTS)), key=loss)


def most_clusters(points: np.ndarray) -> int:
    """How many clusters the points can carry: five different points to each."""
    return len(np.unique(points.round(6), axis=0)) // 5

"""How well labels divide some points. Every run asks, and scikit-learn is slower to load than to answer."""

import numpy as np

_SILHOUETTE_SAMPLE = 3000


def validity(scores: np.ndarray, labels: np.ndarray, seed: int) -> dict[str, float]:
    """Four indices of a clustering; the last three need at least two clusters and a spare point."""
    _, cluster, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    centres = np.array([scores[cluster == k].mean(axis=0) for k in range(len(sizes))])
    squares = ((scores - centres[cluster]) ** 2).sum(axis=1)
    within, count = squares.sum(), len(sizes)
    if not 1 < count < len(labels):
        return {"wcss": within, "silhouette": np.nan, "calinski_harabasz": np.nan, "davies_bouldin": np.nan}
    between = sizes @ ((centres - scores.mean(axis=0)) ** 2).sum(axis=1)
    radii, apart = np.bincount(cluster, np.sqrt(squares)) / sizes, _distances(centres)
    overlaps = (radii[:, None] + radii) / np.where(apart > 0, apart, np.inf)
    some = np.random.RandomState(seed).permutation(len(labels))[:_SILHOUETTE_SAMPLE]
    return {
        "wcss": within,
        "silhouette": _silhouette(scores[some], labels[some]),
        "calinski_harabasz": between * (len(labels) - count) / (within * (count - 1)) if within else 1.0,
        "davies_bouldin": overlaps.max(axis=1).mean(),
    }


def _silhouette(scores: np.ndarray, labels: np.ndarray) -> float:
    """A point that is alone in its cluster counts as zero."""
    members = labels[:, None] == np.unique(labels)
    if members.shape[1] < 2:
        return np.nan
    sums, sizes = _distances(scores) @ members.astype(float), members.sum(axis=0)
    companions = members @ sizes - 1
    own, nearest = (
        sums[members] / np.maximum(companions, 1),
        np.where(members, np.inf, sums / sizes).min(axis=1),
    )
    return float(((companions > 0) * (nearest - own) / np.maximum(np.maximum(own, nearest), 1e-12)).mean())


def _distances(points: np.ndarray) -> np.ndarray:
    lengths, squares = (points**2).sum(axis=1), -2 * points @ points.T
    squares += lengths
    squares += lengths[:, None]
    np.fill_diagonal(squares, 0)
    return np.asarray(np.sqrt(squares.clip(0, out=squares), out=squares))

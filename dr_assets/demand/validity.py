"""The choice of a number of clusters, by three indices scaled and summed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dr_assets.demand.fuzzy import squared_distances


def indices(points: np.ndarray, centres: np.ndarray) -> dict[str, float]:
    """Mixed-F (the harmonic mean of the attributes' F statistics), Davies-Bouldin and mean index adequacy."""
    from sklearn.metrics import davies_bouldin_score

    used, label = np.unique(squared_distances(points, centres).argmin(axis=1), return_inverse=True)
    count = len(used)
    sizes = np.bincount(label)
    own = centres[used][label]
    if count < 2:
        return dict.fromkeys(("mixed_f", "davies_bouldin", "mia"), np.nan)
    within = (points - own) ** 2
    varying = np.ptp(points, axis=0) > 0
    between = ((own - points.mean(axis=0)) ** 2).sum(axis=0)[varying] / (count - 1)
    inverse_f = within.sum(axis=0)[varying] / (len(points) - count) / np.maximum(between, 1e-12)
    return {
        "mixed_f": float(1 / max(inverse_f.mean(), 1e-12)),
        "davies_bouldin": float(davies_bouldin_score(points, label)),
        "mia": float(np.sqrt((np.bincount(label, within.sum(axis=1)) / sizes).mean())),
    }


def overall_scores(raw: pd.DataFrame) -> pd.Series:
    """The sum of the indices, each scaled so that its best row has 1 and its worst 0."""
    higher_is_better = raw[["mixed_f", "davies_bouldin", "mia"]] * [1, -1, -1]
    above_worst = higher_is_better - higher_is_better.min()
    return (above_worst / above_worst.max()).fillna(0).sum(axis=1)


def validity_table(points: np.ndarray, candidates: Mapping[int, np.ndarray]) -> pd.DataFrame:
    """One row for each number of clusters tried, given its centres."""
    rows = [{"clusters": count, **indices(points, centres)} for count, centres in candidates.items()]
    table = pd.DataFrame(rows, columns=["clusters", "mixed_f", "davies_bouldin", "mia"], dtype=float)
    return table.assign(clusters=table["clusters"].astype(int), score=overall_scores(table))

"""K-means++ profiles, the choice of their number, and how stable they are."""

import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.cluster import KMeans

from dr_assets.profiles.model import ProfileModel, Scaler
from dr_assets.profiles.validity import validity

COUNTS = range(3, 9)
STABILITY_SEEDS = 100
_LEAST_HOMES_PER_PROFILE = 4


def _k_means(scores: np.ndarray, count: int, seed: int, starts: int = 10) -> KMeans:
    return KMeans(count, init="k-means++", n_init=starts, max_iter=1000, tol=1e-6, random_state=seed).fit(
        scores
    )


def weighted_score(indices: pd.DataFrame) -> pd.Series:
    scaled = ((indices - indices.min()) / (indices.max() - indices.min())).fillna(0.5)
    return (
        0.4 * scaled["silhouette"] + 0.3 * scaled["calinski_harabasz"] + 0.3 * (1 - scaled["davies_bouldin"])
    )


def fit_profiles(features: pd.DataFrame, count: int | None, seed: int) -> tuple[ProfileModel, pd.DataFrame]:
    """The model and the validity of each count tried. Too few homes to cluster share one profile."""
    scaler = Scaler.fit(features)
    scores = scaler(features)
    distinct = len(np.unique(scores, axis=0))
    counts = {k for k in COUNTS if k * _LEAST_HOMES_PER_PROFILE <= distinct} | {min(count or 0, distinct)}
    fits = {k: _k_means(scores, k, seed) for k in sorted(counts - {0}) or [1]}
    table = pd.DataFrame.from_dict(
        {k: validity(scores, fit.labels_, seed) for k, fit in fits.items()}, "index"
    )
    table["score"] = weighted_score(table)
    chosen = min(count, distinct) if count else table["score"].idxmax()
    centres = fits[chosen].cluster_centers_
    model = ProfileModel(scaler, centres[np.argsort(centres[:, 0])])
    return model, table.assign(chosen=table.index == chosen).rename_axis("profiles").reset_index()


def seed_stability(model: ProfileModel, features: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Agreement of the served labels with single runs of K-means++ from other seeds."""
    scores = model.scaler(features)
    served = model.predict(features)
    runs = (_k_means(scores, model.count, seed + 1 + n, starts=1).labels_ for n in range(STABILITY_SEEDS))
    return pd.DataFrame([_agreement(served, labels) for labels in runs])


def subset_stability(
    model: ProfileModel, features: pd.DataFrame, subset: pd.DataFrame, seed: int
) -> dict[str, float]:
    """Agreement of the served labels with a clustering of the same homes on some of their days."""
    shared = features.index.intersection(subset.index)
    scores = Scaler.fit(subset.loc[shared])(subset.loc[shared]) if len(shared) else np.empty((0, 1))
    if len(np.unique(scores, axis=0)) <= model.count:
        return {}
    return _agreement(model.predict(features.loc[shared]), _k_means(scores, model.count, seed).labels_)


def _agreement(one: np.ndarray, other: np.ndarray) -> dict[str, float]:
    return {
        "ari": metrics.adjusted_rand_score(one, other),
        "nmi": metrics.normalized_mutual_info_score(one, other),
    }

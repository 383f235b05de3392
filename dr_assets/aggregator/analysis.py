"""How each feature bears on the potential, and how the two domains lie in the network's eyes."""

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from dr_assets.aggregator.adaptation import DARVFL
from dr_assets.aggregator.features import FEATURES, feature_matrix
from dr_assets.aggregator.rvfl import RVFL

_FOLDS = 5
_SHUFFLES = 5
_MEMBERS = 10


def analyse_features(events: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Rows of `aggregator_features`, from at least five events."""
    features = events[[name for name in FEATURES if events[name].round(6).nunique() > 1]]
    potential = events["potential_kwh"]
    table = pd.DataFrame(
        np.nan, FEATURES, ["pearson", "spearman", "vif", "importance_kwh", "importance_sd_kwh"]
    )
    if features.shape[1] and potential.nunique() > 1:
        rises = _importances(features.to_numpy(float), potential.to_numpy(), seed)
        table = table.assign(
            pearson=features.corrwith(potential),
            spearman=features.corrwith(potential, method="spearman"),
            vif=pd.Series({name: _vif(features, name) for name in features}),
            importance_kwh=pd.Series(rises.mean(axis=1), features.columns),
            importance_sd_kwh=pd.Series(rises.std(axis=1), features.columns),
        )
    return table.rename_axis("feature").reset_index()


def latent_points(network: DARVFL, source: pd.DataFrame, target: pd.DataFrame) -> pd.DataFrame:
    """The first two principal components of what one member's read-out sees, before and after adapting."""
    member = slice(0, 1)
    inputs = network.standardise(feature_matrix(target))
    links = {
        "source": network.links(network.standardise(feature_matrix(source)), member)[0],
        "before": network.links(inputs, member)[0],
        "after": network.adapted_links(inputs, member)[0],
    }
    with np.errstate(invalid="ignore"):
        points = PCA(2, svd_solver="full").fit_transform(np.concatenate(list(links.values())))
    stages = np.repeat(list(links), [len(rows) for rows in links.values()])
    events = pd.concat([source, target, target])[["tariff_group", "event_id"]]
    return events.assign(stage=stages, first_component=points[:, 0], second_component=points[:, 1])


def _vif(features: pd.DataFrame, name: str) -> float:
    others = features.drop(columns=name)
    if others.empty:
        return 1.0
    unexplained = 1 - LinearRegression().fit(others, features[name]).score(others, features[name])
    return 1 / unexplained if unexplained > 1e-9 else float("nan")


def _importances(inputs: np.ndarray, outputs: np.ndarray, seed: int) -> np.ndarray:
    """By feature, and by fold and shuffle: the rise in held-out RMSE when that feature is shuffled."""
    rises = []
    random = np.random.default_rng(seed)
    width = inputs.shape[1]
    for train, test in KFold(_FOLDS, shuffle=True, random_state=seed).split(inputs):
        network = RVFL(_MEMBERS, random_state=seed).fit(inputs[train], outputs[train])
        # All the shuffles go through the network at once; the last block is left as it is.
        trials = np.tile(inputs[test], (width * _SHUFFLES + 1, 1, 1))
        for number, trial in enumerate(trials[:-1]):
            random.shuffle(trial[:, number // _SHUFFLES])
        misses = network.predict(trials.reshape(-1, width)).reshape(len(trials), -1) - outputs[test]
        errors = np.sqrt((misses**2).mean(axis=1))
        rises.append((errors[:-1] - errors[-1]).reshape(width, _SHUFFLES))
    return np.hstack(rises)

"""The forecasters that are compared. Each learns from rows of `aggregator_events`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from dr_assets.aggregator.adaptation import DARVFL
from dr_assets.aggregator.features import FEATURES
from dr_assets.aggregator.rvfl import ALPHAS, RVFL
from dr_assets.aggregator.scaled import ConstantShare, ScaledRVFL

SERVED = "scaled_rvfl"


@dataclass(frozen=True)
class OnFeatures:
    """A scikit-learn estimator from the six features to the potential per home.

    In total kWh, no method could reach a portfolio of another size, adapted or not.
    """

    estimator: Any

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        return self.estimator.predict(events[FEATURES].to_numpy(float)) * events["meters"].to_numpy()


def fit_method(method: str, source: pd.DataFrame, target: pd.DataFrame | None, seed: int) -> Any:
    """Only `da_rvfl` looks at the target, and only at its features."""
    if method == SERVED:
        return ScaledRVFL(source, seed)
    if method == "constant_share":
        return ConstantShare(source)
    inputs = source[FEATURES].to_numpy(float)
    outputs = (source["potential_kwh"] / source["meters"]).to_numpy()
    if method == "da_rvfl":
        unlabelled = None if target is None else target[FEATURES].to_numpy(float)
        return OnFeatures(DARVFL(random_state=seed).fit(inputs, outputs, X_target=unlabelled))
    return OnFeatures(_estimator(method, seed).fit(inputs, outputs))


def _estimator(method: str, seed: int) -> Any:
    if method == "lstm":
        from dr_assets.aggregator.lstm import LSTM

        return _standardised(LSTM(random_state=seed))
    return {
        "naive": DummyRegressor(),
        "rvfl": RVFL(random_state=seed),
        "ridge": make_pipeline(StandardScaler(), RidgeCV(ALPHAS)),
        "svr": _standardised(SVR(C=5.0, gamma=0.01, epsilon=0.1)),
        "random_forest": RandomForestRegressor(
            200, max_depth=10, min_samples_split=5, min_samples_leaf=2, random_state=seed
        ),
    }[method]


def _standardised(estimator: Any) -> Any:
    return TransformedTargetRegressor(
        make_pipeline(StandardScaler(), estimator), transformer=StandardScaler()
    )

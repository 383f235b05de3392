"""The forecasters that are compared. Each learns from rows of `aggregator_events`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from dr_assets.aggregator.adaptation import DARVFL
from dr_assets.aggregator.features import feature_matrix
from dr_assets.aggregator.paper import ServedDARVFL
from dr_assets.aggregator.rvfl import ALPHAS, RVFL
from dr_assets.aggregator.scaled import ConstantShare, ScaledRVFL

SCALED = ScaledRVFL.method
ADAPTED = ServedDARVFL.method
SERVED_BY_SETTING = {"auto": SCALED, "paper": ADAPTED}
MEMBERS = 200
"""The size of the paper's ensemble."""
EVERYDAY_MEMBERS = 20
_WEIGHT_ARGUMENTS = dict.fromkeys((ADAPTED, "rvfl", "naive"), "sample_weight") | {
    "ridge": "ridgecv__sample_weight"
}


@dataclass(frozen=True)
class OnFeatures:
    """A scikit-learn estimator from the six features to the potential per home.

    In total kWh, no method could reach a portfolio of another size, adapted or not.
    """

    estimator: Any

    def predict(self, events: pd.DataFrame) -> np.ndarray:
        return self.estimator.predict(feature_matrix(events)) * events["meters"].to_numpy()


def fit_method(
    method: str,
    source: pd.DataFrame,
    target: pd.DataFrame | None,
    seed: int,
    weights: np.ndarray | None = None,
    members: int = MEMBERS,
) -> Any:
    """Only `da_rvfl` looks at the target, and only at its features. Without one, it adapts as it is served.

    `weights` are by event; the rivals that only the study fits take none. `members` is for the paper's
    networks.
    """
    weights = np.ones(len(source)) if weights is None else weights
    if method == SCALED:
        return ScaledRVFL(source, seed, weights)
    if method == "constant_share":
        return ConstantShare(source, weights)
    if method == ADAPTED and target is None:
        return ServedDARVFL(source, seed, weights, members)
    given: dict[str, Any] = {_WEIGHT_ARGUMENTS[method]: weights} if method in _WEIGHT_ARGUMENTS else {}
    if method == ADAPTED and target is not None:
        given["X_target"] = feature_matrix(target)
    outputs = source["potential_kwh"].to_numpy() / source["meters"].to_numpy()
    # A forest spends a good part of its time checking the same arguments for every tree.
    with config_context(skip_parameter_validation=True):
        return OnFeatures(_estimator(method, seed, members).fit(feature_matrix(source), outputs, **given))


def _estimator(method: str, seed: int, members: int) -> Any:
    if method == "lstm":
        from dr_assets.aggregator.lstm import LSTM

        return _standardised(LSTM(random_state=seed))
    return {
        "naive": DummyRegressor(),
        ADAPTED: DARVFL(members, random_state=seed),
        "rvfl": RVFL(members, random_state=seed),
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

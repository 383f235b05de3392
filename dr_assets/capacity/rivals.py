"""The paper's comparison models, behind one interface: fit on the pool, then give reductions by day and
step."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity import training
from dr_assets.capacity.days import PROFILE_INPUTS, Days
from dr_assets.capacity.expectations import elastic_share
from dr_assets.capacity.model import Curves, PoolSplit
from dr_assets.capacity.recipes import Recipe

NETWORKS = {"lstm": "lstm", "gru": "gru", "cnn": "cnn", "lstm_without_profiles": "lstm"}
RIVALS = (*NETWORKS, "k_means_xgboost", "k_means_svr", "flat_share", "copy_baseline")
# Kernel SVR takes time in the square of its rows.
_ROWS_PER_PROFILE = {"k_means_svr": 3000, "k_means_xgboost": 100_000}
_ELASTICITIES = np.linspace(0, 0.5, 101)


@dataclass(frozen=True)
class Rival:
    method: str
    fitted: Any

    def reduction_kw(self, days: Days, steps: np.ndarray | None = None) -> np.ndarray:
        """`steps` marks the only ones wanted, which spares the step-by-step models the rest."""
        if self.method in NETWORKS:
            return training.reduction_kw(self.fitted, _as_seen(self.method, days))
        if self.method == "flat_share":
            return np.asarray(days.baseline_kw * elastic_share(days.price_ratio, self.fitted))
        share = np.zeros(days.baseline_kw.shape)
        table = _table(days)
        for profile in np.unique(days.profile) if self.fitted else ():
            cells = (days.profile == profile)[:, None] & (
                np.ones(share.shape, bool) if steps is None else steps
            )
            share[cells] = self.fitted.get(profile, self.fitted[0]).predict(table[cells])
        return days.baseline_kw * np.minimum(share, 1)

    def predict(self, rows: pd.DataFrame) -> np.ndarray:
        return self.reduction_kw(Days.from_rows(rows)).ravel()


def fit_rival(method: str, split: PoolSplit, recipe: Recipe, seed: int) -> tuple[Rival, Curves]:
    days, response, validation = split.training
    if method in NETWORKS:
        model, curves = training.fit_on_pool(
            NETWORKS[method], _as_seen(method, days), response, validation, recipe, seed
        )
        return Rival(method, model), curves
    if method == "copy_baseline":
        return Rival(method, {}), {}
    if method == "flat_share":
        errors = [
            np.abs(days.baseline_kw * days.price_ratio**-each - response).mean() for each in _ELASTICITIES
        ]
        return Rival(method, _ELASTICITIES[np.argmin(errors)]), {}
    table = _table(days)
    share = 1 - (response + 1e-9) / (days.baseline_kw + 1e-9)
    random = np.random.default_rng(seed)
    fitted = {}
    # Profile 0 stands for all homes, and serves a profile that training never saw.
    for profile in sorted({0, *days.profile}):
        own = (days.profile == profile) | (profile == 0)
        x = table[own].reshape(-1, table.shape[2])
        y = share[own].ravel()
        rows = random.permutation(len(y))[: _ROWS_PER_PROFILE[method]]
        fitted[profile] = _regressor(method, seed).fit(x[rows], y[rows])
    return Rival(method, fitted), {}


def _as_seen(method: str, days: Days) -> Days:
    return replace(days, profile=np.zeros_like(days.profile)) if method == "lstm_without_profiles" else days


def _table(days: Days) -> np.ndarray:
    """A step's inputs, with the day's prices summed up as the networks' outlook would."""
    inputs = np.delete(days.inputs(), PROFILE_INPUTS, axis=2)
    shape = inputs[:, :, 0]
    price = inputs[:, :, 1]
    day = [shape * np.maximum(price, 0), shape * (price < 0), price]
    summary = np.stack([np.broadcast_to(v.mean(axis=1, keepdims=True), shape.shape) for v in day], axis=2)
    return np.concatenate([inputs, summary], axis=2)


def _regressor(method: str, seed: int) -> Any:
    if method == "k_means_xgboost":
        from xgboost import XGBRegressor

        return XGBRegressor(n_estimators=200, max_depth=6, learning_rate=0.1, n_jobs=1, random_state=seed)
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVR

    return make_pipeline(StandardScaler(), SVR(C=0.3, epsilon=0.003))

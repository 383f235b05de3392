"""One boosted-tree baseline across homes, from each home's habits and the hours before the window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History

LAG_DAYS = 42
_LEAST_DAYS = 5
_FLOOR_KW = 0.02
TREE_PARAMETERS = {
    # Huber's loss lands between the median, which has the least error, and the mean, which has no bias.
    "objective": "huber",
    "alpha": 0.3,
    "learning_rate": 0.1,
    "num_iterations": 120,
    "num_leaves": 31,
    "min_data_in_leaf": 60,
    "feature_fraction": 0.5,
    "max_bin": 63,
}


@dataclass(frozen=True)
class Examples:
    """By meter and day. Features and outcomes are relative to `scale`, so homes of any size compare."""

    features: np.ndarray
    scale_kw: np.ndarray
    actual_kw: np.ndarray


class _Past:
    """A quantity on each of the days before the target days: meter by target day by lag."""

    def __init__(self, by_day: np.ndarray, lags: np.ndarray) -> None:
        values = np.pad(by_day.astype(np.float32, order="C"), ((0, 0), (0, 1)), constant_values=np.nan)[
            :, lags
        ]
        self.values, self.known = values, np.isfinite(values)
        self.filled = np.where(self.known, values, 0)

    def mean(self, weights: np.ndarray, of: np.ndarray | None = None) -> np.ndarray:
        weights = np.broadcast_to(weights, self.values.shape[1:]).astype(np.float32)
        total = np.einsum("mkl,kl->mk", self.known.astype(np.float32), weights)
        return np.einsum("mkl,kl->mk", self.filled if of is None else of, weights) / np.where(
            total > 0, total, np.nan
        )

    def around(self, centre: np.ndarray) -> np.ndarray:
        return (self.filled - np.nan_to_num(centre)[..., None]) * self.known


def examples(history: History, days: np.ndarray, first: int, end: int, gap_hours: float = 1) -> Examples:
    """Describe the slots from `first` to `end` on these days, reading nothing after the gap before them."""
    hours, age = history.slots_in, np.arange(LAG_DAYS)
    lags = days[:, None] - 1 - age - (end - first - 1) // history.per_day
    lags = np.where(lags >= 0, lags, -1)
    alike = history.business[lags] == history.business[days][:, None]
    weights = np.where(alike, 1, 0.3) * 0.5 ** (age / 14)
    by_day = history.calm_means(first, end)
    past = _Past(by_day, lags)
    habit = past.mean(weights)
    scale = np.where(
        past.known.sum(axis=2) >= _LEAST_DAYS, past.mean(weights, np.abs(past.filled)) + _FLOOR_KW, np.nan
    )
    unusual = past.around(habit)
    ordered = np.sort(np.where(alike[:, :21], past.values[..., :21], np.nan))
    last = np.maximum(np.isfinite(ordered).sum(axis=2, keepdims=True) - 1, 0)
    in_kw = [
        habit,
        *(past.values[..., lag] for lag in (0, 1, 6)),
        past.mean(lags % 7 == days[:, None] % 7),
        past.mean(0.5 ** (age / 2)),
        past.mean(np.where(alike, 1, 0.2) * 0.5 ** (age / 5)),
        past.mean(alike),
        *(np.take_along_axis(ordered, np.round(last * q).astype(int), 2)[..., 0] for q in (0.1, 0.5, 0.9)),
        np.sqrt(past.mean(weights, unusual**2)),
    ]
    plain = []
    stop = first - hours(gap_hours)
    for name, (low, high) in {
        "last": (stop - 1, stop),
        "hour": (stop - hours(1), stop),
        "hours": (stop - hours(3), stop),
        "earlier": (stop - hours(11), stop - hours(3)),
        "day": (stop - hours(24), stop),
    }.items():
        lead_by_day = history.calm_means(low, high)
        lead, today = _Past(lead_by_day, lags), lead_by_day[:, days].astype(np.float32)
        usual = lead.mean(weights)
        in_kw.append(today)
        plain.append((today + _FLOOR_KW) / (np.abs(usual) + _FLOOR_KW))
        if name in ("hour", "hours"):
            moved = lead.around(usual)
            slope = lead.mean(weights, moved * unusual) / (lead.mean(weights, moved**2) + (0.2 * scale) ** 2)
            in_kw.append(slope * (today - usual))
        if name == "hours":
            ratio = (np.abs(lead.filled) + 0.03) / (np.abs(today[..., None]) + 0.03)
            closeness = np.minimum(ratio, 1 / ratio) ** 3 * lead.known * past.known
            in_kw.append(past.mean(weights, closeness * past.filled) / (past.mean(weights, closeness) + 1e-9))
        if name == "day":
            in_kw.append(usual)
            plain.append((lead.mean(0.5 ** (age / 3)) + _FLOOR_KW) / (np.abs(usual) + _FLOOR_KW))
    # The swing of the last hours tells whether anyone is at home.
    recent = np.arange(stop - hours(6), stop)
    calm = history.take(history.disturbed, days, recent).sum(axis=2) == 0
    in_kw.append(np.where(calm, np.ptp(history.take(history.kw, days, recent), axis=2), np.nan))
    warmth = history.take(
        history.temperature, np.arange(len(history.dates)), np.arange(first - hours(6), end)
    )
    weather = _Past(warmth.mean(axis=1)[None], lags)
    anomaly, swings = warmth.mean(axis=1)[days] - weather.mean(weights), weather.around(weather.mean(weights))
    in_kw.append(past.mean(weights, swings * unusual) / (weather.mean(weights, swings**2) + 2) * anomaly)
    plain += [anomaly, scale, history.business[days], first / hours(1), (end - first) / hours(1)]
    columns = [*(column / scale for column in in_kw), *plain]
    return Examples(np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32), scale, by_day[:, days])


@dataclass(frozen=True)
class Trees:
    text: str
    """LightGBM's own model format."""
    level: float
    """Removes the bias that Huber's loss leaves."""
    loss_curve: Sequence[float]

    @classmethod
    def fit(cls, rows: np.ndarray, seed: int) -> "Trees":
        """From rows of features, then the scale and the outcome in kW."""
        import lightgbm

        # Sorted, so that the trees do not depend on how the homes were sharded.
        rows = rows[np.lexsort(rows.T[[0, 1, -2, -1]])]
        features, scale_kw, actual_kw = rows[:, :-2].copy(), rows[:, -2].copy(), rows[:, -1]
        losses: dict[str, Any] = {}
        data = lightgbm.Dataset(features, np.clip(actual_kw / scale_kw, -20, 20), weight=scale_kw)
        quiet = {"seed": seed, "verbose": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True}
        booster = lightgbm.train(
            TREE_PARAMETERS | quiet, data, valid_sets=[data], callbacks=[lightgbm.record_evaluation(losses)]
        )
        fitted = np.asarray(booster.predict(features, num_threads=1)) * scale_kw
        level = (actual_kw - fitted).sum() / max(np.abs(fitted).sum(), 1e-9)
        return cls(booster.model_to_string(), float(level), losses["training"]["huber"])

    def relative(self, features: np.ndarray) -> np.ndarray:
        fitted = self._booster.predict(features, num_threads=1)
        return np.asarray(fitted + self.level * np.abs(fitted))

    @cached_property
    def _booster(self) -> Any:
        import lightgbm

        return lightgbm.Booster(model_str=self.text)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_booster"}


@dataclass(frozen=True)
class LearnedBaseline:
    """Trees by the first date that they serve. Each was fitted only on days before that date."""

    vintages: dict[np.datetime64, Trees]

    def window_means(
        self, history: History, days: np.ndarray, first: int, end: int, gap_hours: float
    ) -> np.ndarray:
        """Mean kW by meter and day; NaN before the first vintage or with too little history."""
        means = np.full((len(history.kw), len(days)), np.nan)
        vintage = (
            np.searchsorted(np.array(list(self.vintages), "datetime64[D]"), history.dates[days], "right") - 1
        )
        for number, trees in enumerate(self.vintages.values()):
            if (served := vintage == number).any():
                batch = examples(history, days[served], first, end, gap_hours)
                relative = trees.relative(batch.features.reshape(-1, batch.features.shape[2]))
                means[:, served] = relative.reshape(batch.scale_kw.shape) * batch.scale_kw
        return means

    def predict(self, features: pd.DataFrame) -> np.ndarray:
        """The newest trees' load relative to the home's scale, from rows of `Examples.features`."""
        return list(self.vintages.values())[-1].relative(np.asarray(features, np.float32))

"""Boosted trees across homes, which say how a group's baseline divides among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines.habits import examples
from dr_assets.baselines.history import History

TREE_PARAMETERS = {
    # Huber's loss lands between the median, which has the least error, and the mean, which has no bias.
    "objective": "huber",
    "alpha": 0.4,
    "learning_rate": 0.25,
    "num_iterations": 50,
    "num_leaves": 15,
    "min_data_in_leaf": 60,
    "feature_fraction": 0.5,
    "max_bin": 63,
}


@dataclass(frozen=True)
class Trees:
    text: str
    """LightGBM's own model format."""
    level: float
    """Removes the bias that Huber's loss leaves."""
    loss_curve: Sequence[float]

    @classmethod
    def fit(cls, rows: np.ndarray, seed: int) -> "Trees":
        """From rows of features, then the scale and the load above the usual, in kW."""
        import lightgbm

        # Sorted, so that the trees do not depend on how the homes were sharded.
        rows = rows[np.lexsort(rows.T[[0, 1, -2, -1]])]
        features = rows[:, :-2].copy()
        scale_kw = rows[:, -2].copy()
        actual_kw = rows[:, -1]
        losses: dict[str, Any] = {}
        data = lightgbm.Dataset(features, np.clip(actual_kw / scale_kw, -20, 20), weight=scale_kw)
        quiet = {"seed": seed, "verbose": -1, "num_threads": 1, "deterministic": True, "force_col_wise": True}
        booster = lightgbm.train(
            TREE_PARAMETERS | quiet, data, valid_sets=[data], callbacks=[lightgbm.record_evaluation(losses)]
        )
        fitted = np.asarray(booster.predict(features, num_threads=1)) * scale_kw
        level = (actual_kw - fitted).sum() / scale_kw.sum()
        return cls(booster.model_to_string(), float(level), losses["training"]["huber"])

    def relative(self, features: np.ndarray) -> np.ndarray:
        fitted = self._booster.predict(features, num_threads=1)
        return np.asarray(fitted + self.level)

    @cached_property
    def _booster(self) -> Any:
        import lightgbm

        return lightgbm.Booster(model_str=self.text)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_booster"}


@dataclass(frozen=True)
class LearnedBaseline:
    """Boosted trees that divide a group's baseline among its homes, by the first date that they serve.

    Each was fitted only on days before that date.
    """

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
                means[:, served] = batch.usual_kw + relative.reshape(batch.scale_kw.shape) * batch.scale_kw
        return means

    def predict(self, features: pd.DataFrame) -> np.ndarray:
        """Load above a home's usual, in units of its scale, from rows of the features in `habits.NAMES`."""
        return list(self.vintages.values())[-1].relative(np.asarray(features, np.float32))

"""Fitted profiles: a scaler, the centres and their names."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.profiles.features import FEATURES

# Without a limit, one or two extreme homes take a whole cluster for themselves.
_Z_LIMIT = 4.0
# Traits compare a profile with the other homes: one with a smaller evening share may still peak then.
_TRAITS = {
    "load_factor": ("peaky", "steady"),
    "evening_share": ("smaller evening share", "evening-heavy"),
    "weekend_ratio": ("weekday", "weekend"),
}


@dataclass(frozen=True)
class Scaler:
    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def fit(cls, features: pd.DataFrame) -> "Scaler":
        values = features[list(FEATURES)].to_numpy()
        return cls(values.mean(axis=0), np.where(values.std(axis=0) > 1e-9, values.std(axis=0), 1.0))

    def __call__(self, features: pd.DataFrame) -> np.ndarray:
        """Z-scores. An unknown feature counts as average."""
        scores = (features[list(FEATURES)].to_numpy() - self.mean) / self.deviation
        return np.clip(np.nan_to_num(scores), -_Z_LIMIT, _Z_LIMIT)


@dataclass(frozen=True)
class ProfileModel:
    """Profiles are numbered from 1 in order of mean load, so a refit keeps their numbers."""

    scaler: Scaler
    centres: np.ndarray

    def predict(self, features: pd.DataFrame) -> np.ndarray:
        return np.linalg.norm(self.scaler(features)[:, None] - self.centres, axis=2).argmin(axis=1) + 1

    @property
    def count(self) -> int:
        return len(self.centres)

    @property
    def names(self) -> list[str]:
        names = [_name(dict(zip(FEATURES, centre, strict=True))) for centre in self.centres]
        return [f"{n} ({names[: i + 1].count(n)})" if names.count(n) > 1 else n for i, n in enumerate(names)]

    def centre_features(self) -> pd.DataFrame:
        return pd.DataFrame(self.centres * self.scaler.deviation + self.scaler.mean, columns=list(FEATURES))


def _name(centre: dict[str, float]) -> str:
    level = ("Low", "Moderate", "High", "Very high")[
        int(np.searchsorted([-0.35, 0.5, 2.0], centre["mean_kw"]))
    ]
    marked = sorted(
        (name for name in _TRAITS if abs(centre[name]) > 0.5), key=lambda name: -abs(centre[name])
    )
    return ", ".join([f"{level} use", *(_TRAITS[name][int(centre[name] > 0)] for name in marked[:2])])

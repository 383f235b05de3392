"""Fitted profiles: a scaler, the centres and their names."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.profiles.features import FEATURES
from dr_assets.profiles.naming import profile_names

# Without a limit, one or two extreme homes take a whole cluster for themselves.
_Z_LIMIT = 4.0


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
    solar_shares: tuple[float, ...] = ()
    """The share of each profile's homes that have solar. It only names them. Earlier releases stored none."""

    def predict(self, features: pd.DataFrame) -> np.ndarray:
        return np.linalg.norm(self.scaler(features)[:, None] - self.centres, axis=2).argmin(axis=1) + 1

    @property
    def count(self) -> int:
        return len(self.centres)

    @property
    def names(self) -> list[str]:
        scores = pd.DataFrame(self.centres, columns=list(FEATURES))
        mean_home_kw = self.scaler.mean[FEATURES.index("mean_kw")]
        solar_shares = self.solar_shares or (0.0,) * self.count
        return profile_names(self.centre_features(), scores, mean_home_kw, solar_shares)

    def centre_features(self) -> pd.DataFrame:
        return pd.DataFrame(self.centres * self.scaler.deviation + self.scaler.mean, columns=list(FEATURES))

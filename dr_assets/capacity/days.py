"""Household-days as the response models see them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

MOST_PROFILES = 8
INPUTS = 8 + MOST_PROFILES + 2
PROFILE_INPUTS = slice(8, 8 + MOST_PROFILES)
_MILD_C = 17


@dataclass(frozen=True)
class Days:
    """A row is 24 hours of one home; curves have a column for each step."""

    baseline_kw: np.ndarray
    """Consumption, which solar does not lower."""
    price_ratio: np.ndarray
    """The price over the price that the baseline was formed under."""
    minute: np.ndarray
    """Clock time. The 24 hours need not begin at midnight."""
    profile: np.ndarray
    """From 1; 0 when unknown."""
    base_kw: np.ndarray
    """The load that the home never goes below."""
    max_kw: np.ndarray
    temperature_c: np.ndarray
    """A curve; NaN where unknown."""

    def __len__(self) -> int:
        return len(self.profile)

    def __getitem__(self, rows: Any) -> "Days":
        return Days(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: "Sequence[Days]") -> "Days":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> "Days":
        """From rows like those of `sample_pool`, in order of sample and `step`."""
        steps = int(rows["step"].max()) + 1
        rows = rows.assign(temperature_c=rows.get("temperature_c", np.nan)).astype({"temperature_c": float})
        columns = [rows[field.name].to_numpy().reshape(-1, steps) for field in fields(cls)]
        baseline, ratio, minute, profile, base, most, celsius = columns
        return cls(baseline, ratio, minute, profile[:, 0], base[:, 0], most[:, 0], celsius)

    def to_rows(self) -> pd.DataFrame:
        steps = self.baseline_kw.shape[1]
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        flat = {
            name: values.ravel() if values.ndim == 2 else values.repeat(steps)
            for name, values in columns.items()
        }
        return pd.DataFrame({"step": np.tile(np.arange(steps), len(self)), **flat})

    @property
    def scale_kw(self) -> np.ndarray:
        return self.baseline_kw.mean(axis=1, keepdims=True) + 0.05

    def inputs(self) -> np.ndarray:
        """By day, step and input. The first two are the baseline's shape and the price."""
        price = np.log(self.price_ratio)
        angle = self.minute * (2 * np.pi / 1440)
        columns = (
            np.minimum(self.baseline_kw / self.scale_kw, 8) / 2,
            price,
            np.sin(angle),
            np.cos(angle),
            np.clip(1 - self.base_kw[:, None] / (self.baseline_kw + 1e-6), 0, 1),
            np.log(self.scale_kw) / 2,
            price.max(axis=1, keepdims=True) - price,
            price - price.min(axis=1, keepdims=True),
            *(self.profile[:, None] == number for number in range(1, MOST_PROFILES + 1)),
            np.fmax(_MILD_C - self.temperature_c, 0) / 30,
            np.fmax(self.temperature_c - _MILD_C, 0) / 30,
        )
        return np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32)


def load_limits(kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each home's base load (its 5th percentile) and its observed maximum; zero if it has no readings."""
    ordered = np.sort(np.pad(np.maximum(kw, 0), ((0, 0), (0, 1)), constant_values=np.nan))
    last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
    rows = np.arange(len(kw))
    return np.nan_to_num(ordered[rows, last // 20]), np.nan_to_num(ordered[rows, last])

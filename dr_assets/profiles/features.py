"""Seven numbers that describe how a home uses electricity."""

import numpy as np
import pandas as pd

FEATURES = (
    "mean_kw",
    "peak_kw",
    "peak_valley_kw",
    "load_factor",
    "variation",
    "evening_share",
    "weekend_ratio",
)
_TINY_KW = 1e-6


def load_features(
    cube: np.ndarray, days: np.ndarray, business: np.ndarray, evening_hours: tuple[int, int]
) -> pd.DataFrame:
    """Features per home from power by home, date and clock slot, over the whole days among `days`.

    `days` is a mask by date, or by home and date. Export counts as zero use. A home without a whole day has
    `days` 0 and no features.
    """
    own = np.broadcast_to(days, cube.shape[:2])
    days = np.asarray(own.any(axis=0))
    kw = np.maximum(cube[:, days], 0)
    hour = np.arange(kw.shape[2]) * 24 / kw.shape[2]
    mean = kw.mean(axis=2)
    peak = kw.max(axis=2)
    whole = np.isfinite(mean) & own[:, days]
    evening = kw[:, :, (hour >= evening_hours[0]) & (hour < evening_hours[1])].sum(axis=2)

    def average(values: np.ndarray, on: np.ndarray | bool = True) -> np.ndarray:
        count = (whole & on).sum(axis=1)
        return np.where(whole & on, values, 0).sum(axis=1) / np.where(count > 0, count, np.nan)

    weekend = average(mean, ~business[days])
    weekday = average(mean, business[days])
    columns = (
        average(mean),
        average(peak),
        average(peak - kw.min(axis=2)),
        average((mean + _TINY_KW) / (peak + _TINY_KW)),
        average(kw.std(axis=2) / (mean + _TINY_KW)),
        average(evening) / (average(mean) * kw.shape[2] + _TINY_KW),
        # A home that stands empty on weekdays must not swamp the scale of the ratio.
        np.minimum(np.nan_to_num((weekend + 0.01) / (weekday + 0.01), nan=1.0), 3),
    )
    return pd.DataFrame({"days": whole.sum(axis=1), **dict(zip(FEATURES, columns, strict=True))})


def combine_seasons(features: pd.DataFrame) -> pd.DataFrame:
    """One row per meter: its seasons' features, weighted by their days."""
    weighted = features[list(FEATURES)].mul(features["days"], axis=0).groupby(features["meter_id"]).sum()
    return weighted.div(features.groupby("meter_id")["days"].sum(), axis=0)

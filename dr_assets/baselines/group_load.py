"""Many meters' load as one series that does not jump when a meter misses a reading, joins or leaves."""

from dataclasses import dataclass

import numpy as np

from dr_assets.baselines.history import weighted_mean

_ANCHOR_DAYS = 14


def anchors(kw: np.ndarray, per_day: int) -> np.ndarray:
    """By meter: its mean over its first two weeks of readings, which no later reading changes; else zero."""
    first = np.isfinite(kw).argmax(axis=1) if kw.shape[1] else np.zeros(len(kw), int)
    opening = [
        weighted_mean(row[at : at + _ANCHOR_DAYS * per_day]) for row, at in zip(kw, first, strict=True)
    ]
    return np.nan_to_num(np.array(opening, float))


@dataclass(frozen=True)
class GroupLoad:
    """Weighted sums by interval, over the meters that have a reading in it. Shards' add up."""

    meters: np.ndarray
    weight: np.ndarray
    above_anchor_kw: np.ndarray
    total_weight: float
    anchor_kw: float

    @classmethod
    def of(cls, kw: np.ndarray, per_day: int, weights: np.ndarray) -> "GroupLoad":
        """From kW by meter and interval."""
        known, anchor = np.isfinite(kw), anchors(kw, per_day)
        weight, weights = weights @ known, weights * known.any(axis=1)
        above = weights @ np.where(known, kw - anchor[:, None], 0)
        return cls(known.sum(axis=0), weight, above, float(weights.sum()), float(weights @ anchor))

    def __add__(self, other: "GroupLoad") -> "GroupLoad":
        return GroupLoad(
            *(own + theirs for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def mean_kw(self, least_meters: int) -> np.ndarray:
        """By interval; NaN where too few have a reading."""
        weight = np.where((self.meters >= least_meters) & (self.weight > 0), self.weight, np.nan)
        return np.asarray(self.above_anchor_kw / weight + self.anchor_kw / max(self.total_weight, 1e-12))

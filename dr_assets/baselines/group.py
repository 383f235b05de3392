"""What a group's summed surprises show that one meter's cannot: the day's own level, the control group's
part in it, pre-heating, and how far the sum may be out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dr_assets.baselines.model import Fit, carry_over

CARRY_OVER = (0.4, 0.2, 0.1, 0.1)
"""The share of a surprise in each stretch before an event, latest first, that is expected to last into it."""
_LEAST_SHARE = 0.3
# The control group's miss is partly its own noise, so not quite all of it is expected to be shared.
_CONTROL_SHARE, _CONTROL_PRIOR_DAYS = 0.9, 10
_LEAST_DAYS = 3
_LIKE_C, _HALF_LIFE_DAYS, _OTHER_DAY_TYPE = 4.0, 60, 0.5
_HOT_C, _WIDER_PER_DEGREE = 25, 0.08
WITNESSES = 10
"""Load that moves ahead of events is looked for in an event and those before it, this many in all."""


def day_sums(fit: Fit, meters: np.ndarray) -> np.ndarray:
    """By day of the history, sums over some meters of: 1, the spread, the kW carried over, and the surprises.

    Those of several shards add up.
    """
    parts = np.dstack([np.ones(fit.spread.shape), fit.spread, fit.carried, fit.surprises])[meters]
    parts[:, -1, 3] = 0
    sums = np.zeros((fit.days[-1] + 1, parts.shape[2]))
    sums[fit.days] = np.where(np.isfinite(parts).all(axis=2, keepdims=True), parts, 0).sum(axis=0)
    return sums


@dataclass(frozen=True)
class GroupRecord:
    """Means over a group's meters by day of the history, the event's last; NaN on days that were not used."""

    spread: np.ndarray
    surprises: np.ndarray
    """By day and stretch, the window first: kW, less what the control group explains."""
    explained: np.ndarray
    """kW of the window's surprise that the control group explains."""
    carried: np.ndarray
    """kW that the hours before the window foretell."""

    @classmethod
    def of(cls, sums: np.ndarray) -> "GroupRecord":
        """From `day_sums`, with the load that each meter carries over on its own."""
        share = sums[:, 0] / max(sums[-1, 0], 1)
        means = sums / np.where(share >= _LEAST_SHARE, sums[:, 0], np.nan)[:, None]
        means[-1, 3] = np.nan
        spread = means[:, 1] / np.sqrt(np.clip(share, _LEAST_SHARE, 1))
        return cls(spread, means[:, 3:], np.zeros(len(sums)), means[:, 2])

    def less_control(self, control: "GroupRecord", own_day_kw: float, size_ratio: float) -> "GroupRecord":
        """`own_day_kw` is the control group's surprise in the event's window itself."""
        theirs = control.surprises.copy()
        theirs[-1, 0] = own_day_kw
        x, y = (each[:, 0] / self.spread for each in (theirs, self.surprises))
        both = np.isfinite(x + y)
        if both.sum() < _LEAST_DAYS or np.isnan(own_day_kw):
            return self
        firmness = _CONTROL_PRIOR_DAYS * (x[both] ** 2).mean() + 1e-12
        share = (x[both] @ y[both] + firmness * _CONTROL_SHARE * size_ratio) / (x[both] @ x[both] + firmness)
        shared = max(share, 0) * np.nan_to_num(theirs)
        return GroupRecord(self.spread, self.surprises - shared, shared[:, 0], self.carried)

    def as_one(self) -> "GroupRecord":
        """Carry the sum's earlier load over. A cold morning lasts, though one home's kettle does not."""
        carried = carry_over(self.surprises[None], self.spread[None], CARRY_OVER)[0]
        return GroupRecord(self.spread, self.surprises, self.explained, carried)

    @property
    def added_kw(self) -> float:
        """What the event's own day adds to the baseline that weather and habit give."""
        return float(np.nan_to_num(self.explained[-1] + self.carried[-1]))

    @property
    def misses(self) -> np.ndarray:
        """By day: kW above the baseline that the day would have had."""
        return np.asarray(self.surprises[:, 0] - self.carried)

    def margin_kw(self, likeness: np.ndarray) -> float:
        """Half the width of the 90% interval. `likeness` weighs the days."""
        return margin(self.misses / self.spread, likeness) * float(self.spread[-1])

    def early_move(self) -> float:
        """By how many standard deviations the latest stretch lies above what much earlier ones foretell."""
        move, noise = self.early_move_and_noise_kw()
        return move / noise

    def early_move_and_noise_kw(self) -> tuple[float, float]:
        """That move in kW, and its standard deviation on ordinary days; NaN with under ten days."""
        record = self.surprises[:, 1:] / self.spread[:, None]
        days = np.isfinite(record).all(axis=1)
        if not days[-1] or days.sum() < 10:
            return np.nan, np.nan
        latest, earlier = record[days, 0], record[days, 2:]
        size = (latest[:-1] ** 2).mean() + 1e-12
        products = earlier[:-1].T @ earlier[:-1] + 3 * size * np.eye(earlier.shape[1])
        rest = latest - earlier @ np.linalg.solve(products, earlier[:-1].T @ latest[:-1])
        noise = np.sqrt((rest[:-1] ** 2).mean()) + 1e-6
        return float(rest[-1] * self.spread[-1]), float(noise * self.spread[-1])


def moves_early(scores: Sequence[float]) -> int:
    """1 if load rises ahead of events, -1 if it falls, else 0, from each event's `early_move`.

    The last event may show it alone, or all together. Events fall on odd days, so a mean score must be large
    as well as unlikely.
    """
    for some in (scores[-1:], scores):
        known = np.clip([score for score in some if np.isfinite(score)], -6, 6)
        if len(known) and abs(known.mean()) > 0.8 + 2.5 / len(known) ** 0.5:
            return int(np.sign(known.mean()))
    return 0


def likeness(distance_c: np.ndarray, business: np.ndarray) -> np.ndarray:
    """Weights for consecutive days, by how like the last they are in weather, age and type."""
    age = np.arange(len(business))[::-1]
    by_weather = 1 / (1 + (np.nan_to_num(distance_c, nan=_LIKE_C) / _LIKE_C) ** 2)
    by_age = np.maximum(0.5 ** (age / _HALF_LIFE_DAYS), 0.3)
    return np.asarray(by_weather * by_age * np.where(business == business[-1], 1, _OTHER_DAY_TYPE))


def widening(felt_c: float) -> float:
    """Heating follows the thermometer, but cooling also follows humidity and choice, which no file gives."""
    return float(1 + _WIDER_PER_DEGREE * np.fmax(felt_c - _HOT_C, 0))


def margin(misses: np.ndarray, weights: np.ndarray | float = 1.0) -> float:
    """The size that a new miss stays under nine times in ten, by Student's t; NaN with under three.

    Misses are taken about zero, so a biased method gets a wider interval. The scale is from their mean size,
    which one freak day moves less than it does their square.
    """
    from scipy.special import stdtrit

    known = np.isfinite(misses)
    if known.sum() < _LEAST_DAYS:
        return np.nan
    weights = np.broadcast_to(weights, misses.shape)[known]
    count = weights.sum() ** 2 / (weights**2).sum()
    return float(
        stdtrit(count, 0.95) * np.sqrt(np.pi / 2) * np.average(np.abs(misses[known]), weights=weights)
    )

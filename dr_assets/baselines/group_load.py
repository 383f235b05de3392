"""Many meters' load as one series that does not jump when a meter misses a reading, joins or leaves."""

from dataclasses import dataclass

import numpy as np

from dr_assets.baselines.history import History, weighted_mean
from dr_assets.baselines.sums import Additive

_ANCHOR_DAYS = 14
_SILENT_DAYS = 7
"""A meter that has had no undisturbed reading in a clock hour for longer has left the group."""
_LEAST_SHARE_READ = 0.75
"""An hour in which fewer of the group's meters are read and undisturbed does not speak for it."""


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
        known = np.isfinite(kw)
        anchor = anchors(kw, per_day)
        weight = weights @ known
        weights = weights * known.any(axis=1)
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


@dataclass(frozen=True)
class UndisturbedLoad(Additive):
    """Sums over meters by hour of a history. No hour's depend on a later reading.

    A meter that is disturbed or unread repeats its last reading in that clock hour on a day of the same type.
    """

    members: np.ndarray
    read: np.ndarray
    above_first_kw: np.ndarray
    """Load above each meter's first reading in that clock hour, so that a new meter makes no step."""

    @classmethod
    def of(cls, history: History, clear_hours: int) -> "UndisturbedLoad":
        kw = history.habitual_hours(clear_hours).reshape(len(history.kw), len(history.dates), 24)
        is_read = np.isfinite(kw)
        first_kw = np.take_along_axis(kw, is_read.argmax(axis=1)[:, None], axis=1)[:, 0]
        latest_by_type = {business: np.zeros(first_kw.shape) for business in (False, True)}
        last_read = np.full(first_kw.shape, -np.inf)
        members = np.zeros(kw.shape[1:])
        above_first_kw = np.zeros(kw.shape[1:])
        for day, business in enumerate(history.business):
            latest = latest_by_type[business]
            np.copyto(latest, kw[:, day] - first_kw, where=is_read[:, day])
            last_read[is_read[:, day]] = day
            members[day] = (day - last_read <= _SILENT_DAYS).sum(axis=0)
            above_first_kw[day] = latest.sum(axis=0)
        return cls(members.ravel(), is_read.sum(axis=0).ravel(), above_first_kw.ravel())

    def mean_kw(self, until_hour: int) -> np.ndarray:
        """By hour before that one, for each member of its last week; NaN where too few were read."""
        speaks = (self.read >= _LEAST_SHARE_READ * self.members) & (self.read > 0)
        known = slice(max(until_hour, 0))
        members = self.members[known][-24 * _SILENT_DAYS :].max(initial=1)
        # Rounded, so that the order of the sums leaves no trace.
        return np.where(speaks, self.above_first_kw.round(7) / members, np.nan)[known]

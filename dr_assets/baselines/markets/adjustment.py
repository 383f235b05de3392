"""The day-of adjustment: how the hours around an event ran against the baseline days."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dr_assets.baselines.history import weighted_mean
from dr_assets.baselines.markets.days import ChosenDays, choose_days
from dr_assets.baselines.markets.presets import Rule
from dr_assets.baselines.markets.timeline import Timeline

# Import and export that cancel leave a rounding error, not a load.
NO_LOAD_KW = 1e-9


class Reference(NamedTuple):
    """Mean kW by meter in the adjustment hours; NaN where unknown."""

    today: np.ndarray
    habit: np.ndarray
    spread: np.ndarray
    """The standard deviation of the baseline days around the habit."""


class Compared(NamedTuple):
    """Some meters' adjustment hours, or one day's part of them, beside those of the baseline days."""

    meters: Any
    """Rows of the panel, as a mask, a slice or their numbers."""
    columns: np.ndarray
    share: float
    """The share of the adjustment hours that `columns` make up."""
    past_kw: np.ndarray
    """By meter, baseline day and column."""
    weights: np.ndarray
    """By meter and baseline day."""

    def habit_kw(self) -> np.ndarray:
        """By meter and column: the weighted mean over the baseline days that have all these readings."""
        whole = np.isfinite(self.past_kw).all(axis=2)
        return weighted_mean(self.past_kw, (self.weights * whole)[:, :, None], axis=1)


def compared(timeline: Timeline, rule: Rule, columns: np.ndarray, chosen: ChosenDays) -> Iterator[Compared]:
    """The readings behind the adjustment of a window, given as columns."""
    history = timeline.history
    for meters, hours in _adjustment_columns(timeline, rule, int(columns[0]), int(columns[-1]) + 1):
        if hours[0] < 0 or hours[-1] >= timeline.kw.shape[1]:
            continue
        owners = timeline.day_of[hours] if rule.each_day_alone else np.full(len(hours), chosen.day)
        for day in np.unique(owners):
            part = hours[owners == day]
            own = chosen if day == chosen.day else choose_days(timeline, rule, part)
            past = history.take(history.kw, own.days, timeline.slots(rule, own.day, part))[meters]
            yield Compared(meters, part, len(part) / len(hours), past, own.weights[meters])


def reference(timeline: Timeline, rule: Rule, columns: np.ndarray, chosen: ChosenDays) -> Reference:
    """Compare the adjustment hours of a window, given as columns, with the same hours of its chosen days."""
    found = Reference(*np.zeros((3, len(timeline.kw))))
    reached = np.zeros(len(timeline.kw), bool)
    for part in compared(timeline, rule, columns, chosen):
        past = part.past_kw.mean(axis=2)
        habit = weighted_mean(past, part.weights)
        spread = np.sqrt(weighted_mean((past - habit[:, None]) ** 2, part.weights))
        found.today[part.meters] += timeline.kw[:, part.columns][part.meters].mean(axis=1) * part.share
        found.habit[part.meters] += habit * part.share
        found.spread[part.meters] += spread * part.share
        reached[part.meters] = True
    return Reference(*np.where(reached, found, np.nan))


def ratio(today: Any, habit: Any, limits: tuple[float, float]) -> np.ndarray:
    """The capped ratio; NaN for a habit of zero or of export, to which a ratio means nothing."""
    return np.clip(today / np.where(habit > NO_LOAD_KW, habit, np.nan), *limits)


def _adjustment_columns(
    timeline: Timeline, rule: Rule, start: int, end: int
) -> Iterator[tuple[Any, np.ndarray]]:
    """Sets of meters, each with the columns of its adjustment hours. Other events move those hours."""
    far, near = (timeline.columns_in(hours) for hours in rule.adjustment_hours)
    before = np.arange(-max(far, near + 1), -near)
    first, last = (timeline.columns_in(hours) for hours in rule.adjustment_hours_after)
    after = np.arange(first, max(last, first + 1)) if rule.adjustment_hours_after[1] else np.arange(0)
    midnight = int(timeline.first_column[timeline.day_of[start]])
    earlier = np.arange(midnight, start) if rule.later_events == "reuse_first" else start + before
    watched = np.r_[earlier, end + after]
    watched = watched[(watched >= 0) & (watched < len(timeline.cell_of))]
    met = timeline.in_event[:, timeline.cell_of[watched]].any(axis=1)
    if not met.all():
        yield ~met if met.any() else slice(None), np.r_[start + before, end + after]
    alike: dict[bytes, list[int]] = {}
    for meter in np.flatnonzero(met).tolist():
        alike.setdefault(timeline.in_event[meter].tobytes(), []).append(meter)
    for meters in alike.values():
        called = timeline.in_event[meters[0], timeline.cell_of]
        if rule.later_events == "reuse_first":
            anchor = midnight + int(np.argmax(np.append(called[midnight:start], True)))
        else:
            anchor = _clear_of_events(called, start, before)
        # The hours after an event are the hours before it with time reversed.
        closing = len(called) - _clear_of_events(called[::-1], len(called) - end, -1 - after[::-1])
        yield np.array(meters), np.r_[anchor + before, closing + after]


def _clear_of_events(called: np.ndarray, anchor: int, offsets: np.ndarray) -> int:
    """Move the anchor back to the start of each event that its offsets fall in, until none does."""
    while True:
        columns = anchor + offsets[anchor + offsets >= 0]
        if not called[columns].any():
            return anchor
        anchor = int(columns[called[columns]][0])
        while anchor and called[anchor - 1]:
            anchor -= 1

"""Baselines that a market's rule book spells out. Each gives kW by meter and slot, NaN where it cannot."""

import numpy as np

from dr_assets.baselines.history import History, Window, weighted_mean
from dr_assets.project.sections.baselines import Baselines


class SimilarDays:
    """A window's hours on the earlier days of its type that each meter has whole, newest first."""

    def __init__(self, history: History, window: Window, rules: Baselines) -> None:
        self._history, self._window, self._rules = history, window, rules
        self.days, ordinary = history.own_ordinary_days(window, rules.lookback_days)
        self.kw = history.take(history.kw, self.days, window.slots)
        self.whole = np.isfinite(self.kw.sum(axis=2)) & ordinary
        business = history.business[window.day]
        self.wanted = rules.business_days if business else rules.non_business_days
        self.least = rules.min_business_days if business else rules.min_non_business_days

    def newest(self, count: int) -> np.ndarray:
        """Which days each meter uses; none if it has too few."""
        enough = self.whole.sum(axis=1, keepdims=True) >= min(self.least, count)
        return self.whole & (self.whole.cumsum(axis=1) <= count) & enough

    def average(self, chosen: np.ndarray) -> np.ndarray:
        return weighted_mean(self.kw, chosen[:, :, None], axis=1)

    def ten_in_ten(self) -> np.ndarray:
        return self.average(self.newest(self.wanted))

    def high_x_of_y(self) -> np.ndarray:
        return self._trimmed(*self._rules.high_x_of_y, from_top=0.0)

    def middle_x_of_y(self) -> np.ndarray:
        return self._trimmed(*self._rules.middle_x_of_y, from_top=0.5)

    def _trimmed(self, keep: int, of: int, from_top: float) -> np.ndarray:
        """With fewer than `of` days, the same share of them is dropped, rounded down."""
        chosen = self.newest(of)
        whole_day = np.arange(self._history.per_day)
        ranked = (
            self.kw
            if self._rules.rank_days_by == "window"
            else self._history.take(self._history.kw, self.days, whole_day)
        )
        highest_first = np.argsort(np.where(chosen, -weighted_mean(ranked), np.inf), axis=1, kind="stable")
        rank = np.argsort(highest_first, axis=1)
        count = chosen.sum(axis=1, keepdims=True)
        dropped = count * (of - keep) // of
        top = np.floor(dropped * from_top)
        return self.average(chosen & (rank >= top) & (rank < top + count - dropped))

    def adjustment(self) -> tuple[np.ndarray, np.ndarray]:
        """Each meter's capped day-of ratio, and whether its adjustment hours were far above its habit."""
        history, rules = self._history, self._rules
        slots = self._adjustment_slots()
        today = history.loads(Window(self._window.day, slots)).mean(axis=1)
        past = history.take(history.kw, self.days, slots).mean(axis=2)
        chosen = self.newest(self.wanted)
        habit = weighted_mean(past, chosen)
        spread = np.sqrt(weighted_mean((past - habit[:, None]) ** 2, chosen))
        # A ratio to a habit of zero or of export means nothing.
        ratio = np.nan_to_num(today / np.where(habit > 0, habit, np.nan), nan=1.0)
        inflated = (today - habit > (rules.inflation_ratio - 1) * np.abs(habit)) & (
            today - habit > 3 * spread
        )
        return np.clip(ratio, *rules.adjustment_limits), inflated

    def _adjustment_slots(self) -> np.ndarray:
        """Where an earlier event falls in these hours, they move to before that event."""
        history, start = self._history, int(self._window.slots[0])
        far, near = (history.slots_in(hours) for hours in self._rules.adjustment_hours)
        while True:
            slots = np.arange(start - max(far, near + 1), start - near)
            called = history.take(history.group_in_event, np.array([self._window.day]), slots)[0] > 0
            if not called.any():
                return slots
            start = int(slots[called][0])
            while (
                history.take(history.group_in_event, np.array([self._window.day]), np.array([start - 1]))[
                    0, 0
                ]
                > 0
            ):
                start -= 1

"""What the values of columns or channels show about them, whatever they are called."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

ROWS = 3000


class Evidence:
    """Tests on a table's first rows, which stand in file order with each meter's together.

    `values` gives a column by its name, NaN where it is blank. `hours` gives each row's local hour of the
    day, NaN for daily rows. Neither is called until a test needs it.
    """

    def __init__(self, values: Callable[[str], np.ndarray], hours: Callable[[], np.ndarray]) -> None:
        self._values = cache(values)
        self._hours = hours

    @cached_property
    def hours(self) -> np.ndarray:
        return self._hours()

    def filled(self, name: str) -> np.ndarray:
        values = self._values(name)
        return values[~np.isnan(values)]

    def sum_of(self, *names: str) -> np.ndarray:
        return np.nansum([self._values(name) for name in names], axis=0)

    def size(self, name: str) -> np.ndarray:
        """Without its sign, as some files write export as negative."""
        return np.abs(self.sum_of(name))

    def is_idle(self, name: str) -> bool:
        return not self.filled(name).any()

    def is_whole(self, name: str) -> bool:
        return not (self.filled(name) % 1).any()

    def is_regular(self, name: str) -> bool:
        """Constant, or counting in even steps."""
        steps = np.diff(self.filled(name))
        return len(steps) >= 2 and not self.is_idle(name) and self._is_even(steps, self.is_whole(name))

    @staticmethod
    def _is_even(steps: np.ndarray, may_count: bool) -> bool:
        usual = np.median(steps)
        return not steps.any() or bool(may_count and usual and np.mean(steps == usual) > 0.9)

    def only_rises(self, name: str) -> bool:
        """Or only falls, in a file with the newest row first."""
        steps = np.diff(self.filled(name))
        fewer, more = sorted([(steps > 0).sum(), (steps < 0).sum()])
        return bool(more >= 6 and fewer <= 0.02 * more and not self.is_regular(name))

    def accumulates(self, register: str, name: str) -> bool:
        steps = np.abs(np.diff(self.sum_of(register)))
        values = self.size(name)
        return self.only_rises(register) and (_equal(steps, values[1:]) or _equal(steps, values[:-1]))

    def is_multiple(self, name: str, other: str) -> bool:
        """As power is of energy, or cost at a flat price."""
        values = self.size(name)
        others = self.size(other)
        varies = len(np.unique(values)) > 3 and others.any()
        return bool(varies and _equal(values, others * values.sum() / others.sum()))

    def is_in_tenths(self, name: str) -> bool:
        return np.allclose(self.filled(name), self.filled(name).round(1), rtol=0, atol=1e-9)

    def is_temperature(self, name: str) -> bool:
        """Smooth, in tenths or hundredths of a degree, and never resting at zero as export does."""
        values = self.filled(name)
        if len(values) < 24 or values.min() < -60 or values.max() > 125 or np.mean(values == 0) > 0.1:
            return False
        is_coarse = np.allclose(values, values.round(2), rtol=0, atol=1e-9)
        is_smooth = np.abs(np.diff(values)).mean() < 0.4 * values.std() and values.std() > 1
        return bool(is_coarse and is_smooth and not self.only_rises(name))

    def is_negative_at_night(self, name: str) -> bool:
        return bool((self._values(name)[self._night] < 0).sum() >= 3)

    def follows_sun(self, name: str) -> bool:
        """Nothing at night, and something by day."""
        size = self.size(name)
        if not size.any() or np.mean(size <= 0.01 * size.max()) < 0.2:
            return False
        night = self._night & ~np.isnan(self._values(name))
        seen = self._night.sum() >= 3 and (night.any() or np.isnan(self._values(name)).any())
        return bool(seen and size[night].sum() <= 0.01 * size.sum())

    def peaks_at_noon(self, name: str) -> bool:
        """Rises and sets with the sun, which a day tariff or a shop's opening hours do not."""
        if not self.follows_sun(name) or len(self.filled(name)) < 24:
            return False
        day = np.bincount(np.nan_to_num(self.hours).astype(int), self.size(name))
        lit = day[day > 0.01 * day.max()]
        return bool(10 <= day.argmax() <= 14 and len(lit) >= 5 and max(lit[0], lit[-1]) < 0.4 * day.max())

    def take_turns(self, names: Sequence[str]) -> bool:
        running = np.sum([self.size(name) > 0 for name in names], axis=0)
        return bool((running > 0).sum() >= 4 and (running > 1).sum() <= 0.1 * (running > 0).sum())

    def balance(self, left: Sequence[str], right: Sequence[str]) -> bool:
        return _equal(self.sum_of(*left), self.sum_of(*right))

    def could_hold(self, total: str, parts: Sequence[str]) -> bool:
        return bool((fits := self.sum_of(total) >= 0.98 * self.sum_of(*parts)).sum() >= 0.9 * len(fits))

    @property
    def _night(self) -> np.ndarray:
        return (self.hours >= 22) | (self.hours < 4)


def _equal(left: np.ndarray, right: np.ndarray) -> bool:
    """But for rounding and a few odd rows."""
    size = np.maximum(np.abs(left), np.abs(right))
    if (size > 0).sum() < 2:
        return False
    return bool(np.mean((np.abs(left - right) <= 0.01 * (size + size.mean()))[size > 0]) > 0.9)

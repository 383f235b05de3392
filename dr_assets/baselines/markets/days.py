"""Which earlier days make a baseline, and why the others do not."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dr_assets.baselines.history import weighted_mean
from dr_assets.baselines.markets.presets import Rule
from dr_assets.baselines.markets.timeline import BUSINESS, WEEKDAY_HOLIDAY, SameHours, Timeline


class Verdict(IntEnum):
    """What became of a day. In lower case, these are the values of `baseline_days.verdict`."""

    USED = 0
    OTHER_DAY_TYPE = 1
    TOO_RECENT = 2
    CLOCK_CHANGE = 3
    EVENT_DAY = 4
    UNUSUAL_PRICE = 5
    MISSING_READINGS = 6
    NO_WEATHER = 7
    LOW_USE = 8
    AMONG_HIGHEST = 9
    AMONG_LOWEST = 10
    UNLIKE_WEATHER = 11
    TOO_FEW_DAYS = 12
    NOT_NEEDED = 13


@dataclass(frozen=True)
class ChosenDays:
    """The earlier days of one day's type, newest first, and each meter's use of them."""

    day: int
    kind: int
    """Which of a rule's pairs applies: 0 on a business day, else 1."""
    days: np.ndarray
    kw: np.ndarray
    """By meter, day and interval of the window."""
    weights: np.ndarray
    """By meter and day. All are 0 for a meter with too few days."""
    verdicts: np.ndarray
    took_event_days: np.ndarray
    """By meter: event days made up its number."""

    def average(self) -> np.ndarray:
        """kW by meter and interval; NaN for a meter with too few days."""
        total = self.weights.sum(axis=1, keepdims=True)
        summed = np.einsum("md,mds->ms", self.weights, np.where(np.isnan(self.kw), 0, self.kw))
        return summed / np.where(total > 0, total, np.nan)


def choose_days(timeline: Timeline, rule: Rule, columns: np.ndarray) -> ChosenDays:
    """Apply a rule's exclusions and selection for a window, given as the panel's columns."""
    history = timeline.history
    day = int(timeline.day_of[columns[0]])
    types = timeline.day_types(rule)
    slots = timeline.slots(rule, day, columns)
    own_type = BUSINESS if types[day] == WEEKDAY_HOLIDAY else types[day]
    kind = int(own_type != BUSINESS)
    # A window longer than a day must not reach into itself.
    newest = day - 1 - int(np.ptp(slots)) // history.per_day
    reach = np.arange(newest, max(day - rule.lookback_days, 0) - 1, -1)
    days = reach[types[reach] == own_type]
    hours = timeline.same_hours(days, slots)
    kw = hours.kw
    use = hours.use
    verdicts, spare = _exclusions(timeline, rule, kind, day, days, hours)

    wanted = rule.days[kind]
    share = rule.low_use_share[kind]
    if share and rule.low_use_of == "peak":
        peak = _peak_hour_kw(timeline, reach, slots)[:, None]
        verdicts[(verdicts == Verdict.USED) & (peak > 0) & (use < share * peak)] = Verdict.LOW_USE
    elif share:
        _replace_low_days(verdicts, use, wanted, share)
    pool = _newest(verdicts, wanted)
    verdicts[(verdicts == Verdict.USED) & ~pool] = Verdict.NOT_NEEDED

    least = min(rule.least_days[kind], wanted)
    added = np.zeros_like(pool)
    if rule.when_short == "event_days":
        added = spare & (_ranks(-use, spare) < least - pool.sum(axis=1, keepdims=True))
        pool |= added
        verdicts[added] = Verdict.USED
    verdicts[pool & (pool.sum(axis=1, keepdims=True) < least)] = Verdict.TOO_FEW_DAYS
    if rule.select[kind] != "all":
        _select(verdicts, rule, kind, _ranking(timeline, rule, kind, day, days, use))
    used = verdicts == Verdict.USED
    weights = used.astype(float)
    if by_recency := rule.recency_weights[kind]:
        weights *= np.take(by_recency, used.cumsum(axis=1) - 1, mode="clip")
    return ChosenDays(day, kind, days, kw, weights, verdicts, (added & used).any(axis=1))


def _exclusions(
    timeline: Timeline, rule: Rule, kind: int, day: int, days: np.ndarray, hours: SameHours
) -> tuple[np.ndarray, np.ndarray]:
    """Each day's first fault, or `USED`; and the days whose only fault is an event."""
    known = np.isfinite(hours.use)
    faults: dict[Verdict, np.ndarray] = {Verdict.TOO_RECENT: day - days <= rule.skip_recent_days[kind]}
    if rule.skip_clock_changes:
        faults[Verdict.CLOCK_CHANGE] = timeline.clock_changes[days]
    if rule.skip_event_days[kind]:
        # A window that runs past midnight may meet an event of the next day.
        faults[Verdict.EVENT_DAY] = timeline.event_day[:, days] | hours.in_event
    if rule.skip_unusual_prices:
        faults[Verdict.UNUSUAL_PRICE] = hours.unusual_price
    if rule.needs_readings == "day" or rule.rank_by == "day_energy":
        known = known & np.isfinite(timeline.day_energy[:, days])
    faults[Verdict.MISSING_READINGS] = ~known
    if rule.select[kind] == "weather":
        faults[Verdict.NO_WEATHER] = np.isnan(timeline.hottest[:, days] - timeline.hottest[:, [day]])
    verdicts = np.zeros(known.shape, np.int8)
    other_fault = np.zeros(known.shape, bool)
    for verdict, fault in reversed(faults.items()):
        np.copyto(verdicts, np.int8(verdict), where=fault)
        other_fault |= fault & (verdict != Verdict.EVENT_DAY)
    return verdicts, (verdicts == Verdict.EVENT_DAY) & ~other_fault


def _newest(verdicts: np.ndarray, count: int) -> np.ndarray:
    usable = verdicts == Verdict.USED
    return usable & (usable.cumsum(axis=1) <= count)


def _replace_low_days(verdicts: np.ndarray, use: np.ndarray, wanted: int, share: float) -> None:
    """An older day takes a low one's place and moves the mean, so the test is repeated until all pass."""
    while True:
        pool = _newest(verdicts, wanted)
        mean = weighted_mean(use, pool)[:, None]
        low = pool & (mean > 0) & (use < share * mean)
        if not low.any():
            return
        verdicts[low] = Verdict.LOW_USE


def _peak_hour_kw(timeline: Timeline, days: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Each meter's highest load in any clock hour of the window on any of the days."""
    history = timeline.history
    hours = slots // timeline.columns_in(1)
    hourly = [history.take(history.kw, days, slots[hours == hour]).mean(axis=2) for hour in np.unique(hours)]
    return np.fmax.reduce(np.hstack(hourly), axis=1, initial=-np.inf)


def _ranking(
    timeline: Timeline, rule: Rule, kind: int, day: int, days: np.ndarray, use: np.ndarray
) -> np.ndarray:
    """By meter and day, a number that is least for the day that ranks first."""
    if rule.select[kind] == "weather":
        return np.abs(timeline.hottest[:, days] - timeline.hottest[:, [day]]).round(9)
    if rule.rank_by == "window":
        return -use
    return -(timeline.day_energy if rule.rank_by == "day_energy" else timeline.day_power)[:, days]


def _ranks(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Each day's place from 0. Of equal days the newer comes first."""
    return np.argsort(np.argsort(np.where(among, values, np.inf), axis=1, kind="stable"), axis=1)


def _select(verdicts: np.ndarray, rule: Rule, kind: int, ranking: np.ndarray) -> None:
    pool = verdicts == Verdict.USED
    wanted = rule.days[kind]
    rank = _ranks(ranking, pool)
    count = pool.sum(axis=1, keepdims=True)
    keep = min(rule.keep_days[kind], wanted)
    dropped = count * (wanted - keep) // wanted if rule.drop_in_proportion else np.maximum(count - keep, 0)
    from_top = dropped // 2 if rule.select[kind] == "middle" else 0
    verdicts[pool & (rank < from_top)] = Verdict.AMONG_HIGHEST
    last = Verdict.UNLIKE_WEATHER if rule.select[kind] == "weather" else Verdict.AMONG_LOWEST
    verdicts[pool & (rank >= from_top + count - dropped)] = last

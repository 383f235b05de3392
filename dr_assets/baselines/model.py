"""Load without the event: a Bayesian regression for each meter on its own earlier days.

The prior is the same for all, so meters that have the same days share one Cholesky factor. With the days in
time order, that factor also gives each day's miss when it is forecast from the days before it alone.
Everything is linear in load and blind to its level, so solar and export need no special care.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.baselines import prior
from dr_assets.baselines.features import MEMORY_DAYS, SUNLIGHT, THERMAL, DayWeather
from dr_assets.baselines.history import History, Window, weighted_mean

RECENT_DAYS, LIKE_DAYS = 63, 35
"""It learns from the latest days, and from the older ones whose weather was most like the target's."""
LONGEST_HISTORY_DAYS = 400
ESTABLISHED_DAYS = 14
"""A meter with fewer days takes its response to the weather from its peers."""
LEAST_PEERS = 5
_LEAST_DAYS_WITH_WEATHER = 5
_EARLIER_HOURS = np.array([0, 1, 3, 8, 22])
"""The load before the cut-off is read in four stretches, with these edges in hours back from it."""
_PRIOR_DAYS = 3.0


@dataclass(frozen=True)
class Knowledge:
    """What may be read when a window is estimated."""

    before_hour: int
    """Load from this hour on is not read. It counts from the history's first midnight."""
    carry_over: tuple[float, ...] = ()
    """The share of a surprise in each stretch of earlier load that should last. Empty: none is read."""
    clear_hours: int = 2
    """Load this long before an event is not habit."""
    days: int = LONGEST_HISTORY_DAYS
    deadline: pd.Timestamp | None = None
    """The weather as forecast by then; by default as observed."""
    skipped_days: tuple[int, ...] = ()
    caution: float = 0.0
    """Noise to assume beyond the prior's, as a variance. It steadies the answer and flattens its slopes."""


@dataclass(frozen=True)
class Fit:
    """One window's baseline and how it came about. The last of `days` is the window's own."""

    days: np.ndarray
    kw: np.ndarray
    """By meter and slot; NaN for a meter with no day to learn from."""
    loads: np.ndarray
    """By meter and earlier day: mean kW in the window's hours, NaN where the day is not used."""
    weights: np.ndarray
    """By meter and earlier day: its share in the baseline."""
    surprises: np.ndarray
    """By meter, day and stretch, the window first: kW above what weather and the days before foretold."""
    spread: np.ndarray
    """By meter and day: the expected size of that surprise, in units of the meter's noise."""
    carried: np.ndarray
    """By meter and day: the kW added for the earlier load."""
    weather_kw: np.ndarray
    """By meter: the part of the baseline that is heating or cooling."""
    beyond_c: np.ndarray
    """By meter: how far the weather lies outside that of its days."""

    @property
    def misses(self) -> np.ndarray:
        """By meter and earlier day: kW above the baseline that the day would have had."""
        return (self.surprises[:, :, 0] - self.carried)[:, :-1]

    @property
    def noise_kw(self) -> np.ndarray:
        """By meter: the standard deviation of an ordinary day's surprise."""
        return np.sqrt(np.nan_to_num(weighted_mean((self.surprises[:, :-1, 0] / self.spread[:, :-1]) ** 2)))

    @property
    def day_counts(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.loads).sum(axis=1))

    @property
    def established(self) -> np.ndarray:
        return self.day_counts >= ESTABLISHED_DAYS

    def peer_sums(self, peers: np.ndarray) -> np.ndarray:
        """Over some meters, by day of the history: their count, their kW above their own mean, and their
        import. The sums of several shards add up."""
        kw = np.column_stack([self.loads, self.kw.mean(axis=1)])[peers]
        sums = np.zeros((3, self.days[-1] + 1))
        for row, part in enumerate((np.isfinite(kw), kw - weighted_mean(kw)[:, None], np.maximum(kw, 0))):
            sums[row, self.days] = np.nansum(part, axis=0)
        return sums

    def pooled(self, peer_sums: np.ndarray) -> "Fit":
        """Move each new meter as its peers' load moves from the days that it has to the window's."""
        count, unusual, size = peer_sums[:, self.days]
        young = np.flatnonzero(~self.established)
        if not len(young) or count[-1] < LEAST_PEERS:
            return self
        unusual, size = (sums / np.maximum(count, 1) for sums in (unusual, size))
        own = np.maximum(self.loads[young], 0)
        theirs = np.isfinite(own) @ size[:-1]
        ratio = np.divide(np.nansum(own, axis=1), theirs, out=np.ones(len(young)), where=theirs > 0)
        moved = np.minimum(ratio, 3) * (unusual[-1] - self.weights[young] @ unusual[:-1])
        kw = self.kw.copy()
        kw[young] += (moved - self.carried[young, -1])[:, None]
        return replace(self, kw=kw)


def candidate_days(history: History, window: Window, known: Knowledge) -> np.ndarray:
    """The days to learn from, oldest first, then the window's. They depend on no meter."""
    hours = history.hours_of(window.slots)
    end = min((known.before_hour - int(hours.max()) - 1) // 24 + 1, window.day)
    last_known = min(-(-known.before_hour // 24), window.day)
    days = np.arange(max(last_known - known.days + MEMORY_DAYS, 0), min(end, len(history.dates)))
    older, recent = days[days < last_known - RECENT_DAYS], days[days >= last_known - RECENT_DAYS]
    if len(older):
        weather = history.hourly_weather(None, window.day, known.deadline)
        distance = weather.on(np.r_[older, window.day], hours).distance_c()[:-1].round(6)
        older = np.sort(older[np.argsort(distance, kind="stable")[: min(LIKE_DAYS, (distance >= 0).sum())]])
    return np.r_[older, recent, window.day]


def fit_window(history: History, window: Window, known: Knowledge, by_slot: bool = False) -> Fit:
    """Estimate every meter's load in a window, which may lie past the end of the history.

    With `by_slot`, no earlier load is carried over, and the stretches of `surprises` are the window's slots.
    """
    days, hours = candidate_days(history, window, known), history.hours_of(window.slots)
    curves = history.take(history.kw, days[:-1], window.slots)
    habitual = history.habitual(known.clear_hours)
    usable = history.take(habitual, days[:-1], window.slots).sum(axis=2) == len(window.slots)
    loads = np.where(usable & ~np.isin(days[:-1], known.skipped_days), curves.mean(axis=2), np.nan)
    meters, count = loads.shape
    observed = np.column_stack([loads, np.full(meters, np.nan)])[:, :, None]
    if by_slot:
        observed = np.dstack([observed, np.pad(curves, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)])
    elif known.carry_over:
        observed = np.dstack([observed, _earlier_load(history, days, known)])
    business = history.calendar.is_business(history.dates[0] + days)
    weights, surprises = np.zeros(loads.shape), np.full(observed.shape, np.nan)
    spread, weather_kw, beyond_c = np.full((meters, count + 1), np.nan), np.zeros(meters), np.zeros(meters)
    for station, rows in history.by_station.items():
        weather = history.hourly_weather(station, window.day, known.deadline).on(days, hours)
        told = np.isfinite(weather.felt_c[:, 0])
        # A meter with too few days of weather, or none for the window, goes by its habit.
        informed = told[-1] & ((np.isfinite(loads[rows]) & told[:-1]).sum(axis=1) >= _LEAST_DAYS_WITH_WEATHER)
        loads[np.ix_(rows[informed], ~told[:-1])] = np.nan
        for members, seen in ((rows[informed], told), (rows[~informed], np.zeros_like(told))):
            if len(members):
                filled = _filled(weather, seen)
                covariance = prior.covariance(days, business, filled) + known.caution * np.eye(len(days))
                thermal = (filled.features[:, THERMAL] * prior.SLOPES[THERMAL] ** 2) @ filled.features[
                    -1, THERMAL
                ]
                for alike, used in _same_days(np.isfinite(loads[members])):
                    own, every = members[alike], np.append(used, count)
                    cells = np.ix_(own, every)
                    solved = _solve(covariance[every][:, every], observed[cells], thermal[used])
                    weights[np.ix_(own, used)], surprises[cells], spread[cells], weather_kw[own] = solved
                    felt = filled.felt_c[every, 0]
                    beyond_c[own] = max(felt[-1] - felt[:-1].max(), felt[:-1].min() - felt[-1], 0)
    carried = carry_over(surprises, spread, () if by_slot else known.carry_over)
    kw = (weights[:, None, :] @ np.where(np.isfinite(loads)[:, :, None], curves, 0))[:, 0] + carried[:, -1:]
    kw[np.isnan(spread[:, -1])] = np.nan
    return Fit(days, kw, loads, weights, surprises, spread, carried, np.maximum(weather_kw, 0), beyond_c)


def carry_over(surprises: np.ndarray, spread: np.ndarray, expected: tuple[float, ...]) -> np.ndarray:
    """By series and day: what the surprises in the earlier stretches foretell of the window's.

    Each series' own record moves the shares away from the `expected` ones.
    """
    if not expected:
        return np.zeros(spread.shape)
    record = np.nan_to_num(surprises[:, :-1] / spread[:, :-1, None])
    products = record.transpose(0, 2, 1) @ record
    days = np.maximum(np.isfinite(surprises[:, :-1, 0]).sum(axis=1), 1)
    # A short record can mislead, so the expected shares count for more the shorter it is.
    firmness = (products[:, :1, :1] + 1e-12) * (_PRIOR_DAYS / days * (1 + 30 / days))[:, None, None]
    shares = np.linalg.solve(
        products[:, 1:, 1:] + firmness * np.eye(len(expected)),
        products[:, 1:, :1] + firmness * np.array(expected)[:, None],
    )
    return np.asarray((np.nan_to_num(surprises[:, :, 1:]) @ shares)[:, :, 0])


def _earlier_load(history: History, days: np.ndarray, known: Knowledge) -> np.ndarray:
    """By meter, day and stretch: kW above the usual for those hours. NaN only on the last day."""
    hours = known.before_hour - 24 * days[-1] - 1 - np.arange(_EARLIER_HOURS[-1])
    cells, hourly = np.add.outer(24 * days, hours), history.habitual_hours(known.clear_hours)
    kw = hourly.take(cells, axis=1, mode="clip")
    kw[:, (cells < 0) | (cells >= hourly.shape[1])] = np.nan
    # Hours that the window's day lacks are left out on all days, so that like is compared with like.
    present = np.isfinite(kw) & np.isfinite(kw[:, -1:])
    kw[~present] = 0
    kw -= (kw.sum(axis=1) / np.maximum(present.sum(axis=1), 1))[:, None]
    kw *= present
    stretch = np.searchsorted(_EARLIER_HOURS, np.arange(len(hours)), "right")[:, None] == np.arange(
        1, len(_EARLIER_HOURS)
    )
    sums, counts = kw @ stretch.astype(float), present.astype(float) @ stretch.astype(float)
    whole = sums.sum(axis=2, keepdims=True) / np.maximum(counts.sum(axis=2, keepdims=True), 1)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), whole)
    return np.where(counts[:, -1:] > 0, means, 0)


def _filled(weather: DayWeather, seen: np.ndarray) -> DayWeather:
    """Zero on days that will not be used. Sunlight counts only if the last day and most others have it."""
    features = np.where(seen[:, None], weather.features, 0)
    sun = features[:, SUNLIGHT]
    sunny = np.isfinite(sun).all(axis=1) & seen
    if sunny[-1] and sunny.sum() > seen.sum() / 2:
        features[:, SUNLIGHT] = np.where(sunny[:, None], sun - sun[sunny].mean(axis=0), 0)
    else:
        features[:, SUNLIGHT] = 0
    return DayWeather(features, np.where(seen[:, None], weather.felt_c, 0))


def _same_days(known: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows that have the same days, and those days. Rows with none are left out."""
    rows: dict[bytes, list[int]] = {}
    for number, pattern in enumerate(np.packbits(known, axis=1)):
        rows.setdefault(pattern.tobytes(), []).append(number)
    return [(np.array(own), np.flatnonzero(known[own[0]])) for own in rows.values() if known[own[0]].any()]


def _solve(
    covariance: np.ndarray, observed: np.ndarray, thermal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The days' weights, the surprises and their spread, and the heating and cooling, for meters that have
    the same days. `observed` is by meter, day and stretch."""
    from scipy.linalg.lapack import dpotrf, dtrtrs

    factor = dpotrf(covariance.T, lower=1, clean=0, overwrite_a=1)[0]
    spread = factor.diagonal()
    # Measured from the first day, so that a constant added to the load changes nothing at all.
    by_day = (observed - observed[:, :1]).transpose(1, 0, 2)
    standard = dtrtrs(factor, by_day.reshape(len(factor), -1), lower=1)[0].reshape(by_day.shape)
    surprises = (standard * spread[:, None, None]).transpose(1, 0, 2)
    surprises[:, 0] = np.nan
    last = np.zeros(len(factor))
    last[-1] = -spread[-1]
    weights = dtrtrs(factor, last, lower=1, trans=1)[0][:-1]
    weights[0] += 1 - weights.sum()
    weather_kw = dtrtrs(factor, np.append(thermal, 0), lower=1)[0][:-1] @ standard[:-1, :, 0]
    return weights, surprises, spread, weather_kw

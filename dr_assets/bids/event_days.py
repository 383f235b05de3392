"""On which days of a month events are called, in what weather and in which hours.

The chance of a call on a day is a logistic regression on its mean temperature, fitted to every day since the
programme's first event. With z the day's distance from the median of those days, in standard deviations,

    logit(chance) = a + b_cold max(-z, 0) + b_hot max(z, 0).

Each simulated month has its own weather and its own draw of (a, b) from their posterior. So a hard month has
many events and all of them in hard weather, and a short record gives a wide range of counts. An event day
takes its windows from a past event day at that time of year.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.climate import days_apart_in_year
from dr_assets.programme.programme import LONGEST_WINDOW

_PRIOR_MEANS = np.array([-2.2, 0.0, 0.0])
"""Before any record, one day in ten has an event, whatever the weather."""
_PRIOR_SDS = np.array([3.0, 4.0, 4.0])
"""Wide enough for a market that calls once a year, and for one that calls whenever a threshold is passed."""
_PRIOR_SDS_WITHOUT_WEATHER = np.array([1.5, 1.0, 1.0])
"""Without slopes, a is the rate of all days, which is seldom under one in a hundred or over one in two."""
_DRAWS = 2**12
_WIDER = 1.5
"""Draws that are to be weighed again must reach further than the posterior does."""
_PART_OF_DAY_MINUTES = 6 * 60
_MORNING_MINUTES = 4 * 60
"""Events whose middles lie in the same quarter of the day find customers doing the same things. Counting the
quarters from 04:00 keeps the morning's peak whole, and the evening's."""
_SEASON_DAYS = 90
"""Past events this near the month's middle, in any year, show the hours of its season. That keeps winter's
apart from summer's. A shorter reach leaves so few events that a weak window is easily missed."""
_LEAST_SD_C = 1.0
"""Where the weather hardly varies, a fraction of a degree must not pass for an extreme."""


class EventWindow(NamedTuple):
    """The hours that stand for one part of the day, on one type of day."""

    opens: int
    """Minutes after the local midnight."""
    minutes: int
    is_business: bool


class EventDays(NamedTuple):
    """The event days of simulated months, each of which has at least one."""

    month: np.ndarray
    """The number of each day's month."""
    mean_c: np.ndarray
    chance_of_any: float
    """That a month has an event at all."""


@dataclass(frozen=True)
class CallModel:
    coefficients: np.ndarray
    """Equally likely draws of (a, b_cold, b_hot) from their posterior."""
    median_c: float
    sd_c: float

    @classmethod
    def fit(cls, mean_c: np.ndarray, is_called: np.ndarray, random: np.random.Generator) -> Self:
        """From each past day's mean temperature, which may be NaN, and whether it had an event."""
        from scipy.optimize import minimize
        from scipy.special import expit, softmax

        has_weather = np.isfinite(mean_c)
        median_c = np.nan
        sd_c = np.nan
        prior_sds = _PRIOR_SDS_WITHOUT_WEATHER
        if is_called[has_weather].sum() >= LEAST_EVENTS:
            mean_c = mean_c[has_weather]
            is_called = is_called[has_weather]
            median_c = float(np.median(mean_c))
            sd_c = max(float(mean_c.std()), _LEAST_SD_C)
            prior_sds = _PRIOR_SDS
        features = _features((mean_c - median_c) / sd_c)

        def loss(coefficients: np.ndarray) -> np.ndarray:
            logits = coefficients @ features.T
            misfit = np.sum(np.logaddexp(0, logits) - is_called * logits, axis=-1)
            return np.asarray(misfit + np.sum(((coefficients - _PRIOR_MEANS) / prior_sds) ** 2, axis=-1) / 2)

        def gradient(coefficients: np.ndarray) -> np.ndarray:
            misses = expit(features @ coefficients) - is_called
            return np.asarray(features.T @ misses + (coefficients - _PRIOR_MEANS) / prior_sds**2)

        def curvature(coefficients: np.ndarray) -> np.ndarray:
            chance = expit(features @ coefficients)
            return np.asarray(features.T * (chance * (1 - chance)) @ features + np.diag(prior_sds**-2))

        mode = minimize(loss, _PRIOR_MEANS, jac=gradient, hess=curvature, method="trust-exact").x
        # A normal about the mode would call events on mild days that the record rules out, so its draws are
        # weighed again by the true posterior.
        normals = random.standard_normal((_DRAWS, len(mode)))
        draws = mode + _WIDER * normals @ np.linalg.cholesky(np.linalg.inv(curvature(mode))).T
        weights = softmax((normals**2).sum(axis=1) / 2 - loss(draws))
        return cls(random.choice(draws, _DRAWS, p=weights), median_c, sd_c)

    def simulate(
        self, mean_c: np.ndarray, random: np.random.Generator, exactly: int | None = None, at_least: int = 0
    ) -> EventDays:
        """For months of daily mean temperatures, [months, days].

        Where the number of event days is given, or is bounded, the likeliest days make it up.
        """
        from scipy.special import expit

        months, days = mean_c.shape
        coefficients = random.choice(self.coefficients, months)
        logits = np.einsum("mdk,mk->md", _features((mean_c - self.median_c) / self.sd_c), coefficients)
        if exactly or at_least:
            urge = logits + random.logistic(size=logits.shape)
            counts = np.maximum(exactly or (urge > 0).sum(axis=1, keepdims=True), at_least)
            called = (-urge).argsort(axis=1).argsort(axis=1) < counts
            return EventDays(np.nonzero(called)[0], mean_c[called], 1.0)

        # Draw a month and its first event day together, by the chance of that; later days are free.
        log_none_before = -np.logaddexp(0, logits).cumsum(axis=1) + np.logaddexp(0, logits)
        is_first = (expit(logits) * np.exp(log_none_before)).ravel()
        drawn, first = np.divmod(random.choice(is_first.size, months, p=is_first / is_first.sum()), days)
        after_first = np.arange(days) - first[:, None]
        called = (after_first == 0) | (after_first > 0) & (random.random(logits.shape) < expit(logits[drawn]))
        return EventDays(np.nonzero(called)[0], mean_c[drawn][called], float(is_first.sum() / months))


def _features(z: np.ndarray) -> np.ndarray:
    """Unknown weather counts as the median's."""
    z = np.nan_to_num(z)
    return np.stack([np.ones_like(z), np.maximum(-z, 0), np.maximum(z, 0)], axis=-1)


def windows_by_day(
    events: pd.DataFrame, middle: np.datetime64, calendar: Calendar
) -> dict[EventWindow, np.ndarray]:
    """For each usual window, whether each past event day had an event in that part of the day.

    `events` have a `start` and an `end`. Those of the season about `middle` are used, if there are enough.
    """
    events = events[events["end"] - events["start"] <= LONGEST_WINDOW].sort_values(["start", "end"])
    # Under a month's commitment, events that overlap are one.
    events = events[~(events["start"] < events["end"].cummax().shift())]
    dates = calendar.dates(events["start"])
    rows = pd.DataFrame(
        {
            "date": dates,
            "opens": calendar.clock_minutes(events["start"]),
            "minutes": ((events["end"] - events["start"]) // pd.Timedelta(minutes=1)).to_numpy(),
            "is_business": calendar.is_business(dates),
        }
    )
    in_season = days_apart_in_year(dates, middle) <= _SEASON_DAYS
    rows = rows[in_season] if in_season.sum() >= LEAST_EVENTS else rows
    middles = rows["opens"] + rows["minutes"] // 2
    part_of_day = (middles - _MORNING_MINUTES) // _PART_OF_DAY_MINUTES % 4
    past_days = pd.Index(rows["date"].unique())
    windows = {}
    for (_, is_business), alike in rows.groupby([part_of_day, "is_business"]):
        # The most common hours, and of several the longest.
        _, minutes, opens = max((n, *hours) for hours, n in alike.value_counts(["minutes", "opens"]).items())
        windows[EventWindow(int(opens), int(minutes), bool(is_business))] = past_days.isin(alike["date"])
    return windows


def free_day(
    near: np.datetime64, is_business: bool, event_dates: np.ndarray, calendar: Calendar
) -> np.datetime64:
    """The day of that type in the same month that is nearest, and has no event on it or on the day before."""
    month = near.astype("datetime64[M]")
    days = np.arange(month, month + 1, dtype="datetime64[D]")
    is_taken = np.isin(days, event_dates) | np.isin(days - 1, event_dates)
    order = np.lexsort((np.abs(days - near), is_taken, calendar.is_business(days) != is_business))
    return np.datetime64(days[order[0]], "D")

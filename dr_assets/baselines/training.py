"""When the learned baseline is fitted, and on which examples."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.habits import examples
from dr_assets.baselines.history import History
from dr_assets.meters.calendar import Calendar

LEAST_HOMES = 30
TRAINING_DAYS = 120
_FIRST_VINTAGE_DAYS = 21
# Trees wait this long before they serve. The retraining policy has fitted them by then, so a
# settlement does not move when the models are next refitted.
_NOTICE_DAYS = 28
_WINDOWS, _DAYS_PER_WINDOW = 10, 4
_ANY_WINDOWS = [(60 * start, 60 * hours) for start in range(0, 24, 3) for hours in (1, 3, 6)]


@dataclass(frozen=True)
class Vintage:
    serves_from: np.datetime64
    learns_before: np.datetime64
    windows: list[tuple[int, int, np.ndarray]]
    """Clock minutes of the start, minutes of length, and the dates to learn them on."""


def plan_vintages(
    first: np.datetime64, last: np.datetime64, events: pd.DataFrame, calendar: Calendar, homes: int, seed: int
) -> list[Vintage]:
    """One vintage after three weeks and one for each later season, mostly on the hours of earlier events."""
    opening = first + _FIRST_VINTAGE_DAYS
    seasons = sorted(set(calendar.seasons(np.arange(first, last + _NOTICE_DAYS + 1))))
    starts = [calendar.date(calendar.season_bounds(season)[0]) for season in seasons]
    spans = [
        (opening, opening),
        *((day, day - _NOTICE_DAYS) for day in starts if day - _NOTICE_DAYS > opening),
    ]
    vintages = []
    for serves_from, cutoff in (span for span in spans if span[1] <= last):
        random = np.random.default_rng([seed, int(cutoff.astype(int))])
        earlier = events[events["end"] <= calendar.instant(cutoff)]
        lengths = ((earlier["end"] - earlier["start"]) // pd.Timedelta(minutes=1)).clip(60, 1440)
        called = list(zip(calendar.clock_minutes(earlier["start"]), lengths, strict=True))
        # The last day's window may run past midnight.
        dates = np.arange(max(first + 7, cutoff - TRAINING_DAYS), cutoff - 1)
        windows = []
        for number in range(_WINDOWS * int(np.clip(1000 // homes, 1, 4))):
            choices = called if called and number % 4 else _ANY_WINDOWS
            start, length = choices[random.integers(len(choices))]
            windows.append((int(start), int(length), np.sort(random.permutation(dates)[:_DAYS_PER_WINDOW])))
        vintages.append(Vintage(serves_from, cutoff, windows))
    return vintages


def training_rows(history: History, vintage: Vintage, gap_hours: float) -> np.ndarray:
    """Rows of features, then the scale and the load above the usual, in kW."""
    blocks = []
    for start, length, dates in vintage.windows:
        first = start // history.minutes
        days = (dates - history.dates[0]).astype(int)
        batch = examples(history, days, first, first + max(length // history.minutes, 1), gap_hours)
        unusual = batch.actual_kw - batch.usual_kw
        usable = np.isfinite(unusual)
        blocks.append(np.column_stack([batch.features[usable], batch.scale_kw[usable], unusual[usable]]))
    return np.vstack(blocks).astype(np.float32)

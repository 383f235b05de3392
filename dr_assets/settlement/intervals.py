"""The workings behind a settlement: its intervals, and the days that made its baseline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dr_assets.baselines.markets.adjustment import Compared
from dr_assets.baselines.markets.days import ChosenDays, Verdict
from dr_assets.meters.panel import Panel
from dr_assets.tables.settlement import VERDICTS

_ENERGY = ["baseline_kwh", "actual_kwh", "reduction_kwh"]
_TAKEN = [Verdict.USED, Verdict.AMONG_HIGHEST, Verdict.AMONG_LOWEST, Verdict.UNLIKE_WEATHER]


def interval_rows(
    window: Panel, rows: np.ndarray, baseline_kw: np.ndarray, unadjusted_kw: np.ndarray, settled: np.ndarray
) -> pd.DataFrame:
    """Rows of `settlement_intervals` for some rows of a panel that is cut to the event.

    The other arrays have one row for each of `rows`.
    """
    hours = window.minutes / 60
    width = window.kw.shape[1]
    actual = window.kw[rows] * hours
    baseline = baseline_kw * hours
    return pd.DataFrame(
        {
            "meter_id": pd.Categorical.from_codes(rows.repeat(width), window.meters),
            "ts": window.times[np.tile(np.arange(width), len(rows))],
            "minutes": window.minutes,
            "unadjusted_kwh": (unadjusted_kw * hours).ravel(),
            "baseline_kwh": baseline.ravel(),
            "actual_kwh": actual.ravel(),
            "reduction_kwh": np.where(settled[:, None], baseline - actual, np.nan).ravel(),
        }
    )


def day_rows(
    window: Panel, rows: np.ndarray, dates: np.ndarray, choices: Sequence[ChosenDays], skipped: int = 0
) -> list[pd.DataFrame]:
    """Rows of `baseline_days`, back to the oldest day that each meter looked at.

    The first `skipped` intervals of the window do not count for these meters.
    """
    frames = []
    for chosen in choices:
        kw = chosen.kw[rows][:, :, skipped:]
        skipped = max(skipped - chosen.kw.shape[2], 0)
        if not kw.size:
            continue
        days = np.arange(chosen.days[-1], chosen.day)
        shape = (len(rows), len(days))
        alike = chosen.days - days[0]
        verdicts = np.full(shape, Verdict.OTHER_DAY_TYPE, np.int8)
        weights = np.zeros(shape)
        kwh = np.full(shape, np.nan)
        verdicts[:, alike] = chosen.verdicts[rows]
        weights[:, alike] = chosen.weights[rows]
        kwh[:, alike] = kw.sum(axis=2) * window.minutes / 60
        total = weights.sum(axis=1, keepdims=True)
        taken = np.isin(verdicts, _TAKEN)
        listed = ((taken.cumsum(axis=1) > 0) | (total == 0)) & (verdicts != Verdict.NOT_NEEDED)
        meter, day = np.nonzero(listed)
        columns = {
            "meter_id": pd.Categorical.from_codes(rows[meter], window.meters),
            "for_date": np.full(len(day), dates[chosen.day].astype("datetime64[s]")),
            "date": dates[days].astype("datetime64[s]")[day],
            "verdict": pd.Categorical.from_codes(verdicts[listed], VERDICTS),
            "weight": (weights / np.where(total > 0, total, 1))[listed],
            "kwh": kwh[listed],
        }
        frames.append(pd.DataFrame(columns))
    return frames


def adjustment_rows(
    panel: Panel, rows: np.ndarray, for_date: np.datetime64, compared: Compared
) -> pd.DataFrame:
    """Rows of `adjustment_intervals`, for those of the compared meters that are among a panel's `rows`."""
    meters = np.arange(len(panel.meters))[compared.meters]
    wanted = np.isin(meters, rows)
    meters = meters[wanted]
    hours = panel.minutes / 60
    return pd.DataFrame(
        {
            "meter_id": pd.Categorical.from_codes(meters.repeat(len(compared.columns)), panel.meters),
            "for_date": for_date.astype("datetime64[s]"),
            "ts": panel.times[np.tile(compared.columns, len(meters))],
            "minutes": panel.minutes,
            "actual_kwh": (panel.kw[np.ix_(meters, compared.columns)] * hours).ravel(),
            "usual_kwh": (compared.habit_kw()[wanted] * hours).ravel(),
        }
    )


def interval_sums(intervals: pd.DataFrame, meters: pd.DataFrame) -> pd.DataFrame:
    """The settled rows of `settlement_intervals`, summed over each sector's `meters` in each zone."""
    settled = intervals[intervals["reduction_kwh"].notna()]
    settled = settled.join(meters.set_index("meter_id")[["sector", "zone"]], "meter_id")
    key = ["event_id", "sector", "zone", "ts", "minutes"]
    return settled.groupby(key, as_index=False, dropna=False)[_ENERGY].sum()


def on_common_grid(sums: pd.DataFrame, by: str = "sector") -> pd.DataFrame:
    """The `interval_sums` of all shards, by sector or by zone. Coarser meters are spread evenly."""
    sums = sums.reset_index(drop=True)
    finest = sums.groupby("event_id")["minutes"].transform("min")
    count = sums["minutes"] // finest
    split = sums.assign(minutes=finest, **sums[_ENERGY].div(count, axis=0)).loc[sums.index.repeat(count)]
    split["ts"] += pd.to_timedelta(split.groupby(level=0).cumcount() * split["minutes"], "min")
    return split.groupby(["event_id", by, "ts", "minutes"], as_index=False, dropna=False)[_ENERGY].sum()

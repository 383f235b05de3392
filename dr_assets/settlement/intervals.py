"""The workings behind a settlement: its intervals, and the days that made its baseline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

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
    hours, width = window.minutes / 60, window.kw.shape[1]
    actual, baseline = window.kw[rows] * hours, baseline_kw * hours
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
        kw, skipped = chosen.kw[rows][:, :, skipped:], max(skipped - chosen.kw.shape[2], 0)
        if not kw.size:
            continue
        days = np.arange(chosen.days[-1], chosen.day)
        shape, alike = (len(rows), len(days)), chosen.days - days[0]
        verdicts = np.full(shape, Verdict.OTHER_DAY_TYPE, np.int8)
        weights, kwh = np.zeros(shape), np.full(shape, np.nan)
        verdicts[:, alike], weights[:, alike] = chosen.verdicts[rows], chosen.weights[rows]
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


def interval_sums(intervals: pd.DataFrame, sectors: pd.Series) -> pd.DataFrame:
    """The settled rows of `settlement_intervals`, summed over meters. `sectors` is by meter id."""
    settled = intervals[intervals["reduction_kwh"].notna()]
    settled = settled.assign(sector=settled["meter_id"].map(sectors))
    return settled.groupby(["event_id", "sector", "ts", "minutes"], as_index=False)[_ENERGY].sum()


def on_common_grid(sums: pd.DataFrame) -> pd.DataFrame:
    """Rows of `event_intervals` from the `interval_sums` of all shards. Coarser meters are spread evenly."""
    sums = sums.reset_index(drop=True)
    finest = sums.groupby("event_id")["minutes"].transform("min")
    count = sums["minutes"] // finest
    split = sums.assign(minutes=finest, **sums[_ENERGY].div(count, axis=0)).loc[sums.index.repeat(count)]
    split["ts"] += pd.to_timedelta(split.groupby(level=0).cumcount() * split["minutes"], "min")
    return split.groupby(["event_id", "sector", "ts", "minutes"], as_index=False)[_ENERGY].sum()

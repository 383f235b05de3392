"""The hourly load of an event's settled meters, summed by segment, on its day and on the weeks before.

A segment is the customers of one profile in one zone.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.history import History, weighted_mean
from dr_assets.baselines.sums import Additive
from dr_assets.meters.signals import Signals
from dr_assets.programme.shard import Shard

HOUR = pd.Timedelta(hours=1)
_LEAST_SHARE_READ = 0.75
"""An hour in which less of the meters' usual load is read is unknown."""
_NEGLIGIBLE_KW = 1e-9


@dataclass(frozen=True)
class EventHours:
    """The hours that one event's impacts need."""

    history_start: pd.Timestamp
    """The midnight from which its reference load learns."""
    start: pd.Timestamp
    end: pd.Timestamp
    """The hours that are reported."""


@dataclass(frozen=True)
class LoadSums(Additive):
    """Sums over an event's settled meters, by segment and hour from `history_start`.

    Before the reported hours, a disturbed reading counts as missing.
    """

    filled_kw: np.ndarray
    """The load, with a meter's usual one where it has no reading."""
    above_usual_kw: np.ndarray
    missing_size_kw: np.ndarray
    """The mean absolute load of the meters that have no reading."""
    size_kw: float
    """That of all the meters."""
    settled_baseline_kwh: np.ndarray
    settled_actual_kwh: np.ndarray
    """By segment and reported hour, from `settlement_intervals`."""
    settled_intervals: np.ndarray
    """By reported hour."""
    meters: np.ndarray
    """By segment."""
    degrees_c: np.ndarray
    """By segment and reported hour: the sum of the meters' temperatures."""

    def load_kw(self) -> np.ndarray:
        """A meter without a reading is taken to depart from its usual load as the others do, for its size."""
        read_size_kw = self.size_kw - self.missing_size_kw.sum(axis=0)
        read_size_kw = np.where(read_size_kw >= _LEAST_SHARE_READ * self.size_kw, read_size_kw, np.nan)
        departure = self.above_usual_kw.sum(axis=0) / read_size_kw
        return np.asarray(self.filled_kw + self.missing_size_kw * departure)


def sum_shard(
    shard: Shard,
    group: str,
    signals: Signals,
    weather: pd.DataFrame,
    events: dict[str, EventHours],
    segments: pd.Series,
    clear_hours: int,
) -> dict[str, LoadSums]:
    """By event. `segments` numbers each meter's segment from 0, by meter id."""
    history = History.of(shard, signals, weather, minutes=60)
    panel = history.panel
    undisturbed = history.habitual(clear_hours)[:, history.cells] & np.isfinite(panel.kw)
    usual_kw = _usual_kw(history, undisturbed)
    size_kw = np.nan_to_num(weighted_mean(np.abs(panel.kw))) + _NEGLIGIBLE_KW
    temperature_c = np.broadcast_to(history.temperature, history.kw.shape)
    codes = segments.reindex(panel.meters).to_numpy()
    membership = (codes == np.arange(segments.max() + 1)[:, None]).astype(float)

    columns = ["event_id", "meter_id", "ts", "baseline_kwh", "actual_kwh", "reduction_kwh"]
    where = [("tariff_group", "==", group), ("event_id", "in", list(events))]
    intervals = shard.read("settlement_intervals", columns, where).dropna(subset="reduction_kwh")
    intervals["row"] = panel.meters.get_indexer(intervals["meter_id"])
    sums = {}
    for event_id, settled in intervals.groupby("event_id", observed=True):
        hours = events[event_id]
        rows = np.unique(settled["row"])
        members = membership[:, rows]
        span = panel.columns(hours.history_start, hours.end)
        reported = panel.columns(hours.start, hours.end)
        count = reported.stop - reported.start
        kw = panel.kw[rows, span]
        read = undisturbed[rows, span]
        read[:, -count:] = np.isfinite(kw[:, -count:])
        above_usual_kw = members @ np.where(read, kw - usual_kw[rows, span], 0)

        hour = ((settled["ts"] - hours.start) // HOUR).to_numpy()
        cell = codes[settled["row"]].astype(int) * count + hour
        cells = len(members) * count
        sums[event_id] = LoadSums(
            filled_kw=members @ usual_kw[rows, span] + above_usual_kw,
            above_usual_kw=above_usual_kw,
            missing_size_kw=(members * size_kw[rows]) @ ~read,
            size_kw=size_kw[rows].sum(),
            settled_baseline_kwh=np.bincount(cell, settled["baseline_kwh"], cells).reshape(-1, count),
            settled_actual_kwh=np.bincount(cell, settled["actual_kwh"], cells).reshape(-1, count),
            settled_intervals=np.bincount(hour, minlength=count),
            meters=members.sum(axis=1),
            degrees_c=members @ temperature_c[np.ix_(rows, history.cells[reported])],
        )
    return sums


def _usual_kw(history: History, undisturbed: np.ndarray) -> np.ndarray:
    """By meter and hour: its mean undisturbed load in that clock hour on days of that type, else in all."""
    kw = np.where(undisturbed, history.panel.kw, np.nan)
    kinds = history.cells % 24 + 24 * history.business[history.cells // 24]
    overall_kw = np.nan_to_num(weighted_mean(kw))
    by_kind = np.column_stack([weighted_mean(kw[:, kinds == kind]) for kind in range(2 * 24)])
    return np.asarray(np.where(np.isnan(by_kind), overall_kw[:, None], by_kind)[:, kinds])

"""From raw readings to loads in which every value has a quality. No measured value is ever altered."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters import reconcile, registers
from dr_assets.meters.counts import FAULTS, season_counts, tally
from dr_assets.meters.series import (
    DAY,
    FLAG,
    IMPUTED,
    MINUTE,
    MISSING,
    NO_FLAG,
    Series,
    subdivide,
)
from dr_assets.project.sections.meters import Cleaning
from dr_assets.tables.meters import FLAGS, QUALITIES

_USUAL_LEVEL = 0.99
_LEAST_PASSED_OVER = 5
"""Of the highest readings. Early in a season, a hundredth of them may be fewer than one fault spoils."""


@dataclass(frozen=True)
class Cleaned:
    loads: pd.DataFrame
    faults: pd.DataFrame
    """The `meter_id`, `ts` and `fault` of each reading that was dropped or merged."""
    is_regular: bool
    """Whether later readings can change only the last days' rows. With registers, daily readings or channels
    that differ in their times, they can change any."""

    @property
    def counts(self) -> pd.DataFrame:
        """Rows of `cleaning_counts`."""
        return season_counts([tally(self.loads, self.faults)])

    def cut_at(self, midnights: pd.DatetimeIndex) -> "list[Cleaned]":
        """The spans before, between and after some midnights. An interval goes by its middle, as days do."""
        if midnights.empty or self.loads.empty:
            return [self] * (len(midnights) + 1)
        half_minutes = self.loads["minutes"].to_numpy(np.int64) * (MINUTE // 2)
        of_loads = np.searchsorted(midnights.asi8, self.loads["ts"].array.asi8 + half_minutes, "right")
        of_faults = np.searchsorted(midnights.asi8, self.faults["ts"].array.asi8, "right")
        return [
            Cleaned(self.loads[of_loads == span], self.faults[of_faults == span], self.is_regular)
            for span in range(len(midnights) + 1)
        ]


def clean(readings: pd.DataFrame, cleaning: Cleaning, start: pd.Timestamp, end: pd.Timestamp) -> Cleaned:
    """Clean the readers' rows and keep the intervals that start in the span, which begins at a midnight.

    Rows around the span help at its edges. An optional `file` column, categorical and in the order of
    the paths, serves the `last_file` rule and error messages.
    """
    span = (start.value // 1000, end.value // 1000)
    names = []
    parts = []
    found: list[_Faults] = []
    is_regular = True
    for meter, channels in _by_meter_and_channel(readings):
        faults: dict[str, list[np.ndarray]] = {name: [] for name in FAULTS}
        each_tidy = [(each, _tidy(meter, each, cleaning, faults)) for each in channels]
        is_regular = is_regular and _are_regular(each_tidy)
        tidy = _most_detailed(each_tidy, faults)
        if not tidy:
            continue
        series = reconcile.sum_channels(tidy)
        _flag_spikes(series, cleaning, span[0])
        _flag_flat_lines(series, cleaning)
        series = _fill_gaps(series, cleaning.max_imputed_minutes)
        series = series[slice(*np.searchsorted(series.ts, span))]
        if (series.quality != MISSING).any():
            names.append(meter)
            parts.append(series)
            found += [_Faults(meter, name, times) for name in FAULTS for times in faults[name] if len(times)]
    all_faults = _fault_rows(found)
    all_faults = all_faults[all_faults["ts"].between(start, end, "left")]
    if not parts:
        return Cleaned(pd.DataFrame(), all_faults, is_regular)
    loads = Series.join(parts)
    owners = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
    frame = {
        "meter_id": pd.Categorical.from_codes(owners, names),
        "ts": _instants(loads.ts),
        "minutes": loads.minutes.astype(np.int32),
        "kwh": loads.kwh,
        "export_kwh": loads.export_kwh,
        "quality": pd.Categorical.from_codes(loads.quality, QUALITIES),
        "flag": pd.Categorical.from_codes(loads.flag, FLAGS),
    }
    return Cleaned(pd.DataFrame(frame, copy=False), all_faults, is_regular)


def needs_history(readings: pd.DataFrame, cleaning: Cleaning, since: pd.Timestamp) -> list[str]:
    """The meters whose rows from some time on depend on readings from before these, which begin days earlier.

    They are those that were then in a gap, and those whose channels together may pass the floor for a spike.
    """
    if readings.empty:
        return []
    channels = readings["channel"].nunique() * readings["export"].nunique()
    is_high = 60 * readings["kwh"].abs() * channels > cleaning.spike_floor_kw * readings["minutes"]
    meters = readings["meter_id"]
    read_before = meters[readings["ts"] <= since].unique()
    return sorted({*meters.unique()} - {*read_before} | {*meters[is_high].unique()})


class _Faults(NamedTuple):
    meter: str
    fault: str
    times: np.ndarray


def _fault_rows(found: list[_Faults]) -> pd.DataFrame:
    lengths = [len(each.times) for each in found]
    columns = {
        "meter_id": pd.Categorical([each.meter for each in found]).repeat(lengths),
        "ts": _instants(np.concatenate([np.zeros(0, np.int64), *(each.times for each in found)])),
        "fault": pd.Categorical([each.fault for each in found], FAULTS).repeat(lengths),
    }
    return pd.DataFrame(columns)


def _instants(microseconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(microseconds).view("datetime64[us]"), tz="UTC")


@dataclass(frozen=True)
class _Channel:
    series: Series
    export: bool
    cumulative: bool
    file_rank: np.ndarray
    file_names: pd.Index


def _by_meter_and_channel(readings: pd.DataFrame) -> Iterator[tuple[str, list[_Channel]]]:
    if readings.empty:
        return
    meters, channels = (_sorted_categorical(readings[name]) for name in ("meter_id", "channel"))
    files = pd.Categorical(readings.get("file", np.zeros(len(readings), np.int8)))
    export = readings["export"].to_numpy()
    cumulative = readings["cumulative"].to_numpy()
    key = (
        (meters.codes.astype(np.int64) * len(channels.categories) + channels.codes) * 4
        + export * 2
        + cumulative
    )
    order = np.argsort(key, kind="stable")
    names = meters.categories.tolist()
    ts = pd.DatetimeIndex(readings["ts"]).as_unit("us").asi8
    minutes, kwh, estimated = (readings[name].to_numpy() for name in ("minutes", "kwh", "estimated"))
    found: dict[str, list[_Channel]] = {}
    for low, high in pairwise(np.r_[0, np.flatnonzero(np.diff(key[order])) + 1, len(key)]):
        rows = order[low:high]
        first = order[low]
        meter = names[meters.codes[first]]
        if found and meter not in found:
            yield found.popitem()
        # A register is read to the second, but intervals are whole minutes.
        times = (ts[rows] + MINUTE // 2) // MINUTE * MINUTE if cumulative[first] else ts[rows]
        series = Series.of(times, minutes[rows], kwh[rows], estimated[rows])
        channel = _Channel(series, export[first], cumulative[first], files.codes[rows], files.categories)
        found.setdefault(meter, []).append(channel)
    yield found.popitem()


def _sorted_categorical(values: pd.Series) -> pd.Categorical:
    categorical = pd.Categorical(values)
    return categorical.reorder_categories(categorical.categories.sort_values())


def _tidy(meter: str, channel: _Channel, cleaning: Cleaning, faults: dict[str, list[np.ndarray]]) -> Series:
    series, duplicates, conflicts = reconcile.merge_repeats(
        channel.series, channel.file_rank, cleaning.conflicts
    )
    if len(conflicts) and cleaning.conflicts == "error":
        rows = channel.series.ts == conflicts[0]
        files = ", ".join(map(str, channel.file_names[np.unique(channel.file_rank[rows])]))
        raise UserError(
            f"{files}: meter {meter} has the values {sorted(set(channel.series.kwh[rows].tolist()))} kWh for "
            f"{_instants(conflicts[:1])[0]}. Remove one, "
            "or set `cleaning.conflicts` to `mean` or `last_file`."
        )
    faults["duplicates"].append(duplicates)
    faults["conflicts"].append(conflicts)
    if channel.cumulative:
        series, resets = registers.to_intervals(series, cleaning)
        faults["register_resets"].append(resets)
    series, overlaps = reconcile.drop_overlaps(series)
    faults["overlaps"].append(overlaps)
    return reconcile.book_direction(series, channel.export)


def _most_detailed(
    channels: list[tuple[_Channel, Series]], faults: dict[str, list[np.ndarray]]
) -> list[Series]:
    """Interval readings, registers and daily totals describe the same energy, so they must not be added.

    Where they overlap, the first of these counts.
    """

    def detail(channel: _Channel, series: Series) -> tuple[bool, bool]:
        return bool(series.minutes.min() > 60), bool(channel.cumulative)

    filled = [
        (channel.export, detail(channel, series), series) for channel, series in channels if len(series)
    ]
    kept = []
    for export, rank, series in filled:
        for finer in (other for direction, own, other in filled if direction == export and own < rank):
            covered = reconcile.overlapping(series, finer)
            faults["overlaps"].append(series.ts[covered])
            series = series[~covered]
        kept += [series] if len(series) else []
    return kept


def _are_regular(channels: list[tuple[_Channel, Series]]) -> bool:
    _, first = channels[0]
    return all(
        not channel.cumulative and series.minutes.max() <= 60 and np.array_equal(series.ts, first.ts)
        for channel, series in channels
    )


def _flag_spikes(series: Series, cleaning: Cleaning, midnight: int) -> None:
    """A reading is held against those up to the end of its own day, so that no later day changes its flag."""
    kw = (series.kwh + series.export_kwh) * 60 / series.minutes
    if not kw.max() > cleaning.spike_floor_kw:
        return
    day = (series.ts - midnight) // DAY
    # Zeros are left out, or a plant that runs now and then would be all spikes.
    positive_kw = kw[kw > 0]
    positive_day = day[kw > 0]
    least_limit_kw = max(cleaning.spike_ratio * positive_kw.min(), cleaning.spike_floor_kw)
    for suspect in np.unique(day[kw > least_limit_kw]):
        so_far_kw = positive_kw[: np.searchsorted(positive_day, suspect, "right")]
        count = len(so_far_kw)
        place = min(math.floor(_USUAL_LEVEL * (count - 1)), count - 1 - min(_LEAST_PASSED_OVER, count // 4))
        limit_kw = max(cleaning.spike_ratio * np.partition(so_far_kw, place)[place], cleaning.spike_floor_kw)
        own = slice(*np.searchsorted(day, [suspect, suspect + 1]))
        series.flag[own][kw[own] > limit_kw] = FLAG["spike"]


def _flag_flat_lines(series: Series, cleaning: Cleaning) -> None:
    changes = np.flatnonzero(series.kwh != np.append(np.nan, series.kwh[:-1]))
    lengths = np.append(changes[1:], len(series)) - changes
    if lengths.max() * series.minutes.max() < cleaning.flat_hours * 60:
        return
    long = (np.add.reduceat(series.minutes, changes) >= cleaning.flat_hours * 60) & (lengths >= 6)
    if long.any():
        flat = np.repeat(long, lengths) & (series.kwh > 0) & (series.flag == NO_FLAG)
        series.flag[flat] = FLAG["flat"]


def _fill_gaps(series: Series, max_imputed_minutes: int) -> Series:
    """Give each gap rows at the resolution before it: a straight line if it is short, else missing."""
    end = series.end
    before = np.flatnonzero(series.ts[1:] > end[:-1])
    if not len(before):
        return series
    gap = (series.ts[before + 1] - end[before]) // MINUTE
    daily = series.minutes[before] > 60
    step = np.where(daily, 1440, series.minutes[before])
    pieces = np.where(daily, np.maximum(np.round(gap / 1440), gap > 0), -(-gap // step)).astype(int)
    owner, number = subdivide(pieces)
    left = before[owner]
    offset = number * step[owner]
    minutes = np.where(number == pieces[owner] - 1, gap[owner] - offset, step[owner])
    sound = series.flag != FLAG["spike"]
    short = (gap[owner] <= max_imputed_minutes) & ~daily[owner] & sound[left] & sound[left + 1]
    filler = Series.of(end[left] + offset * MINUTE, minutes, np.nan, np.where(short, IMPUTED, MISSING))
    along = (number + 1) / (pieces[owner] + 1)
    for name in ("kwh", "export_kwh"):
        rate = getattr(series, name) / series.minutes
        setattr(
            filler,
            name,
            np.where(short, (rate[left] * (1 - along) + rate[left + 1] * along) * minutes, np.nan),
        )
    return Series.join([series, filler]).in_time_order()

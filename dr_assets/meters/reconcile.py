"""Making one series of a meter's readings: duplicates, conflicts, overlaps and channels."""

import numpy as np

from dr_assets.meters.series import ESTIMATED, FLAG, MINUTE, Series


def merge_repeats(series: Series, file_rank: np.ndarray, rule: str) -> tuple[Series, np.ndarray, np.ndarray]:
    """One value for each interval, the times of the exact duplicates, and those of the conflicts.

    A measured value beats an estimated one. The result does not depend on the order of the rows.
    """
    if (np.diff(series.ts) > 0).all():
        return series, series.ts[:0], series.ts[:0]
    # Files named out of time order are far commoner than repeats, and far quicker to put right.
    ordered = series.in_time_order()
    if (np.diff(ordered.ts) > 0).all():
        return ordered, series.ts[:0], series.ts[:0]
    precedence = -file_rank if rule == "last_file" else np.zeros(len(series), int)
    order = np.lexsort((series.kwh, precedence, series.quality, series.minutes, series.ts))
    series = series[order]
    precedence = precedence[order]
    opens = np.r_[True, (np.diff(series.ts) != 0) | (np.diff(series.minutes) != 0)]
    interval = np.cumsum(opens) - 1
    first = np.flatnonzero(opens)
    # Copies in kW and in kWh differ in their last bits.
    repeated = ~opens & np.r_[False, np.isclose(series.kwh[1:], series.kwh[:-1], rtol=1e-9, atol=1e-12)]
    best_quality = series.quality == series.quality[first][interval]
    disputed = np.bincount(interval, best_quality & ~repeated) > 1
    counted = best_quality & ~repeated & (precedence == precedence[first][interval])
    values = np.bincount(interval, counted)
    merged = series[first]
    merged.kwh = np.bincount(interval, series.kwh * counted) / values
    merged.quality[values > 1] = ESTIMATED
    merged.flag[disputed] = FLAG["conflict"]
    return merged, series.ts[repeated], merged.ts[disputed]


def overlapping(series: Series, other: Series) -> np.ndarray:
    """Which intervals share time with another series, whose own intervals are in order and apart."""
    next_start = np.append(other.ts, np.iinfo(np.int64).max)[
        np.searchsorted(other.end, series.ts, side="right")
    ]
    return np.asarray(next_start < series.end)


def drop_overlaps(series: Series) -> tuple[Series, np.ndarray]:
    """Where readings overlap keep the shorter, then the earlier. Also gives the times of those dropped."""
    start = series.ts
    end = series.end
    if (start[1:] >= end[:-1]).all():
        return series, start[:0]
    keep = np.zeros(len(series), bool)
    for minutes in np.unique(series.minutes):
        rows = np.flatnonzero(series.minutes == minutes)
        reach = np.iinfo(np.int64).min
        for row in rows[~overlapping(series[rows], series[keep])]:
            if start[row] >= reach:
                keep[row] = True
                reach = end[row]
    return series[keep], start[~keep]


def book_direction(series: Series, export: bool) -> Series:
    """Split a channel into import and export. A negative value of a net meter flows the other way."""
    if export:
        # Some exports write feed-in as negative numbers.
        series.export_kwh = np.abs(series.kwh)
        series.kwh = np.zeros(len(series))
    elif (series.kwh < 0).any():
        series.export_kwh = np.maximum(-series.kwh, 0)
        series.kwh = np.maximum(series.kwh, 0)
    return series


def sum_channels(channels: list[Series]) -> Series:
    """Add up a meter's channels, at the coarsest resolution that they have at each time."""
    if len(channels) == 1:
        return channels[0]
    rows = Series.join(channels).in_time_order()
    first = np.flatnonzero(np.r_[True, rows.ts[1:] >= np.maximum.accumulate(rows.end)[:-1]])
    start = rows.ts[first]
    end = np.maximum.reduceat(rows.end, first)
    total = Series(
        start,
        (end - start) // MINUTE,
        np.add.reduceat(rows.kwh, first),
        np.add.reduceat(rows.export_kwh, first),
        np.maximum.reduceat(rows.quality, first),
        np.maximum.reduceat(rows.flag, first),
    )
    # Day and night registers take turns, so a sum is short only if it has fewer channels than usual.
    present = np.add.reduceat(rows.minutes, first) / total.minutes
    running = sum((start >= channel.ts[0]) & (end <= channel.end[-1]) for channel in channels)
    short = present < np.minimum(np.quantile(present, 0.5, method="lower"), running)
    total.quality[short] = np.maximum(total.quality[short], ESTIMATED)
    total.flag[short] = FLAG["part_channels"]
    return total

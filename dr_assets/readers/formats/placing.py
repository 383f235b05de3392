"""Places stamped readings in time: clock changes, stated ends and numbered periods."""

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import quoted
from dr_assets.readers.cells import clock
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.columns.time_columns import STEPS
from dr_assets.readers.formats.intervals import DAILY, refuse_bills
from dr_assets.readers.formats.records import RecordReader
from dr_assets.readers.formats.spool import Rows, take
from dr_assets.readers.vocabulary import name_key

_MINUTES_BY_LAST_PERIOD = {
    **dict.fromkeys((23, 24, 25), 60),
    **dict.fromkeys((46, 47, 48, 50), 30),
    **dict.fromkeys((92, 95, 96, 100), 15),
    **dict.fromkeys((287, 288), 5),
}


def series_key(series: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """One number that sorts by series, then time."""
    return (series.astype(np.int64) << 33) + seconds + DAY


class Placer:
    """Adds `ts` to rows, and `minutes` where the file states them."""

    def __init__(self, records: RecordReader, midnights: np.ndarray) -> None:
        self.records = records
        self.layout = records.layout
        self.attempt = records.attempt
        self.source = records.attempt.source
        self.zone = records.stamps.clock
        self.midnights = midnights

    def localised(self, rows: Rows, marks_end: bool) -> Rows:
        if self.layout.end:
            self._start_on_the_ends_clock(rows)
        series = rows["series"]
        wall = rows["wall"]
        values = rows["value"]
        at = clock.localise(wall, self.zone, rows["offset"])
        first = at.first
        skipped = at.skipped
        if marks_end:
            # Some files give an interval's end on the clock that it began on.
            closing = clock.localise(wall - 1, self.zone, rows["offset"])
            twice = (closing.first != closing.last) & (at.first == at.last)
            twice[twice] = (
                pd.Series(values[twice]).groupby(series_key(series, wall)[twice]).transform("nunique") > 1
            )
            first = np.where(twice, closing.first + 1, first)
            if (edge := skipped & ~closing.skipped).any():
                skipped[edge] = np.isin(series_key(series, first)[edge], series_key(series, first)[~skipped])
        second = clock.second_passes(series, wall, values, first != at.last)
        if (repeated := (first != at.last) & (wall % DAY != 0)).any():
            rule = (
                "follow the order of the rows"
                if second.any()
                else "occur once and are read as its first pass"
            )
            self.attempt.note(
                f"Stamps in the hour that {self.zone} repeats, such as "
                f"{clock.shown(wall[repeated].min())}, {rule}."
            )
        rows["ts"] = np.where(second, at.last, first)
        if self.layout.end:
            rows["minutes"] = self._until_end(rows, at)
        return self._without_skipped(rows, skipped) if skipped.any() else rows

    def _start_on_the_ends_clock(self, rows: Rows) -> None:
        """Some files start the first interval after a clock change on the old clock, as in 02:00 to 01:15."""
        span = rows["end_wall"] + self.midnights[rows["end_date"]] - rows["wall"]
        odd = np.flatnonzero(
            ((span > -3600) & (span <= 0) | (span > 3600) & (span <= 7200)) & (rows["offset"] == NO_OFFSET)
        )
        start, before = (clock.localise(rows["wall"][odd] - shift, self.zone) for shift in (0, 3600))
        back = (span[odd] <= 0) & (start.first == start.last) & (before.first != before.last)
        forward = (span[odd] > 0) & start.skipped & (np.nan_to_num(rows["value"][odd]) != 0)
        rows["wall"][odd] += 3600 * (forward.astype(int) - back)

    def _without_skipped(self, rows: Rows, skipped: np.ndarray) -> Rows:
        key = series_key(rows["series"], rows["ts"])
        wall = rows["wall"]
        # Where clocks skip midnight itself, 00:00 may still stand for that day.
        midnights = np.flatnonzero(skipped & (wall % DAY == 0))
        if len(midnights):
            skipped[midnights] = np.isin(key[midnights], key[~skipped])
        lost = skipped & (np.nan_to_num(rows["value"]) != 0)
        next_hour = np.isin(rows["ts"] // 3600, np.unique(rows["ts"][skipped] // 3600)) & ~skipped
        next_hour &= ~np.isnan(rows["value"])
        clock.check_skipped(self.attempt, self.zone, wall[lost], rows["line"][lost], int(next_hour.sum()))
        if (rows["value"][skipped] == 0).any():
            self.attempt.note(f"Zeros stamped in an hour that the clocks in {self.zone} skip are left out.")
        return take(rows, ~skipped)

    def _until_end(self, rows: Rows, start: clock.Instants) -> np.ndarray:
        """The shortest time that can lie between each row's start and end, as clocks may have changed."""
        end = (rows["end_wall"] + self.midnights[rows["end_date"]] + 30) // 60 * 60
        end += 60 * np.isin(
            (end - rows["wall"]) % 3600 // 60, (9, 14, 29, 59)
        )  # An end given as its last minute.
        end += DAY * ((end < rows["wall"] - 7200) | ((end == rows["wall"]) & (start.first == start.last)))
        stop = clock.localise(end, self.zone, rows["end_offset"])
        spans = np.array([b - a for a in (start.first, start.last) for b in (stop.first, stop.last)]) // 60
        minutes = np.where(spans > 0, spans, 10**9).min(axis=0)
        minutes[np.abs(minutes - DAILY) <= 60] = DAILY
        if (odd := ~np.isin(minutes, (*STEPS, DAILY)) & ~np.isnan(rows["value"]) & ~start.skipped).any():
            at = odd.argmax()
            refuse_bills(self.attempt, (end - rows["wall"])[odd] // 60, int(rows["line"][at]))
            zoneless = rows["offset"][at] == NO_OFFSET
            if zoneless and (zones := clock.zones_changing_between(int(rows["wall"][at]), int(end[at]))):
                doubt = (
                    f"the clock changes after {clock.shown(rows['wall'][at])}, which it does not in "
                    f"{self.zone}."
                )
                raise self.attempt.undecided(doubt, "timezone", zones[0], line=int(rows["line"][at]))
            raise self.attempt.error(
                f"the interval from {clock.shown(rows['wall'][at])} to {clock.shown(end[at])} is "
                "neither a day "
                "nor an even part of an hour. Correct it; if that column is no interval's end, "
                'set `columns.end = ""` in dr.toml.',
                int(rows["line"][at]),
            )
        return minutes

    def in_periods(self, rows: Rows) -> Rows:
        """A date with the number of an interval, counted from midnight."""
        periods = self.records.periods
        name = self.records.grid.header[self.layout.helpers["period"]]
        is_hour = name_key(name) in ("hour", "hourending", "he", "hora", "stunde", "小时")
        step = self.source.minutes or (60 if is_hour else _MINUTES_BY_LAST_PERIOD.get(max(periods)))
        if step is None or max(periods) * step > DAILY + 60:
            raise self.attempt.undecided(
                f"the length of a period in column {quoted(name)} is not given.", "minutes", 30, 15, 60
            )
        origin = 0 if 0 in periods else 1
        self.attempt.note(f"{quoted(name)} {origin} is the first {counted(step, 'minute')} of the day.")
        since = (rows["period"].astype(np.int64) - origin) * step * 60
        rows["minutes"] = np.full(len(since), step)
        if is_hour and max(periods) < 25 and origin == 0:
            return self.localised(rows | {"wall": rows["wall"] + since}, marks_end=False)
        midnight, length = clock.local_days(rows["wall"], self.zone)
        beyond = since >= length * 60
        if (lost := beyond & (np.nan_to_num(rows["value"]) != 0)).any():
            doubt = f"period {rows['period'][lost][0]} lies beyond the end of that day in {self.zone}."
            raise self.attempt.undecided(
                doubt, "timezone", clock.standard_time(self.zone), line=int(rows["line"][lost][0])
            )
        return take(rows | {"ts": midnight + since, "wall": rows["wall"] + since}, ~beyond)

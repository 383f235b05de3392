"""The second pass over a table with a row for each meter and day."""

import numpy as np
import pandas as pd

from dr_assets.readers.batch import batch
from dr_assets.readers.cells import clock, conventions
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.columns.time_columns import Slots
from dr_assets.readers.formats.placing import series_key
from dr_assets.readers.formats.records import RecordReader
from dr_assets.readers.formats.spool import Rows


class DayRows:
    def __init__(self, records: RecordReader, slots: Slots) -> None:
        self.records = records
        self.slots = slots
        self.attempt = records.attempt
        self.source = records.attempt.source
        self.zone = records.stamps.clock
        self.midnights = records.stamps.settle(within_days=True)
        self.cumulative: bool | None = None
        if self.source.minutes not in (None, slots.minutes):
            raise self.attempt.error(
                f"the columns are {slots.minutes} minutes apart. Remove `minutes` from dr.toml."
            )

    def finish(self, rows: Rows) -> pd.DataFrame | None:
        days = rows["wall"] + self.midnights[rows["date"]]
        if (stated := (rows["offset"] != NO_OFFSET) & (days % DAY != 0)).any():
            days[stated] = clock.wall_clock(days[stated] - rows["offset"][stated] * 60, self.zone)
        if (days % DAY != 0).any():
            problem = "the date has a time of day, but the columns give the times. Remove it."
            raise self.attempt.error(problem, int(rows["line"][np.argmax(days % DAY != 0)]))
        values = rows["value"]
        if self.cumulative is None:
            self._refuse_merged_series(rows, days)
            self.cumulative = not rows["power"].any() and self._is_cumulative(rows["series"], days, values)
        ts = self._instants(days, values, rows["line"])
        present = ~np.isnan(values)
        minutes = np.full((len(days), 1), self.slots.minutes, np.int16)
        if not self.cumulative:
            ts, minutes = self._coarser_rows(ts, minutes, present)
            if rows["power"].any():
                values = np.where(rows["power"][:, None], values * minutes / 60, values)
        counts = present.sum(axis=1)
        if not counts.any():
            return None
        lengths = 0 if self.cumulative else minutes[:, 0]
        known = self.records.series
        series = rows["series"]
        estimated = rows["estimated"]
        return batch(known, series, ts[present], lengths, values[present], estimated, self.cumulative, counts)

    def _refuse_merged_series(self, rows: Rows, days: np.ndarray) -> None:
        day, distinct = pd.factorize(series_key(rows["series"], days))
        if len(distinct) < len(day):
            first = np.unique(day, return_index=True)[1]
            again = np.flatnonzero(first[day] != np.arange(len(day)))
            differ = (np.abs(rows["value"][again] - rows["value"][first[day[again]]]) > 0).sum(axis=1)
            clashes = np.bincount(day[again], differ > len(self.slots.columns) / 4, minlength=len(distinct))
            self.records.refuse_merged_series(clashes, lambda at: rows["line"][day == at])

    def _is_cumulative(self, series: np.ndarray, days: np.ndarray, values: np.ndarray) -> bool:
        order = np.lexsort((days, series))[:2000]
        flat = values[order].ravel()
        present = ~np.isnan(values[order].ravel())
        headers = [self.records.grid.header[self.slots.columns[0]]]
        return conventions.is_cumulative(
            self.attempt, np.repeat(series[order], values.shape[1])[present], flat[present], headers
        )

    def _marks_end(self) -> bool:
        slots = self.slots
        told = self.source.stamp
        if slots.marks == "start":
            return False
        if slots.marks == "end" and slots.seconds[0] == 0:
            raise self.attempt.error(
                "it has columns for both 00:00 and 24:00. Delete the one that repeats the other."
            )
        if told is None and (slots.marks == "end" or self.source.midnight_closes_day):
            self.attempt.found(
                "stamp", "end", "The columns run up to 24:00, so each marks the end of its interval."
            )
            return True
        if told is None:
            self.attempt.assume(
                "stamp", "start", "The columns' times are taken to mark the start of their interval."
            )
        return told == "end"

    def _instants(self, days: np.ndarray, values: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Each cell's instant. Cells for times that the day does not have become NaN in `values`."""
        step = self.slots.minutes * 60
        since = self.slots.seconds
        if self.source.midnight_closes_day and not self.slots.numbered:
            since = np.where(since == 0, DAY, since)
        if not self.cumulative:
            since = since - step * self._marks_end()
        codes, distinct = pd.factorize(days)
        wall = distinct[:, None] + since
        at = clock.localise(wall.ravel(), self.zone)
        ts = at.first.reshape(wall.shape)[codes]
        midnight, length = clock.local_days(distinct, self.zone)
        skipped = at.skipped.reshape(wall.shape)
        has_spare_columns = self.slots.numbered and since[-1] >= DAY
        if not has_spare_columns and not skipped.any() and (length == 1440).all():
            return ts
        if not has_spare_columns and (length > 1440).any():
            self.attempt.note(f"The hour that {self.zone} repeats has one column, read as its first pass.")
        rows = np.flatnonzero((skipped.any(axis=1) | (length < 1440) | has_spare_columns)[codes])
        day = codes[rows]
        filled = np.nan_to_num(values[rows]) != 0
        beyond = since - since[0] >= length[day, None] * 60
        # A short day's values may simply stop early, the clock change notwithstanding.
        counted_on = has_spare_columns | (
            beyond.any(axis=1) & ~(filled & beyond).any(axis=1) & (filled & skipped[day]).any(axis=1)
        )
        ts[rows] = np.where(counted_on[:, None], midnight[day, None] + since, ts[rows])
        absent = np.where(counted_on[:, None], beyond, skipped[day])
        lost_rows, lost_slots = np.nonzero(absent & filled)
        clock.check_skipped(
            self.attempt,
            self.zone,
            wall[day[lost_rows], lost_slots],
            lines[rows[lost_rows]],
            int(absent.sum()),
        )
        values[rows] = np.where(absent, np.nan, values[rows])
        return ts

    def _coarser_rows(
        self, ts: np.ndarray, minutes: np.ndarray, present: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """An hourly meter in a finer table fills just every second or fourth column."""
        step = self.slots.minutes
        sparse = np.flatnonzero(present.sum(axis=1) * 2 <= present.shape[1])
        if not len(sparse) or self.source.minutes:
            return ts, minutes
        marks_end = self._marks_end()
        filled = present[sparse]
        for coarser in (length for length in (10, 15, 30, 60) if length > step and length % step == 0):
            on_grid = self.slots.seconds % (coarser * 60) == 0
            fits = ~(filled & ~on_grid).any(axis=1) & (filled.sum(axis=1) >= 12)
            minutes[sparse[fits]] = coarser
        if (minutes != step).any():
            self.attempt.note("Rows that fill only evenly spaced columns are read at that coarser interval.")
            ts -= (minutes.astype(np.int64) - step) * 60 * marks_end
        return ts, minutes

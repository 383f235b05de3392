"""The second pass over readings that each have a stamp: whole series get instants and intervals."""

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import quoted, setting
from dr_assets.readers.batch import batch
from dr_assets.readers.cells import clock, conventions
from dr_assets.readers.cells.date_text import DAY, NO_OFFSET
from dr_assets.readers.formats.intervals import DAILY, interval_minutes, refuse_bills, spacing
from dr_assets.readers.formats.placing import Placer, series_key
from dr_assets.readers.formats.records import RecordReader
from dr_assets.readers.formats.spool import Rows, take
from dr_assets.readers.formats.totals import spanning_totals


class StampedRows:
    """What the first series show about the file's conventions holds for the later ones."""

    def __init__(self, records: RecordReader) -> None:
        self.records = records
        self.layout = records.layout
        self.attempt = records.attempt
        self.source = records.attempt.source
        self.has_times = records.stamps.timed or bool(records.periods)
        self.midnights = records.stamps.settle(within_days=self.has_times)
        self.closes = self.source.midnight_closes_day
        self.cumulative = False
        self.placer = Placer(records, self.midnights)
        self.usual_minutes = 0
        self._checked = False

    def finish(self, rows: Rows) -> pd.DataFrame | None:
        rows["wall"] = self._on_grid(rows["wall"] + self.midnights[rows["date"]], np.isnan(rows["value"]))
        if self.layout.end:
            totals = spanning_totals(rows, rows["end_wall"] + self.midnights[rows["end_date"]])
            if totals.any():
                line = rows["line"][totals].min()
                self.attempt.note(
                    f"Passed over rows that total those whose dates they span, from line {line}."
                )
                rows = take(rows, ~totals)
        if self.closes is None:
            self.closes = (
                self.has_times
                and not self.layout.end
                and conventions.midnight_closes_day(rows["series"], rows["wall"])
            )
            if self.closes:
                reason = "Each day closes with 00:00 under its own date, which is read as 24:00."
                self.attempt.found("midnight_closes_day", True, reason)
        if self.closes:
            rows["wall"] += DAY * (rows["wall"] % DAY == 0)
        marks_end = self._marks_end()
        rows = self.placer.in_periods(rows) if "period" in rows else self.placer.localised(rows, marks_end)
        if np.isnan(rows["value"]).any():
            rows = take(rows, ~np.isnan(rows["value"]))
        if not len(rows["value"]):
            return None
        key = series_key(rows["series"], rows["ts"])
        if (key[1:] < key[:-1]).any():
            order = np.argsort(key, kind="stable")
            rows = take(rows, order)
            key = key[order]
        fresh = np.append(True, key[1:] != key[:-1])
        if not self._checked:
            self._check_series(rows, fresh)
        known = self.records.series
        series = rows["series"]
        ts = rows["ts"]
        values = rows["value"]
        if self.cumulative:
            if self.layout.end:
                ts = ts + rows["minutes"] * 60
            return batch(known, series, ts, 0, values, rows["estimated"], cumulative=True)
        minutes = rows["minutes"] if "minutes" in rows else self._minutes(rows, fresh, marks_end)
        ts = ts - minutes * 60 * marks_end
        if (daily := minutes == DAILY).any():
            ts[daily], minutes[daily] = self._days(take(rows, daily), marks_end)
        kwh = np.where(rows["power"], values * minutes / 60, values)
        return batch(known, series, ts, minutes, kwh, rows["estimated"])

    def _on_grid(self, wall: np.ndarray, blank: np.ndarray) -> np.ndarray:
        step = self.source.minutes * 60 if self.source.minutes and self.source.minutes < DAILY else 60
        nearest = (wall + step // 2) // step * step
        moved = np.where(np.abs(nearest - wall) <= max(step // 5, 30), nearest, (wall + 30) // 60 * 60)
        if ((moved != wall) & ~blank).any():
            self.attempt.note(f"Stamps are rounded to the nearest {counted(step // 60, 'minute')}.")
        return moved

    def _marks_end(self) -> bool:
        stamps = self.records.stamps
        if self.layout.end or stamps.has_ranges or self.records.periods or not self.has_times:
            return False
        if self.source.stamp:
            return self.source.stamp == "end"
        name = self.records.grid.header[self.layout.when.columns[-1]]
        for holds, reason in (
            (self.layout.marks_end, f"column {quoted(name)} says so"),
            (stamps.has_24_00, "they include 24:00"),
            (self.closes, "00:00 closes each day"),
        ):
            if holds:
                self.attempt.found("stamp", "end", f"Stamps mark the end of their interval: {reason}.")
                return True
        return False

    def _check_series(self, rows: Rows, fresh: np.ndarray) -> None:
        """Refuse series that are several in truth, and tell registers from intervals."""
        self._checked = True
        values = rows["value"]
        stamp = np.cumsum(fresh) - 1
        clashes = np.bincount(stamp[1:], ~fresh[1:] & (values[1:] != values[:-1]), minlength=1)
        self.records.refuse_merged_series(clashes, lambda at: rows["line"][stamp == at])
        headers = [self.records.grid.header[value.column] for value in self.layout.values]
        if rows["power"].any() and self.source.cumulative:
            raise self.attempt.error(
                "a register counts energy, not power. Correct `unit` or `cumulative` in dr.toml."
            )
        self.cumulative = not rows["power"].any() and conventions.is_cumulative(
            self.attempt, rows["series"][fresh], values[fresh], headers
        )

    def _minutes(self, rows: Rows, fresh: np.ndarray, marks_end: bool) -> np.ndarray:
        distinct = rows if fresh.all() else take(rows, fresh)
        series = distinct["series"]
        wall = distinct["wall"]
        gaps = spacing(series, distinct["ts"], wall)
        if self.source.minutes:
            minutes = np.full(len(gaps), self.source.minutes)
        else:
            minutes = interval_minutes(series, gaps, marks_end)
            self._fill_unknown(minutes, gaps, distinct)
        room = np.append(0, gaps[:-1]) if marks_end else gaps
        overlap = (room > 0) & (room < np.where(minutes == DAILY, DAILY - 120, minutes))
        if overlap.sum() > max(0.01 * len(gaps), 2) or overlap.mean() > 0.3:
            at = overlap.argmax()
            mend = (
                "Correct `minutes` in dr.toml."
                if self.source.minutes
                else f"If they only drift, {setting('minutes', int(minutes[at])).replace('Set', 'set')}"
            )
            problem = f"stamps lie {counted(room[at], 'minute')} apart where intervals last {minutes[at]}."
            raise self.attempt.error(f"{problem} {mend}", int(distinct["line"][at]))
        if self.has_times and self.source.stamp is None and not marks_end and (minutes < DAILY).any():
            if conventions.runs_from_first_end_to_midnight(series, wall, minutes):
                self.attempt.suggest(
                    "stamp",
                    "end",
                    "Stamps run from one interval after midnight to midnight, as end stamps do.",
                )
            elif not self.records.stamps.has_ranges:
                self.attempt.assume("stamp", "start", "Stamps are taken to mark the start of their interval.")
        return minutes[np.cumsum(fresh) - 1]

    def _fill_unknown(self, minutes: np.ndarray, gaps: np.ndarray, rows: Rows) -> None:
        """A series too sparse to show its interval takes the file's usual one."""
        unknown = minutes == 0
        if not unknown.all():
            self.usual_minutes = int(np.bincount(minutes[~unknown]).argmax())
        if not unknown.any():
            return
        if not self.usual_minutes:
            refuse_bills(self.attempt, gaps[gaps > 0], int(rows["line"][0]))
        sparse = (
            pd.Series(gaps[unknown & (gaps > 0)])
            .groupby(rows["series"][unknown & (gaps > 0)])
            .agg(["min", "max", "size"])
        )
        regular = sparse[
            (sparse["max"] < 1.2 * sparse["min"]) & (sparse["size"] >= (5 if self.usual_minutes else 2))
        ]
        if len(regular):
            raise self.attempt.error(
                f"readings lie {counted(int(regular['min'].iloc[0]), 'minute')} apart, but an interval "
                "must be a day or an even part of an hour. Export them at such an interval.",
                int(rows["line"][np.argmax(rows["series"] == regular.index[0])]),
            )
        if not self.usual_minutes and (rows["wall"] % DAY != 0).any():
            doubt = "there are too few readings to show how long an interval is."
            raise self.attempt.undecided(doubt, "minutes", 30, 15, 60, DAILY, line=int(rows["line"][0]))
        minutes[unknown] = self.usual_minutes or DAILY
        if self.has_times:
            self.attempt.note(
                f"Readings too sparse to show their interval are given {self.usual_minutes or DAILY} minutes."
            )

    def _days(self, rows: Rows, marks_end: bool) -> tuple[np.ndarray, np.ndarray]:
        """A daily reading covers the project's local day."""
        project = self.attempt.timezone
        local = clock.wall_clock(rows["ts"], project)
        wall = np.where((local % DAY == 0) & (rows["offset"] != NO_OFFSET), local, rows["wall"])
        if self.has_times and (local % DAY != 0).any():
            self.attempt.note(f"Daily readings are taken to cover the day of their date in {project}.")
        return clock.local_days((wall - marks_end) // DAY * DAY, project)

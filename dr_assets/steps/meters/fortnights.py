"""Cleaning a shard's season a fortnight at a time, so that a new day's readings do not redo the season.

The rows are those that cleaning the whole season gives. An earlier fortnight can stay as it is because the
rules look only backward, or a few days ahead. Where that is not so (see `Cleaned.is_regular`), the shard's
whole season is cleaned again.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.cleaning import Cleaned, clean, needs_history
from dr_assets.meters.counts import season_counts, tally
from dr_assets.meters.daily import daily_totals
from dr_assets.meters.intervals import interval_spells, joined_spells
from dr_assets.meters.outages import flag_outages
from dr_assets.meters.series import DAY
from dr_assets.meters.strays import within_spans
from dr_assets.programme.inputs import MARGIN_DAYS, season_days
from dr_assets.project.sections.meters import Cleaning, Outage
from dr_assets.store.staging import fetch

_DAYS = 14


class Summary(NamedTuple):
    """What one shard's fortnight adds to the tables that have a row for the whole season."""

    tallies: pd.DataFrame
    spells: pd.DataFrame
    is_regular: bool


class ShardJob(NamedTuple):
    customers: pd.DataFrame
    chunks: list[tuple[str, Path]]
    """The staged files that hold their readings, each with the name of its source."""
    pieces: list[str]
    """The name of each fortnight's work."""
    kept: tuple[Summary, ...] = ()
    """Of the first fortnights, which need not be cleaned again."""

    def after(self, results: Mapping[str, Summary]) -> "ShardJob":
        """Given what is kept, by piece. The last fortnight is always cleaned, to see if it is regular."""
        kept = takewhile(results.__contains__, self.pieces[:-1])
        return self._replace(kept=tuple(results[name] for name in kept))


@dataclass(frozen=True)
class Fortnights:
    """One season's, with the rules by which it is cleaned."""

    edges: pd.DatetimeIndex
    """Local midnights from the season's start to its end."""
    days: range
    """The UTC days whose readings can shape the season, counted from 1970."""
    cleaning: Cleaning
    outages: tuple[Outage, ...]
    calendar: Calendar

    @classmethod
    def of(
        cls, calendar: Calendar, season: str, last_day: int, cleaning: Cleaning, outages: tuple[Outage, ...]
    ) -> "Fortnights":
        """`last_day` is that of the newest reading. A season that is over is kept in one piece."""
        days = season_days(calendar, season)
        first, end = calendar.dates(list(calendar.season_bounds(season)))
        starts = np.arange(first, end, _DAYS)
        is_begun = (starts.astype(int) <= last_day) & (last_day < days[-1])
        edges = calendar.instants(np.union1d(starts[is_begun], [first, end]))
        return cls(edges, days, cleaning, outages, calendar)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def days_read(self, number: int) -> range:
        """The UTC days of a fortnight, and as many around it as a gap or a flat line can reach."""
        margin = max(MARGIN_DAYS, math.ceil(self.cleaning.flat_hours / 24) + 1)
        first, end = self.edges.asi8[number : number + 2] // DAY
        return range(max(first - margin, self.days.start), min(end + margin + 1, self.days.stop))

    def clean_shard(self, job: ShardJob) -> Iterator[dict[str, Any]]:
        """The frames of each fortnight that is not kept, and then those of the whole season."""
        summaries = list(job.kept) if all(each.is_regular for each in job.kept) else []
        cleaned = self._cleaned_from(len(summaries), job)
        if summaries and not cleaned.is_regular:
            summaries = []
            cleaned = self._cleaned_from(0, job)
        for number, own in list(enumerate(cleaned.cut_at(self.edges[1:-1])))[len(summaries) :]:
            loads = flag_outages(own.loads, self.outages, job.customers, self.calendar)
            summaries.append(
                Summary(tally(own.loads, own.faults), interval_spells(loads), cleaned.is_regular)
            )
            frames = {"loads": loads, "daily_loads": daily_totals(loads, self.calendar)}
            yield frames | {"piece": job.pieces[number], "result": summaries[-1]}
        yield {
            "cleaning_counts": season_counts([each.tallies for each in summaries]),
            "reading_intervals": joined_spells([each.spells for each in summaries]),
        }

    def _cleaned_from(self, number: int, job: ShardJob) -> Cleaned:
        """A fortnight and all that follow it."""
        recent = range(self.days_read(number).start, self.days.stop)
        readings = fetch(job.chunks, job.customers["meter_id"].tolist(), recent)
        readings = within_spans(readings, job.customers)
        if number and (meters := needs_history(readings, self.cleaning, self.edges[number])):
            history = within_spans(
                fetch(job.chunks, meters, range(self.days.start, recent.start)), job.customers
            )
            readings = pd.concat([history, readings]) if len(history) else readings
        return clean(readings, self.cleaning, self.edges[0], self.edges[-1])

"""The one object that every method takes: a programme's tables, models and settings."""

import copy
import datetime
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, Self

import pandas as pd

from dr_assets.errors import UserError
from dr_assets.meters.calendar import Calendar
from dr_assets.programme.deadline import Deadline, Deadlines
from dr_assets.programme.shard import Shard, Where
from dr_assets.programme.source import Partition, Source
from dr_assets.programme.views import Remembering
from dr_assets.project.settings import Settings, suggestion
from dr_assets.tables import TABLES

Time = str | datetime.date
"""A time as users give it: ISO text, a `datetime` or a pandas timestamp. Without an offset it is local."""
LONGEST_WINDOW = pd.Timedelta(hours=24)


class Programme:
    """`dr_assets.Programme` makes one from frames or from a folder, and a running step is given one."""

    def __init__(self, source: Source, settings: Settings, settings_place: str) -> None:
        self.source = source
        self.settings = settings
        self.settings_place = settings_place
        """Where an error says that a setting is to be mended."""
        self.calendar = calendar_of(settings)
        self.deadlines = Deadlines(self.calendar, settings.bids.lead_days)
        self.labels = "simulated" if settings.simulated else "measured"
        """The `labels` of outcomes that are taken from these readings."""
        self.known_at: Deadline | None = None
        """The deadline of `as_of`; None if nothing is hidden."""

    @property
    def deadline_in_force(self) -> Deadline:
        """For a forecaster, which must never be handed a programme that hides nothing."""
        assert self.known_at is not None, "a forecaster takes `programme.as_of(deadline)`"
        return self.known_at

    def deadline(self, start: Time) -> pd.Timestamp:
        """When the bid for a window is made.

        That is noon on the day after the last day of readings that `[bids] lead_days` allows, or the start of
        the window's own day if that is sooner.

        Parameters
        ----------
        start : str or datetime
            The window's start, or its day. A time without an offset is local.

        Returns
        -------
        pandas.Timestamp
            On the programme's clock.

        Examples
        --------
        >>> programme.deadline("2024-06-20T17:00")  # with lead_days = 2
        Timestamp('2024-06-19 12:00:00+0100', tz='Europe/London')
        """
        deadline = self.deadlines.of_window(self.instant("start", start))
        return deadline.time.tz_convert(self.calendar.timezone)

    def as_of(self, deadline: Time | Deadline) -> Self:
        """The programme as it was known at a deadline.

        It hides the readings of the deadline's own local day and of later days, the outcomes of events that
        had not ended before that day, and weather forecasts that were issued after the deadline. Events,
        prices, call lists, replies and enrolments carry no time of arrival, so they count as announced.
        Observed weather stands in for hours that no forecast covers.

        Parameters
        ----------
        deadline : str or datetime
            A time without an offset is local. `deadline` gives that of a window.

        Returns
        -------
        Programme
            Every function takes it. Its models are fitted to what is left, when they are first needed.

        Examples
        --------
        >>> earlier = programme.as_of("2024-06-19T12:00")
        >>> str(earlier.read("coverage")["end"].max())
        '2024-06-18 23:00:00+00:00'
        """
        if not isinstance(deadline, Deadline):
            deadline = self.deadlines.at(self.instant("deadline", deadline))
        deadline = deadline.earlier(self.known_at)
        if deadline == self.known_at:
            return self
        known = self.with_source(self.source.as_of(deadline))
        known.known_at = deadline
        return known

    def read(
        self,
        table: str,
        groups: Sequence[str] | None = None,
        seasons: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        where: Where = (),
    ) -> pd.DataFrame:
        """Any of the tables that docs/tables.md lists.

        Parameters
        ----------
        table : str
            Its name.
        groups, seasons : list of str, optional
            Only the rows of these tariff groups, and of these seasons.
        columns : list of str, optional
            Only these columns.
        where : list of (column, test, value), optional
            Only the rows that meet all these conditions. A test is `==`, `!=`, `<`, `<=`, `>`, `>=` or `in`.

        Returns
        -------
        pandas.DataFrame
            Times are in UTC.

        Examples
        --------
        >>> programme.read("meters", where=[("sector", "==", "residential")])["minutes"].unique().tolist()
        [30]
        """
        if table not in TABLES:
            raise UserError(f"There is no table '{table}'.{suggestion(table, TABLES)}")
        return self.source.read(table, groups, seasons, columns, where)

    def shards(
        self, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, tables: Sequence[str] = ("loads",)
    ) -> list[Shard]:
        return self.source.shards(meters, start, end, tables)

    def champion(self, model: str, partition: Partition | None = None) -> Any:
        return self.source.champion(model, partition)

    def map(self, task: Callable[..., Any], items: Sequence[Any], **shared: Any) -> Iterator[Any]:
        return self.source.map(task, items, **shared)

    def map_cached(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        return self.source.map_cached(tasks)

    def remembering(self, tables: Collection[str]) -> Self:
        """The same programme, for a method that reads these small tables again and again."""
        return self.with_source(Remembering(self.source, tables))

    def with_source(self, source: Source) -> Self:
        other = copy.copy(self)
        other.source = source
        return other

    def has_rows(self, table: str) -> bool:
        return len(self.read(table)) > 0

    def window(self, start: Time, end: Time) -> tuple[pd.Timestamp, pd.Timestamp]:
        """A user's window in UTC."""
        first = self.instant("start", start)
        last = self.instant("end", end)
        if not first < last <= first + LONGEST_WINDOW:
            raise UserError(
                f"The window from {start} to {end} must end after it starts, and within 24 hours."
            )
        return first, last

    def instant(self, name: str, time: Time) -> pd.Timestamp:
        """A user's time in UTC. `name` says in an error what the time was for."""
        try:
            stamp = pd.Timestamp(datetime.datetime.fromisoformat(time) if isinstance(time, str) else time)
        except (ValueError, TypeError):
            raise UserError(f"The {name} '{time}' is not a date and time such as 2025-01-15T17:00.") from None
        if stamp.tz is None:
            stamp = stamp.tz_localize(self.calendar.timezone, ambiguous="NaT", nonexistent="NaT")
        if pd.isna(stamp):
            raise UserError(
                f"The clock change skips or repeats the {name} {time}. Add its offset, such as +01:00."
            )
        return stamp.tz_convert("UTC").as_unit("us")


def calendar_of(settings: Settings) -> Calendar:
    return Calendar(
        settings.timezone,
        settings.holidays,
        settings.hemisphere,
        settings.extra_holidays,
        settings.extra_working_days,
    )

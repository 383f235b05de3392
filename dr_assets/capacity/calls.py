"""Calls, past or coming, as they look at their deadline. Backtest and bid both gather through here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import history_days
from dr_assets.baselines.history import History
from dr_assets.baselines.hot_days import hot_day_curve
from dr_assets.capacity import expectations
from dr_assets.capacity.cases import Call, Cases, DayPrices, EventDay, build_cases
from dr_assets.capacity.model import HouseholdModel
from dr_assets.meters.signals import Signals
from dr_assets.meters.weather import weather_before
from dr_assets.programme import direction, queries, sectors
from dr_assets.programme.deadline import Deadline
from dr_assets.programme.pieces import LoadsBetween
from dr_assets.programme.programme import LONGEST_WINDOW, Programme
from dr_assets.programme.shard import Shard
from dr_assets.programme.source import CHAMPION, Partition

CALL_INPUTS = ("meters", "loads", "weather", *queries.SIGNAL_INPUTS)
CASE_INPUTS = (*CALL_INPUTS, "settlements", "event_settlements")
SETTLED_HOMES = (CHAMPION, ("sector", "==", sectors.RESIDENTIAL), ("meters", ">", 0))
"""The conditions on `event_settlements` that keep the events in which some homes were settled."""
_RECENT_EVENTS = 5
_BATCH_ROWS = 500_000


class MeasuredCases(NamedTuple):
    cases: Cases
    measured_kw: np.ndarray
    """The mean power that each delivered in the direction asked for; NaN if it went unsettled."""


@dataclass(frozen=True)
class CallSchedule:
    """Calls of one tariff group, and what a worker needs to turn its shard into cases for them."""

    calls: list[Call]
    frames: list[EventDay]
    signals: Signals
    weather: pd.DataFrame
    model: HouseholdModel
    evening_hours: tuple[int, int]
    elasticity: float
    first_reading: pd.Timestamp
    readings_end: pd.Timestamp
    """These two span the loads that any of the calls rests on."""

    @classmethod
    def of(
        cls,
        programme: Programme,
        group: str,
        calls: list[Call],
        model: HouseholdModel,
        deadline: Deadline | None = None,
        with_cooling_curves: bool = True,
    ) -> "CallSchedule":
        """Each call is seen from its own deadline, unless they share one.

        The group's own curve of cooling is slow to find. Without it a hot day's baseline has the usual curve.
        """
        calendar = programme.calendar
        deadlines = [deadline or programme.deadlines.of_window(call.start) for call in calls]
        first_readings = programme.read("meters", [group], columns=["start"])["start"]
        meters_by = {each: (first_readings < each.readings_end).sum() for each in set(deadlines)}
        days_read = [
            history_days(
                meters_by[each], int((calendar.date(call.start) - each.first_unread_day).astype(int))
            )
            for call, each in zip(calls, deadlines, strict=True)
        ]
        first = calendar.instant(min(each.first_unread_day for each in deadlines) - max(days_read))
        last = calendar.midnight(max(call.end for call in calls), 1)
        signals = queries.signals(programme, group, first, last)
        weather = queries.weather(programme, first, last)
        curve_on = cache(partial(hot_day_curve, programme, group, signals, weather))
        recent_terms = cache(partial(_recent_terms, programme, group, model.minutes))
        prices = DayPrices(signals, model.minutes)
        priced = []
        frames = []
        for call, own_deadline, days in zip(calls, deadlines, days_read, strict=True):
            frame = EventDay.of(call, prices, own_deadline, days)
            if np.isnan(frame.signal_per_kwh):
                call = call.like(**recent_terms(own_deadline, call.direction))
                frame = EventDay.of(call, prices, own_deadline, days)
            priced.append(call)
            curve = curve_on(calendar.date(call.start), own_deadline, days) if with_cooling_curves else None
            frames.append(replace(frame, curve=curve))
        return cls(
            calls=priced,
            frames=frames,
            signals=signals,
            weather=weather,
            model=model,
            evening_hours=programme.settings.profiles.evening_hours,
            elasticity=programme.settings.capacity.prior_elasticity,
            first_reading=first,
            readings_end=max(each.readings_end for each in deadlines),
        )

    def only(self, numbers: Sequence[int]) -> "CallSchedule":
        """For the calls in these places."""
        return replace(self, calls=[self.calls[n] for n in numbers], frames=[self.frames[n] for n in numbers])

    def inputs(self, number: int, homes: pd.DataFrame) -> list[Any]:
        """All that the cases of one call rest on, besides the model. `homes` are rows of `meters`."""
        frame = self.frames[number]
        end = self.signals.calendar.midnight(self.calls[number].end, 1)
        return [
            [self.calls[number], frame, self.first_reading],
            homes[["meter_id", "weather_station"]],
            self.signals.told_before(end),
            weather_before(self.weather, end),
            LoadsBetween(queries.stored_in(homes), self.first_reading, frame.deadline.readings_end),
        ]

    def described(self) -> list[dict[str, Any]]:
        """The columns of `event_expectations` that do not depend on the homes."""
        calendar = self.signals.calendar
        event_days = set(self.signals.event_dates())
        return [
            {
                **{name: getattr(call, name) for name in ("event_id", "start", "end", "hours", "direction")},
                "issued": frame.deadline.readings_end,
                "price_ratio": frame.mean_ratio,
                "signal_per_kwh": frame.signal_per_kwh,
                "reward_per_kwh": call.reward_per_kwh,
                "days_running": expectations.days_running(calendar.date(call.start), event_days),
            }
            for call, frame in zip(self.calls, self.frames, strict=True)
        ]

    def cases(self, shard: Shard) -> Cases:
        history = History.of(shard, self.signals, self.weather, self.model.minutes)
        return build_cases(history, self.frames, self.model.profiles, self.evening_hours)

    def expect(self, cases: Cases, tuned: Sequence[HouseholdModel] = ()) -> expectations.Expected:
        """`tuned` gives each call a fine-tuning of its own of the schedule's model."""
        homes = []
        curves = []
        for number, model in enumerate(tuned or [self.model] * len(self.calls)):
            own, curve = expectations.expect(
                model, cases[cases.call == number], self.frames[number], self.elasticity
            )
            homes.append(own)
            curves.append(curve.assign(call=number))
        return expectations.Expected(
            pd.concat(homes, ignore_index=True), expectations.baselines(cases, self.frames), pd.concat(curves)
        )

    def expect_shard(self, shard: Shard) -> expectations.Expected:
        return self.expect(self.cases(shard))

    def called_cases(self, shard: Shard) -> MeasuredCases:
        cases = self.cases(shard)
        settled = shard.read("settlements", ["event_id", "meter_id", "reduction_kwh", "hours"], [CHAMPION])
        event_ids = np.array([call.event_id for call in self.calls], object)[cases.call]
        keys = pd.MultiIndex.from_frame(settled[["event_id", "meter_id"]])
        row = keys.get_indexer(pd.MultiIndex.from_arrays([event_ids, cases.meters]))
        called = row >= 0
        sign = direction.sign([call.direction for call in self.calls])[cases.call]
        reduction_kw = (settled["reduction_kwh"] / settled["hours"]).to_numpy(float)
        return MeasuredCases(cases[called], sign[called] * reduction_kw[row[called]])

    def measured_shards(self, programme: Programme, homes: pd.DataFrame) -> list[Shard]:
        end = max(call.start for call in self.calls) + pd.Timedelta(1, "us")
        return programme.shards(homes, self.first_reading, end, ("loads", "settlements"))

    def gather(self, programme: Programme, homes: pd.DataFrame) -> MeasuredCases:
        """The settled cases of a few homes, in an order that does not depend on the shards."""
        found = list(programme.map(self.called_cases, self.measured_shards(programme, homes)))
        cases = Cases.join([part.cases for part in found])
        measured_kw = np.concatenate([part.measured_kw for part in found])
        order = np.argsort(cases.call, kind="stable")
        order = order[np.isfinite(measured_kw[order])]
        return MeasuredCases(cases[order], measured_kw[order])


def _recent_terms(
    programme: Programme, group: str, minutes: int, deadline: Deadline, asked: str
) -> dict[str, float]:
    """The median price, reward and price ratio of the group's last few events; NaN where none had one."""
    ended = [("end", "<=", deadline.readings_end), ("direction", "==", asked)]
    events = programme.read("events", [group], where=ended)
    prices = programme.read("prices", [group], where=[("start", "<", deadline.readings_end + LONGEST_WINDOW)])
    by_day = DayPrices(Signals.of(group, events, prices, programme.calendar), minutes)
    terms = []
    for call in as_calls(events.sort_values(["start", "event_id"]).tail(_RECENT_EVENTS)):
        frame = EventDay.of(call, by_day, deadline)
        price = frame.signal_per_kwh - np.nan_to_num(call.reward_per_kwh)
        terms.append(
            {"price_per_kwh": price, "reward_per_kwh": call.reward_per_kwh, "ratio": frame.mean_ratio}
        )
    table = pd.DataFrame(terms, columns=["price_per_kwh", "reward_per_kwh", "ratio"], dtype=float)
    return {str(name): float(column.dropna().median()) for name, column in table.items()}


def as_calls(events: pd.DataFrame) -> list[Call]:
    return [
        Call(row.start, row.end, row.event_id, row.reward_per_kwh, direction=row.direction)
        for row in events.itertuples()
    ]


def settled_calls(
    programme: Programme, group: str, start: pd.Timestamp | None = None, end: pd.Timestamp | None = None
) -> list[Call]:
    """A group's settled events of at most a day that start within a span, in time order."""
    where = [("start", test, bound) for test, bound in ((">=", start), ("<", end)) if bound]
    settled = programme.read(
        "event_settlements", [group], columns=["event_id"], where=[*SETTLED_HOMES, *where]
    )
    columns = ["event_id", "start", "end", "reward_per_kwh", "direction"]
    events = programme.read("events", [group], columns=columns, where=where).sort_values(
        ["start", "event_id"]
    )
    short = events["end"] - events["start"] <= LONGEST_WINDOW
    return as_calls(events[events["event_id"].isin(settled["event_id"]) & short])


def called_homes(programme: Programme, group: str, calls: list[Call]) -> pd.DataFrame:
    ids = [call.event_id for call in calls if call.event_id is not None]
    return sectors.homes(queries.called_meters(programme, group, ids))


def season_of_model(programme: Programme, settled: list[Call], deadline: Deadline) -> str | None:
    """Whose fine-tuned model serves: the season of the group's last settled event. None before the first."""
    starts = [call.start for call in settled if call.end <= deadline.readings_end]
    return programme.calendar.seasons(programme.calendar.date(max(starts))).item() if starts else None


def tuned_model(programme: Programme, group: str, season: str | None) -> HouseholdModel | None:
    return programme.champion("calibrated_household_model", Partition(group, season)) if season else None


def in_batches(events: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Runs of events, in their order, whose homes fit in memory together."""
    yield from (batch for _, batch in events.groupby(events["meters"].cumsum().to_numpy() // _BATCH_ROWS))

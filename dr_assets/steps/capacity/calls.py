"""Calls, past or coming, as they look at their deadline. Backtest and bid both gather through here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.baselines.day_ahead import history_days
from dr_assets.capacity import expectations
from dr_assets.capacity.cases import Call, Cases, EventDay, build_cases
from dr_assets.capacity.model import HouseholdModel
from dr_assets.meters.signals import Signals
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.pipeline.shard import Shard
from dr_assets.steps import common
from dr_assets.store.warehouse import Partition

CALL_INPUTS = ("meters", "loads", "weather", *common.SIGNAL_INPUTS)
CASE_INPUTS = (*CALL_INPUTS, "settlements", "event_settlements")
CHAMPION = ("is_champion", "==", True)
_RECENT_EVENTS = 5
_BATCH_ROWS = 2_000_000


def deadline(ctx: Context, start: pd.Timestamp) -> pd.Timestamp:
    """The midnight that ends the last day of readings behind a bid for a window."""
    return common.days_before(ctx, start, ctx.settings.bids.lead_days - 1)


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
    span: tuple[pd.Timestamp, pd.Timestamp]
    days_read: int
    issued_by: pd.Timestamp | None

    @classmethod
    def of(
        cls,
        ctx: Context,
        group: str,
        calls: list[Call],
        model: HouseholdModel,
        known_until: pd.Timestamp | None = None,
        issued_by: pd.Timestamp | None = None,
    ) -> "CallSchedule":
        """`known_until` brings the deadline forward, and `issued_by` admits later weather forecasts."""
        known = [min(deadline(ctx, call.start), known_until or call.start) for call in calls]
        days_read = history_days(len(ctx.read("meters", [group], columns=["meter_id"])))
        span = common.days_before(ctx, min(known), days_read), max(known)
        last = common.days_before(ctx, max(call.end for call in calls), -1)
        signals, weather = common.signals(ctx, group, span[0], last), common.weather(ctx, span[0], last)
        priced, frames = [], []
        recent: dict[tuple[Any, str], tuple[float, ...]] = {}
        for call, until in zip(calls, known, strict=True):
            frame = EventDay.of(call, signals, model.minutes, ctx.calendar.date(until))
            if np.isnan(frame.signal_per_kwh):
                if (key := (until, call.direction)) not in recent:
                    recent[key] = _recent_terms(ctx, group, *key, model.minutes)
                call = call.like(*recent[key])
                frame = EventDay.of(call, signals, model.minutes, frame.known_before)
            priced.append(call)
            frames.append(frame)
        settings = ctx.settings.profiles.evening_hours, ctx.settings.capacity.prior_elasticity
        return cls(priced, frames, signals, weather, model, *settings, span, days_read, issued_by)

    def described(self) -> list[dict[str, Any]]:
        """The columns of `event_expectations` that do not depend on the homes."""
        calendar, event_days = self.signals.calendar, set(self.signals.event_dates())
        return [
            {
                **{name: getattr(call, name) for name in ("event_id", "start", "end", "hours", "direction")},
                "issued": calendar.instant(frame.known_before),
                "price_ratio": frame.mean_ratio,
                "signal_per_kwh": frame.signal_per_kwh,
                "reward_per_kwh": call.reward_per_kwh,
                "days_running": expectations.days_running(calendar.date(call.start), event_days),
            }
            for call, frame in zip(self.calls, self.frames, strict=True)
        ]

    def cases(self, shard: Shard) -> Cases:
        history = common.history(shard, self.signals, self.weather, self.model.minutes)
        return build_cases(
            history, self.frames, self.model.profiles, self.evening_hours, self.days_read, self.issued_by
        )

    def expect(self, cases: Cases, tuned: Sequence[HouseholdModel] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The homes' expectations and their baselines by interval, each with `call`.

        `tuned` gives each call a fine-tuning of its own of the schedule's model.
        """
        models = enumerate(tuned or [self.model] * len(self.calls))
        homes = [expectations.expect(model, cases[cases.call == n], self.elasticity) for n, model in models]
        return pd.concat(homes, ignore_index=True), expectations.baselines(cases, self.frames)

    def expect_shard(self, shard: Shard) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.expect(self.cases(shard))

    def called_cases(self, shard: Shard) -> tuple[Cases, np.ndarray]:
        """The cases that were called, and the mean kW that each delivered; NaN if it went unsettled."""
        cases = self.cases(shard)
        settled = shard.read("settlements", ["event_id", "meter_id", "reduction_kwh", "hours"], [CHAMPION])
        ids = np.array([call.event_id for call in self.calls], object)[cases.call]
        row = pd.MultiIndex.from_frame(settled.iloc[:, :2]).get_indexer(
            pd.MultiIndex.from_arrays([ids, cases.meters])
        )
        sign = np.array([-1 if call.direction == "increase" else 1 for call in self.calls])[cases.call]
        kw = (settled["reduction_kwh"] / settled["hours"]).to_numpy(float)
        return cases[row >= 0], sign[row >= 0] * kw[row[row >= 0]]

    def measured_shards(self, ctx: Context, homes: pd.DataFrame) -> list[Shard]:
        end = max(call.start for call in self.calls) + pd.Timedelta(1, "us")
        return ctx.shards(homes, self.span[0], end, ("loads", "settlements"))

    def gather(self, ctx: Context, homes: pd.DataFrame) -> tuple[Cases, np.ndarray]:
        """The settled cases of a few homes, in an order that does not depend on the shards."""
        found = list(ctx.map(self.called_cases, self.measured_shards(ctx, homes)))
        cases, kw = Cases.join([part for part, _ in found]), np.concatenate([kw for _, kw in found])
        order = np.argsort(cases.call, kind="stable")
        order = order[np.isfinite(kw[order])]
        return cases[order], kw[order]


def _recent_terms(
    ctx: Context, group: str, before: pd.Timestamp, direction: str, minutes: int
) -> tuple[float, ...]:
    """The median price, reward and price ratio of the group's last few events; NaN where none had one."""
    events = ctx.read("events", [group], where=[("end", "<=", before), ("direction", "==", direction)])
    calls = as_calls(events.sort_values(["start", "event_id"]).tail(_RECENT_EVENTS))
    if not calls:
        return np.nan, np.nan, np.nan
    where = [("start", "<", before + pd.Timedelta(days=1))]
    signals = Signals.of(group, events, ctx.read("prices", [group], where=where), ctx.calendar)
    frames = [EventDay.of(call, signals, minutes, ctx.calendar.date(before)) for call in calls]
    terms = [
        (frame.signal_per_kwh - np.nan_to_num(call.reward_per_kwh), call.reward_per_kwh, frame.mean_ratio)
        for call, frame in zip(calls, frames, strict=True)
    ]
    return tuple(float(column.dropna().median()) for _, column in pd.DataFrame(terms).items())


def as_calls(events: pd.DataFrame) -> list[Call]:
    return [
        Call(row.start, row.end, row.event_id, row.reward_per_kwh, direction=row.direction)
        for row in events.itertuples()
    ]


def settled_calls(
    ctx: Context, group: str, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> list[Call]:
    """A group's settled events of at most a day that start within a span, in time order."""
    where = [*([("start", ">=", start)] if start else []), *([("start", "<", end)] if end else [])]
    homes = [CHAMPION, ("sector", "==", "residential"), ("meters", ">", 0)]
    settled = ctx.read("event_settlements", [group], columns=["event_id"], where=[*homes, *where])["event_id"]
    columns = ["event_id", "start", "end", "reward_per_kwh", "direction"]
    events = ctx.read("events", [group], columns=columns, where=where).sort_values(["start", "event_id"])
    short = events["end"] - events["start"] <= pd.Timedelta(hours=24)
    return as_calls(events[events["event_id"].isin(settled) & short])


def has_settled_call(ctx: Context, group: str, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    """Whether there are `settled_calls`. It reads only up to the first, so later ones leave it fresh."""
    where = [("start", ">=", start), ("start", "<", end)]
    starts = ctx.project.warehouse.read("events", [group], columns=["start"], where=where)["start"]
    bounds = [*(starts.sort_values() + pd.Timedelta(1, "us")), end]
    return any(settled_calls(ctx, group, start, bound) for bound in bounds)


def called_homes(ctx: Context, group: str, calls: list[Call]) -> pd.DataFrame:
    ids = [call.event_id for call in calls if call.event_id is not None]
    return interval_meters(common.called_meters(ctx, group, ids), "residential")


def season_of_model(ctx: Context, settled: list[Call], known_until: pd.Timestamp) -> str | None:
    """Whose fine-tuned model serves: the season of the group's last settled event. None before the first."""
    starts = [call.start for call in settled if call.end <= known_until]
    return str(ctx.calendar.seasons(ctx.calendar.date(max(starts)))[0]) if starts else None


def tuned_model(ctx: Context, group: str, season: str | None) -> HouseholdModel | None:
    return ctx.champion("calibrated_household_model", Partition(group, season)) if season else None


def in_batches(events: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Runs of events, in their order, whose homes fit in memory together."""
    yield from (batch for _, batch in events.groupby(events["meters"].cumsum().to_numpy() // _BATCH_ROWS))

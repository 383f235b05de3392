"""Gathering what is known for a request, for `dr bid`, `dr_assets.bid` and the standing bid."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, doubts
from dr_assets.bids.decision import Bid, decide
from dr_assets.bids.doubts import Doubt
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Request
from dr_assets.errors import UserError
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.meters.weather import temperature_at
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.pipeline.shard import resolution
from dr_assets.project.settings import suggestion
from dr_assets.steps import common
from dr_assets.steps.bids import resources
from dr_assets.steps.capacity.calls import deadline
from dr_assets.steps.capacity.outlook import bid_day
from dr_assets.steps.industrial.outlook import SiteForecaster

INPUTS = tuple(dict.fromkeys((*resources.INPUTS, "bid_backtest", "cancelled_events")))


class NoPortfolio(UserError):
    """No customer can be forecast for the window."""


@dataclass(frozen=True)
class Known:
    """All that a bid is made from."""

    portfolio: Portfolio
    edges: pd.DatetimeIndex
    doubts: list[Doubt]

    def decide(self, request: Request) -> Bid:
        return decide(self.portfolio, request, self.edges, self.doubts)


def standing_window(ctx: Context) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The window of `[bids]`, on the first day for which the newest readings are the deadline's."""
    opens, closes = (clock_time_minutes(time) for time in (ctx.settings.bids.start, ctx.settings.bids.end))
    day = bid_day(ctx)
    day += int(ctx.calendar.instant(day, opens) < common.data_span(ctx)[1])
    start, end = ctx.calendar.instants(day, [opens, closes + 1440 * (closes <= opens)])
    return start, end


def named_event(ctx: Context, event_id: str, groups: tuple[str, ...]) -> pd.DataFrame:
    """Its rows of `events`, which share one window; none if the events file lacks it."""
    named = [("event_id", "==", event_id)]
    rows = ctx.read("events", where=named)
    if rows.empty and len(ctx.read("cancelled_events", where=named)):
        raise UserError(
            f"The event '{event_id}' is cancelled in the events file. Give the new event another id."
        )
    if len(rows) and (others := [group for group in groups if group not in set(rows["tariff_group"])]):
        raise UserError(f"The event '{event_id}' calls {', '.join(rows['tariff_group'])}, not '{others[0]}'.")
    rows = rows[rows["tariff_group"].isin(groups)] if groups else rows
    if len(rows.drop_duplicates(["start", "end", "direction"])) > 1:
        raise UserError(f"The event '{event_id}' differs between its tariff groups. Choose one with --group.")
    return rows


def interval_minutes(meters: pd.DataFrame) -> int:
    """The length of a bid's intervals. Homes are forecast no finer than by the half hour."""
    homes = interval_meters(meters, "residential")
    return max(resolution(homes), 30) if len(homes) else resolution(meters)


def gather(ctx: Context, request: Request) -> Known:
    first_reading, last_reading = common.data_span(ctx)
    start, end, due = request.start, request.end, deadline(ctx, request.start)
    if due <= first_reading:
        raise NoPortfolio(
            f"No customer can be forecast before the readings begin, on {ctx.calendar.date(first_reading)}."
        )
    meters, forecaster, parts, said = ctx.read("meters"), SiteForecaster(ctx), [], []
    planned = _planned(ctx, request)
    for group, enrolled in _enrolled(ctx, meters, request).groupby("tariff_group"):
        event = planned.loc[group] if group in planned.index else None
        asked, own, more = _asked(ctx, enrolled, event, request)
        sites = interval_meters(asked, "industrial").groupby("sector")
        found = [resources.site_part(ctx, forecaster, each, own) for _, each in sites]
        if len(homes := interval_meters(asked, "residential")):
            found.append(resources.household_part(ctx, homes, own))
        parts += [replace(p, members=p.members.assign(event_id=own.event_id)) for p, _ in found if p]
        said += [doubt._replace(group=group) for doubt in (*more, *(d for _, each in found for d in each))]
    if not parts:
        reasons = " ".join(doubt.text for doubt in doubts.merged(said))
        reasons = reasons or "A bid needs enrolled customers with hourly or finer readings."
        raise NoPortfolio(f"No customer can be forecast for this window. {reasons}")
    if start < last_reading:
        said.append(doubts.IN_THE_PAST)
    if np.isnan(temperature_at(common.weather(ctx, start, end), [start + (end - start) / 2])[0]):
        said.append(doubts.NO_WEATHER)
    if np.isfinite(request.price_per_kwh) and all(part.sector != "residential" for part in parts):
        said.append(
            Doubt(
                doubts.PRICE_IGNORED.name,
                "--price has no effect: it is the homes' tariff, and the bid has none.",
            )
        )
    earlier = [("policy", "==", "optimal"), ("direction", "==", request.direction), ("start", "<", due)]
    replayed = ctx.read("bid_backtest", where=earlier)
    replayed = replayed[replayed["start"] + pd.to_timedelta(replayed["hours"], "h") <= due]
    between = correlation.between_parts(parts, replayed, ctx.calendar.timezone)
    edges = request.edges(interval_minutes(meters)).tz_convert(ctx.calendar.timezone)
    return Known(Portfolio(parts, between, ctx.settings.seed), edges, said)


def _planned(ctx: Context, request: Request) -> pd.DataFrame:
    """By tariff group, the event that is named, or else the one that overlaps the window most."""
    where = [("start", "<", request.end), ("end", ">", request.start), ("direction", "==", request.direction)]
    events = ctx.read(
        "events", where=where + ([("event_id", "==", request.event_id)] if request.event_id else [])
    )
    overlap = events["end"].clip(upper=request.end) - events["start"].clip(lower=request.start)
    ranked = events.assign(overlap=overlap, brevity=events["start"] - events["end"]).sort_values(
        ["overlap", "brevity"]
    )
    return ranked.drop_duplicates("tariff_group", keep="last").set_index("tariff_group")


def _enrolled(ctx: Context, meters: pd.DataFrame, request: Request) -> pd.DataFrame:
    """In the groups asked for; by default all but the control group, which is never called."""
    enrolled = common.enrolled(ctx, meters, request.start)
    known = sorted({*meters["tariff_group"], *enrolled["tariff_group"]})
    for group in request.groups:
        if group not in known:
            raise UserError(
                f"There is no tariff group '{group}'.{suggestion(group, known)} The groups: {known}."
            )
    return enrolled[
        enrolled["tariff_group"].isin(request.groups or set(known) - {ctx.settings.control_group})
    ]


def _asked(
    ctx: Context, enrolled: pd.DataFrame, event: pd.Series | None, request: Request
) -> tuple[pd.DataFrame, Request, list[Doubt]]:
    """A group's meters that its event does not leave out, and the request with that event's terms."""
    if event is None:
        return enrolled, request, []
    offer = event["reward_per_kwh"] if np.isnan(request.offer_per_kwh) else request.offer_per_kwh
    own, said = replace(request, event_id=event["event_id"], offer_per_kwh=offer), []
    where = [("event_id", "==", event["event_id"]), ("called", "==", False)]
    absent = ctx.read("participation", [event.name], columns=["meter_id", "reason"], where=where)
    reason = enrolled["meter_id"].map(absent.set_index("meter_id")["reason"])
    # The sites' forecast deals with their replies itself.
    out = declined = (reason == "declined") & (enrolled["sector"] == "residential")
    if count := int(declined.sum()):
        homes = "1 home declined and is" if count == 1 else f"{count:,} homes declined and are"
        said.append(Doubt("homes_declined", f"{homes} left out."))
    if event["by_list"]:
        use = (
            "a new list is chosen from everyone enrolled" if request.target_kw else "only those on it are bid"
        )
        said.append(Doubt("event_has_call_list", f"The event {event['event_id']} has a call list; {use}."))
        out = out if request.target_kw else out | (reason == "not_listed")
    return enrolled[~out & (reason != "overlapped")], own, said

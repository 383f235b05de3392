"""Gathering what is known for a request, for `dr bid`, `dr_assets.bid`, the standing bid and the backtest."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.bids import assumptions, correlation, pricing, weather
from dr_assets.bids.decision import Bid, decide
from dr_assets.bids.margin import OWN_POLICIES, with_cost_record
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.terms import Request
from dr_assets.capacity.cases import Call
from dr_assets.capacity.delivered_share import LEAST_EVENTS
from dr_assets.capacity.outlook import GroupRecords
from dr_assets.errors import UserError
from dr_assets.meters.calendar import clock_time_minutes
from dr_assets.meters.ids import among
from dr_assets.programme import queries, sectors, zones
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import resolution
from dr_assets.project.settings import suggestion
from dr_assets.resources import doubts, kinds
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.kind import Invitation, ResourceKind
from dr_assets.resources.resource import Resource

INPUTS = tuple(
    dict.fromkeys(
        (
            *(name for kind in kinds.KINDS for name in kind.inputs),
            *pricing.INPUTS,
            "declarations",
            "bid_backtest",
            "cancelled_events",
        )
    )
)


class NoPortfolio(UserError):
    """No customer can be forecast for the window."""


@dataclass(frozen=True)
class Known:
    """All that a bid is made from."""

    portfolio: Portfolio
    edges: pd.DatetimeIndex
    doubts: list[Doubt]
    assumptions: list[Doubt]

    def decide(self, request: Request) -> Bid:
        return decide(self.portfolio, request, self.edges, self.doubts, self.assumptions)


class GroupInvitations(NamedTuple):
    group: str
    invitations: list[Invitation]
    """One for each sector."""
    doubts: list[Doubt]


class _Forecasts(NamedTuple):
    parts: list[Resource]
    doubts: list[Doubt]
    assumptions: list[Doubt]


def standing_window(programme: Programme) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The window of `[bids]`, on the first day for which the newest readings are the deadline's."""
    opens = clock_time_minutes(programme.settings.bids.start)
    closes = clock_time_minutes(programme.settings.bids.end)
    _, readings_end = queries.data_span(programme)
    day = programme.deadlines.bid_day(readings_end)
    day += int(programme.calendar.instant(day, opens) < readings_end)
    start, end = programme.calendar.instants(day, [opens, closes + 1440 * (closes <= opens)])
    return start, end


def named_event(programme: Programme, event_id: str, groups: tuple[str, ...]) -> pd.DataFrame:
    """Its rows of `events`, which share one window; none if the events file lacks it."""
    named = [("event_id", "==", event_id)]
    rows = programme.read("events", where=named)
    if rows.empty and len(programme.read("cancelled_events", where=named)):
        raise UserError(
            f"The event '{event_id}' is cancelled in the events file. Give the new event another id."
        )
    if len(rows) and (others := [group for group in groups if group not in set(rows["tariff_group"])]):
        raise UserError(f"The event '{event_id}' calls {', '.join(rows['tariff_group'])}, not '{others[0]}'.")
    rows = rows[rows["tariff_group"].isin(groups)] if groups else rows
    if len(rows.drop_duplicates(["start", "end", "direction"])) > 1:
        raise UserError(f"The event '{event_id}' differs between its tariff groups. Choose one with --group.")
    return rows


def interval_minutes(programme: Programme) -> int:
    """The length of a bid's intervals."""
    meters = programme.read("meters")
    dictated = [kind(programme).interval_minutes(meters) for kind in kinds.KINDS]
    return max(filter(None, dictated), default=resolution(meters))


def gather(
    programme: Programme,
    request: Request,
    forecasters: dict[str, ResourceKind] | None = None,
    records: GroupRecords | None = None,
) -> Known:
    """Forecast every customer that the request asks, from what was known at its deadline.

    `forecasters` are kinds, by sector, that have already worked on this day under its usual weather.
    `records` are shared with other requests whose deadlines know the same events.
    """
    calendar = programme.calendar
    first_reading, last_reading = queries.data_span(programme)
    if programme.deadlines.of_window(request.start).readings_end <= first_reading:
        raise NoPortfolio(
            f"No customer can be forecast before the readings begin, on {calendar.date(first_reading)}."
        )
    check_groups(programme, request)
    known = queries.known_for_bid(programme, request.start, request.end)
    record = known.read(
        "bid_backtest", where=[("policy", "in", list(OWN_POLICIES)), ("direction", "==", request.direction)]
    )
    invited = invite(known, request)
    day = weather.for_request(known, request)
    records = {} if records is None else records
    kind_of = forecasters or kinds.by_sector(day.usual, records)
    parts, said, assumed = _forecast(kind_of, invited)
    if not parts:
        reasons = " ".join(doubt.text for doubt in doubts.merged(said))
        reasons = reasons or "A bid needs enrolled customers with hourly or finer readings."
        raise NoPortfolio(f"No customer can be forecast for this window. {reasons}")

    if request.start < last_reading:
        said.append(doubts.IN_THE_PAST)
    said += day.doubts
    assumed = [*sorted(assumed, key=lambda each: each.name), day.assumption]
    if np.isfinite(request.price_per_kwh) and not any(kind_of[part.sector].pays_a_tariff for part in parts):
        said.append(doubts.NO_TARIFF)

    between = correlation.between_parts(parts, record[record["policy"] == "optimal"], calendar.timezone)
    if day.extremes:
        cold, warm = (_forecast(kinds.by_sector(each, records), invited).parts for each in day.extremes)
        parts, between = weather.over_the_spread(parts, cold, warm, between)
    parts = [with_cost_record(part, record) for part in parts]
    edges = request.edges(interval_minutes(known)).tz_convert(calendar.timezone)
    return Known(Portfolio(parts, between, programme.settings.seed), edges, said, assumed)


def _forecast(kind_of: dict[str, ResourceKind], invited: list[GroupInvitations]) -> _Forecasts:
    parts = []
    said = []
    assumed = []
    for group, invitations, about_invitation in invited:
        about_group = list(about_invitation)
        meters = 0
        for invitation in invitations:
            outlook = kind_of[invitation.sector].forecast(invitation)
            about_group += outlook.doubts
            if outlook.resource:
                parts.append(as_invited(outlook.resource, invitation))
                meters += len(outlook.resource.members)
                assumed += [each._replace(group=group) for each in outlook.assumptions]
        if meters:
            assumed += [
                assumptions.about_offer(invitations[0]),
                assumptions.about_called(invitations, meters),
            ]
        said += [doubt._replace(group=group) for doubt in about_group]
    return _Forecasts(parts, said, assumed)


def as_invited(resource: Resource, invitation: Invitation, with_replies: bool = True) -> Resource:
    """With the event and the offer of the invitation, and what each member has declared."""
    declared = invitation.meters.set_index("meter_id")["declared_kw"]
    members = resource.members.assign(
        event_id=invitation.call.event_id,
        declared_kw=resource.members["meter_id"].map(declared) if with_replies else np.nan,
    )
    return replace(resource, members=members, offer_per_kwh=invitation.offer_per_kwh)


def priced(programme: Programme, request: Request, stated: pricing.Stated) -> Request:
    """The request on the terms that are in force for its groups and window, but for what is stated."""
    planned = _planned(programme, request)
    month = str(programme.calendar.date(request.start).astype("datetime64[M]"))
    calls = []
    for group in _groups(programme, request) or [""]:
        event_id = planned["event_id"].get(group)
        # An event that rewards its customers with nothing says nothing of the market's price.
        reward = planned["reward_per_kwh"].get(group) or np.nan
        window = (request.start, request.end, request.direction)
        calls.append(pricing.GroupCall(event_id, group, *window, reward, month))
    return replace(request, terms=pricing.terms_for(programme, calls, stated, request.zone))


def _groups(programme: Programme, request: Request) -> list[str]:
    """Those asked for, or else all that have a customer enrolled, but for the control group."""
    if request.groups:
        return sorted(set(request.groups))
    enrolled = queries.enrolled(programme, programme.read("meters"), request.start)
    return sorted(set(enrolled["tariff_group"]) - {programme.settings.control_group})


def invite(known: Programme, request: Request) -> list[GroupInvitations]:
    """Whom a request asks: by default everyone who is enrolled, but for the control group."""
    enrolled = queries.enrolled(known, known.read("meters"), request.start)
    enrolled = zones.within(known, enrolled, request.zone)
    groups = _groups(known, request)
    planned = _planned(known, request)
    return [
        _invite_group(known, group, meters, planned.loc[group] if group in planned.index else None, request)
        for group, meters in enrolled[enrolled["tariff_group"].isin(groups)].groupby("tariff_group")
    ]


def check_groups(programme: Programme, request: Request) -> None:
    if not request.groups:
        return
    meters = programme.read("meters")
    groups = sorted(
        {*meters["tariff_group"], *queries.enrolled(programme, meters, request.start)["tariff_group"]}
    )
    for group in request.groups:
        if group not in groups:
            raise UserError(
                f"There is no tariff group '{group}'.{suggestion(group, groups)} The groups: {groups}."
            )


def _planned(known: Programme, request: Request) -> pd.DataFrame:
    """By tariff group, the event that is named, or else the one that overlaps the window most."""
    where = [("start", "<", request.end), ("end", ">", request.start), ("direction", "==", request.direction)]
    named = [("event_id", "==", request.event_id)] if request.event_id else []
    events = known.read("events", where=[*where, *named])
    events = zones.events_for(events, request.zone, request.event_id)
    if events["tariff_group"].is_unique:
        return events.set_index("tariff_group")
    overlap = events["end"].clip(upper=request.end) - events["start"].clip(lower=request.start)
    ranked = events.assign(overlap=overlap, brevity=events["start"] - events["end"])
    ranked = ranked.sort_values(["overlap", "brevity"])
    return ranked.drop_duplicates("tariff_group", keep="last").set_index("tariff_group")


def _invite_group(
    known: Programme, group: str, meters: pd.DataFrame, event: pd.Series | None, request: Request
) -> GroupInvitations:
    """The group's meters that its event does not leave out, on that event's terms."""
    offer = request.terms.offer(request.offer_per_kwh, np.nan if event is None else event["reward_per_kwh"])
    said = []
    moves_response = _knows_of_rewards(known, group, request.direction)
    if not moves_response and offer != known.settings.bids.reward_per_kwh:
        said.append(doubts.OFFER_UNSEEN)
    call = Call(
        request.start,
        request.end,
        request.event_id if event is None else event["event_id"],
        reward_per_kwh=offer if moves_response else np.nan,
        price_per_kwh=request.price_per_kwh,
        direction=request.direction,
    )
    meters = meters.assign(declined=False, silent=False, declared_kw=np.nan)
    by_list = event is not None and bool(event["by_list"]) and not request.target_kw
    if event is not None:
        season = known.calendar.seasons(known.calendar.date(event["start"])).tolist()
        of_event = [("event_id", "==", event["event_id"])]
        rows = known.read("participation", [group], season, ["meter_id", "reason", "silent"], of_event)
        reason = meters["meter_id"].map(rows.set_index("meter_id")["reason"])
        meters["declined"] = reason == "declined"
        meters["silent"] = among(meters["meter_id"], rows.loc[rows["silent"], "meter_id"])
        replies = known.read("declarations", columns=["meter_id", "declared_kw"], where=of_event)
        meters["declared_kw"] = meters["meter_id"].map(replies.set_index("meter_id")["declared_kw"])
        left_out = reason.isin(["overlapped", "held_out", "other_zone"])
        if event["by_list"]:
            said.append(doubts.about_call_list(event["event_id"], chosen_anew=bool(request.target_kw)))
            left_out |= (reason == "not_listed") & by_list
        meters = meters[~left_out]
    usable = sectors.interval_meters(meters, meters["sector"].unique())
    invitations = [
        Invitation(group, sector, own, call, offer, by_list, event is not None, request.at_usual_price)
        for sector, own in usable.groupby("sector")
    ]
    return GroupInvitations(group, invitations, said)


def _knows_of_rewards(known: Programme, group: str, direction: str) -> bool:
    """Whether an offer may move the group's forecast.

    A record in which no event had a reward cannot show what one would add. Without a record, the forecast
    rests on a model of incentives, which takes the offer.
    """
    ended = [("end", "<=", known.deadline_in_force.readings_end), ("direction", "==", direction)]
    rewards = known.read("events", [group], columns=["reward_per_kwh"], where=ended)["reward_per_kwh"]
    return len(rewards) < LEAST_EVENTS or bool((rewards > 0).any())

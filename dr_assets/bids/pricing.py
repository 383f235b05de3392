"""The terms of a request. Each price is looked up as settlement will look it up, unless it is stated."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.bids.terms import Terms
from dr_assets.programme import zones
from dr_assets.programme.direction import DECREASE
from dr_assets.programme.programme import Programme
from dr_assets.settlement.commitments import (
    NO_COMMITMENT,
    Commitments,
    Obligation,
    Parts,
    monthly_prices,
    time_shares,
)
from dr_assets.settlement.revenue import terms_of
from dr_assets.settlement.terms import PaymentTerms

INPUTS = ("commitments", "events", "meters")


class Stated(NamedTuple):
    """What `dr bid` was told. Each replaces that key of `[bids]`, and the reward any recorded price too."""

    reward_per_kwh: float | None = None
    penalty_per_kwh: float | None = None
    confidence: float | None = None


class GroupCall(NamedTuple):
    """A tariff group's part in the window, shaped like a row of `events`."""

    event_id: str | None
    tariff_group: str
    start: pd.Timestamp
    end: pd.Timestamp
    direction: str
    reward_per_kwh: float
    month: str
    bid_kw: float = np.nan


def terms_for(programme: Programme, calls: list[GroupCall], stated: Stated, zone: str | None = None) -> Terms:
    """The terms on which these groups are bid together.

    The market's prices are those of the commitment that covers them, if one is recorded. Capacity that is
    paid by the month is shared among the month's events.
    """
    settings = programme.settings
    rules = settings.payments
    bids = settings.bids.model_copy(update={k: v for k, v in stated._asdict().items() if v is not None})
    commitments = Commitments(programme.read("commitments"))
    # One bid for groups or zones with different commitments can count only on the lowest of their prices.
    covering = {
        commitments.covering(call, each)
        for call in calls
        for each in _zones(programme, commitments, call, zone)
    }
    prices = [_market_prices(programme, calls, *each) for each in covering]
    reward, per_event, per_month = np.min(prices, axis=0).tolist()
    month_share = _month_share(programme, calls, zone) if per_month else 0.0
    market = PaymentTerms.of_market(bids, rules, stated.reward_per_kwh or reward)
    return Terms(
        reward_per_kwh=market.reward_per_kwh,
        penalty_per_kwh=market.penalty_per_kwh,
        confidence=bids.confidence,
        rules=rules,
        price_per_kw=per_event + month_share * per_month,
        month_share=month_share,
        offer_per_kwh=bids.reward_per_kwh,
        bids=bids,
        events_have_rewards=not np.isnan([call.reward_per_kwh for call in calls]).any(),
    )


def _zones(
    programme: Programme, commitments: Commitments, call: GroupCall, zone: str | None
) -> list[str | None]:
    """The zone that is asked for, or else those in which the group's event may call someone."""
    if zone is not None or not any(scope.zone for scope in (*commitments.of_events, *commitments.of_months)):
        return [zone]
    own = programme.read("meters", [call.tariff_group], columns=["zone"]).drop_duplicates()
    event = programme.read("events", [call.tariff_group], where=[("event_id", "==", call.event_id or "")])
    own["zones"] = event["zones"].iloc[0] if len(event) else None
    return [None if pd.isna(name) else name for name in own["zone"][zones.reaches(own, own["zone"])]] or [
        None
    ]


def _market_prices(programme: Programme, calls: list[GroupCall], parts: Parts, monthly: Parts) -> list[float]:
    """The price of energy, and those of a kW for the event and for the month."""
    contract = programme.settings.payments.market_contract
    obligation = Obligation(parts, calls, {monthly} if monthly else set())
    in_window = tuple(part for part in parts if part.meets(calls[0].start, calls[0].end)) or (NO_COMMITMENT,)
    terms = [terms_of(obligation, part, programme.settings) for part in in_window]
    shares = time_shares(in_window)
    per_event = shares @ [each.capacity_price for each in terms]
    per_month = monthly_prices(monthly or (NO_COMMITMENT,), contract).sum()
    if calls[0].direction != DECREASE or (per_event and not monthly):
        per_month = 0.0
    return [shares @ [each.reward_per_kwh for each in terms], per_event, per_month]


def _month_share(programme: Programme, calls: list[GroupCall], zone: str | None) -> float:
    """The window's weight in its month's performance, among the events that are listed for these groups."""
    call = calls[0]
    first = np.datetime64(call.month)
    opens = programme.calendar.instant(first)
    closes = programme.calendar.instant(first + 1)
    where = [("start", ">=", opens), ("start", "<", closes), ("direction", "==", DECREASE)]
    groups = [each.tariff_group for each in calls]
    events = programme.read("events", groups, None, ["start", "end", "zones"], where)
    events = zones.events_for(events, zone, None)[["start", "end"]]
    others = events[(events["end"] <= call.start) | (events["start"] >= call.end)].drop_duplicates()
    if programme.settings.payments.market_contract.month_mean_of == "events":
        return 1 / (len(others) + 1)
    length = call.end - call.start
    return float(length / (length + (others["end"] - others["start"]).sum()))

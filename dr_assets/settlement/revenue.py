"""What the market pays for each event: settled deliveries, judged against the commitments."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.programme import direction
from dr_assets.project.settings import Settings
from dr_assets.settlement.by_zone import EVENT, KEY, ZonedEvents, ZoneRecords, shares
from dr_assets.settlement.capacity_payments import Performance, by_month, capacity_rows
from dr_assets.settlement.commitments import (
    NO_COMMITMENT,
    Commitment,
    Commitments,
    Obligation,
    commitment_state,
    mean_kw,
    monthly_prices,
    time_shares,
)
from dr_assets.settlement.money import months_of
from dr_assets.settlement.terms import PaymentTerms
from dr_assets.tables.accounts import MARKET_REVENUE

_AMOUNTS = ["energy_amount", "capacity_amount", "penalty_amount", "lost_revenue"]
_SHARED = ["committed_kw", "credited_kwh", "shortfall_kwh", *_AMOUNTS]
_RATES = ["reward_per_kwh", "penalty_per_kwh", "performance"]
_HOUR = pd.Timedelta(hours=1)


class Revenue(NamedTuple):
    """Rows of the tables of these names."""

    market_revenue: pd.DataFrame
    event_payments: pd.DataFrame
    zone_accounts: pd.DataFrame


def market_revenue(
    events: pd.DataFrame,
    event_intervals: pd.DataFrame,
    event_costs: pd.DataFrame,
    commitments: Commitments,
    readings_end: pd.Timestamp,
    settings: Settings,
    zones: ZoneRecords | None = None,
) -> Revenue:
    """Apply the market's contract to every event, and to every month that has a commitment.

    The frames are rows of the tables of those names. A commitment is judged on the net sum of the groups
    and zones that it covers. Without one, a group's delivery is all credited at the event's reward, and the
    row says so. A month's capacity has no revenue until `readings_end` is past its start.
    """
    calendar = Calendar(settings.timezone, hemisphere=settings.hemisphere)
    events = events.assign(month=months_of(events["start"], settings.timezone))
    zoned = ZonedEvents(events, event_intervals, event_costs, commitments, zones)
    pools = zoned.pools()
    intervals = zoned.pool_intervals().merge(pools[[*KEY, "direction"]], on=KEY)
    intervals["kwh"] = direction.sign(intervals["direction"]) * intervals["reduction_kwh"]

    obligations = commitments.obligations(pools)
    totals = _judge_all(obligations, pools, intervals, calendar, settings)
    performances = _performances(obligations, totals)
    if apart := commitments.zones_months(obligations):
        performances += _performances(apart, _judge_all(apart, pools, intervals, calendar, settings))
    capacity = capacity_rows(commitments, performances, readings_end, calendar, settings.payments)

    pools = _share_out(_numbered(pools, obligations), intervals, totals, obligations, settings)
    pools = pools[pools["is_called"] | pools["is_committed"]]
    rows = [_by_event(pools), by_month(capacity)]
    whole = pd.concat([each for each in rows if len(each)] or rows[:1], ignore_index=True)
    whole = whole.reindex(columns=MARKET_REVENUE.names).astype({"event_id": "str"})
    costs = event_costs.drop(columns="season", errors="ignore").astype(dict.fromkeys(EVENT, object))
    called = _by_group(pools).astype(dict.fromkeys(EVENT, object)).merge(costs, on=EVENT)
    return Revenue(
        whole.assign(contract=settings.payments.contract_name).sort_values("start", ignore_index=True),
        called.assign(season=calendar.seasons(calendar.dates(called["start"]))),
        zoned.accounts(pools, capacity) if zones else pd.DataFrame(),
    )


def terms_of(obligation: Obligation, part: Commitment, settings: Settings) -> PaymentTerms:
    """The prices of one row of a commitment, as they apply to one event.

    Energy has the row's price, or else the month's, the contract's, the event's reward or that of `[bids]`.
    Where groups' rewards differ it is the highest. Capacity that is paid by the month earns nothing here.
    """
    contract = settings.payments.market_contract
    start = min(member.start for member in obligation.members)
    end = max(member.end for member in obligation.members)
    monthly = [row for parts in obligation.months for row in parts if row.meets(start, end)]
    choices = (
        [part.price_per_kwh],
        [row.price_per_kwh for row in monthly],
        [contract.price_per_kwh],
        np.nan_to_num([each.reward_per_kwh for each in obligation.members], nan=settings.bids.reward_per_kwh),
    )
    reward = next(float(max(known)) for prices in choices if (known := [p for p in prices if p is not None]))
    if part.month is None and part.price_per_kw is not None:
        price_per_kw = part.price_per_kw
    elif contract.capacity_per == "month" or any(row.price_per_kw is not None for row in monthly):
        price_per_kw = 0.0
    else:
        price_per_kw = contract.price_per_kw
    return PaymentTerms.of_market(settings.bids, settings.payments, reward, price_per_kw)


def pay_in_full(commitment: pd.DataFrame, events: pd.DataFrame, settings: Settings) -> float:
    """What one row of `commitments` earns if exactly its power is delivered; for a month, as capacity."""
    known = Commitments(commitment)
    for parts in known.of_months.values():
        return float(monthly_prices(parts, settings.payments.market_contract).sum() * mean_kw(parts))
    ((part,),) = known.of_events.values()
    called = events[(events["event_id"] == part.event_id)]
    called = called[called["tariff_group"] == part.tariff_group] if part.tariff_group else called
    terms = terms_of(Obligation((part,), list(called.itertuples())), part, settings)
    event_hours = (called["end"].max() - called["start"].min()) / _HOUR
    return float(terms.revenue(part.committed_kw, [part.committed_kw], part.hours or event_hours))


def _numbered(pools: pd.DataFrame, obligations: list[Obligation]) -> pd.DataFrame:
    """The rows that are members of these obligations, each with the number of its `obligation`."""
    numbers = {member.Index: number for number, each in enumerate(obligations) for member in each.members}
    return pools.join(pd.Series(numbers, dtype=int, name="obligation"), how="inner")


def _judge_all(
    obligations: list[Obligation],
    pools: pd.DataFrame,
    intervals: pd.DataFrame,
    calendar: Calendar,
    settings: Settings,
) -> pd.DataFrame:
    """The `_totals` of the obligations that have settled intervals, by their numbers."""
    intervals = intervals.merge(_numbered(pools, obligations)[[*KEY, "obligation"]], on=KEY)
    judged = [
        row | {"obligation": number, "day": calendar.date(obligations[number].members[0].start)}
        for number, own in intervals.groupby("obligation")
        for row in _judge(obligations[number], own, settings)
    ]
    parts = pd.DataFrame(
        judged, columns=["obligation", "day", "group", "zone", "hours", "spare_kwh", *_SHARED, *_RATES]
    )
    return _totals(_net_days(parts) if settings.payments.market_contract.net_over_day else parts)


def _performances(obligations: list[Obligation], totals: pd.DataFrame) -> list[Performance]:
    return [
        Performance(monthly, row.performance, row.hours)
        for row in totals.dropna(subset="performance").itertuples()
        for monthly in obligations[row.Index].months
    ]


def _judge(obligation: Obligation, intervals: pd.DataFrame, settings: Settings) -> list[dict[str, Any]]:
    """A row for each part of the commitment that has settled intervals."""
    starts = pd.DatetimeIndex(intervals["ts"])
    ends = starts + pd.to_timedelta(intervals["minutes"].to_numpy(), "min")
    bounds = [time for part in obligation.parts for time in (part.start, part.end) if time is not None]
    # Groups may be read at different resolutions, so time is cut wherever any interval or part begins.
    edges = pd.DatetimeIndex(sorted({*starts, *ends, *bounds}))
    opens = edges[:-1]
    lengths = np.asarray((edges[1:] - opens) / _HOUR)
    covers = (starts.to_numpy()[:, None] <= opens.to_numpy()) & (opens.to_numpy() < ends.to_numpy()[:, None])
    delivered_kw = (60 * intervals["kwh"] / intervals["minutes"]).to_numpy() @ covers

    spans = {}
    for part in obligation.parts or (NO_COMMITMENT,):
        inside = covers.any(axis=0)
        if part.start is not None:
            inside &= (opens >= part.start) & (opens < part.end)
        if inside.any():
            spans[part] = inside
    all_hours = sum(lengths[inside].sum() for inside in spans.values())
    rows = []
    for part, inside in spans.items():
        terms = terms_of(obligation, part, settings)
        periods = terms.periods(delivered_kw[inside], opens[inside], lengths[inside])
        account = terms.account(part.committed_kw, *periods)
        in_full = periods._replace(delivered_kw=np.fmax(periods.delivered_kw, part.committed_kw))
        at_best = terms.account(part.committed_kw, *in_full)
        # The price of capacity is for the whole event, so its parts share it by their hours.
        share = periods.hours / all_hours
        lost = (
            at_best.energy - account.energy + account.penalty + share * (at_best.capacity - account.capacity)
        )
        rows.append(
            {
                "group": part.tariff_group or "",
                "zone": part.zone or "",
                "hours": periods.hours,
                "committed_kw": share * part.committed_kw,
                "reward_per_kwh": terms.reward_per_kwh,
                "penalty_per_kwh": terms.penalty_per_kwh,
                "credited_kwh": float(account.credited_kwh),
                "shortfall_kwh": float(account.shortfall_kwh),
                "spare_kwh": float(account.spare_kwh),
                "performance": float(account.performance),
                "energy_amount": float(account.energy),
                "capacity_amount": share * float(account.capacity),
                "penalty_amount": float(account.penalty),
                "lost_revenue": float(lost),
            }
        )
    return rows


def _net_days(parts: pd.DataFrame) -> pd.DataFrame:
    """Let a day's excess make up for its shortfalls, each in proportion."""
    day = (
        parts.groupby(["day", "group", "zone"])[["spare_kwh", "shortfall_kwh"]].transform("sum").astype(float)
    )
    relief = (day["spare_kwh"] / day["shortfall_kwh"]).clip(upper=1).fillna(0)
    return parts.assign(
        shortfall_kwh=(1 - relief) * parts["shortfall_kwh"],
        penalty_amount=(1 - relief) * parts["penalty_amount"],
        lost_revenue=parts["lost_revenue"] - relief * parts["penalty_amount"],
    )


def _totals(parts: pd.DataFrame) -> pd.DataFrame:
    """By obligation: the sums of its parts, and their rates averaged over the hours."""
    owner = parts["obligation"].astype(int)
    sums = parts[["hours", *_SHARED]].astype(float).groupby(owner).sum(min_count=1)
    rates = parts[_RATES].astype(float)
    weights = rates.notna().mul(parts["hours"].astype(float), axis=0)
    return sums.join((rates * weights).groupby(owner).sum() / weights.groupby(owner).sum())


def _share_out(
    groups: pd.DataFrame,
    intervals: pd.DataFrame,
    totals: pd.DataFrame,
    obligations: list[Obligation],
    settings: Settings,
) -> pd.DataFrame:
    """Give each pool of zones its share of its obligation's totals, by the energy that it delivered."""
    delivered = intervals.groupby(KEY)["kwh"].sum().rename("delivered_kwh")
    settled_hours = intervals.drop_duplicates([*KEY, "ts"]).groupby(KEY)["minutes"].sum() / 60
    groups = groups.drop(columns="reward_per_kwh").join(delivered, KEY).join(totals, "obligation")
    groups = groups.join(settled_hours.rename("settled_hours"), KEY)
    groups["is_committed"] = np.array([bool(obligations[n].parts) for n in groups["obligation"]], bool)
    for row in groups[groups["hours"].isna()].itertuples():
        obligation = obligations[row.obligation]
        parts = tuple(part for part in obligation.parts if part.meets(row.start, row.end)) or (NO_COMMITMENT,)
        rates = [terms_of(obligation, part, settings) for part in parts]
        groups.loc[row.Index, "committed_kw"] = mean_kw(parts)
        groups.loc[row.Index, "reward_per_kwh"] = time_shares(parts) @ [t.reward_per_kwh for t in rates]
        groups.loc[row.Index, "penalty_per_kwh"] = time_shares(parts) @ [t.penalty_per_kwh for t in rates]

    groups[_SHARED] = groups[_SHARED].mul(shares(groups["delivered_kwh"], groups["obligation"]), axis=0)
    return groups.assign(
        revenue=groups["energy_amount"] + groups["capacity_amount"] - groups["penalty_amount"]
    )


def _by_event(groups: pd.DataFrame) -> pd.DataFrame:
    groups = groups.assign(
        delivered_kw=groups["delivered_kwh"] / groups["settled_hours"],
        assumed_revenue=groups["revenue"].mask(groups["is_committed"], 0).fillna(0),
    )
    events = groups.groupby(["month", "event_id"])
    rows = events[[*_SHARED, "delivered_kw", "revenue", "assumed_revenue"]].sum(min_count=1)
    rows = rows.join(events.agg(start=("start", "min"), performance=("performance", "mean")))
    return rows.assign(commitment=commitment_state(events["is_committed"].mean())).reset_index()


def _by_group(pools: pd.DataFrame) -> pd.DataFrame:
    """A group whose zones have different prices is given their mean over the energy that each applies to."""
    alike = pools.groupby(EVENT)
    rows = alike[["start", "direction"]].first()
    rows = rows.join(alike[[*_SHARED, "delivered_kwh", "revenue"]].sum(min_count=1))
    for rate, energy in (("reward_per_kwh", "credited_kwh"), ("penalty_per_kwh", "shortfall_kwh")):
        weighted = pools[rate] * shares(pools[energy], alike.ngroup())
        mean = pools.assign(weighted=weighted).groupby(EVENT)["weighted"].sum()
        rows[rate] = alike[rate].first().where(alike[rate].nunique() == 1, mean)
    return rows.assign(commitment=commitment_state(alike["is_committed"].mean())).reset_index()

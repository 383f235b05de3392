"""The market's side of the books, and each month's revenue, cost and margin."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from dr_assets.programme import zones
from dr_assets.programme.programme import Programme
from dr_assets.programme.source import Results
from dr_assets.project.sections.payments import Payments
from dr_assets.settlement import notices
from dr_assets.settlement.by_zone import ZoneRecords, in_each_zone
from dr_assets.settlement.commitments import Commitments, commitment_state
from dr_assets.settlement.money import round_money
from dr_assets.settlement.revenue import market_revenue

_REVENUE = ["revenue", "assumed_revenue", "lost_revenue"]
_COUNTS = ["events", "uncommitted_events", "pending_events"]
CHECKS = {
    "commitments_match": "Every commitment has its event and its tariff group.",
    "bid_counted_once": "No `bid_kw` in the events file looks like one bid written on several groups' rows.",
}
_MOST_NAMED = 3


def settle_with_market(programme: Programme, out: Results, earlier: pd.DataFrame) -> None:
    """Write the tables of `Revenue`. `earlier` holds the closed months' revenue until now."""
    events = programme.read("events")
    commitments = Commitments(programme.read("commitments"))
    # Only a month's commitment depends on how far the readings reach, and that changes every day.
    readings_end = programme.read("coverage")["end"].max() if commitments.of_months else pd.NaT
    group_zones = zones.of_groups(programme)
    groups = set(group_zones["tariff_group"])
    records = None
    if group_zones["zone"].notna().any():
        records = ZoneRecords(group_zones, programme.read("zone_intervals"), programme.read("zone_costs"))
    problems = commitments.problems(in_each_zone(events, records), groups)
    # A month without events is paid in full, which a misspelt group must not be.
    commitments.of_months = {
        key: parts for key, parts in commitments.of_months.items() if key.tariff_group in (None, *groups)
    }
    found = market_revenue(
        events,
        programme.read("event_intervals"),
        programme.read("event_costs"),
        commitments,
        readings_end,
        programme.settings,
        records,
    )
    for table, rows in found._asdict().items():
        out.write(table, rows)
    for note in notices.revenue_changes(earlier, found.market_revenue, programme.settings.payments.currency):
        out.note(note)
    more = f" {len(problems) - _MOST_NAMED:,} more are at fault." * (len(problems) > _MOST_NAMED)
    mend = " Correct the commitments file." * bool(problems)
    out.check("commitments_match", " ".join(problems[:_MOST_NAMED]) + more + mend or None)
    out.check("bid_counted_once", _repeated_bid(events, commitments))


def _repeated_bid(events: pd.DataFrame, commitments: Commitments) -> str | None:
    bids = events[events["bid_kw"] > 0]
    for row in bids[bids.duplicated(["event_id", "bid_kw"])].itertuples():
        if not commitments.of_event(row.event_id, row.tariff_group):
            return (
                f"Several groups of the event '{row.event_id}' have a `bid_kw` of {row.bid_kw:,g}, and each "
                "is held to all of it. If that was one bid for them together, record it with `dr accept`."
            )
    return None


def sum_months(programme: Programme, out: Results) -> None:
    """Write `monthly_accounts`."""
    rows = monthly_accounts(
        programme.read("market_revenue"),
        programme.read("balances", columns=["month", "earned"]),
        set(programme.read("closings", columns=["closed_month"])["closed_month"]),
        programme.settings.payments,
    )
    out.write("monthly_accounts", rows)
    if count := rows["uncommitted_events"].sum():
        out.note(
            f"No commitment is recorded for {count:,} of {rows['events'].sum():,} events, so their revenue "
            "assumes that every kWh earns the reward. `dr accept` records one."
        )


def monthly_accounts(
    revenue: pd.DataFrame, earnings: pd.DataFrame, closed_months: Collection[str], rules: Payments
) -> pd.DataFrame:
    """Rows of `monthly_accounts`: margin = revenue - paid to customers.

    `revenue` is `market_revenue`, and `earnings` has the `month` and `earned` of `balances`. Those are
    rounded for each customer, as they are billed, and revenue is rounded once for the month, so the
    three figures agree exactly.
    """
    is_event = revenue["event_id"].notna()
    is_settled = revenue["revenue"].notna()
    counted = revenue.assign(
        events=is_event & is_settled,
        uncommitted_events=is_event & is_settled & (revenue["commitment"] != "recorded"),
        pending_events=is_event & ~is_settled & (revenue["commitment"] != "none"),
        recorded=revenue["commitment"].map({"recorded": 1.0, "partial": 0.5, "none": 0.0}).astype(float),
    )
    months = pd.Index(
        sorted({*counted["month"], *earnings["month"], *closed_months}), dtype="str", name="month"
    )
    rows = counted.groupby("month")[[*_COUNTS, *_REVENUE]].sum().reindex(months, fill_value=0)
    rows["paid_to_customers"] = earnings.groupby("month")["earned"].sum().reindex(months, fill_value=0)
    for name in (*_REVENUE, "paid_to_customers"):
        rows[name] = round_money(rows[name], rules.currency)
    recorded = counted[is_settled].groupby("month")["recorded"].mean().reindex(months, fill_value=1)
    return rows.assign(
        margin=round_money(rows["revenue"] - rows["paid_to_customers"], rules.currency),
        contract=rules.contract_name,
        commitment=commitment_state(recorded),
        closed=np.isin(months, list(closed_months)),
    ).reset_index()

"""How forecasts, bids and call lists would have done in past events."""

from functools import partial

import pandas as pd

from dr_assets.evaluation.metrics import coverage_pct
from dr_assets.programme import sectors
from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import bids
from dr_assets.report.charts.capacity import fan
from dr_assets.report.formats import amount
from dr_assets.report.sections import median_bid

_CHARTED_GROUPS = 4
_CHARTED_EVENTS = 60


def sections(source: Source) -> list[Section]:
    replayed = source.read("bid_backtest").sort_values("start")
    if replayed.empty:
        return []
    ours = replayed[replayed["policy"] == "optimal"]
    inside = coverage_pct(ours["measured_kw"], ours["q05_kw"], ours["q95_kw"])
    items = [
        (f"{ours['firm_delivered'].mean():.0%}", f"of {len(ours):,} bids' firm capacity was delivered"),
        (f"{inside:.0f}%", "of outcomes fell inside the 90% interval"),
    ]
    if len(met := source.read("call_list_backtest")["target_met"].dropna()):
        items.append((f"{met.astype(float).mean():.0%}", f"of {len(met):,} call lists met their target"))
    blocks: list[Block] = [
        Text(
            f"Each tariff group's events {source.period(replayed['start'])} were bid again, from what was "
            "known at their deadlines."
        ),
        Figures(items, source.labels),
        *_forecasts(source, ours[ours["direction"] == "decrease"]),
        _policies(source, replayed),
        *median_bid.explanation(source, replayed),
    ]
    return [Section("Track record", blocks)]


def _forecasts(source: Source, ours: pd.DataFrame) -> list[Block]:
    nouns = {sectors.RESIDENTIAL: "homes"} | {sector: f"{sector} sites" for sector in sectors.SITES}
    parts = sorted(ours.groupby(["tariff_group", "sector"]), key=lambda part: -part[1]["measured_kw"].mean())
    blocks: list[Block] = []
    for (group, sector), rows in parts[:_CHARTED_GROUPS]:
        inside = coverage_pct(rows["measured_kw"], rows["q05_kw"], rows["q95_kw"])
        chart = partial(
            fan,
            rows.assign(start=source.local(rows["start"])).tail(_CHARTED_EVENTS),
            f"{group}: {nouns[sector]}",
        )
        blocks.append(
            Chart(chart, f"The 90% interval held {inside:.0f}% of {len(rows)} events.", source.labels)
        )
    return blocks


def _policies(source: Source, rows: pd.DataFrame) -> Grid:
    totals = rows.assign(met=rows["shortfall_kwh"] == 0).groupby("policy")
    totals = totals.agg(
        bids=("met", "size"), revenue=("revenue", "sum"), short=("shortfall_kwh", "sum"), met=("met", "mean")
    ).sort_values(["bids", "revenue"], ascending=False)
    totals["margin"] = rows.groupby("policy")["margin"].sum(min_count=1)
    if source.read("declarations", columns=["event_id"]).empty:
        # Without replies, that bid is the recommended one.
        totals = totals.drop("before_replies", errors="ignore")
    grid = {
        "Way of bidding": totals.index.map(bids.POLICY_NAMES),
        "Bids": totals["bids"].map("{:,}".format),
        source.in_currency("Revenue"): totals["revenue"].map(source.exact),
        source.in_currency("Margin"): totals["margin"].map(source.exact),
        "Shortfall, kWh": totals["short"].map(amount),
        "Bids met": totals["met"].map("{:.0%}".format),
    }
    caption = (
        "These are totals, had the market accepted every bid. The margin is revenue less what "
        "customers were paid. Compare rows with as many bids. A bid of nothing calls nobody, "
        "and counts as met."
    )
    title = f"What each way of bidding would have earned {source.period(rows['start'])}"
    return Grid(title, pd.DataFrame(grid), caption, source.labels)

"""The report's opening: what to bid, and how earlier forecasts and bids turned out."""

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import bids as charts
from dr_assets.report.formats import amount, kw


def sections(source: Source) -> list[Section]:
    replayed = source.read("bid_backtest")
    blocks = _next_bid(source, replayed)
    return [
        Section("The answer", blocks),
        *([Section("Bids replayed", _replay(source, replayed))] if len(replayed) else []),
    ]


def _next_bid(source: Source, replayed: pd.DataFrame) -> list[Block]:
    bids = source.read("next_bid")
    if bids.empty:
        return [Text("There is no bid: it needs hourly or finer readings up to the last few days.")]
    bid = bids.iloc[0]
    start, end = (bid[name].tz_convert(source.settings.timezone) for name in ("start", "end"))
    items = [
        (kw(bid["firm_kw"]), f"firm, at {100 * bid['confidence']:g}% confidence"),
        (
            kw(bid["expected_kw"]),
            f"expected; 90% interval {amount(bid['q05_kw'])} to {amount(bid['q95_kw'])}",
        ),
        (kw(bid["bid_kw"]), f"recommended bid; {bid['shortfall_chance']:.0%} chance of falling short"),
        (amount(bid["expected_revenue"]), f"expected revenue at {bid['reward_per_kwh']:g} a kWh"),
    ]
    blocks: list[Block] = [
        Text(f"Load that customers can shed on {start:%A %d %B %Y}, from {start:%H:%M} to {end:%H:%M}."),
        Figures(items, bid["labels"]),
        *(
            Text(line, warning=True)
            for line in (bid["warnings"].splitlines() if pd.notna(bid["warnings"]) else [])
        ),
    ]
    past = replayed[replayed["policy"] == "optimal"]
    if len(past):
        delivered, forecast = ((past[name] * past["hours"]).sum() for name in ("measured_kw", "q50_kw"))
        record = [
            (f"{amount(delivered)} kWh", f"delivered in {past['event_id'].nunique():,} past events"),
            (f"{amount(forecast)} kWh", "forecast for them a day ahead"),
            (f"{past['firm_delivered'].mean():.0%}", "of the time, the firm capacity was delivered"),
        ]
        blocks.append(Figures(record, source.labels))
    chart = charts.window(source.read("next_bid_intervals"), start, end, bid["bid_kw"])
    parts = source.read("next_bid_breakdown", where=[("level", "in", ["tariff_group", "profile"])])
    parts = parts.sort_values(["level", "mean_kw"], ascending=False)
    grid = {
        "Customers": parts["level"].map({"tariff_group": "Tariff ", "profile": "Homes: "}) + parts["name"],
        "Meters": parts["meters"].map("{:,}".format),
        "Expected, kW": parts["mean_kw"].map(amount),
        "Firm, kW": parts["firm_kw"].map(amount),
    }
    return [
        *blocks,
        Chart(chart, "The forecast through the window.", bid["labels"]),
        Grid(
            pd.DataFrame(grid),
            "Where it comes from. Together, customers are firmer than apart.",
            bid["labels"],
        ),
    ]


def _replay(source: Source, rows: pd.DataFrame) -> list[Block]:
    totals = rows.assign(met=rows["shortfall_kwh"] == 0).groupby("policy")
    totals = totals.agg(
        bids=("met", "size"), revenue=("revenue", "sum"), short=("shortfall_kwh", "sum"), met=("met", "mean")
    )
    totals = totals.sort_values("revenue", ascending=False)
    grid = {
        "Way of bidding": totals.index.map(charts.POLICY_NAMES),
        "Bids": totals["bids"].map("{:,}".format),
        "Revenue": totals["revenue"].map(amount),
        "Shortfall, kWh": totals["short"].map(amount),
        "Bids met": totals["met"].map("{:.0%}".format),
    }
    return [
        Text("Each tariff group's past events were bid again, using only what was known the day before."),
        Chart(charts.revenue(rows), "Revenue so far. A heavy loser runs off the bottom.", source.labels),
        Grid(pd.DataFrame(grid), "Reward less penalty. A bid of nothing counts as met.", source.labels),
    ]

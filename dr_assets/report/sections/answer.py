"""The report's opening: the bid and its margin, what it assumes, the month so far, and what to distrust."""

from functools import partial

import pandas as pd

from dr_assets.bids.assumptions import ASSUMED_REWARD
from dr_assets.plurals import counted
from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import bids, events
from dr_assets.report.formats import amount, kw, span
from dr_assets.report.sections import accounts, distrust


def sections(source: Source) -> list[Section]:
    warnings = distrust.warnings(source)
    return [
        *_bid(source, len(warnings[distrust.MONEY])),
        *accounts.so_far(source),
        distrust.section(warnings),
    ]


def _bid(source: Source, money_warnings: int) -> list[Section]:
    standing = source.read("next_bid")
    if standing.empty:
        nothing = Text("There is no bid: it needs hourly or finer readings up to the last few days.")
        return [Section("The bid", [nothing])]
    bid = standing.assign(start=source.local(standing["start"]), end=source.local(standing["end"])).iloc[0]
    groups = source.read("next_bid_breakdown", where=[("level", "==", "tariff_group")])
    items = [
        (kw(bid["bid_kw"]), f"recommended bid; {bid['shortfall_chance']:.0%} chance of falling short"),
        _margin(source, bid),
        (kw(bid["firm_kw"]), f"firm, at {100 * bid['confidence']:g}% confidence"),
        (kw(bid["expected_kw"]), f"expected; 90% interval {span(bid['q05_kw'], bid['q95_kw'])} kW"),
    ]
    blocks: list[Block] = [
        Text(f"The bid is for {bid['start']:%A %d %B %Y}, from {bid['start']:%H:%M} to {bid['end']:%H:%M}."),
        Figures(items, bid["labels"]),
        *_money(source, bid),
    ]
    if money_warnings:
        warnings = counted(money_warnings, "warning")
        blocks.append(Text(f"Before you bid, read the {warnings} about money in “{distrust.TITLE}”.", True))
    blocks.append(_load_chart(source, bid, list(groups["name"])))
    if len(groups) > 1:
        blocks.append(_by_group(groups.sort_values("mean_kw", ascending=False), bid["labels"]))
    assumed: list[Block] = [Text(line) for line in str(bid.fillna("")["assumptions"]).splitlines()]
    return [Section("The bid", blocks), *[Section("What the bid assumes", assumed)] * bool(assumed)]


def _margin(source: Source, bid: pd.Series) -> tuple[str, str]:
    if pd.isna(bid["expected_margin"]):  # an earlier release stored none
        return source.money(bid["expected_revenue"]), "expected revenue, before customers are paid"
    return source.money(bid["expected_margin"]), f"expected margin; {bid['loss_chance']:.0%} chance of a loss"


def _money(source: Source, bid: pd.Series) -> list[Block]:
    if pd.isna(bid["expected_margin"]):
        return []
    if bid["bid_kw"] == 0 and bid["expected_revenue"] == 0:
        return [Text("A bid of nothing calls nobody, so it neither earns nor costs anything.")]
    reward = "an assumed reward" if ASSUMED_REWARD in str(bid["assumptions"]) else "a reward"
    rate = f"{bid['reward_per_kwh']:g} {source.settings.payments.currency}".strip()
    revenue = source.money(bid["expected_revenue"])
    cost = source.money(bid["expected_cost"])
    said = f"At {reward} of {rate} a kWh, the market is expected to pay {revenue}."
    return [Text(f"{said} The customers are expected to earn {cost}.")]


def _load_chart(source: Source, bid: pd.Series, groups: list[str]) -> Chart:
    curve = source.read("next_bid_curve")
    if curve.empty:
        # A project that an earlier release ran has only the window's intervals.
        curve = source.read("next_bid_intervals")
        curve["minutes"] = (
            curve["ts"].shift(-1, fill_value=bid["end"]) - curve["ts"]
        ).dt.total_seconds() // 60
    midnight = bid["start"].normalize()
    day_end = max(midnight + pd.DateOffset(days=1), bid["end"])
    day = [("ts", ">=", midnight), ("ts", "<", day_end)]
    rows = source.read("load_forecasts", where=[("tariff_group", "in", groups), *day])
    wider = "The band is for single intervals, which are less certain than the window's mean above."
    if set(rows.loc[rows["ts"] >= bid["start"], "tariff_group"]) != set(groups):
        chart = partial(bids.window, curve, bid["start"], bid["end"], bid["bid_kw"])
        return Chart(chart, f"This is the reduction before, in and after the window. {wider}", bid["labels"])
    load = events.mean_kw_by_step(rows.assign(ts=source.local(rows["ts"])), ["q50_kw"], ["tariff_group"])
    curve = curve[curve["ts"].between(midnight, day_end, "left")]
    chart = partial(events.coming_day, load["q50_kw"], curve, bid["start"], bid["end"])
    said = "This is the forecast load of the groups in the bid, with any pre-heating and rebound."
    return Chart(chart, f"{said} {wider}", bid["labels"])


def _by_group(groups: pd.DataFrame, labels: str) -> Grid:
    grid = {
        "Tariff group": groups["name"],
        "Meters": groups["meters"].map("{:,}".format),
        "Expected, kW": groups["mean_kw"].map(amount),
        "Firm, kW": groups["firm_kw"].map(amount),
    }
    caption = "Together, groups are firmer than apart."
    return Grid("Where the reduction comes from", pd.DataFrame(grid), caption, labels)

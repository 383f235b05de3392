"""The report's opening: what to bid and on which terms, the day's load, and what to distrust."""

from functools import partial
from itertools import zip_longest

import pandas as pd

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import bids, events
from dr_assets.report.formats import amount, kw, span


def sections(source: Source) -> list[Section]:
    standing = source.read("next_bid")
    if standing.empty:
        nothing = Text("There is no bid: it needs hourly or finer readings up to the last few days.")
        return [Section("The bid", [nothing, *source.failed_checks])]
    bid = standing.assign(start=source.local(standing["start"]), end=source.local(standing["end"])).iloc[0]
    groups = source.read("next_bid_breakdown", where=[("level", "==", "tariff_group")])
    items = [
        (kw(bid["bid_kw"]), f"recommended bid; {bid['shortfall_chance']:.0%} chance of falling short"),
        (kw(bid["firm_kw"]), f"firm, at {100 * bid['confidence']:g}% confidence"),
        (kw(bid["expected_kw"]), f"expected; 90% interval {span(bid['q05_kw'], bid['q95_kw'])}"),
        (source.money(bid["expected_revenue"]), "expected revenue"),
    ]
    blocks: list[Block] = [
        Text(
            f"For {bid['start']:%A %d %B %Y}, from {bid['start']:%H:%M} to {bid['end']:%H:%M}. "
            + _terms(source, bid)
        ),
        Figures(items, bid["labels"]),
        _load_chart(source, bid, list(groups["name"])),
    ]
    if len(groups) > 1:
        blocks.append(_by_group(groups.sort_values("mean_kw", ascending=False), bid["labels"]))
    return [Section("The bid", blocks), Section("What to distrust", _doubts(source, bid))]


def _terms(source: Source, bid: pd.Series) -> str:
    rules, currency = source.settings.payments, f" {source.settings.payments.currency}".rstrip()
    said = [
        f"The reward is {bid['reward_per_kwh']:g}{currency} a kWh and a shortfall costs "
        f"{bid['penalty_per_kwh']:g} a kWh, judged "
        + ("in each interval." if rules.judged_by == "interval" else "over the whole window.")
    ]
    if rules.tolerance != (1, 1):
        said.append(
            "Delivery from {:.0%} to {:.0%} of the bid is paid without penalty.".format(*rules.tolerance)
        )
    if rules.minimum_share:
        said.append(f"Under {rules.minimum_share:.0%} of it earns nothing.")
    if rules.capacity_per_kw:
        said.append(f"Capacity earns {rules.capacity_per_kw:g} a kW.")
    return " ".join(said)


def _load_chart(source: Source, bid: pd.Series, groups: list[str]) -> Chart:
    reductions, midnight = source.read("next_bid_intervals"), bid["start"].normalize()
    day = [("ts", ">=", midnight), ("ts", "<", max(midnight + pd.DateOffset(days=1), bid["end"]))]
    rows = source.read("load_forecasts", where=[("tariff_group", "in", groups), *day])
    wider = "The band is for single intervals, which are less certain than the window's mean in the tile."
    if set(rows.loc[rows["ts"] >= bid["start"], "tariff_group"]) != set(groups):
        chart = partial(bids.window, reductions, bid["start"], bid["end"], bid["bid_kw"])
        return Chart(chart, f"The reduction through the window. {wider}", bid["labels"])
    load = events.mean_kw_by_step(rows.assign(ts=source.local(rows["ts"])), ["q50_kw"], ["tariff_group"])
    chart = partial(events.coming_day, load["q50_kw"], reductions, bid["end"])
    return Chart(chart, f"The forecast load of the groups in the bid. {wider}", bid["labels"])


def _by_group(groups: pd.DataFrame, labels: str) -> Grid:
    grid = {
        "Tariff group": groups["name"],
        "Meters": groups["meters"].map("{:,}".format),
        "Expected, kW": groups["mean_kw"].map(amount),
        "Firm, kW": groups["firm_kw"].map(amount),
    }
    return Grid(pd.DataFrame(grid), "Where it comes from. Together, groups are firmer than apart.", labels)


def _doubts(source: Source, bid: pd.Series) -> list[Block]:
    lines = bid[["warnings", "warning_names"]].fillna("")
    sentences, names = str(lines["warnings"]).splitlines(), str(lines["warning_names"]).splitlines()
    said: list[Block] = [
        Text(sentence, True, name) for sentence, name in zip_longest(sentences, names, fillvalue="")
    ]
    return [*said, *source.failed_checks] or [
        Text("The request lies within the evidence, and every check passed.")
    ]

"""The report on daily demand and the block tariff."""

from functools import partial

import pandas as pd

from dr_assets.demand.forecasters import BLOCK_PAPER
from dr_assets.evaluation import metrics
from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import demand as charts
from dr_assets.report.sections import distrust


def sections(source: Source) -> list[Section]:
    parts = {"Daily demand": _demand(source), "Block tariff": _tariff(source)}
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _demand(source: Source) -> list[Block]:
    rows = source.read("demand_forecasts", where=[("segment", "==", "total")]).sort_values("date")
    if rows.empty:
        return []
    served = rows[rows["is_champion"]]
    households = source.read("demand_households", columns=["included"])
    tested = served.dropna(subset="actual_kwh").tail(source.settings.demand.test_days)
    naive = rows[(rows["method"] == "naive") & rows["date"].isin(tested["date"])]
    error, naive_error = (metrics.mape_pct(t["actual_kwh"], t["forecast_kwh"]) for t in (tested, naive))
    covered = metrics.coverage_pct(tested["actual_kwh"], tested["q05_kwh"], tested["q95_kwh"])
    last = served.iloc[-1]
    figures = [
        (f"{last['forecast_kwh']:,.0f} kWh", f"forecast for {last['date']:%d %b %Y}"),
        (f"{last['q05_kwh']:,.0f} to {last['q95_kwh']:,.0f} kWh", "its 90% interval"),
        (
            f"{error:.1f}%",
            f"mean error on the last {len(tested)} days; repeating yesterday: {naive_error:.1f}%",
        ),
        (f"{covered:.0f}%", "of those days fell inside the interval"),
    ]
    blocks: list[Block] = [
        Figures(figures, source.labels),
        *distrust.left_out(source, "demand"),
        Text(
            f"This is the demand of a fixed {households['included'].sum():,} of the {len(households):,} "
            "households. One that does not report is estimated from similar ones, so meters that come and go "
            "do not move it."
        ),
    ]
    if tested["has_temperature"].any():
        caption = "Past days without an issued forecast use the observed weather, which flatters them."
        if not last["has_temperature"]:
            blocks.append(Text("The weather file ends before the forecast day. Add a forecast to it.", True))
    else:
        caption = "These forecasts had no weather to go by."
    caption += f" The method served is `{last['method']}`."
    blocks.append(Chart(partial(charts.forecast, served), caption, source.labels))
    return blocks + _segments(source) + _by_day(source, rows[rows["date"].isin(tested["date"])])


def _segments(source: Source) -> list[Block]:
    segments = source.read("demand_segments").pivot(
        index=["segmentation", "segment"], columns="attribute", values="value"
    )
    by_block = segments.loc["blocks"]
    table = pd.DataFrame(
        {
            "Segment": by_block.index,
            "Households": by_block["households"].astype(int),
            "kWh a day each": (by_block["typical_kwh"] / by_block["households"]).round(1),
            "Share of demand, %": (100 * by_block["typical_kwh"] / by_block["typical_kwh"].sum()).round(1),
        }
    )
    blocks: list[Block] = [
        Grid(
            "Households by how much they use",
            table.reset_index(drop=True),
            "The figures are for a typical day.",
            source.labels,
        )
    ]
    totals = source.read(
        "demand_totals",
        columns=["date", "segment", "households", "kwh"],
        where=[("segmentation", "==", "blocks")],
    )
    caption = "The lines show how each segment follows the week and the seasons."
    blocks.append(Chart(partial(charts.segment_use, totals), caption, source.labels))
    effects = source.read("segmenting_effects", where=[("scope", "==", "total")]).dropna(subset="gain_pct")
    if len(effects):
        count = effects["verdict"].value_counts()
        caption = (
            f"Forecasting each segment and adding up clearly helped in {count.get('helped', 0)} and "
            f"clearly hurt in {count.get('hurt', 0)} of {len(effects)} comparisons."
        )
        blocks.append(Chart(partial(charts.segmenting, effects), caption, source.labels))
    return blocks


def _by_day(source: Source, tested: pd.DataFrame) -> list[Block]:
    """The block-tariff paper's chart of its forecasters, for those who study or serve them."""
    studied = source.read("segmenting_effects", columns=["method"], where=[("scope", "==", "study")])
    if studied.empty and source.settings.demand.method != "paper":
        return []
    methods = [*BLOCK_PAPER, *(f"{method}+blocks" for method in BLOCK_PAPER)]
    rows = tested[tested["method"].isin(methods) & (tested["actual_kwh"] > 0)]
    caption = "These are the errors of the block-tariff paper's four forecasters on each test day."
    return [Chart(partial(charts.daily_errors, rows), caption, source.labels)] if len(rows) else []


def _tariff(source: Source) -> list[Block]:
    checks = source.read("block_checks")
    if checks.empty:
        return []
    homes = source.read("block_households", columns=["mean_cycle_kwh", "mean_bill", "near_limit"])
    figures = [
        (f"{homes['mean_cycle_kwh'].mean():,.0f} kWh", "a household's mean billing cycle"),
        (source.money(homes["mean_bill"].mean()), "its mean bill for a cycle"),
        (f"{homes['near_limit'].sum():,}", f"of {len(homes):,} households are near a limit"),
    ]
    table = pd.DataFrame(map(_rule, checks.to_dict("records")), columns=["Rule", "Now", "Met", "To meet it"])
    return [
        Figures(figures, source.labels),
        Grid(
            "The tariff against its design rules",
            table,
            "The rules are tested on today's use.",
            source.labels,
        ),
        Chart(
            partial(charts.block_breakdown, source.read("block_breakdown")),
            "Households near a limit gain most from a small saving; `block_households` lists them.",
            source.labels,
        ),
    ]


def _rule(check: dict) -> tuple[str, str, str, str]:
    if check["rule"] == "coverage":
        rule = f"{check['target']:.0%} of households stay within {check['current']:,g} kWh"
        now = f"{check['value']:.1%}"
        mend = f"a limit of {check['suggested']:,.0f} kWh"
    else:
        rule = f"Block {check['block']} costs at most {check['target']:g} times the one before"
        now = f"{check['value']:.2f} times"
        mend = f"a price of {check['suggested']:.4g}"
    return (rule, now, "yes", "") if check["passes"] else (rule, now, "no", mend)

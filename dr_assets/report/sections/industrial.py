"""The report's part on industrial and commercial sites."""

from functools import partial

import pandas as pd

from dr_assets.industrial.estimates import GUESSES
from dr_assets.industrial.model import fitted_in_use
from dr_assets.industrial.willingness import KEY
from dr_assets.plurals import counted
from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts import industrial as charts
from dr_assets.report.sections import distrust

_REASONS = {
    "idle_in_window": "Idle at that time",
    "declared_above_load": "More than its whole load",
    "declared_above_forecast": "More than it is likely to shed",
}
_LISTED = 8


def sections(source: Source) -> list[Section]:
    largest = list(source.read("industrial_decomposition", columns=["meter_id"])["meter_id"].unique())
    if not largest:
        return []
    days = source.read("industrial_days", where=[("meter_id", "in", largest)])
    caption = "These are the largest sites on a business day. A site sheds load by dropping to a lower step."
    blocks = [
        *_latest_event(source),
        *distrust.left_out(source, "industrial"),
        *_record(source),
        Chart(partial(charts.steps, days), caption, source.labels),
        *_study(source),
    ]
    return [Section("Sites", blocks)]


def _latest_event(source: Source) -> list[Block]:
    served = source.read("industrial_potential", where=[("is_champion", "==", True)])
    if served.empty:
        return []
    served = served.merge(source.read("events", columns=["event_id", "tariff_group", "start"]))
    settled = served.loc[served["measured_kw"].notna(), "start"]
    coming = served[served["start"] > settled.max()] if len(settled) else served
    row = coming["start"].idxmin() if len(coming) else served["start"].idxmax()
    event = served.at[row, "event_id"]
    rows = served[served["event_id"] == event]
    items = [(f"{rows['mean_kw'].sum():,.0f} kW", f"expected from {counted(len(rows), 'site')} in {event}")]
    for column, name in (("declared_kw", "declared"), ("measured_kw", "measured")):
        if rows[column].notna().any():
            items.append((f"{rows[column].sum():,.0f} kW", name))
    blocks: list[Block] = [Figures(items, source.labels)]
    if rows["method"].isin(GUESSES).any():
        text = "Too few events have been settled to learn from. These are only wide guesses."
        blocks.append(Text(text, warning=True))
    blocks.append(
        Chart(
            partial(charts.potential, rows),
            "This is what the largest offers are likely to yield.",
            source.labels,
        )
    )
    doubted = rows[rows["flag"].isin(list(_REASONS))]
    if len(doubted):
        worst = doubted.loc[(doubted["declared_kw"] - doubted["mean_kw"]).nlargest(_LISTED).index]
        grid = {
            "Site": worst["meter_id"],
            "Declared, kW": worst["declared_kw"].map("{:,.0f}".format),
            "Expected, kW": worst["mean_kw"].map("{:,.0f}".format),
            "Why": worst["flag"].map(_REASONS),
        }
        caption = f"The largest gaps come first, of {len(doubted):,} in all."
        blocks.append(Grid("Declarations in doubt", pd.DataFrame(grid), caption, source.labels))
    return blocks


def _scores(source: Source, scope: str) -> pd.DataFrame:
    rows = source.read("metrics", where=[("system", "==", "industrial"), ("scope", "==", scope)])
    return rows.pivot(index="method", columns="metric", values="value")


def _record(source: Source) -> list[Block]:
    scores = _scores(source, "events")
    in_use = fitted_in_use(source.settings.industrial.method, scores.index)
    if in_use is None:
        return []
    best = scores.loc[in_use]
    caption = (
        f"The bars are day-ahead errors over {best['site_events']:,.0f} past responses. "
        f"The blue bar is the model that is in use, whose 95% interval held {best['coverage_pct']:.0f}% of "
        "them. The other bars are simpler methods, or leave out one of its inputs."
    )
    return [Chart(partial(charts.comparison, scores, in_use), caption, source.labels)]


def _study(source: Source) -> list[Block]:
    """The paper's kinds of chart, once `dr run --study` has compared the methods."""
    scores = _scores(source, "held_out_sites")
    if not {"gaussian_coverage_pct", "responders_mape_pct"} <= set(scores):
        return []
    parts = partial(charts.decomposition, source.read("industrial_decomposition"))
    errors = (
        f"The bars are errors on {scores['site_events'].max():,.0f} later responses of sites that no fit "
        "had seen. Responders are those that shed over a tenth of their load."
    )
    return [
        Chart(
            parts, "The largest site's load is split into trend, daily pattern and the rest.", source.labels
        ),
        *_landings(source),
        Chart(partial(charts.study_errors, scores), errors, source.labels),
        Chart(
            partial(charts.study_coverage, scores),
            "This is how often the intervals held for those sites.",
            source.labels,
        ),
    ]


def _landings(source: Source) -> list[Block]:
    responded = [("is_champion", "==", True), ("direction", "==", "decrease"), ("measured_kw", ">", 0)]
    outcomes = source.read("industrial_potential", columns=[*KEY, "measured_kw"], where=responded)
    rows = source.read("industrial_features").merge(outcomes)
    if rows.empty:
        return []
    event = rows.at[rows["start"].idxmax(), "event_id"]
    caption = f"This is where the largest responders' loads went in {event}, among their steps."
    return [Chart(partial(charts.landings, rows[rows["event_id"] == event]), caption, source.labels)]

"""The report's part on household forecasts against what was delivered."""

import pandas as pd

from dr_assets.evaluation.metrics import coverage_pct
from dr_assets.report.blocks import Block, Chart, Grid, Section, Source, Text
from dr_assets.report.charts.capacity import fan
from dr_assets.report.formats import amount

_CHAMPION = [("is_champion", "==", True)]
_CHARTED_GROUPS, _CHARTED_EVENTS, _LISTED_EVENTS = 6, 80, 8


def sections(source: Source) -> list[Section]:
    found = {"Household forecasts": _forecasts(source), "Settlement": _settlement(source)}
    return [Section(title, blocks) for title, blocks in found.items() if blocks]


def _forecasts(source: Source) -> list[Block]:
    served = source.read("capacity_backtest", where=_CHAMPION).sort_values("start")
    served["start"] = served["start"].dt.tz_convert(source.settings.timezone)
    blocks: list[Block] = []
    for group in served.groupby("tariff_group")["meters"].max().nlargest(_CHARTED_GROUPS).index:
        rows = served[served["tariff_group"] == group]
        covered = coverage_pct(rows["measured_kw"], rows["q05_kw"], rows["q95_kw"])
        caption = f"{group}: the day-ahead 90% interval held {covered:.0f}% of {len(rows)} events."
        blocks.append(Chart(fan(rows.tail(_CHARTED_EVENTS), group), caption, source.labels))
    return blocks


def _settlement(source: Source) -> list[Block]:
    events = source.read("event_settlements", where=_CHAMPION).sort_values("start")
    if events.empty:
        return []
    newest = events.tail(_LISTED_EVENTS).iloc[::-1]
    grid = {
        "Event": newest["start"].dt.tz_convert(source.settings.timezone).dt.strftime("%d %b %Y %H:%M"),
        "Group": newest["tariff_group"],
        "Delivered, kWh": newest["reduction_kwh"].map(amount),
        "± at 90%": (newest["q95_kwh"] - newest["reduction_kwh"]).map(amount),
        "Rebound, kWh": newest["rebound_kwh"].map(amount),
        "Unsettled": newest["unsettled_meters"].map("{:,}".format),
    }
    return [
        Text("What was delivered is a baseline less a reading, so it too is an estimate."),
        Grid(
            pd.DataFrame(grid), "The latest events. Unsettled meters are left out of the sums.", source.labels
        ),
    ]

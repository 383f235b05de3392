"""The latest events: baseline against reading, forecast against delivered, and money."""

from functools import partial

import numpy as np
import pandas as pd

from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts.events import baseline_against_reading
from dr_assets.report.formats import amount, money, span

_LISTED, _CHARTED = 8, 4
_WINDOW = ["start", "direction"]


def sections(source: Source) -> list[Section]:
    paid = source.read("event_payments")
    if paid.empty:
        return []
    # Groups that were called for the same time are one event to the reader, whatever their ids.
    windows = _windows(source, paid).sort_index(ascending=False)
    totals, count = windows.sum(), len(windows)
    items = [
        (f"{amount(totals['delivered_kwh'])} kWh", f"delivered in {count:,} event{'s' * (count > 1)}"),
        (source.money(totals["revenue"]), "earned from the market"),
        (
            source.money(totals["paid_to_customers"]),
            f"due to customers; flooring each at zero added {money(totals['noise_amount'])} of it",
        ),
    ]
    blocks: list[Block] = [
        Text(
            "Delivered is the baseline less the reading, over the meters that were called and settled. "
            "The baseline is an estimate, so delivery has an interval too."
        ),
        Figures(items, source.labels),
        _table(source, windows.head(_LISTED).reset_index()),
        *_chart(source, paid),
    ]
    return [Section("Recent events", blocks)]


def _windows(source: Source, paid: pd.DataFrame) -> pd.DataFrame:
    sums = ["delivered_kwh", "revenue", "paid_to_customers", "noise_amount", "meters", "unsettled_meters"]
    windows = paid.groupby(_WINDOW)[sums].sum(min_count=1)
    settled = source.read("event_settlements").merge(paid[["event_id", "tariff_group", "direction"]])
    settled["margin"] = (settled["q95_kwh"] - settled["q05_kwh"]) / 2
    settled["best_kwh"] = settled["reduction_kwh"] * np.where(settled["direction"] == "increase", -1, 1)
    for name, chosen in (("margin", "is_champion"), ("best_kwh", "is_best_estimate")):
        windows[name] = settled[settled[chosen].eq(True)].groupby(_WINDOW)[name].sum(min_count=1)
    forecast = source.read("portfolio_backtest", where=[("policy", "==", "optimal")]).set_index(_WINDOW)
    energy = forecast[["q05_kw", "q50_kw", "q95_kw"]].mul(forecast["hours"], axis=0)
    return windows.join(energy.add_suffix("h").groupby(_WINDOW).sum())


def _table(source: Source, rows: pd.DataFrame) -> Grid:
    turn_up = np.where(rows["direction"] == "increase", ", turn-up", "")
    grid = {
        "Event": source.local(rows["start"]).dt.strftime("%d %b %Y, %H:%M") + turn_up,
        "Forecast, kWh": [
            "–" if np.isnan(row.q50_kwh) else f"{amount(row.q50_kwh)} ({span(row.q05_kwh, row.q95_kwh)})"
            for row in rows.itertuples()
        ],
        "Delivered, kWh": [
            amount(row.delivered_kwh) + ("" if np.isnan(row.margin) else f" ± {amount(row.margin)}")
            for row in rows.itertuples()
        ],
        "Our estimate, kWh": rows["best_kwh"].map(amount),
        "Revenue": rows["revenue"].map(money),
        "To customers": rows["paid_to_customers"].map(money),
        "Meters settled": [
            f"{a:,.0f} of {a + b:,.0f}" for a, b in zip(rows["meters"], rows["unsettled_meters"], strict=True)
        ],
    }
    caption = "Ranges are 90% intervals. The forecast was made at the bid's deadline."
    if np.allclose(rows["best_kwh"].fillna(rows["delivered_kwh"]), rows["delivered_kwh"], equal_nan=True):
        del grid["Our estimate, kWh"]
    else:
        caption += " Where a required rule settles, our estimate is what the best baseline finds."
    return Grid(pd.DataFrame(grid), caption, source.labels)


def _chart(source: Source, paid: pd.DataFrame) -> list[Block]:
    settled = paid[paid["meters"] > 0]
    latest = settled[settled["start"].isin(settled["start"].drop_duplicates().nlargest(_CHARTED))]
    rows = source.read("event_intervals", where=[("event_id", "in", latest["event_id"].unique().tolist())])
    rows = rows.assign(ts=source.local(rows["ts"])).merge(latest[["event_id", "tariff_group", "start"]])
    events = [event for _, event in rows.groupby("start")][::-1]
    caption = "The settled meters' load in the latest events. The shaded gap is what they delivered."
    return [Chart(partial(baseline_against_reading, events), caption, source.labels)] if events else []

"""The latest events: baseline against reading, forecast against delivered, and money."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.programme import direction
from dr_assets.report.blocks import Block, Chart, Figures, Grid, Section, Source, Text
from dr_assets.report.charts.events import baseline_against_reading
from dr_assets.report.formats import amount, span
from dr_assets.report.sections.accounts import ASSUMED, ASSUMED_MEANS
from dr_assets.settlement.money import round_money

_LISTED = 8
_CHARTED = 4
_WINDOW = ["start", "direction"]


def sections(source: Source) -> list[Section]:
    paid = source.read("event_payments")
    if paid.empty:
        return []
    # Groups that were called for the same time are one event to the reader, whatever their ids.
    windows = _windows(source, paid).sort_index(ascending=False)
    totals = windows.sum()
    period = source.period(paid["start"])
    items = [
        (
            f"{amount(totals['delivered_kwh'])} kWh",
            f"delivered in {counted(windows['delivered_kwh'].count(), 'window')} {period}",
        ),
        (
            source.money(totals["noise_amount"]),
            "of the customers' pay in that time arises from flooring each payment at zero",
        ),
    ]
    blocks: list[Block] = [
        Text(
            "Delivered is the baseline less the reading, over the meters that were called and settled. "
            "The baseline is an estimate, so delivery has an interval too."
        ),
        Figures(items, source.labels),
        _table(source, windows.head(_LISTED).join(_calls(source, paid)).reset_index()),
        *_chart(source, paid),
    ]
    return [Section("Recent events", blocks)]


def _windows(source: Source, paid: pd.DataFrame) -> pd.DataFrame:
    sums = ["delivered_kwh", "revenue", "paid_to_customers", "noise_amount"]
    windows = paid.groupby(_WINDOW)[sums].sum(min_count=1)
    is_assumed = (paid["commitment"] != "recorded") & paid["revenue"].notna()
    windows["is_assumed"] = is_assumed.groupby([paid[name] for name in _WINDOW]).any()
    settled = source.read("event_settlements").merge(paid[["event_id", "tariff_group", "direction"]])
    settled["error_kwh"] = (settled["q95_kwh"] - settled["q05_kwh"]) / 2
    settled["best_kwh"] = settled["reduction_kwh"] * direction.sign(settled["direction"])
    for name, chosen in (("error_kwh", "is_champion"), ("best_kwh", "is_best_estimate")):
        windows[name] = settled[settled[chosen].eq(True)].groupby(_WINDOW)[name].sum(min_count=1)
    forecast = source.read("portfolio_backtest", where=[("policy", "==", "optimal")]).set_index(_WINDOW)
    energy = forecast[["q05_kw", "q50_kw", "q95_kw"]].mul(forecast["hours"], axis=0)
    return windows.join(energy.add_suffix("h").groupby(_WINDOW).sum())


def _calls(source: Source, paid: pd.DataFrame) -> pd.DataFrame:
    """Who was called, for how many hours and at what reward, as text for each of the latest windows."""
    latest = paid[paid["start"].isin(paid["start"].drop_duplicates().nlargest(_LISTED))]
    events = source.read(
        "events", columns=["event_id", "tariff_group", "end", "reward_per_kwh", "by_list", "zones"]
    )
    rows = latest.merge(events.rename(columns={"reward_per_kwh": "offer_per_kwh"}), "left")
    rows["offer_per_kwh"] = rows["offer_per_kwh"].fillna(source.settings.bids.reward_per_kwh)
    rows["hours"] = (rows["end"] - rows["start"]) / pd.Timedelta(hours=1)
    rows["called"] = [_called(row) for row in rows.itertuples()]
    by_window = rows.groupby(_WINDOW)
    calls = by_window[["hours", "offer_per_kwh", "reward_per_kwh"]].agg(_range)
    return calls.join(by_window["called"].agg("; ".join))


def _called(row: Any) -> str:
    """Of a row of `event_payments` with its event."""
    zones = f" in {row.zones.replace(';', ', ')}" if isinstance(row.zones, str) else ""
    listed = ", by list" if row.by_list is True else ""
    unsettled = f", {row.unsettled_meters:,} unsettled" if row.unsettled_meters else ""
    meters = counted(row.meters + row.unsettled_meters, "meter")
    return f"{row.tariff_group}{zones}{listed} ({meters}{unsettled})"


def _range(values: pd.Series) -> str:
    ends = dict.fromkeys(f"{round(end, 4):g}" for end in (values.min(), values.max()))
    return " to ".join(ends) if values.notna().any() else "–"


def _table(source: Source, rows: pd.DataFrame) -> Grid:
    turn_up = np.where(rows["direction"] == "increase", ", turn-up", "")
    marks = np.where(rows["is_assumed"], ASSUMED, "")
    rounded = rows[["revenue", "paid_to_customers"]].apply(
        round_money, currency=source.settings.payments.currency
    )
    market_price = f"{source.in_currency('Market price')} a kWh"
    grid = {
        "Event": source.local(rows["start"]).dt.strftime("%d %b %Y, %H:%M") + turn_up,
        "Called": rows["called"],
        "Hours": rows["hours"],
        f"{source.in_currency('Reward')} a kWh": rows["offer_per_kwh"],
        market_price: rows["reward_per_kwh"],
        "Forecast, kWh": [
            "–" if np.isnan(row.q50_kwh) else f"{amount(row.q50_kwh)} ({span(row.q05_kwh, row.q95_kwh)})"
            for row in rows.itertuples()
        ],
        "Delivered, kWh": [
            amount(row.delivered_kwh) + ("" if np.isnan(row.error_kwh) else f" ± {amount(row.error_kwh)}")
            for row in rows.itertuples()
        ],
        "Our estimate, kWh": rows["best_kwh"].map(amount),
        source.in_currency("Revenue"): rows["revenue"].map(source.exact) + marks,
        source.in_currency("To customers"): rows["paid_to_customers"].map(source.exact),
        source.in_currency("Margin"): (rounded["revenue"] - rounded["paid_to_customers"]).map(source.exact)
        + marks,
    }
    if rows["reward_per_kwh"].equals(rows["offer_per_kwh"]):
        del grid[market_price]
    caption = "Ranges are 90% intervals. The forecast was made at the bid's deadline."
    if np.allclose(rows["best_kwh"].fillna(rows["delivered_kwh"]), rows["delivered_kwh"], equal_nan=True):
        del grid["Our estimate, kWh"]
    else:
        caption += " Where a required rule settles, our estimate is what the best baseline finds."
    if rows["is_assumed"].any():
        caption += f" {ASSUMED_MEANS}"
    return Grid("The latest events", pd.DataFrame(grid), caption, source.labels)


def _chart(source: Source, paid: pd.DataFrame) -> list[Block]:
    settled = paid[paid["meters"] > 0]
    latest = settled[settled["start"].isin(settled["start"].drop_duplicates().nlargest(_CHARTED))]
    where = [("event_id", "in", latest["event_id"].unique().tolist())]

    def of_latest(table: str) -> pd.DataFrame:
        rows = source.read(table, where=where)
        return rows.assign(ts=source.local(rows["ts"])).merge(latest[["event_id", "tariff_group", "start"]])

    flanks = of_latest("event_flanks")
    curves = of_latest("response_curves")
    events = []
    forecasts = []
    for start, inside in list(of_latest("event_intervals").groupby("start"))[::-1]:
        events.append(_with_flanks(inside, flanks[flanks["start"] == start]))
        forecasts.append(_expected_kw(inside, curves[curves["start"] == start]))
    caption = (
        "This is the settled meters' load around the latest events. The gap within an event is what they "
        "delivered. The forecast is the baseline less the reduction that was expected at the bid's deadline."
    )
    return (
        [Chart(partial(baseline_against_reading, events, forecasts), caption, source.labels)]
        if events
        else []
    )


def _with_flanks(inside: pd.DataFrame, flanks: pd.DataFrame) -> pd.DataFrame:
    """A sum of loads can be drawn only if all its parts have the same hours."""
    rows = pd.concat([inside.assign(in_event=True), flanks.assign(in_event=False)], ignore_index=True)
    minutes = rows.groupby(["event_id", "tariff_group", "sector"])["minutes"].sum()
    spanned = (rows["ts"] + pd.to_timedelta(rows["minutes"], "min")).max() - rows["ts"].min()
    return rows if (pd.to_timedelta(minutes, "min") == spanned).all() else rows[rows["in_event"]]


def _expected_kw(inside: pd.DataFrame, curves: pd.DataFrame) -> pd.Series:
    """The groups' summed reduction by interval; empty unless all of them were forecast."""
    if curves.empty or set(curves["tariff_group"]) != set(inside["tariff_group"]):
        return pd.Series(dtype=float)
    return (curves["mean_kw"] * direction.sign(curves["direction"])).groupby(curves["ts"]).sum()

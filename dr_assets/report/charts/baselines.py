"""Charts of price effects, settlements and load forecasts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, add_legend, new_figure


def price_effects(effects: pd.DataFrame) -> Figure:
    names = effects["tariff_group"] + np.where(
        effects["profile"] == "all", ", all homes", ", profile " + effects["profile"]
    )
    order = list(dict.fromkeys(names))
    figure, axes = new_figure(height=1.3 + 0.26 * len(order))
    for band, colour in (("high", COLOURS[3]), ("low", COLOURS[0])):
        rows = effects[effects["price_band"] == band]
        places = [order.index(name) for name in names[rows.index]]
        axes.hlines(places, rows["ci_low_pct"], rows["ci_high_pct"], color=colour)
        axes.plot(rows["effect_pct"], places, "o", color=colour, label=f"{band.capitalize()} price")
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(order)), order)
    axes.set(xlabel="Change in load, % (95% interval)", ylim=(len(order) - 0.5, -0.5))
    add_legend(figure)
    return figure


def delivered(events: pd.DataFrame) -> Figure:
    """From the champion rows of `event_settlements`."""
    figure, axes = new_figure()
    axes.vlines(events["start"], events["q05_kwh"], events["q95_kwh"], color=COLOURS[5], label="90% interval")
    axes.plot(events["start"], events["reduction_kwh"], "o", markersize=4, label="Delivered")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set(ylabel="Reduction, kWh")
    add_legend(figure)
    return figure


def load_forecast(forecasts: pd.DataFrame, timezone: str) -> Figure:
    """The last week of one group's rows of `load_forecasts`."""
    week = (
        forecasts[forecasts["ts"] > forecasts["ts"].max() - pd.Timedelta(days=7)].set_index("ts").sort_index()
    )
    # Days that were not forecast become gaps rather than straight lines.
    week = week[["q05_kw", "q50_kw", "q95_kw", "actual_kw"]].asfreq(
        week.index.diff().min() if len(week) > 1 else "h"
    )
    times = week.index.tz_convert(timezone).tz_localize(None)
    figure, axes = new_figure()
    axes.fill_between(
        times, week["q05_kw"], week["q95_kw"], color=COLOURS[5], alpha=0.35, linewidth=0, label="90% interval"
    )
    axes.plot(times, week["q50_kw"], color=COLOURS[0], linewidth=1.4, label="Forecast without events")
    axes.plot(times, week["actual_kw"], color=INK, linewidth=0.8, label="Actual")
    axes.set(ylabel="Net load, kW")
    add_legend(figure)
    return figure

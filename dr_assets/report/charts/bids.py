"""Charts of the bid and its backtest."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, WINDOW, add_legend, new_figure

_MOST_PRICES_NAMED = 11
POLICY_NAMES = {
    "optimal": "Recommended bid",
    "before_replies": "Recommended, before sites reply",
    "median": "Median forecast",
    "fixed_share": "Calibrated fixed share",
    "recent_share": "Share of the last ten events",
    "time_of_day_share": "Share by time of day",
    "textbook": "Textbook 20%",
    "declarations": "Declarations",
    "perfect_foresight": "Perfect foresight",
}


def window(intervals: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, bid_kw: float) -> Figure:
    """Rows of `next_bid_curve`. Times are shown on the clock of `start`."""
    last = intervals["ts"].iloc[-1] + pd.Timedelta(minutes=intervals["minutes"].iloc[-1])
    edges = pd.DatetimeIndex([*intervals["ts"], last]).tz_convert(start.tz)
    hours = np.asarray((edges - start) / pd.Timedelta(hours=1))
    figure, axes = new_figure(height=2.8)
    axes.use_sticky_edges = False
    axes.stairs(
        intervals["q95_kw"],
        hours,
        baseline=intervals["q05_kw"],
        fill=True,
        color="#cfe5f4",
        label="90% interval",
    )
    axes.stairs(intervals["mean_kw"], hours, baseline=None, color=COLOURS[0], linewidth=2, label="Expected")
    axes.hlines(bid_kw, 0, (end - start) / pd.Timedelta(hours=1), COLOURS[3], "--", label="Bid")
    axes.axhline(0, color=INK, linewidth=0.8)
    every = -(-len(edges) // 6)
    axes.set_xticks(hours[::every], edges[::every].strftime("%H:%M"))
    axes.set(ylabel="Reduction, kW")
    add_legend(figure)
    return figure


def offer_curves(rows: pd.DataFrame, direction: str) -> Figure:
    """The rows of an offer through the day, price by price; and the margin that each is expected to earn."""
    offers = rows.pivot(index="start", columns="price_per_kwh", values="offer_kw")
    margins = rows.pivot(index="start", columns="price_per_kwh", values="expected_margin")
    edges = offers.index.append(pd.DatetimeIndex([rows["end"].max()]))
    hours = np.asarray((edges - edges[0]) / pd.Timedelta(hours=1))
    best = np.flatnonzero(rows.groupby("start")["in_best_window"].all())
    figure, panels = new_figure(2, height=5.2, sharex=True)
    shades = colormaps["viridis"](np.linspace(0.9, 0, len(offers.columns)))
    named = offers.columns[:: -(-len(offers.columns) // _MOST_PRICES_NAMED)]
    for axes, values in zip(panels, (offers, margins), strict=True):
        axes.axvspan(hours[best[0]], hours[best[-1] + 1], color=WINDOW, label="Best window")
        axes.axhline(0, color=INK, linewidth=0.8)
        for price, shade in zip(values.columns, shades, strict=True):
            label = f"{price:g} a kWh" if price in named else None
            axes.stairs(values[price], hours, baseline=None, color=shade, linewidth=1.4, label=label)
    every = -(-len(offers) // 6)
    panels[1].set_xticks(hours[::every], edges[::every].strftime("%H:%M"))
    title = f"Offer to {direction} load on {edges[0]:%a %d %b %Y}"
    panels[0].set(title=title, ylabel="Offer, kW", xlim=(0, hours[-1]))
    panels[1].set(ylabel="Expected margin")
    add_legend(figure, *panels[0].get_legend_handles_labels())
    return figure


def revenue(rows: pd.DataFrame) -> Figure:
    """Cumulative revenue by policy. A policy that loses heavily runs off the bottom."""
    totals = rows.pivot_table("revenue", "start", "policy", "sum").fillna(0).cumsum()
    figure, axes = new_figure()
    for policy, name in POLICY_NAMES.items():
        if policy in totals:
            style = {"color": INK, "linestyle": ":"} if policy == "perfect_foresight" else {}
            axes.plot(totals[policy], label=name, linewidth=2.4 if policy == "optimal" else 1.3, **style)
    reach = totals["perfect_foresight"].max()
    if reach > 0:
        axes.set_ylim(max(min(totals.min().min(), 0), -0.6 * reach) - 0.03 * reach, 1.05 * reach)
    axes.set(ylabel="Cumulative revenue")
    add_legend(figure)
    return figure

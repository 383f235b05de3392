"""Charts of the bid and its backtest."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, new_figure

POLICY_NAMES = {
    "optimal": "Recommended bid",
    "before_replies": "Recommended, before sites reply",
    "median": "Median forecast",
    "fixed_share": "Calibrated fixed share",
    "recent_share": "Share of the last ten events",
    "textbook": "Textbook 20%",
    "declarations": "Declarations",
    "perfect_foresight": "Perfect foresight",
}


def window(intervals: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, bid_kw: float) -> Figure:
    """Times are shown on the clock of `start`."""
    edges = pd.DatetimeIndex([*intervals["ts"].dt.tz_convert(start.tz), end])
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
    axes.axhline(bid_kw, color=COLOURS[3], linestyle="--", label="Bid")
    axes.axhline(0, color=INK, linewidth=0.8)
    every = -(-len(edges) // 8)
    axes.set_xticks(hours[::every], edges[::every].strftime("%H:%M"))
    axes.set(ylabel="Reduction, kW")
    figure.legend(loc="outside lower center", ncols=3)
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
    figure.legend(loc="outside lower center", ncols=3)
    return figure

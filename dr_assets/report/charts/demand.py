"""Charts of daily demand and the block tariff."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, new_figure

METHOD_NAMES = {
    "adaptive": "Adaptive regression",
    "naive": "Yesterday again",
    "smoothing": "Exponential smoothing",
    "weather_smoothing": "Smoothing with weather",
    "arima": "ARIMA",
    "svr": "Support vector regression",
    "pso": "Swarm-fitted regression",
    "sofnn": "Fuzzy network",
    "bp": "Feed-forward network",
    "gru": "Recurrent network",
    "winners": "Best of all methods",
    "paper_winners": "Best of the paper's four",
}
_SEGMENTATIONS = {"blocks": "Block-tariff segments", "portraits": "Temperature portraits"}


def forecast(rows: pd.DataFrame) -> Figure:
    """One method's rows of `demand_forecasts` for one segment."""
    figure, axes = new_figure()
    rows = rows.sort_values("date")
    axes.fill_between(rows["date"], rows["q05_kwh"], rows["q95_kwh"], alpha=0.2, lw=0, label="90% interval")
    axes.plot(rows["date"], rows["forecast_kwh"], color=COLOURS[0], lw=1.2, label="Forecast")
    axes.plot(rows["date"], rows["actual_kwh"], ".", color=INK, ms=4, label="Actual")
    axes.set(title="Daily demand, forecast one day ahead", ylabel="kWh a day")
    axes.yaxis.set_major_formatter("{x:,g}" if rows["q95_kwh"].max() < 1e5 else "{x:,.0f}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def segmenting(effects: pd.DataFrame) -> Figure:
    """One scope's rows of `segmenting_effects`: each method's error with and without segments."""
    figure, axes = new_figure(height=3.8)
    whole = effects.groupby("method")["whole_error_pct"].first().sort_values(ascending=False)
    places = np.arange(len(whole))
    axes.plot(whole, places, "|", color=INK, ms=14, mew=2, label="Whole")
    for (name, label), marker, shift in zip(_SEGMENTATIONS.items(), "os", (0.12, -0.12), strict=True):
        errors = effects[effects["segmentation"] == name].set_index("method")["segmented_error_pct"]
        axes.plot(errors.reindex(whole.index), places + shift, marker, ms=5, label=label)
    axes.set_yticks(places, [METHOD_NAMES.get(method, method) for method in whole.index])
    axes.set(title="Error of the total, whole and by segment", xlabel="Mean error, % (lower is better)")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def validity(table: pd.DataFrame) -> Figure:
    """The block-tariff segments' rows of `demand_validity`."""
    figure, axes = new_figure(height=2.4)
    rows = table[table["segmentation"] == "blocks"]
    axes.bar(
        rows["clusters"].astype(str), rows["score"], color=np.where(rows["chosen"], COLOURS[0], "#b8c2cc")
    )
    axes.set(title="Choice of the number of segments", xlabel="Segments", ylabel="Validity score, 0 to 3")
    return figure


def block_breakdown(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    shares = table.pivot(index="cycle_start", columns="block", values="households_pct")
    below = shares.cumsum(axis=1) - shares
    for block in shares:
        axes.bar(shares.index, shares[block], 25, bottom=below[block], align="edge", label=f"Block {block}")
    axes.set(title="The block in which each billing cycle ended", ylabel="Households, %", ylim=(0, 100))
    figure.legend(loc="outside lower center", ncols=min(shares.shape[1], 5))
    return figure

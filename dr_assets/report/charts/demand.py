"""Charts of daily demand and the block tariff."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, add_legend, new_figure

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
    add_legend(figure)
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
    axes.set(title="Error of the daily total", xlabel="Mean error, % (lower is better)")
    add_legend(figure)
    return figure


def segment_use(totals: pd.DataFrame) -> Figure:
    """One segmentation's rows of `demand_totals`: a household's mean day in each segment."""
    figure, axes = new_figure(height=3.6)
    for segment, rows in totals.sort_values("date").groupby("segment"):
        axes.plot(rows["date"], rows["kwh"] / rows["households"], lw=1, label=segment)
    axes.set(title="Daily use in each block-tariff segment", ylabel="kWh a household", ylim=(0, None))
    add_legend(figure)
    return figure


def daily_errors(rows: pd.DataFrame) -> Figure:
    """The total's rows of `demand_forecasts`: each forecaster's error by day, whole and by block segment."""
    methods = [method for method in rows["method"].unique() if "+" not in method]
    figure, panels = new_figure(len(methods), height=0.8 + 1.2 * len(methods), sharex=True, sharey=True)
    rows = rows.assign(error_pct=100 * (rows["forecast_kwh"] / rows["actual_kwh"] - 1).abs())
    errors = rows.pivot(index="date", columns="method", values="error_pct")
    for method, axes in zip(methods, panels, strict=True):
        axes.plot(errors[method], color=INK, lw=0.8, label="Whole")
        axes.plot(errors[f"{method}+blocks"], lw=1.2, label=_SEGMENTATIONS["blocks"])
        axes.set(title=METHOD_NAMES[method], ylabel="Error, %")
    add_legend(figure, *panels[0].get_legend_handles_labels())
    return figure


def household_months(kwh: pd.DataFrame) -> Figure:
    """Means for a household and day, by month, under the names of `household_months`."""
    figure, axes = new_figure()
    places = np.arange(len(kwh))
    heating = kwh["heating_kwh"].fillna(0)
    cooling = kwh["cooling_kwh"].fillna(0)
    rest = kwh["forecast_kwh"] - heating - cooling
    axes.bar(places - 0.2, kwh["actual_kwh"], 0.38, color=INK, label="Read")
    axes.bar(places + 0.2, rest, 0.38, color="#b8c2cc", label="Forecast")
    for part, label, colour in ((heating, "heating", COLOURS[3]), (cooling, "cooling", COLOURS[0])):
        if part.any():
            axes.bar(places + 0.2, part, 0.38, bottom=rest, color=colour, label=f"Of it, {label}")
            rest = rest + part
    axes.set_xticks(places, kwh.index.strftime("%b %Y"))
    axes.set(title="A household's mean day, read and forecast", ylabel="kWh a day")
    add_legend(figure)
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
    add_legend(figure)
    return figure

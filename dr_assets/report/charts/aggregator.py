"""Charts of the aggregator cold start."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, new_figure

METHOD_NAMES = {
    "scaled_rvfl": "Scaled RVFL (served)",
    "da_rvfl": "DA-RVFL",
    "rvfl": "RVFL",
    "ridge": "Ridge",
    "svr": "SVR",
    "random_forest": "Random forest",
    "lstm": "LSTM",
    "constant_share": "Constant share",
    "naive": "Source mean",
}
EXPERIMENT_NAMES = {"optimiser": "Optimiser", "resized": "Another size", "settled": "Settled events"}


def record(forecasts: pd.DataFrame) -> Figure:
    """One method's rows of `aggregator_forecasts`, in time order."""
    rows = forecasts.sort_values(["start", "tariff_group"])
    figure, axes = new_figure()
    order = np.arange(1, len(rows) + 1)
    axes.vlines(
        order, rows["q05_kwh"], rows["q95_kwh"], color=COLOURS[5], alpha=0.6, lw=3, label="90% interval"
    )
    axes.plot(order, rows["forecast_kwh"], "_", color=COLOURS[0], mew=2, label="Forecast")
    axes.plot(order, rows["actual_kwh"], ".", color=INK, label=f"Shed ({rows['labels'].iloc[0]})")
    axes.axhline(0, color=INK, lw=0.6)
    axes.set(xlabel="Event, in time order", ylabel="Energy shed (kWh)")
    figure.legend(loc="outside upper left", ncols=3)
    return figure


def alignment(points: pd.DataFrame) -> Figure:
    """Principal components of the network's features, with `set` one of source, before and after."""
    figure, panels = new_figure(1, 2, sharex=True, sharey=True)
    for axes, stage in zip(panels, ("before", "after"), strict=True):
        for name, label, marker in (("source", "Source", "o"), (stage, "Target", "x")):
            own = points[points["set"] == name]
            axes.scatter(own["first"], own["second"], s=16, marker=marker, label=label)
        axes.set(title=f"{stage.capitalize()} adaptation", xlabel="First component")
    panels[0].set_ylabel("Second component")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def comparison(study: pd.DataFrame) -> Figure:
    """From `aggregator_study`: error in the four cases that learn from a tenth of the source."""
    draws = study[study["case_number"] <= 4].groupby(["experiment", "labels", "method", "draw"])["rmse_kwh"]
    experiments = draws.mean().groupby(["experiment", "labels"])
    figure, panels = new_figure(1, experiments.ngroups, sharey=True, squeeze=False)
    for axes, ((experiment, labels), own) in zip(panels[0], experiments, strict=True):
        spread = (
            own.groupby("method").agg(["mean", "std"]).reindex(list(METHOD_NAMES)[::-1]).dropna(how="all")
        )
        colours = [COLOURS[0] if method == "scaled_rvfl" else "#b8c2cc" for method in spread.index]
        axes.barh(
            spread.index.map(METHOD_NAMES), spread["mean"], xerr=spread["std"], color=colours, ecolor=INK
        )
        axes.set(title=f"{EXPERIMENT_NAMES[experiment]}\n({labels})", xlabel="RMSE (kWh)", xlim=(0, None))
        axes.grid(axis="y", visible=False)
    return figure

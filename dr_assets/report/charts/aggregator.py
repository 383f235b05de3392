"""Charts of the aggregator cold start."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, add_legend, new_figure

METHOD_NAMES = {
    "scaled_rvfl": "Scaled RVFL",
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
# The default, the paper's method and the paper's rivals.
_COMPARED = dict(zip(("scaled_rvfl", "da_rvfl", "lstm", "svr", "random_forest"), COLOURS, strict=False))
_MEASURES = {"rmse_kwh": "RMSE (kWh)", "mape_pct": "MAPE (%)", "r2": "R²"}
_FEATURE_NAMES = {
    "baseline_kwh": "Baseline\nenergy",
    "high_c": "Highest\ntemperature",
    "low_c": "Lowest\ntemperature",
    "incentive_per_kwh": "Incentive",
    "start_hour": "Start",
    "hours": "Length",
}
_GREY = "#b8c2cc"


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
    add_legend(figure)
    return figure


def alignment(points: pd.DataFrame) -> Figure:
    """Principal components of the network's features, with `stage` one of source, before and after."""
    figure, panels = new_figure(1, 2, sharex=True, sharey=True)
    for axes, stage in zip(panels, ("before", "after"), strict=True):
        _scatter(axes, points, stage)
        axes.set(title=f"{stage.capitalize()} adaptation", xlabel="First component")
    panels[0].set_ylabel("Second component")
    _legend(figure, panels[0])
    return figure


def case_alignments(points: pd.DataFrame) -> Figure:
    """From one experiment's rows of `aggregator_alignment`: `alignment` for each case, two to a row."""
    cases = points.groupby("case_number")
    rows = (cases.ngroups + 1) // 2
    figure, panels = new_figure(rows, 4, 0.6 + 1.4 * rows, squeeze=False)
    for axes in panels.flat:
        axes.set_axis_off()
    for (number, own), (before, after) in zip(cases, panels.reshape(-1, 2), strict=False):
        after.sharex(before)
        after.sharey(before)
        for axes, stage in ((before, "before"), (after, "after")):
            axes.set_axis_on()
            _scatter(axes, own, stage)
            axes.set(title=f"Case {number},\n{stage}", xticks=[], yticks=[])
    _legend(figure, panels[0, 0])
    return figure


def case_forecasts(forecasts: pd.DataFrame, of_errors: bool = False) -> Figure:
    """From one experiment's study rows of `aggregator_forecasts`: each case's target events in time order."""
    cases = forecasts.sort_values(["start", "tariff_group"]).groupby("case_name")
    rows = (cases.ngroups + 1) // 2
    figure, panels = new_figure(rows, 2, 1.2 + 1.5 * rows, squeeze=False)
    for axes, (name, own) in zip(panels.flat, cases, strict=False):
        for method, colour in _COMPARED.items():
            kwh = own[own["method"] == method]
            actual = kwh["actual_kwh"].to_numpy()
            order = np.arange(1, len(kwh) + 1)
            width, depth = (1.3, 3) if method == "da_rvfl" else (0.7, 2)
            drawn = kwh["forecast_kwh"] - actual * of_errors
            axes.plot(order, drawn, color=colour, lw=width, zorder=depth, label=METHOD_NAMES[method])
        if of_errors:
            axes.axhline(0, color=INK, lw=0.6)
        else:
            axes.plot(order, actual, ".", color=INK, ms=3, zorder=4, label="Shed")
        axes.set_title(f"Case {str(name).split()[-1]}")
    figure.supylabel("Forecast less energy shed (kWh)" if of_errors else "Energy shed (kWh)", fontsize=10)
    for axes in panels[-1]:
        axes.set_xlabel("Event, in time order")
    _legend(figure, panels[0, 0])
    return figure


def case_errors(forecasts: pd.DataFrame) -> Figure:
    return case_forecasts(forecasts, of_errors=True)


def case_scores(study: pd.DataFrame) -> Figure:
    """From one experiment's rows of `aggregator_study`: the mean of three measures, by case and method."""
    figure, panels = new_figure(3, 1, 5.8, sharex=True)
    means = study.groupby(["method", "case_number"])[list(_MEASURES)].mean()
    width = 0.8 / len(_COMPARED)
    for axes, (measure, name) in zip(panels, _MEASURES.items(), strict=True):
        for place, (method, colour) in enumerate(_COMPARED.items()):
            values = means.loc[method, measure]
            places = values.index + (place + 0.5) * width - 0.4
            axes.bar(places, values, width, color=colour, label=METHOD_NAMES[method])
        axes.set(ylabel=name, xticks=values.index)
        axes.grid(axis="x", visible=False)
    panels[-1].set_xlabel("Case")
    _legend(figure, panels[0])
    return figure


def mmd_weights(rows: pd.DataFrame) -> Figure:
    """From `aggregator_mmd_weights`: the discrepancy that is left and the error, against the weight."""
    figure, (left, error) = new_figure(2, height=3.8, sharex=True)
    for (experiment, labels), own in rows.sort_values("mmd_weight").groupby(["experiment", "labels"]):
        label = f"{EXPERIMENT_NAMES[experiment]} ({labels})"
        left.plot(own["mmd_weight"], own["mmd"], ".-", label=label)
        error.plot(own["mmd_weight"], own["rmse_kwh"], ".-")
    for axes, name in ((left, "MMD left"), (error, "RMSE (kWh)")):
        axes.set_xscale("symlog", linthresh=0.001, linscale=0.7)
        axes.set_xticks([0, 0.001, 0.01, 0.1, 1], ["0", "0.001", "0.01", "0.1", "1"])
        axes.set(ylabel=name, xlim=(-0.0002, 1.5), ylim=(0, None))
    error.set_xlabel("Weight on MMD")
    _legend(figure, left)
    return figure


def features(table: pd.DataFrame) -> Figure:
    """One experiment's rows of `aggregator_features`."""
    rows = table.set_index("feature").reindex(list(_FEATURE_NAMES)[::-1])
    places = np.arange(len(rows))
    figure, (correlation, vif, importance) = new_figure(1, 3, sharey=True)
    correlation.barh(places + 0.2, rows["pearson"], 0.4, label="Pearson")
    correlation.barh(places - 0.2, rows["spearman"], 0.4, label="Spearman")
    correlation.set(xlabel="Correlation", xlim=(-1, 1))
    correlation.set_yticks(places, rows.index.map(_FEATURE_NAMES))
    vif.barh(places, rows["vif"], color=_GREY)
    vif.set_xlabel("VIF")
    importance.barh(places, rows["importance_kwh"], xerr=rows["importance_sd_kwh"], color=_GREY, ecolor=INK)
    importance.set_xlabel("Rise in\nRMSE when\nshuffled (kWh)")
    _legend(figure, correlation)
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
        colours = [
            _COMPARED[method] if method in ("scaled_rvfl", "da_rvfl") else _GREY for method in spread.index
        ]
        axes.barh(
            spread.index.map(METHOD_NAMES), spread["mean"], xerr=spread["std"], color=colours, ecolor=INK
        )
        axes.set_title(f"{EXPERIMENT_NAMES[experiment]}\n({labels})", loc="center", fontsize="medium")
        axes.set(xlabel="RMSE (kWh)", xlim=(0, None))
        axes.grid(axis="y", visible=False)
    return figure


def _scatter(axes: Axes, points: pd.DataFrame, stage: str) -> None:
    for name, label, marker, depth in (("source", "Source", "o", 3), (stage, "Target", "x", 2)):
        own = points[points["stage"] == name]
        axes.scatter(
            own["first_component"], own["second_component"], 14, marker=marker, zorder=depth, label=label
        )


def _legend(figure: Figure, axes: Axes) -> None:
    add_legend(figure, *axes.get_legend_handles_labels())

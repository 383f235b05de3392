"""Charts of household capacity."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, WINDOW, add_legend, new_figure

METHOD_NAMES = {
    "lstm": "LSTM",
    "lstm_without_profiles": "LSTM without profiles",
    "gru": "GRU",
    "cnn": "1D-CNN",
    "k_means_svr": "K-means + SVR",
    "k_means_xgboost": "K-means + XGBoost",
    "flat_share": "Constant elasticity",
    "copy_baseline": "No response",
}
_PAPERS_NETWORKS = ("lstm", "gru", "cnn")
_STUDY_METRICS = {"load_mae_kw": "MAE, kW", "load_rmse_kw": "RMSE, kW", "load_mape_pct": "MAPE, %"}
_PROFILES_ACROSS = 3
_HOUR_TICKS = (0, 6, 12, 18, 24)


def loss_curves(curves: dict[str, list[float]]) -> Figure:
    figure, axes = new_figure(height=2.6)
    for name, values in curves.items():
        axes.plot(np.arange(1, len(values) + 1), values, label=name.replace("_", " ").capitalize())
    axes.set(xlabel="Epoch", title="Loss on the simulated pool")
    axes.legend()
    return figure


def pool(mean_days: pd.DataFrame) -> Figure:
    """Rows of `pool_mean_days`, with a panel for each profile."""
    by_profile = mean_days.sort_values("minute").groupby("profile")
    across = min(by_profile.ngroups, _PROFILES_ACROSS)
    down = -(-by_profile.ngroups // across)
    figure, panels = new_figure(down, across, height=0.9 + 1.6 * down, squeeze=False)
    for axes, (profile, day) in zip(panels.flat, by_profile, strict=False):
        edges = np.append(day["minute"], 1440) / 60
        price = day["price_ratio"].to_numpy()
        dear = np.flatnonzero(price >= (price.min() + price.max()) / 2)
        axes.axvspan(edges[dear[0]], edges[dear[-1] + 1], color=WINDOW, label="Dear hours")
        axes.stairs(day["baseline_kw"], edges, baseline=None, color=INK, label="Baseline")
        axes.stairs(day["response_kw"], edges, baseline=None, color=COLOURS[0], label="Optimiser's response")
        axes.set(title=f"Profile {profile}" if profile else "No profile", xticks=_HOUR_TICKS[::2])
    for axes in panels.flat[by_profile.ngroups - across : by_profile.ngroups]:
        axes.set_xlabel("Hour")
    for axes in panels.flat[by_profile.ngroups :]:
        axes.remove()
    figure.supylabel("kW a home", fontsize="medium")
    add_legend(figure, *panels[0, 0].get_legend_handles_labels())
    return figure


def what_if(answers: pd.DataFrame) -> Figure:
    """Rows of `tariff_what_if`."""
    figure, axes = new_figure(height=2.8)
    by_tariff = answers.sort_values("peak_price_ratio").groupby("tariff", sort=False)
    width = 0.8 / by_tariff.ngroups
    for number, (tariff, rows) in enumerate(by_tariff):
        label = f"{tariff}: evening {rows['peak_price_ratio'].mean():.2g}× flat"
        places = rows["profile"] - 0.4 + width * (number + 0.5)
        axes.bar(places, 1000 * rows["reduction_kw"], 0.93 * width, label=label)
    axes.set(xlabel="Profile", ylabel="Evening reduction,\nW a home", xticks=answers["profile"].unique())
    add_legend(figure)
    return figure


def study_day(rows: pd.DataFrame) -> Figure:
    """Rows of `household_study_day`: the load above, and the networks' errors below, where they show."""
    figure, (load, error) = new_figure(2, height=4.2, sharex=True, height_ratios=(3, 2))
    by_method = dict(iter(rows.sort_values("minute").groupby("method")))
    day = by_method[_PAPERS_NETWORKS[0]]
    hours = day["minute"] / 60
    load.plot(hours, day["baseline_kw"], ":", color=INK, label="Baseline")
    load.plot(hours, day["response_kw"], color=INK, linewidth=2.5, label="Optimiser")
    for method, colour in zip(_PAPERS_NETWORKS, COLOURS, strict=False):
        own = by_method[method]
        load.plot(hours, own["forecast_kw"], color=colour, linewidth=1, label=METHOD_NAMES[method])
        error.plot(hours, own["forecast_kw"] - own["response_kw"], color=colour, linewidth=1)
    load.set(ylabel="Load, kW")
    error.set(xlabel="Hour", ylabel="Error, kW", xticks=_HOUR_TICKS)
    add_legend(figure)
    return figure


def study_errors(scores: pd.DataFrame) -> Figure:
    """The paper's three errors of load, from rows of `metrics`."""
    table = scores.pivot_table("value", "method", "metric").sort_values("load_mae_kw", ascending=False)
    figure, panels = new_figure(1, len(_STUDY_METRICS), height=2.8, sharey=True)
    names = [METHOD_NAMES.get(method, method) for method in table.index]
    colours = np.where(table.index == "lstm", COLOURS[1], COLOURS[0])
    for axes, (metric, label) in zip(panels, _STUDY_METRICS.items(), strict=True):
        axes.barh(names, table.get(metric, np.nan), color=colours)
        axes.locator_params("x", nbins=2, min_n_ticks=1, prune="lower")
        axes.set(xlabel=label)
    return figure


def fan(served: pd.DataFrame, title: str) -> Figure:
    """Forecasts against outcomes, from rows with `start`, three quantiles and `measured_kw`."""
    served = served.sort_values("start")
    figure, axes = new_figure(height=3)
    axes.use_sticky_edges = False
    number = np.arange(len(served))
    missed = (
        (served["measured_kw"] < served["q05_kw"]) | (served["measured_kw"] > served["q95_kw"])
    ).to_numpy()
    axes.bar(
        number,
        served["q95_kw"] - served["q05_kw"],
        0.8,
        served["q05_kw"],
        color="#cfe5f4",
        label="90% interval",
    )
    axes.hlines(served["q50_kw"], number - 0.4, number + 0.4, color=COLOURS[0], label="Forecast")
    axes.plot(
        number[~missed], served["measured_kw"][~missed], "o", color=INK, markersize=3.5, label="Delivered"
    )
    axes.plot(number[missed], served["measured_kw"][missed], "x", color=COLOURS[3], label="Outside")
    axes.axhline(0, color=INK, linewidth=0.8)
    ticks = number[:: -(-len(number) // 6)]
    axes.set_xticks(ticks, served["start"].iloc[ticks].dt.strftime("%d %b\n%Y"))
    axes.set(ylabel="Mean reduction, kW", title=title)
    add_legend(figure)
    return figure

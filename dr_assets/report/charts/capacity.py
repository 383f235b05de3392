"""Charts of household capacity."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, new_figure


def loss_curves(curves: dict[str, list[float]]) -> Figure:
    figure, axes = new_figure(height=2.6)
    for name, values in curves.items():
        axes.plot(np.arange(1, len(values) + 1), values, label=name.replace("_", " ").capitalize())
    axes.set(xlabel="Epoch", title="Loss on the simulated pool")
    axes.legend()
    return figure


def what_if(answers: pd.DataFrame) -> Figure:
    figure, axes = new_figure(height=2.8)
    for number, ((ratio, tariff), rows) in enumerate(answers.groupby(["peak_price_ratio", "tariff"])):
        label = f"{tariff.capitalize()}: peak {ratio:g}× flat"
        axes.bar(rows["profile"] + 0.27 * (number - 1), 1000 * rows["reduction_kw"], 0.25, label=label)
    axes.set(xlabel="Profile", ylabel="Evening reduction, W a home", xticks=answers["profile"].unique())
    figure.legend(loc="outside upper right", ncols=3)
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
    figure.legend(loc="outside lower center", ncols=4)
    return figure

"""Charts of the household profiles."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, add_legend, new_figure


def principal_components(scores: np.ndarray, labels: np.ndarray, names: list[str]) -> Figure:
    centred = scores - scores.mean(axis=0)
    _, strengths, directions = np.linalg.svd(centred, full_matrices=False)
    points = np.pad(centred @ directions.T, ((0, 0), (0, 2)))
    shares = np.pad(strengths**2, (0, 2)) / max((strengths**2).sum(), 1e-12)
    figure, axes = new_figure(height=4)
    for number, name in enumerate(names, 1):
        axes.scatter(*points[labels == number, :2].T, s=9, alpha=0.6, linewidths=0, label=f"{number}. {name}")
    axes.set(xlabel=f"First component ({shares[0]:.0%} of variance)", ylabel=f"Second ({shares[1]:.0%})")
    add_legend(figure, markerscale=2)
    return figure


def mean_days(hourly_kw: pd.Series, names: dict[int, str]) -> Figure:
    """From a home's mean net load by `profile` and `hour`."""
    figure, axes = new_figure(height=3)
    for profile, curve in hourly_kw.groupby(level="profile"):
        label = f"{profile}. {names.get(profile, '')}"
        hours = curve.index.get_level_values("hour") + 0.5
        axes.plot(hours, curve, label=label, color=COLOURS[(profile - 1) % len(COLOURS)])
    axes.set(xlabel="Local hour", ylabel="Net load, kW a home", xlim=(0, 24), xticks=range(0, 25, 3))
    add_legend(figure)
    return figure


def validity(table: pd.DataFrame) -> Figure:
    figure, (elbow, score) = new_figure(1, 2, height=2.6)
    elbow.plot(table["profiles"], table["wcss"], marker="o")
    elbow.set(xlabel="Profiles", title="Within-cluster sum of squares")
    score.bar(table["profiles"], table["score"], color=np.where(table["chosen"], COLOURS[0], "#b8c2cc"))
    score.set(xlabel="Profiles", title="Weighted score")
    return figure

"""Charts of the household profiles."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, new_figure


def principal_components(scores: np.ndarray, labels: np.ndarray, names: list[str]) -> Figure:
    centred = scores - scores.mean(axis=0)
    _, strengths, directions = np.linalg.svd(centred, full_matrices=False)
    points = np.pad(centred @ directions.T, ((0, 0), (0, 2)))
    shares = np.pad(strengths**2, (0, 2)) / max((strengths**2).sum(), 1e-12)
    figure, axes = new_figure(height=4)
    for number, name in enumerate(names, 1):
        axes.scatter(*points[labels == number, :2].T, s=9, alpha=0.6, linewidths=0, label=f"{number}. {name}")
    axes.set(xlabel=f"First component ({shares[0]:.0%} of variance)", ylabel=f"Second ({shares[1]:.0%})")
    figure.legend(loc="outside lower center", ncols=2, markerscale=2)
    return figure


def mean_days(days: pd.DataFrame, names: dict[int, str]) -> Figure:
    """From rows of `profile_days`, of one partition or several."""
    sums = days.assign(kw=days["mean_kw"] * days["meters"], hour=days["minute"] // 60 + 0.5)
    sums = sums.groupby(["profile", "hour"])[["kw", "meters"]].sum()
    figure, axes = new_figure(height=3.6)
    for profile, curve in (sums["kw"] / sums["meters"]).groupby(level="profile"):
        label = f"{profile}. {names.get(profile, '')}"
        axes.plot(curve.droplevel("profile"), label=label, color=COLOURS[(profile - 1) % len(COLOURS)])
    axes.set(xlabel="Local hour", ylabel="kW a home", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def validity(table: pd.DataFrame) -> Figure:
    figure, (elbow, score) = new_figure(1, 2, height=2.6)
    elbow.plot(table["profiles"], table["wcss"], marker="o")
    elbow.set(xlabel="Profiles", title="Within-cluster sum of squares")
    score.bar(table["profiles"], table["score"], color=np.where(table["chosen"], COLOURS[0], "#b8c2cc"))
    score.set(xlabel="Profiles", title="Weighted score")
    return figure

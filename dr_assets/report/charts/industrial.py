"""Charts of the industrial group. Each takes rows of its tables."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dr_assets.industrial.estimates import GUESSES
from dr_assets.industrial.features import INTERRUPTIBLE
from dr_assets.report.charts.style import COLOURS, INK, add_legend, new_figure
from dr_assets.report.papers import SITES

METHOD_NAMES = {
    "gp": "Gaussian process",
    "before_replies": "Before replies",
    "gp_undeclared": "Without the\ndeclaration",
    "gp_no_willingness": "Without willingness",
    "gp_paper": "The paper's process",
    "gp_paper_undeclared": "The paper's,\nbefore replies",
    "gp_paper_no_willingness": "The paper's,\nwithout willingness",
    "declaration_record": "Declaration\ntimes record",
    "steps": "Load steps",
    "sector_prior": "The sector's usual share",
    "similarity": "Similar sites",
    "load_rate": "Load rate",
    "declaration": "As declared",
}
_GREY = "#b8c2cc"
_PAPERS_COVERAGE_PCT = {line.method: line.reported[0] for line in SITES.lines if line.reported}
"""What the paper reports, on its own sites."""


def decomposition(rows: pd.DataFrame) -> Figure:
    """The largest site's load and its three components, from `industrial_decomposition`."""
    figure, axes = new_figure(4, 1, 5.2, sharex=True)
    if rows.empty:
        return figure
    site = rows.groupby("meter_id")["load_kw"].mean().idxmax()
    own = rows[rows["meter_id"] == site].sort_values(["date", "minute"])
    days = own["date"].rank(method="dense") - 1 + own["minute"] / 1440
    for axis, name, colour in zip(axes, ("load", "trend", "daily", "residual"), COLOURS, strict=False):
        axis.plot(days, own[f"{name}_kw"], color=colour, linewidth=0.8)
        axis.set_ylabel(f"{name.capitalize()}, kW")
    axes[0].set_title(f"{site}: load and its components")
    axes[-1].set_xlabel(f"Event-free business days up to {own['date'].max():%Y-%m-%d}")
    return figure


def steps(days: pd.DataFrame, most: int = 6) -> Figure:
    """The largest sites' typical business day and its steps, from `industrial_days`."""
    days = days[days["business_day"]]
    sites = days.groupby("meter_id")["smooth_kw"].max().nlargest(most).index
    columns = 2 if len(sites) > 1 else 1
    rows = max(-(-len(sites) // 2), 1)
    figure, axes = new_figure(rows, columns, 0.9 + 1.7 * rows, squeeze=False)
    for axis, site in zip(axes.flat, sites, strict=False):
        own = days[days["meter_id"] == site].sort_values("minute")
        hours = own["minute"] / 60
        axis.plot(hours, own["typical_kw"], color=_GREY, linewidth=1, label="Typical day")
        axis.plot(hours, own["smooth_kw"], color=COLOURS[0], linewidth=1, label="Smoothed")
        axis.hlines(own["step_kw"], hours, hours + 0.25, color=COLOURS[3], linewidth=2.5, label="Steps")
        axis.set(title=site, xticks=range(0, 25, 6), ylim=(min(0, 1.05 * own["typical_kw"].min()), None))
    for axis in axes.flat[max(len(sites) - columns, 0) : len(sites)]:
        axis.set_xlabel("Local hour")
    for axis in axes.flat[max(len(sites), 1) :]:
        axis.set_visible(False)
    figure.supylabel("kW", fontsize=10)
    if len(sites):
        add_legend(figure, *axes[0, 0].get_legend_handles_labels())
    return figure


def features(cases: pd.DataFrame, most: int = 2000) -> Figure:
    """The share of its load that a site shed, against four of its features."""
    shown = cases[cases["measured_kw"].notna() & (cases["baseline_kw"] > 0)].tail(most)
    load = shown["baseline_kw"]
    panels = {
        "Drop to the lowest step / load": shown["interruptible_4_kw"] / load,
        "Declared / load": shown["declared_kw"] / load,
        "Earlier participation rate": shown["participation_rate"],
        "Earlier valid-response rate": shown["valid_response_rate"],
    }
    figure, axes = new_figure(2, 2, 4.6, sharey=True)
    for axis, (name, values) in zip(axes.flat, panels.items(), strict=True):
        axis.scatter(values.clip(upper=2), (shown["measured_kw"] / load).clip(-0.5, 1.2), s=6, alpha=0.4)
        axis.set_xlabel(name)
    figure.supylabel("Reduction / load", fontsize=10)
    return figure


def potential(served: pd.DataFrame, most: int = 15) -> Figure:
    """The last event's largest offers, from champion rows of `industrial_potential` with their `start`."""
    event = served.loc[served["start"].idxmax(), "event_id"]
    rows = served[served["event_id"] == event]
    rows = rows.loc[np.fmax(rows["declared_kw"], rows["mean_kw"]).nlargest(most).index[::-1]]
    figure, axis = new_figure(height=1.6 + 0.26 * len(rows))
    places = np.arange(len(rows))
    axis.hlines(places, rows["low_kw"], rows["high_kw"], color=COLOURS[5], linewidth=5, label="95% interval")
    axis.plot(rows["mean_kw"], places, "o", color=COLOURS[0], label="Expected")
    _mark(axis, rows["declared_kw"].where(rows["flag"].isna()), "D", COLOURS[1], "Declared")
    _mark(axis, rows["declared_kw"].where(rows["flag"].notna()), "X", COLOURS[3], "Declared, in doubt")
    _mark(axis, rows["measured_kw"], "|", INK, "Measured")
    axis.set_yticks(places, rows["meter_id"])
    guessed = " (wide guess, no fit)" if rows["method"].isin(GUESSES).any() else ""
    axis.set(title=f"{event}{guessed}", xlabel="Reduction, kW", ylim=(-0.7, len(rows) - 0.3))
    add_legend(figure)
    return figure


def _mark(axis: Any, values: pd.Series, marker: str, colour: str, label: str) -> None:
    if values.notna().any():
        size = 12 if marker == "|" else 6
        axis.plot(values, np.arange(len(values)), marker, color=colour, markersize=size, label=label)


def comparison(scores: pd.DataFrame, in_use: str | None) -> Figure:
    """Each method's WAPE, from a frame with a row for each method and a column for each metric."""
    wape = scores["wape_pct"].dropna().sort_values(ascending=False)
    figure, axis = new_figure(height=1.1 + 0.34 * len(wape))
    _bars(axis, wape, {in_use: COLOURS[0]} if in_use else {})
    axis.set(xlabel="Error as a share of the\nreduction (WAPE), %", xmargin=0.2)
    return figure


def study_errors(scores: pd.DataFrame) -> Figure:
    """Each method's WAPE beside the paper's measure, MAPE, from a frame like that of `comparison`."""
    scores = scores.dropna(subset="wape_pct").sort_values("wape_pct", ascending=False)
    figure, axes = new_figure(1, 2, 1.1 + 0.36 * len(scores), sharey=True)
    measures = {"wape_pct": "WAPE, %", "responders_mape_pct": "MAPE of\nresponders, %"}
    for axis, (name, label) in zip(axes, measures.items(), strict=True):
        _bars(axis, scores[name].dropna(), {"gp": COLOURS[0], "gp_paper": COLOURS[1]})
        axis.set(xlabel=label, xmargin=0.5)
    return figure


def _bars(axis: Any, percent: pd.Series, highlighted: dict[str, str]) -> None:
    colours = [highlighted.get(method, _GREY) for method in percent.index]
    bars = axis.barh([METHOD_NAMES.get(method, method) for method in percent.index], percent, color=colours)
    axis.bar_label(bars, fmt="%.0f%%", padding=3)


def study_coverage(scores: pd.DataFrame) -> Figure:
    """How often each process's 95% interval held, beside what the paper reports."""
    scores = scores.dropna(subset="gaussian_coverage_pct").sort_index(ascending=False)
    figure, axis = new_figure(height=1.4 + 0.36 * len(scores))
    axis.axvline(95, color=_GREY, linewidth=1)
    _mark(axis, scores["gaussian_coverage_pct"], "o", COLOURS[1], "As the process states it")
    _mark(axis, scores["coverage_pct"], "|", INK, "Calibrated, as served")
    _mark(axis, scores.index.to_series().map(_PAPERS_COVERAGE_PCT), "D", COLOURS[3], "The paper, on its data")
    axis.set_yticks(range(len(scores)), [METHOD_NAMES.get(method, method) for method in scores.index])
    axis.set(xlabel="Responses inside the\n95% interval, %", ylim=(-0.7, len(scores) - 0.3))
    add_legend(figure)
    return figure


def landings(rows: pd.DataFrame, most: int = 15) -> Figure:
    """Where the largest responders' loads went in one event, among their steps.

    `rows` are the event's `industrial_features`, with each site's `measured_kw`.
    """
    rows = rows[rows["baseline_kw"] > 0].nlargest(most, "measured_kw")
    figure, axis = new_figure(height=3.6)
    places = np.arange(len(rows))
    load = rows["baseline_kw"]
    lowest = load - rows["headroom_kw"]
    axis.bar(
        places, 100 * (load - rows["measured_kw"]) / load, 0.5, color=COLOURS[5], label="Load in the event"
    )
    for name in INTERRUPTIBLE:
        level = 100 * (lowest + rows[INTERRUPTIBLE[-1]] - rows[name]) / load
        label = "Lower steps" if name == INTERRUPTIBLE[0] else None
        axis.hlines(
            level.where(level < 100), places - 0.4, places + 0.4, color=COLOURS[3], linewidth=2, label=label
        )
    axis.axhline(100, color=INK, linewidth=1, label="Load without the event")
    axis.set_xticks(places, rows["meter_id"], rotation=45, ha="right")
    axis.set_ylabel("% of the forecast load")
    add_legend(figure)
    return figure

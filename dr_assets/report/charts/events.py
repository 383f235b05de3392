"""Charts of load in an event: the coming one, and those just settled."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from dr_assets.report.charts.style import COLOURS, INK, WINDOW, add_legend, new_figure

_BAND = "#cfe5f4"


def mean_kw_by_step(rows: pd.DataFrame, columns: list[str], by: list[str]) -> pd.DataFrame:
    """Sum series of kW that differ in resolution. The result has a row for each `ts` that any of them has."""
    wide = rows.pivot(index="ts", columns=by, values=columns).ffill()
    return pd.DataFrame({name: wide[name].sum(axis=1, min_count=1) for name in columns})


def coming_day(
    load_kw: pd.Series, reductions: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> Figure:
    """A day's forecast load by local time, and what rows of `next_bid_curve` would leave of it."""
    midnight = start.normalize()

    def hours(times: pd.DatetimeIndex) -> np.ndarray:
        return np.asarray((times.tz_localize(None) - midnight.tz_localize(None)) / pd.Timedelta(hours=1))

    starts = pd.DatetimeIndex(reductions["ts"]).tz_convert(midnight.tz)
    edges = hours(starts.append(starts[-1:] + pd.Timedelta(minutes=reductions["minutes"].iloc[-1])))
    day = hours(load_kw.index)
    usual = load_kw.groupby(starts.searchsorted(load_kw.index, "right") - 1).transform("mean")
    usual = usual.where(load_kw.index < starts[-1], load_kw).asof(starts).to_numpy()
    low, mean, high = (usual - reductions[name].to_numpy() for name in ("q95_kw", "mean_kw", "q05_kw"))
    figure, axes = new_figure(height=2.9)
    axes.axvspan(*hours(pd.DatetimeIndex([start, end])), color=WINDOW, label="The window")
    axes.stairs(high, edges, baseline=low, fill=True, color=_BAND, label="Reduction's 90% interval")
    axes.stairs(
        load_kw,
        np.r_[day, max(day[-1] + np.diff(day).max(), 24)],
        baseline=None,
        color=INK,
        label="Without the event",
    )
    axes.stairs(mean, edges, baseline=None, color=COLOURS[0], linewidth=2.2, label="With it")
    ticks = np.arange(0, max(edges[-1], 24) + 1, 6, dtype=int)
    axes.set_xticks(ticks, [f"{hour % 24:02d}:00" for hour in ticks])
    axes.set(ylabel="Net load, kW")
    axes.set_ylim(bottom=min(0, load_kw.min(), low.min()))
    add_legend(figure)
    return figure


def baseline_against_reading(events: list[pd.DataFrame], forecasts: list[pd.Series]) -> Figure:
    """A panel for each event, from its rows of `event_intervals` and `event_flanks`, on the local clock.

    `in_event` marks the first. `forecasts` are the reductions that were expected, in kW by `ts`, or empty.
    """
    rows = -(-len(events) // 2)
    columns = min(len(events), 2)
    figure, panels = new_figure(rows, columns, height=0.5 + 1.8 * rows, squeeze=False)
    legend: dict[str, Artist] = {}
    for axes, event, forecast in zip(panels.flat, events, forecasts, strict=False):
        kw = event.assign(
            **{name: event[f"{name}_kwh"] * 60 / event["minutes"] for name in ("baseline", "actual")}
        )
        kw = mean_kw_by_step(kw, ["baseline", "actual"], ["event_id", "tariff_group", "sector"])
        ends = event["ts"] + pd.to_timedelta(event["minutes"], "min")
        edges = kw.index.append(pd.DatetimeIndex([ends.max()]))
        window = pd.DatetimeIndex([event.loc[event["in_event"], "ts"].min(), ends[event["in_event"]].max()])
        called = np.asarray((window - edges[0]) / pd.Timedelta(hours=1))
        axes.axvspan(*called, color=WINDOW, label="The event")
        hours = np.asarray((edges - edges[0]) / pd.Timedelta(hours=1))
        axes.stairs(kw["baseline"], hours, baseline=kw["actual"], fill=True, color=_BAND)
        axes.stairs(kw["baseline"], hours, baseline=None, color=INK, label="Baseline")
        axes.stairs(kw["actual"], hours, baseline=None, color=COLOURS[0], linewidth=2, label="Reading")
        if len(forecast):
            kw["forecast"] = kw["baseline"] - forecast.reindex(kw.index, method="ffill")
            axes.stairs(
                kw["forecast"], hours, baseline=None, color=COLOURS[3], linestyle="--", label="Forecast"
            )
        handles, labels = axes.get_legend_handles_labels()
        legend |= dict(zip(labels, handles, strict=True))
        opens, closes = (tick.label1 for tick in axes.set_xticks(called, window.strftime("%H:%M")))
        # Set outward, the two times of a short event do not run into each other.
        opens.set_horizontalalignment("right")
        closes.set_horizontalalignment("left")
        axes.set(title=f"{window[0]:%a %d %b %Y}", ylabel="kW")
        axes.use_sticky_edges = False
        axes.set_ylim(bottom=min(0, kw.min().min()), top=max(0, 1.08 * kw.max().max()) or None)
    for spare in panels.flat[len(events) :]:
        spare.set_visible(False)
    add_legend(figure, list(legend.values()), list(legend))
    return figure

"""Fitting the served model by walking through the events, and scoring it on those it has not seen."""

import numpy as np
import pandas as pd

from dr_assets.aggregator.methods import SERVED, fit_method
from dr_assets.aggregator.scaled import ScaledRVFL
from dr_assets.aggregator.served import ColdStartModel
from dr_assets.aggregator.study import errors, forecast_rows
from dr_assets.evaluation.metrics import bias_pct, coverage_pct, mean_width
from dr_assets.programme.deadline import Deadlines

_WARMUP_EVENTS = 4
_LEAST_MISSES = 4
_MOST_EVENTS = 200
_MOST_HELD_OUT_GROUPS = 3
_REFITS = 35
QUICK_REFITS = 8
# Households tire of events, so an old response counts for less. The optimiser never tires.
_HALF_LIFE = pd.Timedelta(days=90)
_NAIVE = ("constant_share", "naive")


def walk_forward(
    events: pd.DataFrame, deadlines: Deadlines, seed: int, refits: int = _REFITS
) -> tuple[ColdStartModel, pd.DataFrame]:
    """The model of all the events, and each one's forecast from those that had ended by its deadline."""
    events = events.sort_values(["start", "tariff_group", "event_id"]).tail(_MOST_EVENTS)
    ends = events["start"] + pd.to_timedelta(events["hours"], unit="h")
    missed = pd.Series(np.nan, events.index)
    case = f"{events['experiment'].iloc[0]} record"

    def model(earlier: pd.DataFrame) -> ColdStartModel:
        misses = earlier[["meters"]].assign(share=missed).dropna()
        age = ((earlier["start"].max() - earlier["start"]) / _HALF_LIFE).to_numpy()
        weights = np.where(earlier["experiment"] == "settled", 0.5**age, 1)
        return ColdStartModel(ScaledRVFL(earlier, seed, weights), earlier, misses)

    rows = [forecast_rows(case, SERVED, events.head(0), np.nan)]
    for positions in np.array_split(np.arange(len(events)), min(len(events), refits)):
        coming = events.iloc[positions]
        earlier = events[ends <= deadlines.of_window(coming["start"].iloc[0]).readings_end]
        if len(earlier) < _WARMUP_EVENTS:
            continue
        then = model(earlier)
        served = served_rows(case, then, coming)
        missed[coming.index] = (coming["potential_kwh"] - served["forecast_kwh"]) / coming["baseline_kwh"]
        if len(then.misses) >= _LEAST_MISSES:
            rows += [served, *_rival_rows(case, _NAIVE, earlier, coming, seed)]
    return model(events), pd.concat(rows)


def across_groups(
    events: pd.DataFrame, deadlines: Deadlines, seed: int, least_events: int
) -> list[pd.DataFrame]:
    """The events of the busiest tariff groups, each forecast as a cold start from the other groups'."""
    rows = []
    case = "settled from other groups"
    for group in events.groupby("tariff_group").size().nlargest(_MOST_HELD_OUT_GROUPS).index:
        own = events["tariff_group"] == group
        if (~own).sum() >= least_events:
            rows.append(
                served_rows(case, walk_forward(events[~own], deadlines, seed, QUICK_REFITS)[0], events[own])
            )
            rows += _rival_rows(case, _NAIVE, events[~own], events[own], seed)
    return rows


def served_rows(case: str, model: ColdStartModel, events: pd.DataFrame) -> pd.DataFrame:
    return forecast_rows(case, SERVED, events, np.nan).assign(**model.outlook(events))


def scores(forecasts: pd.DataFrame) -> dict[str, float]:
    """Of one case and method."""
    actual = forecasts["actual_kwh"]
    forecast = forecasts["forecast_kwh"]
    values = errors(actual, forecast) | {"bias_pct": bias_pct(actual, forecast), "events": len(forecasts)}
    low = forecasts["q05_kwh"]
    high = forecasts["q95_kwh"]
    if low.notna().any():
        values |= {"coverage_pct": coverage_pct(actual, low, high), "width_kwh": mean_width(low, high)}
    return values


def _rival_rows(
    case: str, methods: tuple[str, ...], source: pd.DataFrame, target: pd.DataFrame, seed: int
) -> list[pd.DataFrame]:
    return [
        forecast_rows(case, m, target, fit_method(m, source, None, seed).predict(target)) for m in methods
    ]

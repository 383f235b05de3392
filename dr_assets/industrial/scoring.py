"""Comparing the methods: day-ahead over the record, and on sites that the model never saw."""

import numpy as np
import pandas as pd

from dr_assets.evaluation import metrics
from dr_assets.evaluation.fit import Stopwatch
from dr_assets.industrial.before_replies import BEFORE_REPLIES
from dr_assets.industrial.design import GP, GP_UNDECLARED
from dr_assets.industrial.model import NO_ESTIMATE
from dr_assets.industrial.training import ACCEPTED, fit_model, fit_regression, labelled
from dr_assets.industrial.willingness import KEY
from dr_assets.meters.ids import among
from dr_assets.project.sections.industrial import Industrial

THIRDS = ("small", "medium", "large")
_MOST_EXACT_CASES = 3000
_NORMAL_975 = 1.96
_CLEAR_SHARE = 0.1
"""A site responded if it shed over this share of its load. Only then does a percentage error mean much."""


def scores(forecasts: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Each method's scores on the site-events that the best-informed method forecast; a refusal is 0."""
    rows = forecasts[forecasts["measured_kw"].notna() & (forecasts["method"] != NO_ESTIMATE)]
    for method in (GP, GP_UNDECLARED, BEFORE_REPLIES):
        if len(cases := rows.loc[rows["method"] == method, KEY]):
            rows = rows.merge(cases, on=KEY)
            break
    size_rank = rows.groupby("meter_id")["baseline_kw"].mean().abs().rank(method="first")
    rows = rows.assign(third=rows["meter_id"].map((size_rank - 1) * 3 // max(len(size_rank), 1)))
    return {str(method): _method_scores(own) for method, own in rows.groupby("method")}


def _method_scores(rows: pd.DataFrame) -> dict[str, float]:
    # Rounding makes a reduction of 1e-13 the zero that it is, which MAPE then leaves out.
    measured = rows["measured_kw"].round(6)
    mean = rows["mean_kw"]
    responded = measured > _CLEAR_SHARE * rows["baseline_kw"].abs()
    values = {
        "site_events": float(len(rows)),
        "wape_pct": metrics.wape_pct(measured, mean),
        "mape_pct": metrics.mape_pct(measured, mean),
        "responders_mape_pct": metrics.mape_pct(measured[responded], mean[responded]),
        "bias_pct": metrics.bias_pct(measured, mean),
    }
    if rows["low_kw"].notna().any():
        # A known refusal is forecast exactly, which would flatter the intervals.
        rows = rows[rows["high_kw"] > rows["low_kw"]]
        values["width_kw"] = metrics.mean_width(rows["low_kw"], rows["high_kw"])
        parts = {"": rows} | {f"_{name}": rows[rows["third"] == place] for place, name in enumerate(THIRDS)}
        for suffix, part in parts.items():
            inside = metrics.coverage_pct(part["measured_kw"], part["low_kw"], part["high_kw"])
            values[f"coverage{suffix}_pct"] = inside
        if rows["stated_sd_kw"].notna().any():
            # The paper's measure: the process's own interval, with no calibration.
            arm = _NORMAL_975 * rows["stated_sd_kw"]
            inside = metrics.coverage_pct(rows["measured_kw"], rows["mean_kw"] - arm, rows["mean_kw"] + arm)
            values["gaussian_coverage_pct"] = inside
    return values


def held_out_forecasts(
    cases: pd.DataFrame, settings: Industrial, seed: int, watch: Stopwatch | None = None
) -> pd.DataFrame:
    """Each half of the sites in the later half of the events, forecast by the other half's earlier events.

    The paper's processes are among the methods, whichever is served.
    """
    settings = settings.model_copy(update={"method": "paper"})
    frames = [
        fit_model(train, settings, seed, to_the_end=True, watch=watch).forecasts(test)
        for train, test in _folds(cases, seed)
    ]
    return pd.concat(frames)


def exact_against_sparse(
    cases: pd.DataFrame, settings: Industrial, seed: int, watch: Stopwatch
) -> dict[str, dict[str, float]]:
    """Both processes on the same held-out sites and later events, for the sites that accepted."""
    rows = []
    for train, test in _folds(cases[cases["reply"] == ACCEPTED[1]], seed):
        if len(train) >= settings.min_labels // 2:
            for sparse, name in enumerate(("gp_exact", "gp_sparse")):
                regression, _, seconds = fit_regression(train.tail(_MOST_EXACT_CASES), GP, bool(sparse), seed)
                watch.seconds[name] += seconds
                rows.append(
                    test.assign(method=name, mean_kw=regression.predict(test)["mean_kw"], low_kw=np.nan)
                )
    return scores(pd.concat(rows)) if rows else {}


def _folds(cases: pd.DataFrame, seed: int) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    cases = labelled(cases)
    sites = np.random.default_rng(seed).permutation(sorted(set(cases["meter_id"])))
    half = among(cases["meter_id"], sites[::2])
    cutoff = cases["known_at"].drop_duplicates().quantile(0.5, interpolation="higher")
    earlier = cases["end"] <= cutoff
    later = cases["known_at"] >= cutoff
    return [(cases[side & earlier], cases[~side & later]) for side in (half, ~half)]

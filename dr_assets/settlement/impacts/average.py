"""The season's average event. Its error shrinks more slowly than 1 / √events, as the events share some of it.

With s the K events' standard errors in one row, and C their correlations,

    SE² = s'Cs / K² + (mean gap between the settling method and the best estimate)²

A model's errors have the correlation `MODEL_CORRELATION`. Two hold-outs' errors are shared only as far as the
same customers were held out of both. The last term is zero unless a method is required.
"""

import numpy as np
import pandas as pd

from dr_assets.programme.source import POOLED

MODEL_CORRELATION = 0.25
"""A baseline that runs high in one event tends to in the season's others: see `benchmarks.impacts`."""
_OWN_CORRELATION = 0.1
"""The same for the errors in the shape of a day and in its split among profiles."""
_ROW = ["zone", "profile", "period", "hour_ending"]
_COUNTS = ["meters", "called_meters", "enrolled_meters"]
_ENERGY = ["reference_kwh", "observed_kwh"]
_MEANS = ["event_share", "hours", "temperature_c", "cooling_degree_hours_f"]


def correlations(hold_out_weights: np.ndarray, held_out: np.ndarray) -> np.ndarray:
    """C of the settlements' errors. `held_out` is by event and meter, and a weight is 0 without one."""
    centred = held_out - held_out.mean(axis=1, keepdims=True) if held_out.size else held_out
    draws = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)
    by_hold_out = np.sqrt(hold_out_weights)[:, None] * draws
    by_model = np.sqrt(1 - hold_out_weights)
    shared = MODEL_CORRELATION * (np.outer(by_model, by_model) + by_hold_out @ by_hold_out.T)
    np.fill_diagonal(shared, 1)
    return np.asarray(shared)


def average_rows(rows: pd.DataFrame, events: pd.DataFrame, correlation: np.ndarray) -> pd.DataFrame:
    """From the events' `event_rows`. `events` has `sd_kwh` and `gap_kwh` by id, ordered as `correlation`.

    Each row averages the events that know it. In an event that called none of its homes, a profile or a zone
    counts as zero, so that the profiles add up to the whole, and so do the zones.
    """
    rows = rows[np.isfinite(rows["reference_kwh"] - rows["observed_kwh"])].fillna({"hour_ending": np.inf})
    # When the clock goes back, the hour's first pass stands for it.
    rows = rows.drop_duplicates(["event_id", *_ROW])
    by_row = rows.groupby(_ROW)
    averages = by_row[_MEANS].mean()
    whole = rows[(rows["zone"] == POOLED) & (rows["profile"] == POOLED)].groupby(_ROW[2:]).size()
    count = whole.reindex(averages.index.droplevel(["zone", "profile"])).to_numpy()

    def by_event(column: str) -> np.ndarray:
        wide = rows.set_index([*_ROW, "event_id"])[column].unstack(fill_value=0)
        return np.asarray(wide.reindex(index=averages.index, columns=events.index, fill_value=0), float)

    loading = by_event("loading")
    # An event that came too early to have an interval is taken to be as uncertain as any.
    settled = loading * events["sd_kwh"].fillna(events["sd_kwh"].max()).to_numpy()
    own = by_event("own_sd_kwh")
    own = np.where(np.isnan(own), np.fmax.reduce(own, axis=1, keepdims=True), own)
    own_correlation = _OWN_CORRELATION + (1 - _OWN_CORRELATION) * np.eye(len(events))
    variance = (settled @ correlation * settled).sum(axis=1) + (own @ own_correlation * own).sum(axis=1)
    variance += (loading @ events["gap_kwh"].to_numpy()) ** 2
    averages[[*_COUNTS, *_ENERGY]] = by_row[[*_COUNTS, *_ENERGY]].sum().div(count, axis=0)
    averages = averages.assign(se_kwh=np.sqrt(variance) / count, events=count).reset_index()
    return averages.replace({"hour_ending": {np.inf: np.nan}})

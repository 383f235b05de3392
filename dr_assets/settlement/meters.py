"""What each meter delivered in an event."""

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.meters.panel import Panel
from dr_assets.project.sections.baselines import Baselines

NO_READINGS = "readings are missing, estimated or spiked in the window"
NO_HISTORY = "too little history"
NO_METHOD = "the method cannot be computed for this group and day"
TOO_COARSE = "the event is shorter than the meter's interval"
DEAD = "the meter reads zero from long before the event until long after it"
TABLES = ("settlements",)
"""What `settle_meters` gives rows of."""
_DEAD_BEFORE = pd.Timedelta(hours=12)
DEAD_AFTER = pd.Timedelta(hours=24)


def settle_meters(
    panel: Panel,
    spans: dict[str, Span],
    estimates: dict[Span, Estimate],
    champions: dict[str, str],
    calls: pd.DataFrame,
    rules: Baselines,
    declarations: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """Rows of the `TABLES` for a panel's called meters. `spans` and `champions` are by event.

    `calls` holds the called rows of `participation`. Give sites' `declarations` (even none) for a verdict.
    """
    frames = [unsettled(pd.Index([]), "", "").assign(event_id="")]
    for (event_id, start), called in calls[calls["meter_id"].isin(panel.meters)].groupby(
        ["event_id", "start"]
    ):
        span, meters = spans[event_id], pd.Index(called["meter_id"])
        rows, estimate = panel.meters.get_indexer(meters), estimates.get(span)
        # Hours shared with an earlier event count for that one.
        shared = panel.columns(start, span.end).start - panel.columns(*span).start
        own = estimate and estimate.of(rows, slice(shared, None))
        replies = None if declarations is None else declarations[declarations["event_id"] == event_id]
        dead = dead_meters(panel, span)[rows]
        frames.append(
            settle(meters, own, panel.minutes, champions[event_id], rules, replies, dead).assign(
                event_id=event_id
            )
        )
    return {"settlements": pd.concat(frames[1:] or frames, ignore_index=True)}


def dead_meters(panel: Panel, span: Span) -> np.ndarray:
    """By meter: whether all its readings around the span are zero, as a failed or vacated one's are.

    A plant that stops for an event ran in the hours before it, or runs again within a day.
    """
    kw = panel.between(span.start - _DEAD_BEFORE, span.end + DEAD_AFTER).kw
    before = panel.between(span.start - _DEAD_BEFORE, span.start).kw
    return np.asarray(~(np.abs(kw) > 0).any(axis=1) & (before == 0).any(axis=1))


def settle(
    meters: pd.Index,
    estimate: Estimate | None,
    minutes: int,
    champion: str,
    rules: Baselines,
    declarations: pd.DataFrame | None = None,
    dead: np.ndarray | bool = False,
) -> pd.DataFrame:
    """A row for each meter and method. Give sites' `declarations` (even none) for a verdict."""
    if estimate is None or not estimate.actual.shape[1]:
        return unsettled(meters, champion, TOO_COARSE)
    hours = estimate.actual.shape[1] * minutes / 60
    actual = estimate.actual.mean(axis=1) * hours
    frames = [] if champion in estimate.baselines else [unsettled(meters, champion, NO_METHOD)]
    for method, curves in estimate.baselines.items():
        baseline = curves.mean(axis=1) * hours
        reduction = np.where(dead, np.nan, baseline - actual)
        rows = pd.DataFrame(
            {
                "meter_id": meters,
                "method": method,
                "is_champion": method == champion,
                "hours": hours,
                "baseline_kwh": baseline,
                "actual_kwh": actual,
                "reduction_kwh": reduction,
                "reason": _reasons(actual, baseline, dead),
                "inflated": estimate.inflated,
                "valid_response": pd.array([None] * len(meters), "boolean"),
            }
        )
        if declarations is not None:
            declared = declarations.set_index("meter_id").reindex(meters)
            valid = (reduction > 0) & (
                reduction / hours >= rules.valid_share * declared["declared_kw"].fillna(0)
            )
            valid &= declared["participates"].astype("boolean").fillna(True)
            if rules.valid_needs_lower_peak:
                valid &= estimate.actual.max(axis=1) < curves.max(axis=1)
            rows["valid_response"] = valid.mask(np.isnan(reduction)).array
        frames.append(rows)
    return pd.concat(frames, ignore_index=True)


def _reasons(actual: np.ndarray, baseline: np.ndarray, dead: np.ndarray | bool) -> np.ndarray:
    reasons = np.full(len(actual), None)
    reasons[np.isnan(baseline)] = NO_HISTORY
    reasons[np.isnan(actual)] = NO_READINGS
    reasons[dead] = DEAD
    return reasons


def event_sums(settlements: pd.DataFrame) -> pd.DataFrame:
    """By event and method, sums over the settled rows of `settlements`. Those of several shards add up."""
    rows = settlements[settlements["reason"].isna()]
    energy = rows[["event_id", "method", "baseline_kwh", "actual_kwh"]]
    return (
        energy.assign(meters=1, baseline_size=rows["baseline_kwh"].abs())
        .groupby(["event_id", "method"])
        .sum()
    )


def unsettled(meters: pd.Index, method: str, reason: str) -> pd.DataFrame:
    unknown = dict.fromkeys(("baseline_kwh", "actual_kwh", "reduction_kwh"), np.nan)
    known = {"method": method, "is_champion": True, "hours": 0.0, "reason": reason, "inflated": False}
    verdict = pd.array([None] * len(meters), "boolean")
    return pd.DataFrame({"meter_id": meters, **known, **unknown, "valid_response": verdict})

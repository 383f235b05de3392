"""What each meter delivered in an event."""

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Estimate
from dr_assets.project.sections.baselines import Baselines

NO_READINGS = "readings are missing, estimated or spiked in the window"
NO_HISTORY = "too little history"
NO_METHOD = "the method cannot be computed for this group and day"
TOO_COARSE = "the event is shorter than the meter's interval"


def settle(
    meters: pd.Index,
    estimate: Estimate | None,
    minutes: int,
    champion: str,
    rules: Baselines,
    declarations: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """A row for each meter and method. Give industrial sites' `declarations` (even none) for a verdict."""
    if estimate is None:
        return unsettled(meters, champion, TOO_COARSE)
    hours = estimate.actual.shape[1] * minutes / 60
    actual = estimate.actual.mean(axis=1) * hours
    frames = [] if champion in estimate.baselines else [unsettled(meters, champion, NO_METHOD)]
    for method, curves in estimate.baselines.items():
        baseline = curves.mean(axis=1) * hours
        reduction = baseline - actual
        rows = pd.DataFrame(
            {
                "meter_id": meters,
                "method": method,
                "is_champion": method == champion,
                "hours": hours,
                "baseline_kwh": baseline,
                "actual_kwh": actual,
                "reduction_kwh": reduction,
                "reason": _reasons(actual, baseline),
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


def _reasons(actual: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    reasons = np.full(len(actual), None)
    reasons[np.isnan(baseline)] = NO_HISTORY
    reasons[np.isnan(actual)] = NO_READINGS
    return reasons


def unsettled(meters: pd.Index, method: str, reason: str) -> pd.DataFrame:
    unknown = dict.fromkeys(("baseline_kwh", "actual_kwh", "reduction_kwh"), np.nan)
    known = {"method": method, "is_champion": True, "hours": 0.0, "reason": reason, "inflated": False}
    verdict = pd.array([None] * len(meters), "boolean")
    return pd.DataFrame({"meter_id": meters, **known, **unknown, "valid_response": verdict})

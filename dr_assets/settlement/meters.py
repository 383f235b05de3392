"""What each meter delivered in an event."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Estimate, Span
from dr_assets.baselines.rules import RuleEngine
from dr_assets.meters.ids import among
from dr_assets.meters.panel import Panel
from dr_assets.programme import direction
from dr_assets.project.sections.baselines import Baselines
from dr_assets.settlement import intervals

NO_READINGS = "readings are missing, estimated or spiked in the window"
NO_HISTORY = "too little history"
NO_METHOD = "the method cannot be computed for this group and day"
TOO_COARSE = "the event is shorter than the meter's interval"
DEAD = "the meter reads zero from long before the event until long after it"
TABLES = ("settlements", "settlement_intervals", "baseline_days", "adjustment_intervals")
"""What `settle_meters` gives rows of."""
_DEAD_BEFORE = pd.Timedelta(hours=12)
DEAD_AFTER = pd.Timedelta(hours=24)


def settle_meters(
    engine: RuleEngine,
    spans: dict[str, Span],
    estimates: dict[str, Estimate],
    champions: dict[str, str],
    calls: pd.DataFrame,
    rules: Baselines,
    declarations: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """Rows of the `TABLES` for an engine's called meters. The dictionaries are by event.

    `calls` holds the called rows of `participation`. Give sites' `declarations` (even none) for a verdict.
    """
    panel = engine.history.panel
    events = engine.history.signals.events
    directions = dict(zip(events["event_id"], events["direction"], strict=True))
    frames: dict[str, list[pd.DataFrame]] = {table: [] for table in TABLES}
    mine = calls[among(calls["meter_id"], panel.meters)].sort_values("meter_id")
    for (event_id, start), called in mine.groupby(["event_id", "start"]):
        span = spans[event_id]
        meters = pd.Index(called["meter_id"])
        champion = champions[event_id]
        rows = panel.meters.get_indexer(meters)
        estimate = estimates.get(event_id)
        # Hours shared with an earlier event count for that one.
        shared = panel.columns(start, span.end).start - panel.columns(*span).start
        own = estimate and estimate.of(rows, slice(shared, None))
        replies = None if declarations is None else declarations[declarations["event_id"] == event_id]
        dead = dead_meters(panel, span)[rows]
        settled = settle(meters, own, panel.minutes, champion, rules, replies, dead, directions[event_id])
        if own and own.actual.shape[1] and champion in own.baselines:
            for table, parts in _workings(
                engine, span, shared, rows, own.baselines[champion], settled
            ).items():
                frames[table] += [
                    part.assign(event_id=_repeated(event_id, len(part), spans)) for part in parts
                ]
        frames["settlements"].append(settled.assign(event_id=event_id))
    nothing = unsettled(pd.Index([]), "", "").assign(event_id="")
    return {table: pd.concat(parts or [nothing], ignore_index=True) for table, parts in frames.items()}


def _workings(
    engine: RuleEngine,
    span: Span,
    shared: int,
    rows: np.ndarray,
    baseline_kw: np.ndarray,
    settled: pd.DataFrame,
) -> dict[str, list[pd.DataFrame]]:
    """The champion's intervals and days, less the first `shared` intervals. Its notes go into `settled`."""
    panel = engine.history.panel
    serves = settled["is_champion"]
    champion = settled.loc[serves, "method"].iloc[0]
    by_rule = champion in engine.book.rules
    method = champion if by_rule else "ten_in_ten"
    rule = engine.baseline(method, *span)
    unadjusted = rule.unadjusted_kw[rows, shared:] if by_rule else np.full(baseline_kw.shape, np.nan)
    if by_rule:
        settled.loc[serves, "note"] = rule.notes[rows]
    window = panel.between(
        panel.between(*span).start + pd.Timedelta(minutes=shared * panel.minutes), span.end
    )
    known = settled.loc[serves, "reason"].isna().to_numpy()
    days = intervals.day_rows(window, rows, engine.history.dates, rule.choices, shared)
    adjustments = engine.adjustment_readings(method, *span) if by_rule else []
    return {
        "adjustment_intervals": [
            intervals.adjustment_rows(panel, rows, engine.history.dates[day], compared)
            for day, compared in adjustments
        ],
        "settlement_intervals": [intervals.interval_rows(window, rows, baseline_kw, unadjusted, known)],
        "baseline_days": [
            part.assign(method=_repeated(method, len(part), engine.book.rules)) for part in days
        ],
    }


def _repeated(value: str, count: int, choices: Iterable[str]) -> pd.Categorical:
    """Long tables are much quicker to join and write with codes than with text."""
    names = sorted(choices)
    return pd.Categorical.from_codes(np.full(count, names.index(value)), names)


def flank_spans(span: Span, rules: Baselines) -> dict[str, Span]:
    """The hours before an event and after it, in which its `rise` and its `rebound` are measured."""
    margin = pd.Timedelta(hours=rules.rebound_hours)
    return {"rise": Span(span.start - margin, span.start), "rebound": Span(span.end, span.end + margin)}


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
    asked: str = direction.DECREASE,
) -> pd.DataFrame:
    """A row for each meter and method. Give sites' `declarations` (even none) for a verdict."""
    if estimate is None or not estimate.actual.shape[1]:
        return unsettled(meters, champion, TOO_COARSE)
    methods = np.array(list(estimate.baselines), object)
    # Arrays go by method and meter, and the curves by interval too.
    curves = np.array(list(estimate.baselines.values())).reshape(len(methods), *estimate.actual.shape)
    hours = estimate.actual.shape[1] * minutes / 60
    baseline = curves.mean(axis=2) * hours
    actual = np.broadcast_to(estimate.actual.mean(axis=1) * hours, baseline.shape)
    reduction = np.where(dead, np.nan, baseline - actual)
    valid = np.zeros(baseline.shape, bool)
    if declarations is not None:
        declared = declarations.set_index("meter_id").reindex(meters)
        # A turn-up event is the mirror image: the mean must rise, and the trough with it.
        sign = direction.sign(asked)
        promised = rules.valid_share * declared["declared_kw"].to_numpy(float, na_value=0)
        valid = (sign * reduction > 0) & (sign * reduction / hours >= promised)
        valid &= declared["participates"].astype("boolean").to_numpy(bool, na_value=True)
        if rules.valid_needs_lower_peak:
            valid &= (sign * estimate.actual).max(axis=1) < (sign * curves).max(axis=2)
    has_no_verdict = np.isnan(reduction) | (declarations is None)
    rows = pd.DataFrame(
        {
            "meter_id": meters[np.tile(np.arange(len(meters)), len(methods))],
            "method": methods.repeat(len(meters)),
            "is_champion": (methods == champion).repeat(len(meters)),
            "hours": hours,
            "baseline_kwh": baseline.ravel(),
            "actual_kwh": actual.ravel(),
            "reduction_kwh": reduction.ravel(),
            "reason": _reasons(actual, baseline, dead).ravel(),
            "note": None,
            "inflated": np.broadcast_to(estimate.inflated, baseline.shape).ravel(),
            "valid_response": pd.arrays.BooleanArray(valid.ravel(), has_no_verdict.ravel()),
        }
    )
    if champion in estimate.baselines:
        return rows
    return pd.concat([unsettled(meters, champion, NO_METHOD), rows], ignore_index=True)


def _reasons(actual: np.ndarray, baseline: np.ndarray, dead: np.ndarray | bool) -> np.ndarray:
    reasons = np.full(actual.shape, None)
    reasons[np.isnan(baseline)] = NO_HISTORY
    reasons[np.isnan(actual)] = NO_READINGS
    reasons[:, dead] = DEAD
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
    return pd.DataFrame({"meter_id": meters, **known, **unknown, "note": None, "valid_response": verdict})

"""Comparing the called meters of each event with those that were held out of it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.baselines.after_event import MeterBaselines
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.history import History, weighted_mean
from dr_assets.baselines.method_choice import MethodChoice
from dr_assets.meters.ids import among
from dr_assets.programme import enrolment, queries, sectors
from dr_assets.programme.programme import Programme
from dr_assets.programme.shard import Shard
from dr_assets.settlement import grids
from dr_assets.settlement import hold_out_estimate as statistics
from dr_assets.settlement.group_sample import GroupSample, Job
from dr_assets.settlement.hold_out_estimate import LEAST_HELD_OUT, Z_95, Comparison, Counterfactual
from dr_assets.settlement.hold_outs import Control
from dr_assets.settlement.meters import dead_meters, flank_spans

_HABITS = ["habit_kw", "usual_kw"]
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Draws:
    """Who was held out of a group's events, and who was asked, among the meters of one sector."""

    meters: pd.DataFrame
    """Their rows of `meters`."""
    rows: pd.DataFrame
    """`event_id`, `meter_id` and a `reason` of `called`, `held_out` or `declined`."""

    @classmethod
    def read(cls, programme: Programme, group: str, sector: str, spans: dict[str, Span]) -> Self:
        """`spans` is by event."""
        rows = _draws(programme, group, spans)
        if rows.empty:
            return cls(programme.read("meters", where=[("meter_id", "in", [])]), rows)
        return cls(*_meters_drawn(programme, group, sector, rows))

    def usable_for(self, choices: dict[str, MethodChoice]) -> dict[str, MethodChoice]:
        """Those of some events that held meters out, and hold a whole interval."""
        drawn = set(self.rows.loc[self.rows["reason"] == "held_out", "event_id"])
        return {
            event_id: choice for event_id, choice in choices.items() if event_id in drawn and choice.group
        }


def measure_hold_outs(
    sample: GroupSample,
    draws: Draws,
    choices: dict[str, MethodChoice],
    others: dict[str, Control],
    spans: dict[str, Span],
) -> dict[str, Control]:
    """By event of `choices`, for those with enough held-out meters. No event is weighed by a later one.

    `others` are the controls of the season's other events, and `spans` holds all its events.
    """
    choices = draws.usable_for(choices)
    if not choices:
        return {}
    programme = sample.programme
    panel = sample.clock.panel
    shards = queries.shards_by_resolution(programme, draws.meters, panel.start, panel.end)
    rows = draws.rows[draws.rows["event_id"].isin(choices)]
    by_shard = list(programme.map(_read_shard, shards, job=sample.job, choices=choices, draws=rows))
    controls: dict[str, Control] = {}
    earlier: list[Comparison] = []
    for event_id in sorted(spans, key=spans.__getitem__):
        parts = [shard[event_id] for shard in by_shard if event_id in shard]
        if parts and (control := _control(pd.concat(parts), choices[event_id], earlier)):
            controls[event_id] = control
        if known := controls.get(event_id) or others.get(event_id):
            earlier.append(known.comparison)
    return controls


def unused_note(group: str, sector: str, event_ids: list[str]) -> str:
    return (
        f"Events of {group} that are settled without their {sector} hold-out: {len(event_ids):,}, such as "
        f"{event_ids[0]}. It takes {LEAST_HELD_OUT} held-out meters that have readings and a baseline, and "
        "that no other event calls then."
    )


def _draws(programme: Programme, group: str, spans: dict[str, Span]) -> pd.DataFrame:
    """Rows of `participation` in the events that hold meters out."""
    held_out = [("event_id", "in", list(spans)), ("reason", "==", "held_out")]
    event_ids = programme.read("participation", [group], columns=["event_id"], where=held_out)["event_id"]
    columns = ["event_id", "meter_id", "called", "reason", "start", "end"]
    where = [("event_id", "in", sorted(set(event_ids)))]
    rows = programme.read("participation", [group], columns=columns, where=where)
    if rows.empty:
        return rows
    starts = rows["event_id"].map({event_id: span.start for event_id, span in spans.items()})
    # A meter that an earlier event keeps for part of the window cannot be compared over all of it.
    rows["reason"] = rows["reason"].mask(rows["called"] & (rows["start"] == starts), "called")
    return rows[rows["reason"].isin(["called", "held_out", "declined"])]


def _meters_drawn(
    programme: Programme, group: str, sector: str, draws: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `meters` and of the draws that are of one sector, and are read often enough to settle."""
    stored_in = {group, *queries.movers(programme, group)["tariff_group"]}
    meters = programme.read("meters", sorted(stored_in), where=[("sector", "==", sector)])
    meters = enrolment.in_group(meters[among(meters["meter_id"], draws["meter_id"])], group)
    meters, draws = grids.with_intervals(
        programme, meters, draws[among(draws["meter_id"], meters["meter_id"])]
    )
    meters = meters[meters["minutes"] <= sectors.LONGEST_INTERVAL_MINUTES]
    return meters, draws.loc[among(draws["meter_id"], meters["meter_id"]), ["event_id", "meter_id", "reason"]]


def _read_shard(
    shard: Shard, job: Job, choices: dict[str, MethodChoice], draws: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """By event, a row for each meter of its draw that can be compared. Loads are mean kW."""
    history = job.history(shard)
    draws = draws[among(draws["meter_id"], history.panel.meters)]
    found = {}
    for event_id, choice in choices.items():
        if len(history.window(*choice.event.span).slots):
            reasons = draws[draws["event_id"] == event_id].set_index("meter_id")["reason"]
            found[event_id] = _read_event(history, job, choice, reasons.reindex(history.panel.meters))
    return found


def _read_event(history: History, job: Job, choice: MethodChoice, reasons: pd.Series) -> pd.DataFrame:
    assert choice.group
    span = choice.event.span
    learned = MeterBaselines(history, choice.event, job.trees)
    if choice.best == "learned":
        model_kw = learned.baseline(choice.group)
    else:
        model_kw = job.estimate(history, [span])[span].baselines[choice.best]
    rows = pd.DataFrame(
        {
            "reason": reasons,
            # Without the day-of adjustment, since only the called may have heated or cooled ahead.
            "habit_kw": np.where(learned.has_enough_days, learned.fit.unadjusted_kw, np.nan),
            "usual_kw": weighted_mean(learned.fit.daily_kw),
            "actual_kw": _mean_kw(history, span),
            "model_kw": model_kw.mean(axis=1),
            "uncertainty_kw": learned.uncertainty_kw,
            "noise_kw": learned.fit.noise_kw,
        }
    )
    in_an_event = history.take(history.in_event, np.array([learned.window.day]), learned.window.slots)
    called_by_another = in_an_event.any(axis=(1, 2)) & (reasons != "called")
    usable = rows.notna().all(axis=1) & ~called_by_another & ~dead_meters(history.panel, span)
    for name, flank in flank_spans(span, job.rules).items():
        hours = len(history.window(*flank).slots) * history.minutes / 60
        actual_kw = _mean_kw(history, flank)
        rows[f"{name}_actual_kw"] = actual_kw
        rows[f"{name}_habit_kw"] = actual_kw - learned.kwh_above_baseline(flank, choice.group) / (hours or 1)
    return rows[usable]


def _mean_kw(history: History, span: Span) -> np.ndarray:
    kw = history.panel.between(*span).kw
    return np.asarray(kw.mean(axis=1)) if kw.shape[1] else np.full(len(kw), np.nan)


def _control(meters: pd.DataFrame, choice: MethodChoice, earlier: list[Comparison]) -> Control | None:
    estimate = _counterfactual(meters)
    if estimate is None:
        return None
    called = meters[meters["reason"] == "called"]
    held = meters[meters["reason"] == "held_out"]
    asked = meters[meters["reason"] != "held_out"]
    # A few held-out meters may all be quiet ones by chance, which earlier days reveal.
    noise_ratio = np.mean(meters["noise_kw"] ** 2) / max(np.mean(held["noise_kw"] ** 2), _NEGLIGIBLE)
    comparison = Comparison(
        gap_kw=estimate.kw - called["model_kw"].mean(),
        hold_out_sd_kw=estimate.sd_kw * np.sqrt(max(noise_ratio, 1)),
        model_sd_kw=choice.half_widths_kw.get(choice.best, np.nan) / Z_95,
    )
    combination = statistics.combine(comparison, earlier)
    flank_corrections_kw = {}
    for name in ("rise", "rebound"):
        flank = meters.assign(habit_kw=meters[f"{name}_habit_kw"], actual_kw=meters[f"{name}_actual_kw"])
        flank = flank.dropna(subset="habit_kw")
        found = _counterfactual(flank)
        model_kw = flank.loc[flank["reason"] == "called", "habit_kw"].mean()
        flank_corrections_kw[name] = combination.weight * (found.kw - model_kw) if found else 0.0
    return Control(
        model=choice.best,
        called=len(called),
        held_out=len(held),
        called_habit_kw=asked["habit_kw"].mean(),
        held_out_habit_kw=held["habit_kw"].mean(),
        balance_p_value=statistics.balance_p_value(held["habit_kw"].to_numpy(), asked["habit_kw"].to_numpy()),
        comparison=comparison,
        combination=combination,
        uncertainty_kw=called["uncertainty_kw"].mean(),
        flank_corrections_kw=flank_corrections_kw,
    )


def _counterfactual(meters: pd.DataFrame) -> Counterfactual | None:
    """Of the mean called meter.

    Those who declined stay on the side that was asked, since the hold-out has its share of such customers
    too. What they used is then taken off that side's counterfactual.
    """
    held = meters[meters["reason"] == "held_out"]
    asked = meters[meters["reason"] != "held_out"]
    declined_kw = asked.loc[asked["reason"] == "declined", "actual_kw"]
    called = len(asked) - len(declined_kw)
    if len(held) < LEAST_HELD_OUT or not called:
        return None
    found = statistics.from_hold_out(
        held[_HABITS].to_numpy(), held["actual_kw"].to_numpy(), asked[_HABITS].to_numpy()
    )
    return replace(
        found,
        kw=(found.kw * len(asked) - declined_kw.sum()) / called,
        standard_error_kw=found.standard_error_kw * len(asked) / called,
    )

"""From the coming commitments to call lists, hold-outs and what can be expected of them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.dispatch import hold_outs, limits, obligations, precision, search, shortfalls
from dr_assets.dispatch.forecasts import Forecasts, Goal
from dr_assets.dispatch.hold_outs import Draw
from dr_assets.dispatch.problem import Problem, Target
from dr_assets.errors import UserError
from dr_assets.programme.programme import Programme
from dr_assets.project.settings import suggestion
from dr_assets.resources.doubts import Doubt, merged
from dr_assets.settlement.hold_out_estimate import LEAST_HELD_OUT

CALL_COLUMNS = ["event_id", "meter_id", "held_out"]


@dataclass(frozen=True)
class Plan:
    """docs/planning.md describes the fields of `targets` and `hold_outs`."""

    calls: pd.DataFrame
    """`CALL_COLUMNS`, of the lists that are new and of those that are kept."""
    seed: int
    confidence: float
    doubts: list[Doubt]
    planned: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    """These two hold event ids."""
    targets: list[dict[str, Any]] = field(default_factory=list)
    hold_outs: list[dict[str, Any]] = field(default_factory=list)
    expected_cost: float = 0.0
    hold_out_cost: float = 0.0
    gap: float = 0.0
    customers: int = 0
    most_calls: int = 0
    new_customers: int = 0
    """These six are of the new lists alone."""


def make_plan(
    programme: Programme, confidence: float, seed: int, new_lists: pd.DataFrame, again: Collection[str]
) -> Plan:
    """An event that has a list keeps it, unless it is among those to plan `again`.

    `new_lists` holds rows of `calls` that the programme's tables do not show yet.
    """
    dues, doubts = obligations.coming(programme)
    event_ids = list(dict.fromkeys(event_id for due in dues for event_id in due.event_ids))
    for event_id in again:
        if event_id not in event_ids:
            raise UserError(
                f"'{event_id}' is not a coming event with a commitment, so its list cannot be replaced."
                f"{suggestion(event_id, event_ids)}"
            )
    lists = programme.read("calls", where=[("event_id", "in", event_ids)])
    lists = pd.concat([lists[~lists["event_id"].isin(new_lists["event_id"])], new_lists])[CALL_COLUMNS]
    kept = [each for each in event_ids if each in set(lists["event_id"]) and each not in again]
    planned = [each for each in event_ids if each not in kept]
    lists = lists[lists["event_id"].isin(kept)]
    if not dues:
        said = (
            "No event after the last reading has a commitment. Record what the market took with `dr accept`."
        )
        return Plan(lists, seed, confidence, [*doubts, Doubt("nothing_to_plan", said)])

    planner = _Planner(programme, Forecasts(programme, dues), planned, new_lists)
    goals = [planner.forecasts.goal(due, confidence) for due in dues]
    problem = planner.problem(goals)
    plain = search.choose(problem)
    choice, draws = hold_outs.choose(
        problem, planner.forecasts.part, programme.settings.dispatch.hold_out_share, plain
    )
    held_out = np.zeros_like(choice.chosen)
    for draw in draws:
        held_out[draw.at_random(seed, planner.windows[draw.event].event_id), draw.event] = True
    called = choice.chosen & ~held_out

    targets = []
    for number, goal in enumerate(goals):
        row = planner.target_row(goal, called, held_out)
        if row["shortfall_kw"]:
            why = shortfalls.cause(
                goal.target, number, problem, plain.chosen, planner.is_kept, planner.windows
            )
            row |= {"cause": why.name, "explanation": why.text}
        targets.append(row)
    calls = pd.concat([lists, planner.call_rows(choice.chosen, held_out)])
    calls = calls.assign(order=calls["event_id"].map(event_ids.index)).sort_values(
        ["order", "held_out", "meter_id"]
    )
    cost = planner.forecasts.expected_cost
    # What is left of the extra cost after the draw is mostly its luck, so it is taken before.
    chance_called = choice.chosen.astype(float)
    for draw in draws:
        chance_called[draw.customers, draw.event] = 1 - draw.count / len(draw.customers)
    return Plan(
        calls=calls[CALL_COLUMNS]
        .astype({"event_id": "str", "meter_id": "str", "held_out": bool})
        .reset_index(drop=True),
        seed=seed,
        confidence=confidence,
        doubts=[*doubts, *planner.doubts(called, draws)],
        planned=planned,
        kept=kept,
        targets=targets,
        hold_outs=[planner.hold_out_row(draw, held_out) for draw in draws if draw.count],
        expected_cost=float(cost[called].sum()),
        hold_out_cost=max(float((cost * (chance_called - plain.chosen)).sum()), 0.0),
        gap=choice.gap,
        customers=int(called.any(axis=1).sum()),
        most_calls=int(called.sum(axis=1).max(initial=0)),
        new_customers=int(called[problem.is_new].any(axis=1).sum()),
    )


class _Planner:
    """Between a programme's tables and the problem's arrays, which are by customer and event."""

    def __init__(
        self, programme: Programme, forecasts: Forecasts, planned: list[str], new_lists: pd.DataFrame
    ) -> None:
        self.programme = programme
        self.forecasts = forecasts
        self.windows = forecasts.windows
        self.is_kept = np.array([window.event_id not in planned for window in self.windows])
        self._decided = limits.decided_calls(programme, self.windows, planned, new_lists)
        self._kept_called = self._listed(held_out=False)
        self._kept_held_out = self._listed(held_out=True)

    def problem(self, goals: list[Goal]) -> Problem:
        rules = self.programme.settings.dispatch
        forecasts = self.forecasts
        has_room, shared_limits = limits.within(
            rules, self.programme.calendar, self.windows, forecasts.meters, self._decided
        )
        available = np.zeros_like(has_room)
        for goal in goals:
            target = goal.target
            available[target.customer, target.event] |= target.calls.mean_kw > 0
        available &= has_room & ~self.is_kept

        recent = self._decided.loc[~self._decided["held_out"], "meter_id"].value_counts()
        recent_calls = recent.reindex(forecasts.meters, fill_value=0).to_numpy()
        cost = forecasts.cost * (1 + rules.repeat_surcharge * recent_calls[:, None])
        mean_cost = (forecasts.cost * available).sum(axis=1) / available.sum(axis=1).clip(1)
        targets = tuple(self._still_open(goal.target, available, cost) for goal in goals)
        is_new = ~forecasts.has_record & (recent_calls == 0) & available.any(axis=1)
        newcomers = min(math.ceil(rules.newcomer_share * _calls_needed(targets)), int(is_new.sum()))
        return Problem(
            cost, available, targets, shared_limits, rules.repeat_surcharge * mean_cost, is_new, newcomers
        )

    def _still_open(self, target: Target, available: np.ndarray, cost: np.ndarray) -> Target:
        """What the kept lists leave of a target, with the calls that can still be made for it."""
        left = target.among(target.chosen(available) & (target.calls.mean_kw > 0))
        calls = replace(left.calls, cost=cost[left.customer, left.event])
        return replace(left, kw=target.kw - target.firm_kw(self._kept_called), calls=calls)

    def _listed(self, held_out: bool) -> np.ndarray:
        rows = self._decided[self._decided["held_out"] == held_out]
        by_event = [rows.loc[rows["event_id"] == window.event_id, "meter_id"] for window in self.windows]
        return np.column_stack([self.forecasts.meters.isin(listed) for listed in by_event])

    def call_rows(self, chosen: np.ndarray, held_out: np.ndarray) -> pd.DataFrame:
        customer, event = np.nonzero(chosen)
        event_ids = np.array([window.event_id for window in self.windows], object)
        return pd.DataFrame(
            {
                "event_id": event_ids[event],
                "meter_id": self.forecasts.meters[customer],
                "held_out": held_out[chosen],
            }
        )

    def target_row(self, goal: Goal, called: np.ndarray, held_out: np.ndarray) -> dict[str, Any]:
        target = goal.target
        timezone = self.programme.settings.timezone
        called = called | self._kept_called
        own = target.chosen(called)
        firm_kw = max(target.firm_kw(called), 0.0)
        return {
            "event_id": ", ".join(goal.due.event_ids),
            "tariff_group": goal.due.commitment.tariff_group,
            "zone": goal.due.commitment.zone,
            "start": goal.due.start.tz_convert(timezone),
            "end": goal.due.end.tz_convert(timezone),
            "target_kw": float(target.kw),
            "firm_kw": firm_kw,
            "expected_kw": float(target.calls.mean_kw @ own),
            "chance": goal.chance(called),
            "called": int(own.sum()),
            "held_out": int(target.chosen(held_out | self._kept_held_out).sum()),
            "expected_cost": float(target.chosen(self.forecasts.expected_cost) @ own),
            "shortfall_kw": float(min(target.shortfall_kw(called), target.kw)),
            "cause": None,
            "explanation": None,
        }

    def hold_out_row(self, draw: Draw, held_out: np.ndarray) -> dict[str, Any]:
        forecasts = self.forecasts
        window = self.windows[draw.event]
        first = forecasts.members(draw.event, draw.customers).iloc[0]
        is_held_out = held_out[draw.customers, draw.event]
        mean_kw = forecasts.mean_kw[draw.customers, draw.event]
        called = len(draw.customers) - draw.count
        spread_kw = precision.spread_kw(
            self.programme, forecasts.meters[draw.customers], window, self._decided
        )
        return {
            "event_id": window.event_id,
            "tariff_group": first["tariff_group"],
            "sector": first["sector"],
            "called": called,
            "held_out": draw.count,
            "forgone_kw": float(mean_kw[is_held_out].sum()),
            "expected_kw": float(mean_kw[~is_held_out].sum()),
            "standard_error_kw": precision.standard_error_kw(spread_kw, called, draw.count),
        }

    def doubts(self, called: np.ndarray, draws: list[Draw]) -> list[Doubt]:
        """The plan's own warnings, and then those of the forecasts, each with the events that it concerns."""
        event_ids = np.array([window.event_id for window in self.windows], object)
        unlisted = set(event_ids[~self.is_kept]) - set(event_ids[called.any(axis=0)])
        said = [
            Doubt(
                "nobody_to_call",
                f"Nobody is chosen for {event_id}, and an event without a call list calls everyone, whatever "
                "the caps. Cancel it in the events file, or make room and plan again.",
            )
            for event_id in sorted(unlisted)
        ]
        share = self.programme.settings.dispatch.hold_out_share
        too_few = (
            f"Nobody is held out, as {100 * share:g}% of the chosen is under the {LEAST_HELD_OUT} customers "
            "that settlement needs."
        )
        by_event: dict[Doubt, list[str]] = {}
        for event, window in enumerate(self.windows):
            # Planning ahead is not a delay in the readings, which the first event shows.
            own = [
                each for each in self.forecasts.doubts[window] if each.name != "stale_readings" or not event
            ]
            for draw in draws:
                if share and draw.event == event and not draw.count:
                    group = self.forecasts.members(event, draw.customers)["tariff_group"].iloc[0]
                    own.append(Doubt("too_few_to_hold_out", too_few, group))
            for doubt in merged(own):
                by_event.setdefault(doubt, []).append(window.event_id)
        return said + [
            Doubt(doubt.name, f"{doubt.text} ({', '.join(dict.fromkeys(events))})")
            for doubt, events in by_event.items()
        ]


def _calls_needed(targets: tuple[Target, ...]) -> float:
    """Roughly: how many average customers each event's targets take. Targets of one event may share them."""
    needed: dict[tuple[bytes, bytes], float] = {}
    for target in targets:
        if len(target.calls):
            calls = (target.customer.tobytes(), target.event.tobytes())
            count = min(target.kw / target.calls.mean_kw.mean(), len(target.calls))
            needed[calls] = max(needed.get(calls, 0), count)
    return sum(needed.values())

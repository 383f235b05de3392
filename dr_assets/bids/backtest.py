"""Asking for each past event's forecast again as at its deadline, and setting it beside the settlement."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dr_assets.bids import replay
from dr_assets.bids.pricing import Stated
from dr_assets.bids.replay import PastPart, Replay, ReplayedRows, Row
from dr_assets.bids.request import as_invited, interval_minutes, invite, priced
from dr_assets.bids.terms import Request, Terms
from dr_assets.meters.ids import among
from dr_assets.meters.signals import spans_before
from dr_assets.programme import direction
from dr_assets.programme.pieces import RowsOfEvents, ServedModel, begun_before
from dr_assets.programme.programme import LONGEST_WINDOW, Programme
from dr_assets.programme.source import CHAMPION, POOLED, Results
from dr_assets.resources import kinds
from dr_assets.resources.kind import Invitation, ResourceKind
from dr_assets.tables import TABLES

_OUTCOMES = ("event_settlements", "settlements", "event_intervals", "payments")
_INVITATIONS = ("meters", "enrolments", "events", "participation", "declarations", "commitments")
INPUTS = tuple(
    dict.fromkeys((*_OUTCOMES, *_INVITATIONS, *(name for kind in kinds.KINDS for name in kind.replay_inputs)))
)
# Every deadline asks these again, and none has a row for each home and event.
_SMALL_TABLES = {
    *("meters", "enrolments", "events", "declarations", "commitments"),
    *("event_settlements", "event_intervals", "event_flanks", "prior_curves"),
    *("capacity_backtest", "industrial_features", "industrial_potential"),
}
_OF_EVENTS = tuple(
    name
    for name in INPUTS
    if name in TABLES and "event_id" in TABLES[name].names and name not in ("events", "commitments")
)
_WINDOW = ["start", "end", "direction"]
_Records = dict[tuple[str, str, str], list[Row]]
"""By tariff group, sector and direction, what the rivals need to know of each earlier event."""


class _Window(NamedTuple):
    """What one window adds to the tables, and to what later windows learn from."""

    rows: ReplayedRows
    records: _Records


def replay_events(programme: Programme, out: Results) -> None:
    """Write `bid_backtest`, `portfolio_backtest` and `call_list_backtest`, and score each way of bidding."""
    programme = programme.remembering(_SMALL_TABLES)
    settings = programme.settings
    columns = ["event_id", "tariff_group", "season", "sector"]
    settled = programme.read("event_settlements", columns=columns, where=[CHAMPION, ("meters", ">", 0)])
    settled = settled.merge(programme.read("events")).sort_values([*_WINDOW, "tariff_group", "sector"])
    settled = settled[settled["end"] - settled["start"] <= LONGEST_WINDOW]
    minutes = interval_minutes(programme)
    windows = {" ".join(map(str, window)): cohorts for window, cohorts in settled.groupby(_WINDOW)}
    pieces = out.pieces("windows", windows, lambda name: [minutes, *_inputs(programme, windows[name])])
    done = Replay(programme.calendar.timezone, settings.seed, settings.bids.call_list_kw)
    records: _Records = defaultdict(list)
    for name, cohorts in windows.items():
        if name not in pieces.results:
            pieces.results[name] = _replay_window(programme, cohorts, minutes, done, records)
        replayed = pieces.results[name]
        done.add(replayed.rows)
        for customers, rows in replayed.records.items():
            records[customers] += rows
    if done.rows.parts:
        _write(done.rows, out)


def _inputs(programme: Programme, cohorts: pd.DataFrame) -> list[Any]:
    """All that the replay of one window rests on. Sites' loads and weather enter through their features."""
    start, end = cohorts[["start", "end"]].iloc[0]
    events = programme.read("events")
    begun = begun_before(events, max(end, programme.deadlines.of_window(start).day_end))
    month = programme.calendar.date(start).astype("datetime64[M]")
    commitments = programme.read("commitments")
    meters = programme.read("meters", where=[("start", "<", start)])
    spells = programme.read("enrolments")
    return [
        RowsOfEvents(_OF_EVENTS, begun),
        # A month's capacity payment is shared among all its events.
        events[events["start"] < programme.calendar.instant(month + 1)],
        commitments[commitments["event_id"].isin(begun) | (commitments["month"] <= str(month))],
        meters,
        spans_before(spells[among(spells["meter_id"], meters["meter_id"])], end),
        [ServedModel(name) for name in INPUTS if name not in TABLES],
    ]


def _replay_window(
    programme: Programme, cohorts: pd.DataFrame, minutes: int, done: Replay, records: _Records
) -> _Window:
    """`cohorts` has a row for each event, group and sector of the window. The last two hold earlier ones."""
    start, end, asked = cohorts[_WINDOW].iloc[0]
    request = Request(start, end, direction=asked, groups=tuple(cohorts["tariff_group"]))
    request = priced(programme, request, Stated())
    deadline = programme.deadlines.of_window(start)
    known = programme.as_of(deadline)
    kind_of = kinds.by_sector(known)
    invited = _invitations(known, request, cohorts)
    parts = []
    outcomes: _Records = defaultdict(list)
    for cohort in cohorts.itertuples():
        if invitation := invited.get((cohort.event_id, cohort.tariff_group, cohort.sector)):
            customers = cohort.tariff_group, cohort.sector, asked
            own = replace(request, event_id=cohort.event_id, groups=(cohort.tariff_group,))
            terms = priced(programme, own, Stated()).terms if len(cohorts) > 1 else request.terms
            kind = kind_of[cohort.sector]
            if found := _past_part(programme, kind, invitation, cohort.season, terms, records[customers]):
                part, outcome = found
                parts.append(part)
                outcomes[customers].append(outcome)
    rows = done.judge(request, deadline, request.edges(minutes), parts, whole=len(parts) == len(cohorts))
    return _Window(rows, dict(outcomes))


def _invitations(known: Programme, request: Request, cohorts: pd.DataFrame) -> dict[Any, Invitation]:
    """By event, group and sector, whom `dr bid --event` would have asked."""
    return {
        (event_id, invitation.group, invitation.sector): invitation
        for event_id, groups in cohorts.groupby("event_id")["tariff_group"]
        for group in invite(known, replace(request, event_id=event_id, groups=tuple(groups)))
        for invitation in group.invitations
    }


def _past_part(
    programme: Programme,
    kind: ResourceKind,
    invitation: Invitation,
    season: str,
    terms: Terms,
    record: list[Row],
) -> tuple[PastPart, Row] | None:
    """The part, and what it adds to these customers' `record`. None if they could not have been bid."""
    call = invitation.call
    by_interval = terms.payment.by_interval
    earlier = [row for row in record if row["end"] <= kind.programme.deadline_in_force.readings_end]
    past = kind.replay(invitation, earlier, with_shape=by_interval)
    if past is None:
        return None
    sign = direction.sign(call.direction)
    of_event = [("event_id", "==", call.event_id)]
    columns = ["meter_id", "hours", "reduction_kwh"]
    rows = programme.read("settlements", [invitation.group], [season], columns, [CHAMPION, *of_event])
    rows = rows[among(rows["meter_id"], past.meters)].set_index("meter_id")
    member_kw = sign * rows["reduction_kwh"] / rows["hours"]
    interval_kw = None
    if by_interval:
        where = [*of_event, ("sector", "==", invitation.sector)]
        intervals = programme.read("event_intervals", [invitation.group], where=where).set_index("ts")
        interval_kw = sign * 60 * intervals["reduction_kwh"] / intervals["minutes"]
    columns = ["meter_id", "amount", "noise_amount", "share", "reward_per_kwh"]
    paid = programme.read("payments", [invitation.group], [season], columns, of_event)
    paid = paid[among(paid["meter_id"], past.meters)].set_index("meter_id")
    # What the floor added to a payment, over the customer's rate, is the energy that went the wrong way.
    wrong_way_kwh = paid["noise_amount"] / (paid["share"] * paid["reward_per_kwh"])
    is_floored = terms.rules.wrong_way == "floored"
    before_replies = past.before_replies and as_invited(past.before_replies, invitation, with_replies=False)
    part = PastPart(
        event_id=str(call.event_id),
        resource=as_invited(past.resource, invitation),
        member_kw=member_kw,
        rivals=past.rivals,
        before_replies=before_replies,
        interval_kw=interval_kw,
        member_paid=paid["amount"],
        wrong_way_kw=wrong_way_kwh.sum(min_count=1) / call.hours if is_floored else np.nan,
        terms=terms,
    )
    return part, {**past.totals, "end": call.end, "measured_kw": member_kw.sum()}


def _write(done: ReplayedRows, out: Results) -> None:
    parts = pd.DataFrame(done.parts)
    portfolios = pd.DataFrame(done.portfolios)
    call_lists = pd.DataFrame(done.call_lists)
    out.write("bid_backtest", parts)
    out.write("portfolio_backtest", portfolios)
    out.write("call_list_backtest", call_lists)
    rows = pd.concat([parts, portfolios.assign(tariff_group=POOLED, sector="portfolio")])
    for (group, sector, asked), own in rows.groupby(["tariff_group", "sector", "direction"]):
        for policy, scores in replay.policy_scores(own).items():
            out.score(f"{sector} {direction.events_noun(asked)}", policy, scores, tariff_group=group)
    if len(call_lists) and len(met := call_lists["target_met"].dropna()):
        out.score(
            "call lists",
            "optimal",
            {
                "events": len(met),
                "target_met_pct": 100 * met.astype(float).mean(),
                "margin": call_lists["margin"].sum(),
            },
        )

"""Each group's curve from before an event to after it: for past events and for coming ones."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.bids import correlation, request
from dr_assets.bids.portfolio import Portfolio
from dr_assets.bids.pricing import Stated
from dr_assets.bids.terms import Request
from dr_assets.capacity import window_curves
from dr_assets.capacity.cases import Call
from dr_assets.capacity.curves import DURING, CurveRecord
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.capacity.outlook import GroupRecords
from dr_assets.capacity.window_curves import (
    PriorCurve,
    WindowCurve,
    hours_since,
    measured_intervals,
    overlaps,
    past_curves,
)
from dr_assets.evaluation import metrics
from dr_assets.programme import direction, queries
from dr_assets.programme.pieces import RowsOfEvents
from dr_assets.programme.programme import LONGEST_WINDOW, Programme
from dr_assets.programme.source import CHAMPION, Results
from dr_assets.resources import kinds
from dr_assets.resources.resource import Resource

INPUTS = request.INPUTS
_OF_EVENTS = ("bid_backtest", "industrial_features", *window_curves.INPUTS)
_COMING_WINDOWS = 10
_COMING_WITHIN = pd.Timedelta(days=7)
"""Of the first of them. Each costs as much as a bid, and later ones have no weather forecast yet."""
_WHOLE = 0.999
"""The share of an interval that readings must cover, rounding apart."""


def forecast_curves(programme: Programme, out: Results) -> None:
    """Write `response_curves`, and score the past events' rows."""
    programme = programme.remembering({"events", "event_settlements", "event_intervals", "event_flanks"})
    minutes = request.interval_minutes(programme)
    frames = [*_past(programme, minutes, out), *_coming(programme, minutes, out)]
    if not frames:
        return
    for group, rows in pd.concat(frames, ignore_index=True).groupby("tariff_group"):
        rows = _clear_of_other_events(rows, programme.read("events", [group]))
        out.write("response_curves", rows)
        for asked, own in rows.dropna(subset="measured_kw").groupby("direction"):
            scores = {
                "events": own["event_id"].nunique(),
                "mae_kw": metrics.mae(own["measured_kw"], own["q50_kw"]),
                "coverage_pct": metrics.coverage_pct(own["measured_kw"], own["q05_kw"], own["q95_kw"]),
            }
            out.score(f"curves of {direction.events_noun(asked)}", "champion", scores, tariff_group=group)


def _past(programme: Programme, minutes: int, out: Results) -> list[pd.DataFrame]:
    """`bid_backtest` has each window's mean as forecast at its deadline, so only the shape is added."""
    record = programme.read("bid_backtest", where=[("policy", "==", "optimal")])
    record = record.assign(end=record["start"] + pd.to_timedelta(record["hours"], "h").dt.round("s"))
    return [
        rows
        for group, of_group in record.groupby("tariff_group")
        for rows in _past_of_group(programme, group, of_group, minutes, out)
    ]


def _past_of_group(
    programme: Programme, group: str, record: pd.DataFrame, minutes: int, out: Results
) -> list[pd.DataFrame]:
    listed = programme.read("events", [group])
    events = {event.event_id: event for event in record.drop_duplicates("event_id").itertuples()}

    def inputs(event_id: str) -> list[Any]:
        shaping = window_curves.events_that_shape(listed, events[event_id].start)
        return [minutes, RowsOfEvents(_OF_EVENTS, shaping, [group])]

    pieces = out.pieces(group, events, inputs)
    pending = pieces.pending
    parts: dict[str, list[Resource]] = defaultdict(list)
    for (sector, asked), rows in record[record["event_id"].isin(pending)].groupby(["sector", "direction"]):
        for event_id, part in _past_parts(programme, group, sector, asked, rows).items():
            parts[event_id].append(part)
    measured = measured_intervals(programme, group, [("event_id", "in", pending)])
    for event_id, own in parts.items():
        event = events[event_id]
        ended = record["end"] <= programme.deadlines.of_window(event.start).readings_end
        known = record[ended & (record["direction"] == event.direction)]
        between = correlation.between_parts(own, known, programme.calendar.timezone)
        window = Request(event.start, event.end, direction=event.direction)
        rows = _rows(Portfolio(own, between, programme.settings.seed), window, event_id, minutes)
        of_event = measured[measured["event_id"] == event_id]
        by_sector = [_measured_kw(rows, of_event[of_event["sector"] == part.sector]) for part in own]
        pieces.results[event_id] = rows.assign(measured_kw=direction.sign(event.direction) * sum(by_sector))
    return [pieces.results[event_id] for event_id in events]


def _past_parts(
    programme: Programme, group: str, sector: str, asked: str, rows: pd.DataFrame
) -> dict[str, Resource]:
    """By event, for these `rows` of `bid_backtest`. Each curve rests on what was read by its deadline."""
    curves = past_curves(programme, group, sector, asked)
    events = programme.read("events", [group]).set_index("event_id")
    starts = events["start"].to_dict()
    ends = events["end"].to_dict()
    priors = kinds.by_sector(programme)[sector].past_priors(group, sector, rows)
    settled = programme.read("event_settlements", [group], where=[CHAMPION, ("sector", "==", sector)])
    called = (settled["meters"] + settled["unsettled_meters"]).set_axis(settled["event_id"])
    parts = {}
    for row, read_until in zip(
        rows.itertuples(), programme.deadlines.readings_ends(rows["start"]), strict=True
    ):
        earlier = [
            curve.until((read_until - starts[event_id]) / pd.Timedelta(hours=1))
            for event_id, curve in curves.items()
            if ends[event_id] <= read_until
        ]
        prior = priors.get(row.event_id) or PriorCurve.flat(row.hours, load_kw=0)
        call = Call(row.start, row.end)
        curve = WindowCurve.of(CurveRecord(earlier), prior, call, called[row.event_id], programme.calendar)
        forecast = Forecast.between(row.q05_kw, np.inf, max(len(earlier), LEAST_EVENTS) - 1, row.q50_kw)
        parts[row.event_id] = Resource(group, sector, "", "", forecast, np.inf, pd.DataFrame(), curve=curve)
    return parts


def _coming(programme: Programme, minutes: int, out: Results) -> list[pd.DataFrame]:
    _, readings_end = queries.data_span(programme)
    events = programme.read("events", where=[("end", ">", readings_end)])
    settled = programme.read("bid_backtest", columns=["event_id"])["event_id"]
    events = events[(events["end"] - events["start"] <= LONGEST_WINDOW) & ~events["event_id"].isin(settled)]
    events = events[events["start"] < events["start"].min() + _COMING_WITHIN]
    events = events[events["start"].isin(events["start"].drop_duplicates().nsmallest(_COMING_WINDOWS))]
    frames = []
    # Deadlines that the readings have not reached all know the same events.
    records: GroupRecords = {}
    for event in events.itertuples():
        asked = Request(
            event.start,
            event.end,
            direction=event.direction,
            event_id=event.event_id,
            groups=(event.tariff_group,),
        )
        shared = records if programme.deadlines.of_window(event.start).readings_end >= readings_end else None
        try:
            known = request.gather(programme, request.priced(programme, asked, Stated()), records=shared)
        except request.NoPortfolio as reason:
            out.note(f"{event.event_id} has no curve for {event.tariff_group}. {reason}")
            continue
        frames.append(_rows(known.portfolio, asked, event.event_id, minutes).assign(measured_kw=np.nan))
    return frames


def _rows(portfolio: Portfolio, asked: Request, event_id: str, minutes: int) -> pd.DataFrame:
    """The `portfolio` is one tariff group's."""
    rows = portfolio.curve(asked.edges(minutes), minutes)
    return rows.assign(
        event_id=event_id, tariff_group=portfolio.parts[0].tariff_group, direction=asked.direction
    )


def _measured_kw(rows: pd.DataFrame, measured: pd.DataFrame) -> np.ndarray:
    """The mean of `measured_intervals` in each of a curve's intervals; NaN unless they fill it."""
    origin = rows["ts"].iloc[0]
    shares = overlaps(
        hours_since(rows["ts"], origin),
        rows["minutes"].to_numpy(float) / 60,
        hours_since(measured["ts"], origin),
        measured["minutes"].to_numpy(float) / 60,
    )
    return np.where(shares.sum(axis=1) > _WHOLE, shares @ measured["reduction_kw"].to_numpy(float), np.nan)


def _clear_of_other_events(rows: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Hours before or after one event that lie inside another belong to that one's curve."""
    origin = rows["ts"].min()
    starts = hours_since(events["start"], origin)
    lengths = rows["minutes"].to_numpy(float) / 60
    shares = overlaps(
        hours_since(rows["ts"], origin), lengths, starts, hours_since(events["end"], origin) - starts
    )
    return rows[(rows["phase"] == DURING) | (shares.sum(axis=1) < 1 - _WHOLE)]

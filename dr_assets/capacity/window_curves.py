"""From a group's tables to its record of curves, and from that record to the curve of one coming window."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dr_assets.capacity.cases import Call
from dr_assets.capacity.curves import DURING, CurveRecord, Intervals, PastCurve, Shape
from dr_assets.meters.calendar import Calendar
from dr_assets.programme import direction, sectors
from dr_assets.programme.pieces import begun_before
from dr_assets.programme.programme import LONGEST_WINDOW, Programme
from dr_assets.programme.source import CHAMPION
from dr_assets.settlement.flanks import HOURS_AFTER, HOURS_BEFORE
from dr_assets.settlement.hold_out_estimate import Z_95

SITE_INPUTS = ("events", "event_settlements", "event_intervals", "event_flanks")
INPUTS = (*SITE_INPUTS, "prior_curves")
_HOUR = pd.Timedelta(hours=1)
_EPOCH = pd.Timestamp(0, tz="UTC")
_LEAST_PRIOR = 0.05
"""Events multiply the prior inside the window, so it must leave them something to multiply."""
_ROUNDING_HOURS = 1e-6


@dataclass(frozen=True)
class PriorCurve:
    """Customers' load and prior response in some intervals. Without a model there is one interval."""

    edges: np.ndarray
    """In hours from the window's start."""
    load_kw: np.ndarray
    prior_kw: np.ndarray

    @classmethod
    def flat(cls, hours: float, load_kw: float) -> Self:
        return cls(np.array([0, hours]), np.array([abs(load_kw)]), np.ones(1))

    @classmethod
    def of_rows(cls, rows: pd.DataFrame, start: pd.Timestamp) -> Self:
        """From one window's rows like those of `prior_curves`, of which there are always several."""
        rows = rows.sort_values("ts")
        begins = hours_since(rows["ts"], start)
        return cls.of_steps(begins, rows["consumption_kw"].to_numpy(float), rows["prior_kw"].to_numpy(float))

    @classmethod
    def of_steps(cls, begins: np.ndarray, load_kw: np.ndarray, prior_kw: np.ndarray) -> Self:
        return cls(np.append(begins, 2 * begins[-1] - begins[-2]), load_kw, prior_kw)

    def intervals(
        self, begins: np.ndarray, lengths: np.ndarray, hours: float, clock_hour: float, meters: float
    ) -> Intervals:
        """Beyond its own intervals the prior is no response, at the load of the nearest."""
        shares = overlaps(begins, lengths, self.edges[:-1], np.diff(self.edges))
        load_kw = np.interp(begins + lengths / 2, (self.edges[:-1] + self.edges[1:]) / 2, self.load_kw)
        found = Intervals(hours, clock_hour, meters, begins, lengths, shares @ self.prior_kw, load_kw)
        (window,) = overlaps(np.zeros(1), np.array([hours]), self.edges[:-1], np.diff(self.edges))
        mean_kw = window @ self.prior_kw
        is_during = found.phases == DURING
        if not mean_kw > 0:
            return replace(found, prior=1.0 * is_during)
        prior = found.prior / mean_kw
        return replace(found, prior=np.where(is_during, np.maximum(prior, _LEAST_PRIOR), prior))


@dataclass(frozen=True)
class WindowCurve:
    """What is known of the shape of some customers' response in and around one window."""

    record: CurveRecord
    prior: PriorCurve
    start: pd.Timestamp
    clock_hour: float
    hours: float
    meters: int

    @classmethod
    def of(cls, record: CurveRecord, prior: PriorCurve, call: Call, meters: int, calendar: Calendar) -> Self:
        (minutes,) = calendar.clock_minutes([call.start])
        return cls(record, prior, call.start, minutes / 60, call.hours, meters)

    def of_fewer(self, meters: int) -> Self:
        """For some of the customers."""
        prior = replace(self.prior, load_kw=self.prior.load_kw * meters / self.meters)
        return replace(self, prior=prior, meters=meters)

    def shape(self, edges: pd.DatetimeIndex, phase: str, level_kw: float) -> Shape:
        """In the intervals with these `edges`, which fill one phase, if the window's mean is `level_kw`.

        It is forecast in intervals as long as those of the record, whose scatter is what was measured.
        """
        wanted = hours_since(edges, self.start)
        curves = self.record.curves
        step = curves[-1].intervals.lengths.max() if curves else np.diff(wanted).max()
        begins = np.arange(wanted[0], wanted[-1] - _ROUNDING_HOURS, step)
        lengths = np.diff(begins, append=wanted[-1])
        intervals = self.prior.intervals(begins, lengths, self.hours, self.clock_hour, self.meters)
        found = self.record.shape(intervals, phase, level_kw)
        shares = overlaps(wanted[:-1], np.diff(wanted), begins, lengths)
        covariance = None if found.covariance_kw2 is None else shares @ found.covariance_kw2 @ shares.T
        return Shape(shares @ found.relative, covariance, found.degrees)


def overlaps(
    begins: np.ndarray, lengths: np.ndarray, other_begins: np.ndarray, other_lengths: np.ndarray
) -> np.ndarray:
    """By interval and other interval: the share of the first that the second covers."""
    ends = np.minimum.outer(begins + lengths, other_begins + other_lengths)
    return np.asarray(np.maximum(ends - np.maximum.outer(begins, other_begins), 0) / lengths[:, None])


def measured_intervals(programme: Programme, group: str, where: list) -> pd.DataFrame:
    """A group's rows of `event_intervals` and `event_flanks`, with `baseline_kw` and `reduction_kw`."""
    columns = ["event_id", "sector", "ts", "minutes", "baseline_kwh", "reduction_kwh"]
    tables = [
        programme.read(name, [group], None, columns, where) for name in ("event_intervals", "event_flanks")
    ]
    rows = pd.concat(tables, ignore_index=True).astype({"event_id": object}).sort_values(["event_id", "ts"])
    per_hour = 60 / rows["minutes"]
    return rows.assign(
        baseline_kw=rows["baseline_kwh"] * per_hour, reduction_kw=rows["reduction_kwh"] * per_hour
    )


def past_curves(programme: Programme, group: str, sector: str, asked: str) -> dict[str, PastCurve]:
    """By event, in the order of their ends: what a group's customers of one sector did when `asked`.

    Hours around an event that belong to another, or that had not been read at the deadline, are left out.
    """
    of_sector = [("sector", "==", sector)]
    columns = ["event_id", "meters", "reduction_kwh", "q95_kwh", "beyond_weather_c"]
    settled = programme.read("event_settlements", [group], None, columns, [CHAMPION, *of_sector])
    events = programme.read("events", [group], columns=["event_id", "start", "end", "direction"])
    own = events.merge(settled[settled["meters"] > 0])
    own = own[(own["direction"] == asked) & (own["end"] - own["start"] <= LONGEST_WINDOW)]
    if own.empty:
        return {}
    rows = measured_intervals(programme, group, of_sector)
    if programme.known_at:
        rows = rows[rows["ts"] < programme.known_at.readings_end]
    rows_of = rows.groupby("event_id").indices
    times = hours_since(rows["ts"], _EPOCH)
    lengths = rows["minutes"].to_numpy(float) / 60
    baseline_kw = rows["baseline_kw"].to_numpy(float)
    measured_kw = direction.sign(asked) * rows["reduction_kw"].to_numpy(float)
    event_starts = hours_since(events["start"], _EPOCH)
    event_hours = hours_since(events["end"], _EPOCH) - event_starts
    in_an_event = overlaps(times, lengths, event_starts, event_hours).sum(axis=1) > _ROUNDING_HOURS
    priors = stored_priors(programme, group, own) if sector == sectors.RESIDENTIAL else {}

    own = own.assign(clock_hour=programme.calendar.clock_minutes(own["start"]) / 60)
    curves = {}
    for event in own.sort_values(["end", "start", "event_id"]).itertuples():
        at = rows_of.get(event.event_id, np.zeros(0, int))
        hours = (event.end - event.start) / _HOUR
        begins = times[at] - (event.start - _EPOCH) / _HOUR
        middles = begins + lengths[at] / 2
        is_during = (middles > 0) & (middles < hours)
        if not is_during.any():
            continue
        kept = is_during | (~in_an_event[at] & (middles > -HOURS_BEFORE) & (middles < hours + HOURS_AFTER))
        prior = priors.get(event.event_id) or PriorCurve.flat(hours, baseline_kw[at[is_during]].mean())
        curves[event.event_id] = PastCurve(
            intervals=prior.intervals(begins[kept], lengths[at[kept]], hours, event.clock_hour, event.meters),
            measured_kw=measured_kw[at[kept]],
            mean_kw=measured_kw[at[is_during]].mean(),
            error_kw=np.nan_to_num(abs(event.q95_kwh - event.reduction_kwh) / Z_95 / hours),
            beyond_weather_c=np.nan_to_num(event.beyond_weather_c),
        )
    return curves


def events_that_shape(events: pd.DataFrame, start: pd.Timestamp) -> list[str]:
    """The ids of the `events` that bear on the record for a window: a rebound stops where another begins."""
    return begun_before(events, start + HOURS_AFTER * _HOUR)


def curve_record(known: Programme, group: str, sector: str, asked: str) -> CurveRecord:
    return CurveRecord(list(past_curves(known, group, sector, asked).values()))


def stored_priors(programme: Programme, group: str, events: pd.DataFrame) -> dict[str, PriorCurve]:
    """By event, the homes' `prior_curves`, for some rows of `event_id` and `start`."""
    rows = programme.read("prior_curves", [group], where=[("event_id", "in", events["event_id"].tolist())])
    rows = rows.astype({"event_id": object}).merge(events[["event_id", "start"]]).sort_values("ts")
    begins = ((rows["ts"] - rows["start"]) / _HOUR).to_numpy(float)
    load_kw = rows["consumption_kw"].to_numpy(float)
    prior_kw = rows["prior_kw"].to_numpy(float)
    return {
        str(event_id): PriorCurve.of_steps(begins[at], load_kw[at], prior_kw[at])
        for event_id, at in rows.groupby("event_id").indices.items()
    }


def hours_since(times: pd.Series | pd.DatetimeIndex, start: pd.Timestamp) -> np.ndarray:
    return np.asarray((times - start) / _HOUR, float)

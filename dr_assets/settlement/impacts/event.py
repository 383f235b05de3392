"""One event's impacts, by profile, by zone and in all: a row for each hour, the event's hours and its day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.baselines.estimates import Span
from dr_assets.baselines.history import History
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme.source import POOLED
from dr_assets.settlement.impacts.loads import EventHours, LoadSums
from dr_assets.settlement.impacts.reference import reference

_COOLING_FROM_F = 75
"""The base of the protocols' cooling degree hours."""


@dataclass(frozen=True)
class SettledEvent:
    event_id: str
    span: Span
    hours: EventHours
    sums: LoadSums
    sd_kwh: float
    """The standard error of its settled reduction."""


def event_rows(
    event: SettledEvent, segments: pd.DataFrame, signals: Signals, weather: pd.DataFrame
) -> pd.DataFrame:
    """`segments` has each one's `zone` and `profile`. In the result, `period` is `hour`, `event` or `day`.

    A row's error is `loading` times the settlement's, plus an independent part of SD `own_sd_kwh`.
    """
    sums = event.sums
    present = sums.meters > 0
    inside = sums.settled_intervals > 0
    count = len(inside)
    load_kw = sums.load_kw()[present]
    panel = Panel(segments.index[present].astype("str"), event.hours.history_start, 60, load_kw)
    history = History(panel, signals.untold(), weather)
    slots = history.cells[-count:] - 24 * history.day_of(event.span.start)

    # The part of an hour that lies outside the event counts as having no impact.
    settled_actual_kwh = sums.settled_actual_kwh[present]
    reduction_kwh = sums.settled_baseline_kwh[present] - settled_actual_kwh
    observed_kwh = load_kw[:, -count:]
    observed_kwh = np.where(inside & np.isnan(observed_kwh), settled_actual_kwh, observed_kwh)
    found = reference(history, event.span, slots, inside, (observed_kwh + reduction_kwh)[:, inside].sum())
    reference_kwh = np.where(inside, observed_kwh + reduction_kwh, found.kw)

    subjects, membership = _subjects(segments[present])

    def summed(values: np.ndarray) -> np.ndarray:
        """A product with `membership` would spread one segment's unknown to subjects that lack it."""
        return np.stack([values[..., members, :].sum(axis=-2) for members in membership], axis=-2)

    def by_row(values: np.ndarray, in_event: np.ndarray | None = None) -> np.ndarray:
        """From (..., segment, hour) to (..., subject, hour), with the two totals as two more hours."""
        event_total = (values if in_event is None else in_event)[..., inside].sum(axis=-1, keepdims=True)
        values = np.concatenate([values, event_total, values.sum(axis=-1, keepdims=True)], axis=-1)
        return summed(values)

    own_sd_kwh = np.sqrt((by_row(found.own_errors_kw) ** 2).sum(axis=0))
    own_sd_kwh[membership.all(axis=1), count] = 0
    meters = membership @ sums.meters[present]
    celsius = summed(sums.degrees_c[present]) / meters[:, None]
    periods = {"event": inside, "day": np.ones(count, bool)}
    above_base_f = np.maximum(celsius * 9 / 5 + 32 - _COOLING_FROM_F, 0)
    by_period = pd.DataFrame(
        {
            "period": ["hour"] * count + list(periods),
            "ts": pd.Series(panel.times[-count:]).reindex(range(count + len(periods))),
            "hour_ending": np.r_[slots + 1, [np.nan] * len(periods)],
            "event_share": np.r_[inside, [np.nan] * len(periods)],
            "hours": np.r_[np.ones(count), [hours.sum() for hours in periods.values()]],
        }
    )
    rows = subjects.assign(meters=meters).merge(by_period, "cross")
    columns = {
        "reference_kwh": by_row(reference_kwh, sums.settled_baseline_kwh[present]),
        "observed_kwh": by_row(observed_kwh, settled_actual_kwh),
        "loading": by_row(found.loading),
        "own_sd_kwh": own_sd_kwh,
        "temperature_c": np.column_stack(
            [celsius, *(celsius[:, at].mean(axis=1) for at in periods.values())]
        ),
        "cooling_degree_hours_f": np.column_stack(
            [above_base_f, *(above_base_f[:, at].sum(axis=1) for at in periods.values())]
        ),
    }
    rows = rows.assign(event_id=event.event_id, **{name: values.ravel() for name, values in columns.items()})
    return rows.assign(se_kwh=np.hypot(rows["loading"] * event.sd_kwh, rows["own_sd_kwh"]))


def under_each_subject(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that have a `zone` and a `profile`, three times: under the profile, the zone and the whole."""
    return pd.concat(
        [rows.assign(zone=POOLED), rows.assign(profile=POOLED), rows.assign(zone=POOLED, profile=POOLED)]
    )


def _subjects(segments: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Each subject's `zone` and `profile`, and by subject and segment whether the one holds the other."""
    rows = under_each_subject(segments.reset_index(drop=True))
    alike = rows.groupby(["zone", "profile"], sort=False)
    membership = np.zeros((alike.ngroups, len(segments)), bool)
    membership[alike.ngroup(), rows.index] = True
    return rows.drop_duplicates(ignore_index=True), membership

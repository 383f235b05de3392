"""Inputs for the industrial tests and benchmarks."""

import tomllib

import numpy as np
import pandas as pd

from dr_assets.industrial.features import window_features
from dr_assets.industrial.forecaster import SiteForecaster
from dr_assets.industrial.habits import History
from dr_assets.industrial.outlook import SiteRequest
from dr_assets.industrial.willingness import site_events
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.panel import Panel
from dr_assets.meters.signals import Signals
from dr_assets.programme import queries
from dr_assets.programme.deadline import Deadlines
from dr_assets.project.sections.industrial import Industrial
from harness import runs

UTC = Calendar("UTC")
MONDAY = np.datetime64("2024-01-01")
NO_EVENTS = pd.DataFrame({name: pd.to_datetime([], utc=True) for name in ("start", "end")})


def staircase(levels_by_hour, slots=96):
    """A day that holds each level from its hour until the next one's."""
    hours = np.arange(slots) * 24 / slots
    return np.array(list(levels_by_hour.values()), float)[
        np.searchsorted(list(levels_by_hour), hours, "right") - 1
    ]


def history(kw, events=NO_EVENTS, **settings):
    """From loads by site, day and slot, beginning on `MONDAY`."""
    meters = pd.Index([f"site-{index}" for index in range(len(kw))])
    panel = Panel(meters, UTC.instant(MONDAY), 1440 // kw.shape[2], kw.reshape(len(kw), -1))
    return History(panel, Signals(events, NO_EVENTS, UTC), Industrial(**settings))


def cases_of(factories, calendar, **settings):
    """Site-events of simulated factories, labelled against the mean of the last ten days."""
    meters, events = pd.Index(factories.customers["meter_id"]), factories.events
    kw = factories.readings["kw"].to_numpy().reshape(len(meters), -1)
    panel = Panel(meters, factories.readings["time"].iloc[0], 15, kw)
    past, frames = History(panel, Signals(events, NO_EVENTS, calendar), Industrial(**settings)), []
    for event in events.itertuples():
        habits = past.habits(calendar.date(event.start), True)
        rows = window_features(habits, calendar, event.start, event.end).assign(event_id=event.event_id)
        actual = pd.DataFrame(panel.between(event.start, event.end).kw).mean(axis=1)
        frames.append(rows.assign(reduction_kwh=rows["baseline_kw"] - actual, hours=1.0))
    rows = pd.concat(frames, ignore_index=True)
    settlements = rows.assign(valid_response=rows["reduction_kwh"] > 0.2 * rows["baseline_kw"])
    features = rows.drop(columns=["reduction_kwh", "hours"])
    return site_events(
        features, factories.customers, events, factories.declarations, settlements, Deadlines(calendar)
    )


def site_outlook(programme, sites, start, end, **options):
    """The sites' side of the bid for a window."""
    known = queries.known_for_bid(programme, start, end)
    return SiteForecaster(known).outlook(sites, SiteRequest(start, end, **options))


def frames(factories, calendar, **settings):
    """Simulated factories as the arguments of `dr_assets.Programme`."""
    side = {name: getattr(factories, name) for name in ("customers", "events", "declarations")}
    return {
        "readings": factories.readings,
        **{name: rows for name, rows in side.items() if len(rows)},
        "timezone": calendar.timezone,
        "holidays": calendar.holidays,
        "settings": {"simulated": True, "readings": {"unit": "kW"}, **settings},
    }


def write_project(folder, factories, calendar, extra=""):
    """A project folder around simulated factories. `extra` holds sections of dr.toml."""
    return runs.write_project(folder, frames(factories, calendar, **tomllib.loads(extra)))

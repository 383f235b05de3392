"""Inputs for the industrial tests and benchmarks."""

import tomllib

import numpy as np
import pandas as pd

from dr_assets.demo.factories import Factories
from dr_assets.industrial.features import INTERRUPTIBLE, window_features
from dr_assets.industrial.forecaster import SiteForecaster
from dr_assets.industrial.habits import History
from dr_assets.industrial.outlook import SiteRequest
from dr_assets.industrial.willingness import site_events, with_record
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


def stepping_plants(way, seed=0, sites=16, events=12):
    """Hourly plants of three or four levels that declare nothing, and respond to nine calls in ten.

    They drop to their `lowest` level, or to the `next` below the one that they are on, or shed a `share` of
    their load. With `mixed`, each plant does one of the three.
    """
    random, days = np.random.default_rng(seed), 14 + 7 * -(-events // 2)
    called = np.flatnonzero(np.isin(np.arange(days) % 7, (1, 3)))[4 : 4 + events]
    hours = random.integers(7, 20, events)
    kw = np.empty((sites, days, 24))
    for number, site in enumerate(kw):
        levels = np.cumsum(random.uniform(0.3, 1, random.integers(3, 5))) * random.lognormal(5, 0.5)
        shifts = np.append(0, random.choice(np.arange(4, 22, 3), len(levels) - 1, replace=False))
        working = np.append(levels[0], random.permutation(levels[1:]))
        day = staircase(dict(zip(np.sort(shifts), working, strict=True)), 24)
        targets = {
            "lowest": np.full(24, levels[0]),
            "next": levels[np.maximum(np.searchsorted(levels, day) - 1, 0)],
            "share": day * random.uniform(0.4, 0.9),
        }
        target = targets[list(targets)[number % 3] if way == "mixed" else way]
        site[:] = day
        for date, hour in zip(called, hours, strict=True):
            if random.random() < 0.9:
                site[date, hour] = target[hour]
    kw *= random.normal(1, 0.02, (sites, days, 1)) + random.normal(0, 0.02, kw.shape)
    meters = [f"plant-{number:02d}" for number in range(sites)]
    times = pd.date_range(UTC.instant(MONDAY), periods=days * 24, freq="h")
    starts = UTC.instants(MONDAY + called, hours * 60)
    calls = {
        "event_id": [f"call-{date:03d}" for date in called],
        "start": starts,
        "end": starts + pd.Timedelta("1h"),
    }
    return Factories(
        pd.DataFrame(
            {
                "meter_id": np.repeat(meters, len(times)),
                "time": times[np.tile(np.arange(len(times)), sites)],
                "kw": kw.ravel(),
            }
        ),
        pd.DataFrame({"meter_id": meters, "tariff_group": "plants", "sector": "industrial"}),
        pd.DataFrame(calls).assign(tariff_group="plants"),
        pd.DataFrame(columns=["event_id", "meter_id", "participates", "declared_kw", "declared_price"]),
    )


def without_steps(cases):
    """The same site-events, had no step been found. Each site's headroom is then its whole load."""
    blind = cases.assign(**dict.fromkeys(INTERRUPTIBLE, cases["max_kw"]), headroom_kw=cases["max_kw"])
    return with_record(blind)


def history(kw, events=NO_EVENTS, **settings):
    """From loads by site, day and slot, beginning on `MONDAY`."""
    meters = pd.Index([f"site-{index}" for index in range(len(kw))])
    panel = Panel(meters, UTC.instant(MONDAY), 1440 // kw.shape[2], kw.reshape(len(kw), -1))
    return History(panel, Signals(events, NO_EVENTS, UTC), Industrial(**settings))


def cases_of(factories, calendar, **settings):
    """Site-events of simulated factories, labelled against the mean of the last ten days."""
    meters, events = pd.Index(factories.customers["meter_id"]), factories.events
    kw = factories.readings["kw"].to_numpy().reshape(len(meters), -1)
    first, second = factories.readings["time"].head(2)
    panel = Panel(meters, first, (second - first) // pd.Timedelta(minutes=1), kw)
    past, frames = History(panel, Signals(events, NO_EVENTS, calendar), Industrial(**settings)), []
    for event in events.itertuples():
        habits = past.habits(calendar.date(event.start), True)
        rows = window_features(habits, calendar, event.start, event.end).assign(event_id=event.event_id)
        actual = pd.DataFrame(panel.between(event.start, event.end).kw).mean(axis=1)
        frames.append(rows.assign(reduction_kwh=rows["baseline_kw"] - actual, hours=1.0))
    rows = pd.concat(frames, ignore_index=True)
    settlements = rows.assign(valid_response=rows["reduction_kwh"] > 0.2 * rows["baseline_kw"])
    features = rows.drop(columns=["reduction_kwh", "hours"])
    replies = factories.declarations
    return with_record(
        site_events(features, factories.customers, events, replies, settlements, Deadlines(calendar))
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

"""Simulated homes whose load without an event is known, and the method `learned` run on them in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dr_assets.baselines.after_event import EventSpec, MeterBaselines, fit_group
from dr_assets.baselines.curve_choice import choose_curve
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.group_load import UndisturbedLoad
from dr_assets_tests.support import history_of

FIRST, DAYS, EVENT_DAY = "2024-01-01", 60, 57
HOURS = np.arange(DAYS * 24)
EVENING = slice(EVENT_DAY * 24 + 17, EVENT_DAY * 24 + 20)


def event_on(day, start=17, end=20):
    midnight = pd.Timestamp(FIRST) + pd.Timedelta(days=day)
    return midnight + pd.Timedelta(hours=start), midnight + pd.Timedelta(hours=end)


def temperatures(seed, snap_c=0.0):
    """°C by hour: spells about 5 °C, and `snap_c` colder from the day before the event's."""
    daily = 5 + np.convolve(np.random.default_rng(seed).standard_normal(DAYS + 2), np.ones(3), "valid") * 1.7
    daily[EVENT_DAY - 1 :] = 5 - snap_c
    return np.interp(HOURS, np.arange(DAYS) * 24 + 12, daily) + 2 * np.sin((HOURS - 9) / 24 * 2 * np.pi)


def weather_of(celsius, **columns):
    times = pd.date_range(FIRST, periods=len(celsius), freq="h", tz="UTC") + pd.Timedelta(minutes=30)
    return pd.DataFrame({"time": times, "temperature_c": celsius, **columns})


def homes(seed, celsius, count=40, noise=0.15):
    """kW by home and hour: an evening peak, and heating that follows the last eight hours' cold."""
    random = np.random.default_rng([seed, 1])
    habit = 0.5 + 0.8 * np.exp(-(((HOURS % 24 - 18.5) / 2.5) ** 2))
    felt = pd.Series(celsius).rolling(8, min_periods=1).mean().to_numpy()
    heating = random.uniform(0.03, 0.15, (count, 1)) * np.maximum(16 - felt, 0)
    return random.lognormal(0, 0.2, (count, 1)) * habit * random.lognormal(0, noise, heating.shape) + heating


def solar(peak_kw):
    return peak_kw * np.cos((HOURS % 24 - 13) / 16 * np.pi).clip(0) ** 2


def history(kw, weather, earlier_events=()):
    return history_of(
        kw, FIRST, events=[*map(event_on, earlier_events), event_on(EVENT_DAY)], weather=weather
    )


def curve_for(known, event):
    options = event.fit_options(known)
    hourly_kw = UndisturbedLoad.of(known, event.clear_hours).mean_kw(options.cutoff_hour)
    return choose_curve(known, hourly_kw, known.window(*event.span), options)


def learned(known, trees=None, control=None, clear_hours=1):
    """The last event's baseline by home and hour, and the group's fit."""
    event = EventSpec(Span(*known.signals.events.iloc[-1][["start", "end"]]), clear_hours, 400, 5)
    event = replace(event, curve=curve_for(known, event))
    meters = MeterBaselines(known, event, trees)
    sums = meters.group_sums(meters.own_kw(np.array([meters.window.day]))[:, 0])
    group = fit_group(sums, event, True, control)
    return meters.baseline(group), group

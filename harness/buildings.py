"""Simulated shops and offices that are called without being asked, for the tests and the benchmark."""

import numpy as np
import pandas as pd

_FIRST_DAY = "2024-04-01"
_DAYS = 182
_QUIET_DAYS = 28
_WINDOW = range(13, 17)


def simulate_buildings(seed, cooling_shed, sites=10, events=30):
    """The keywords of a `Programme`: hourly loads through a summer, with afternoon events on some sites.

    A building that acts sheds a share of its cooling, on average `cooling_shed`, so hot days give more. A
    quarter never act, the others miss a call now and then, and half join part of the way through.
    """
    random = np.random.default_rng(seed)
    times = pd.date_range(_FIRST_DAY, periods=24 * _DAYS, freq="h", tz="UTC")
    day = np.arange(len(times)) // 24
    hour = times.hour.to_numpy()
    weekday = times.day_of_week.to_numpy() < 5

    def wander(count, persistence):
        """By series and hour: a standard normal for each day that partly carries over to the next."""
        values = random.normal(size=(count, _DAYS))
        for today in range(1, _DAYS):
            fresh = np.sqrt(1 - persistence**2) * values[:, today]
            values[:, today] = persistence * values[:, today - 1] + fresh
        return values[:, day]

    season_c = 17 + 7 * np.sin(np.pi * day / _DAYS)
    celsius = season_c + 3 * wander(1, 0.6)[0] + 5 * np.sin(2 * np.pi * (hour - 9) / 24)
    is_open = weekday & (hour >= 8) & (hour < 19)
    balance_c = random.uniform(13, 19, (sites, 1))
    cooling = (
        random.uniform(0.02, 0.05, (sites, 1)) * np.maximum(celsius - balance_c, 0) * (0.3 + 0.7 * is_open)
    )
    occupancy = is_open * (1 + 0.08 * wander(sites, 0.5))
    load = 0.35 + 0.45 * occupancy + cooling + 0.02 * random.standard_t(4, (sites, len(times)))

    meters = np.array([f"building-{number}" for number in range(sites)])
    shed = np.minimum(random.exponential(cooling_shed, sites), 0.8) * (random.random(sites) < 0.75)
    reliability = random.beta(6, 1, sites)
    first_event = np.where(np.arange(sites) % 2, random.integers(0, events - 4, sites), 0)
    days = np.sort(random.choice(np.unique(day[weekday & (day >= _QUIET_DAYS)]), events, replace=False))
    calls = []
    for number, event_day in enumerate(days):
        window = slice(24 * event_day + _WINDOW.start, 24 * event_day + _WINDOW.stop)
        called = (first_event <= number) & (random.random(sites) < 0.85)
        acts = called & (random.random(sites) < reliability)
        load[:, window] -= (acts * shed * random.lognormal(0, 0.2, sites))[:, None] * cooling[:, window]
        start = times[window.start]
        end = times[window.stop]
        calls += [(f"e{number:02d}", "buildings", start, end, meter) for meter in meters[called]]

    kw = random.lognormal(np.log(150), 0.8, (sites, 1)) * load
    return {
        "readings": pd.DataFrame(
            {"meter_id": meters.repeat(len(times)), "time": np.tile(times, sites), "kw": kw.ravel()}
        ),
        "customers": pd.DataFrame({"meter_id": meters, "tariff_group": "buildings", "sector": "commercial"}),
        "events": pd.DataFrame(calls, columns=["event_id", "tariff_group", "start", "end", "meter_id"]),
        "weather": pd.DataFrame({"time": times, "temperature_c": celsius}),
        "timezone": "UTC",
    }

"""A simulated utility: tariffs, events, weather and homes, with the truth that was planted in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demo.households import MINUTES, Homes, simulate_homes, simulate_weather
from dr_assets.meters.calendar import Calendar

CALENDAR = Calendar("Europe/Berlin", "DE")
FIRST_DAY, SWITCH_DAY, LAST_DAY = (np.datetime64(day) for day in ("2024-03-01", "2024-04-15", "2024-11-28"))
CONTROL_GROUP = "Flat"
FLAT_PRICE, EVENT_PRICE = 0.30, 1.50
PEAK_HOURS, NIGHT_HOURS = (17, 21), (23, 7)
TARIFFS = {"ToU mild": (0.42, 0.24), "ToU medium": (0.54, 0.20), "ToU steep": (0.70, 0.15)}
"""Peak and night prices."""
_EVENT_HOURS = ((17, 20), (17, 20), (18, 21), (16, 20), (12, 15))


@dataclass(frozen=True)
class Utility:
    times: pd.DatetimeIndex
    weather: pd.DataFrame
    events: pd.DataFrame
    homes: dict[str, Homes]
    prices: dict[str, np.ndarray]
    """By tariff group and interval, events included."""

    def planted_effect_pct(self, group: str, band: str) -> float:
        """The true change in load at prices above or below the flat rate."""
        inside = self.prices[group] > FLAT_PRICE if band == "high" else self.prices[group] < FLAT_PRICE
        homes = self.homes[group]
        return float(100 * (homes.actual[:, inside].sum() / homes.flat_rate[:, inside].sum() - 1))


def simulate_utility(seed: int, homes_per_group: int, last_day: np.datetime64 = LAST_DAY) -> Utility:
    random = np.random.default_rng(seed)
    start, end = CALENDAR.instant(FIRST_DAY), CALENDAR.instant(last_day + 1)
    # The weather runs three days ahead, as a forecast.
    longer = pd.date_range(start, end + pd.Timedelta(days=3), freq=f"{MINUTES}min", unit="us")
    temperature, times = simulate_weather(longer, random), longer[longer < end]
    weather = pd.DataFrame({"time": longer, "temperature_c": temperature.round(1)}).iloc[:: 60 // MINUTES]
    events = _events(last_day, random)
    urgency = np.zeros(len(times))
    for number, event in enumerate(events.itertuples()):
        # Enthusiasm fades, and all homes share each day's ups and downs.
        urgency[(times >= event.start) & (times < event.end)] = 0.988**number * random.lognormal(0, 0.12)
    hour, on_tariff = CALENDAR.clock_minutes(times) // 60, CALENDAR.dates(times) >= SWITCH_DAY
    peak = on_tariff & (hour >= PEAK_HOURS[0]) & (hour < PEAK_HOURS[1])
    night = on_tariff & ((hour >= NIGHT_HOURS[0]) | (hour < NIGHT_HOURS[1]))
    homes, prices = {}, {}
    for group, levels in {**TARIFFS, CONTROL_GROUP: (FLAT_PRICE, FLAT_PRICE)}.items():
        tariff, called = (
            np.select([peak, night], list(levels), FLAT_PRICE),
            urgency * (group != CONTROL_GROUP),
        )
        prices[group] = np.where(called > 0, EVENT_PRICE, tariff)
        homes[group] = simulate_homes(
            homes_per_group, times, CALENDAR, temperature[: len(times)], tariff / FLAT_PRICE, called, random
        )
    return Utility(
        times, weather, events.merge(pd.Series(list(TARIFFS), name="tariff_group"), "cross"), homes, prices
    )


def _events(last_day: np.datetime64, random: np.random.Generator) -> pd.DataFrame:
    days = np.arange(SWITCH_DAY + 14, last_day)
    days = days[CALENDAR.is_business(days)]
    days = np.array([random.choice(week) for week in np.array_split(days, len(days) // 5)])
    hours = np.array([_EVENT_HOURS[n] for n in random.integers(len(_EVENT_HOURS), size=len(days))])
    spans = {name: CALENDAR.instants(days, hours[:, side] * 60) for side, name in enumerate(("start", "end"))}
    return pd.DataFrame({"event_id": [f"peak-{day}" for day in days], **spans})

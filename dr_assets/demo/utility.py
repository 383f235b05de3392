"""A simulated utility: tariffs, events, weather and homes, with the truth that was planted in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.demo.households import MINUTES, Homes, simulate_homes, simulate_weather
from dr_assets.meters.calendar import Calendar

CALENDAR = Calendar("Europe/London", "GB-ENG")
FIRST_DAY, SWITCH_DAY, LAST_DAY = (np.datetime64(day) for day in ("2024-03-01", "2024-04-15", "2024-11-27"))
JOINING_DAY = np.datetime64("2024-07-01")
LEAVING_DAY = np.datetime64("2024-08-01")
LEAD_DAYS = 2
CONTROL_GROUP = "Flat"
FLAT_PRICE = 0.30
EVENT_PRICE = 1.50
PEAK_HOURS = (17, 21)
NIGHT_HOURS = (23, 7)
TARIFFS = {"ToU mild": (0.42, 0.24), "ToU medium": (0.54, 0.20), "ToU steep": (0.70, 0.15)}
"""Peak and night prices."""
_EVENT_HOURS = ((17, 20), (17, 20), (17, 20), (18, 21), (16, 19))
_HELD_OUT_SHARE = 0.2


@dataclass(frozen=True)
class Utility:
    """The frames are input files, and `homes` and `prices` the truth behind the readings."""

    times: pd.DatetimeIndex
    weather: pd.DataFrame
    customers: pd.DataFrame
    events: pd.DataFrame
    calls: pd.DataFrame
    homes: dict[str, Homes]
    prices: dict[str, np.ndarray]
    """What was paid, by tariff group, then by home and interval, events included."""

    def is_called(self, group: str, interval: int) -> np.ndarray:
        """By home, whether an event calls it in this one of `times`."""
        return np.asarray(self.prices[group][:, interval] == EVENT_PRICE)

    def planted_effect_pct(self, group: str, band: str) -> float:
        """The true change in imported energy at prices above or below the flat rate."""
        inside = self.prices[group] > FLAT_PRICE if band == "high" else self.prices[group] < FLAT_PRICE
        actual, flat = (
            np.maximum(kw[inside], 0).sum() for kw in (self.homes[group].actual, self.homes[group].flat_rate)
        )
        return float(100 * (actual / flat - 1))


def steepest_tariffs(count: int) -> dict[str, tuple[float, float]]:
    return dict(list(TARIFFS.items())[-count:])


def simulate_utility(
    seed: int, homes_per_group: int, last_day: np.datetime64 = LAST_DAY, tariffs: int = len(TARIFFS)
) -> Utility:
    """Homes from `FIRST_DAY` through the day that is bid for, `LEAD_DAYS` after `last_day`."""
    random = np.random.default_rng(seed)
    lottery = np.random.default_rng([seed, 2])
    start = CALENDAR.instant(FIRST_DAY)
    end = CALENDAR.instant(last_day + LEAD_DAYS + 1)
    # The weather runs three days ahead, as a forecast.
    longer = pd.date_range(start, end + pd.Timedelta(days=3), freq=f"{MINUTES}min", unit="us")
    weather = simulate_weather(longer, random)
    times = longer[longer < end]
    events = _events(weather, last_day, random)
    dates = CALENDAR.dates(times)
    hour = CALENDAR.clock_minutes(times) // 60
    on_tariff = dates >= SWITCH_DAY
    peak = on_tariff & (hour >= PEAK_HOURS[0]) & (hour < PEAK_HOURS[1])
    night = on_tariff & ((hour >= NIGHT_HOURS[0]) | (hour < NIGHT_HOURS[1]))
    # Enthusiasm fades, and all homes share each day's ups and downs.
    zeal = 0.994 ** np.arange(len(events)) * random.lognormal(0, 0.1, len(events))
    homes = {}
    prices = {}
    customers = []
    calls = []
    offered = steepest_tariffs(tariffs)
    for number, (group, levels) in enumerate({**offered, CONTROL_GROUP: (FLAT_PRICE, FLAT_PRICE)}.items(), 1):
        customers.append(members := _members(number, group, homes_per_group))
        joined, left = (
            members[name].to_numpy("datetime64[D]")[:, None] for name in ("enrolled_on", "left_on")
        )
        enrolled = ~(dates < joined) & ~(dates >= left)
        urgency = np.zeros(enrolled.shape)
        for event in events[events["status"] != "cancelled"].itertuples() if group in TARIFFS else ():
            inside = (times >= event.start) & (times < event.end)
            called = enrolled[:, inside.argmax()]
            # Of five events, one calls half of the homes, and one holds some out as its control.
            if event.Index % 5 == 3:
                called = called & (random.random(len(called)) < 0.5)
                calls.append(_call_list(event.event_id, members, called, np.zeros_like(called)))
            elif event.Index % 5 == 1:
                held_out = lottery.random(len(called)) < _HELD_OUT_SHARE
                calls.append(_call_list(event.event_id, members, called, held_out))
                called = called & ~held_out
            urgency[np.ix_(called, inside)] = zeal[event.Index]
        tariff = np.where(enrolled, np.select([peak, night], list(levels), FLAT_PRICE), FLAT_PRICE)
        prices[group] = np.where(urgency > 0, EVENT_PRICE, tariff)
        homes[group] = simulate_homes(
            homes_per_group, weather.loc[times], CALENDAR, tariff / FLAT_PRICE, urgency, random
        )
    return Utility(
        times,
        weather.round(1).iloc[:: 60 // MINUTES].rename_axis("time").reset_index(),
        pd.concat(customers),
        events.merge(pd.Series(list(offered), name="tariff_group"), "cross"),
        pd.concat([pd.DataFrame(columns=["event_id", "meter_id", "held_out"]), *calls]),
        homes,
        prices,
    )


def _call_list(
    event_id: str, members: pd.DataFrame, listed: np.ndarray, held_out: np.ndarray
) -> pd.DataFrame:
    return members[["meter_id"]].assign(event_id=event_id, held_out=held_out)[listed]


def _members(number: int, group: str, count: int) -> pd.DataFrame:
    """A tariff's last eighth joins late, and the fortieth before those leaves."""
    rank = np.arange(count)[::-1] / count
    never = np.datetime64("NaT", "D")
    joins, leaves = (
        (rank >= low) & (rank < high) & (group in TARIFFS) for low, high in ((0, 0.125), (0.125, 0.15))
    )
    return pd.DataFrame(
        {
            "meter_id": [f"H{number}{home:04d}" for home in range(count)],
            "tariff_group": group,
            "sector": "residential",
            "enrolled_on": np.where(joins, JOINING_DAY, never),
            "left_on": np.where(leaves, LEAVING_DAY, never),
        }
    )


def _events(weather: pd.DataFrame, last_day: np.datetime64, random: np.random.Generator) -> pd.DataFrame:
    """One on the hardest of every five business days, hot or cold. The sixth event is cancelled."""
    days = np.arange(SWITCH_DAY + 14, last_day)
    days = days[CALENDAR.is_business(days)]
    hardness = (weather["temperature_c"].loc[CALENDAR.instants(days, 18 * 60)] - 17).abs().to_numpy()
    weeks = np.array_split(np.arange(len(days)), len(days) // 5)
    days = days[[week[hardness[week].argmax()] for week in weeks]]
    hours = np.array([_EVENT_HOURS[n] for n in random.integers(len(_EVENT_HOURS), size=len(days))])
    spans = {name: CALENDAR.instants(days, hours[:, side] * 60) for side, name in enumerate(("start", "end"))}
    status = np.where(np.arange(len(days)) == 5, "cancelled", "completed")
    return pd.DataFrame({"event_id": [f"peak-{day}" for day in days], **spans, "status": status})

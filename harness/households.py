"""A simulated summer programme whose tariff groups each have a planted answer that a bid must find."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAYS = pd.date_range("2024-06-01", "2024-09-01")
"""The last two have weather but no readings: a hot day, then a mild one."""
HOT_DAY, MILD_DAY = DAYS[-2:]
EVENT_DAYS = DAYS[34:-3:4]
EVENING, MIDDAY = (17, 20), (11, 14)
SOLAR_SHED_KW, SOLAR_HOMES = 0.3, 20
_TIMES = pd.date_range(DAYS[0], periods=24 * len(DAYS), freq="h", tz="UTC")
_HOUR, _DAY = _TIMES.hour.to_numpy(), np.repeat(np.arange(len(DAYS)), 24)


@dataclass
class Group:
    kw: np.ndarray
    """Net load without events, by meter and hour."""
    shed_kw: np.ndarray
    """What each meter would shed in each hour, were it called."""
    windows: tuple = (EVENING,)
    """The events take these hours in turn."""

    def true_kw(self, day, hours=EVENING):
        first = 24 * DAYS.get_loc(day)
        return self.shed_kw[:, first + hours[0] : first + hours[1]].mean(axis=1)


def simulate_programme(seed=0, **settings):
    """The arguments of `dr_assets.Programme`, and the groups with their truth."""
    random = np.random.default_rng(seed)
    highs = 28 + 3 * np.convolve(random.normal(size=len(DAYS) + 2), np.ones(3) / 3**0.5, "valid")
    highs[-2:] = 34, 24
    celsius = highs[_DAY] - 4 + 4 * np.cos((_HOUR - 16) * np.pi / 12)
    groups = _groups(random, celsius)
    readings, customers, events = [], [], []
    for name, group in groups.items():
        ids, kw = [f"{name}-{n:02d}" for n in range(len(group.kw))], group.kw.copy()
        for number, day in enumerate(EVENT_DAYS):
            first, last = (24 * DAYS.get_loc(day) + h for h in group.windows[number % len(group.windows)])
            events.append((f"E{day:%m%d}", name, _TIMES[first], _TIMES[last]))
            kw[:, first:last] -= group.shed_kw[:, first:last]
        rows = {"meter_id": np.repeat(ids, len(_TIMES)), "time": np.tile(_TIMES.tz_localize(None), len(ids))}
        readings.append(pd.DataFrame(rows).assign(kwh=kw.ravel().round(3)))
        customers += [(meter, name) for meter in ids]
    loads = pd.concat(readings).dropna()
    tables = {
        "readings": loads[loads["time"] < HOT_DAY],
        "customers": pd.DataFrame(customers, columns=["meter_id", "tariff_group"]),
        "events": pd.DataFrame(events, columns=["event_id", "tariff_group", "start", "end"]),
        "weather": pd.DataFrame({"time": _TIMES, "temperature_c": celsius.round(1)}),
    }
    usual = {"simulated": True, "readings": {"unit": "kWh", "stamp": "start"}, "capacity": {"pool_days": 50}}
    return tables | {"timezone": "UTC", "settings": usual | settings}, groups


def _groups(random, celsius):
    def homes(count, noise):
        shape = 0.4 + 0.3 * np.exp(-(((_HOUR - 8) / 1.5) ** 2)) + 0.8 * np.exp(-(((_HOUR - 18) / 2.5) ** 2))
        usual = shape * random.lognormal(0, 0.25, (count, 1)) * random.normal(1, 0.015, len(DAYS))[_DAY]
        return usual, usual * random.lognormal(-(noise**2) / 2, noise, usual.shape)

    def solar(peak_kw, *windows):
        sun = np.cos((_HOUR - 12) * np.pi / 13).clip(0) ** 2 * (np.abs(_HOUR - 12) < 6.5)
        made = (
            peak_kw
            * sun
            * random.normal(1, 0.02, len(DAYS))[_DAY]
            * random.uniform(0.9, 1.1, (SOLAR_HOMES, 1))
        )
        return Group(homes(SOLAR_HOMES, 0.1)[1] - made, np.full(made.shape, SOLAR_SHED_KW), windows)

    # A house takes some hours to warm, and a compressor has a limit. Events halve its running.
    felt = pd.Series(celsius).ewm(halflife=2).mean().to_numpy()
    compressors = np.minimum(
        random.uniform(0.1, 0.3, (60, 1)) * (felt - random.normal(22, 1.5, (60, 1))).clip(0), 3
    )
    cooling = compressors * random.lognormal(-0.02, 0.2, compressors.shape)
    usual, patchy = homes(30, 0.15)
    patchy[(random.random((30, len(DAYS))) < 0.2)[:, _DAY]] = np.nan
    few_usual, few = homes(60, 0.3)
    return {
        "cooling": Group(homes(60, 0.25)[1] + cooling, 0.5 * compressors),
        "exporting": solar(2.5, MIDDAY),
        "near_zero": solar(0.4, MIDDAY),
        "two_windows": solar(2.5, MIDDAY, EVENING),
        "patchy": Group(patchy, 0.3 * usual),
        "few_respond": Group(few, 0.4 * few_usual * (np.arange(60) % 5 == 0)[:, None]),
    }

"""Simulated tariff groups with a planted answer: every called home sheds 0.3 kW, so 40 homes shed 12 kW."""

import zlib

import numpy as np
import pandas as pd

ZONE, HOMES, SHED_KW = "Europe/London", 40, 0.3
EVENT_DAYS = list(
    pd.bdate_range("2024-04-04", "2024-05-28", freq="C", weekmask="Tue Thu").strftime("%Y-%m-%d")
)
TOMORROW = "2024-05-30"


class Cohort:
    """One tariff group, read from 1 March 2024. `kw` is by interval and home."""

    def __init__(self, name, seed, homes=HOMES, minutes=60, last_day="2024-05-29"):
        self.name, self.minutes = name, minutes
        self.random = np.random.default_rng([zlib.crc32(name.encode()), seed])
        times = pd.date_range("2024-03-01", f"{last_day} 23:59", freq=f"{minutes}min", tz=ZONE)
        habit = np.interp(
            times.hour + times.minute / 60, [0, 5, 8, 11, 15, 18, 21, 24], [4, 4, 7, 4, 5, 12, 7, 4]
        )
        day = self.random.normal(1, 0.015, 367)[times.day_of_year]
        kw = np.outer(habit * day / 10, self.random.lognormal(0, 0.2, homes))
        self.ids = [f"{name}/{home}" for home in range(homes)]
        self.kw = pd.DataFrame(kw * self.random.lognormal(0, 0.1, kw.shape), times, self.ids)
        self.customers = pd.DataFrame({"meter_id": self.ids, "tariff_group": name})
        self.events, self.declarations, self.hourly = [], [], []

    def call(self, day, hours=("17:00", "20:00"), who=None, kw=SHED_KW, listed=False, suffix="", **columns):
        start, end = (pd.Timestamp(f"{day} {time}", tz=ZONE) for time in hours)
        self.kw.loc[(self.kw.index >= start) & (self.kw.index < end), who or self.ids] -= kw
        event = {
            "event_id": f"{self.name} {day}{suffix}",
            "tariff_group": self.name,
            "start": start,
            "end": end,
        }
        self.events += [event | columns | {"meter_id": meter} for meter in (who if listed else [None])]
        return event["event_id"]

    def call_on(self, days=EVENT_DAYS, **options):
        for day in days:
            self.call(day, **options)
        return self

    def some(self, count):
        return self.random.choice(self.ids, count, replace=False).tolist()

    def readings(self):
        kwh = self.kw.tz_convert("UTC") * self.minutes / 60
        parts = kwh.drop(columns=self.hourly), kwh[self.hourly].resample("h").sum()
        rows = [
            part.rename_axis("time").reset_index().melt("time", None, "meter_id", "kwh") for part in parts
        ]
        return pd.concat(part for part in rows if len(part))


def frames(cohorts, **settings):
    """The arguments of `dr_assets.Programme`, or of `harness.runs.write_project`."""
    tables = {
        "readings": pd.concat([cohort.readings() for cohort in cohorts], ignore_index=True),
        "customers": pd.concat([cohort.customers for cohort in cohorts], ignore_index=True),
        "events": pd.DataFrame([row for cohort in cohorts for row in cohort.events]),
        "declarations": pd.DataFrame([row for cohort in cohorts for row in cohort.declarations]),
    }
    return {
        **{name: rows for name, rows in tables.items() if len(rows)},
        "timezone": ZONE,
        "settings": {"simulated": True, "capacity": {"pool_days": 50}, **settings},
    }

"""A simulated programme that `dr_assets.plan` runs week by week, and whose true response is known.

Homes differ in what they shed, and a fifth shed nothing. All respond more on some days than on others. Event
days also have more load than a home's habits explain.
"""

import numpy as np
import pandas as pd

import dr_assets as dr

FIRST_DAY = pd.Timestamp("2024-03-04", tz="UTC")
WEEK = pd.Timedelta(days=7)
EARLIER_WEEKS = 6
TRIAL_DAYS_AGO = (26, 24, 20, 17, 13, 10, 6)
"""Events that called everyone, before the first plan. The last still counts toward its weekly cap."""
HOURS = (17, 20)
EVENT_WEEKDAYS = (0, 1, 3, 4)
RULES = {"max_calls_per_week": 2, "min_days_between": 2, "hold_out_share": 0.2}
ZONES = ("north", "south")
GROUP = "homes"


class Season:
    """The `EARLIER_WEEKS` have taken place. A tenth of the homes enrol after them."""

    def __init__(self, seed, homes, weeks, rules=RULES):
        self.random = random = np.random.default_rng(seed)
        self.rules = rules
        self.today = FIRST_DAY + EARLIER_WEEKS * WEEK
        times = pd.date_range(FIRST_DAY, self.today + weeks * WEEK, freq="h", inclusive="left")
        ids = pd.Index([f"H{number:05d}" for number in range(homes)])
        size = random.lognormal(0, 0.3, homes)
        habit = np.interp(times.hour, [0, 5, 8, 11, 15, 18, 21, 24], [4, 4, 7, 4, 5, 12, 7, 4]) / 10
        day = random.normal(1, 0.02, len(times) // 24).repeat(24)
        kw = np.outer(habit * day, size) * random.lognormal(0, 0.25, (len(times), homes))
        self.kw = pd.DataFrame(kw, times, ids)
        self.shed_kw = pd.Series(
            0.35 * size * random.uniform(0.5, 1.5, homes) * (random.random(homes) > 0.2), ids
        )
        is_new = np.arange(homes) >= 0.9 * homes
        self.customers = pd.DataFrame(
            {
                "meter_id": ids,
                "tariff_group": GROUP,
                "zone": np.resize(ZONES, homes),
                "enrolled_on": np.where(is_new, f"{self.today:%Y-%m-%d}", None),
            }
        )
        self.events, self.commitments, self.calls, self.targets, self.hold_outs = [], [], [], [], []
        self.true_kw = {}
        for days_ago in TRIAL_DAYS_AGO:
            self._happen(self.announce(self.today - pd.Timedelta(days=days_ago)), ids[~is_new])

    def announce(self, day):
        start, end = (day + pd.Timedelta(hours=hour) for hour in HOURS)
        event = {
            "event_id": f"E{day:%m%d}",
            "tariff_group": GROUP,
            "start": start,
            "end": end,
            "reward_per_kwh": 0.5,
        }
        self.events.append(event)
        return event

    def commit_week(self, weekdays=EVENT_WEEKDAYS, share=0.22):
        """Each event is committed to about `share` of what everyone sheds; the last one zone by zone."""
        events = [self.announce(self.today + pd.Timedelta(days=weekday)) for weekday in weekdays]
        for event in events:
            zones = ZONES if event is events[-1] else [None]
            for zone in zones:
                kw = share * self.shed_kw.sum() * self.random.uniform(0.8, 1.2) / len(zones)
                self.commitments.append(
                    {"event_id": event["event_id"], "zone": zone, "committed_kw": round(kw, 1)}
                )
        return events

    def run_week(self, plan=lambda frames: dr.plan(dr.Programme(**frames))):
        events = self.commit_week()
        calls = plan(self.frames())
        self.calls += calls.to_dict("records")
        self.targets += calls.attrs["targets"]
        self.hold_outs += calls.attrs["hold_outs"]
        for event in events:
            self._happen(
                event, calls.loc[(calls["event_id"] == event["event_id"]) & ~calls["held_out"], "meter_id"]
            )
        self.today += WEEK
        return calls

    def _happen(self, event, called):
        during = (self.kw.index >= event["start"]) & (self.kw.index < event["end"])
        self.kw.loc[during] *= self.random.normal(1.04, 0.03)
        shed_kw = self.shed_kw[called] * self.random.normal(1, 0.12)
        self.kw.loc[during, shed_kw.index] -= shed_kw
        self.true_kw[event["event_id"]] = shed_kw.sum()

    def frames(self):
        """The arguments of `dr_assets.Programme` as of today."""
        kwh = self.kw[self.kw.index < self.today].round(3)
        tables = {
            "readings": kwh.rename_axis("time").reset_index().melt("time", None, "meter_id", "kwh"),
            "customers": self.customers,
            "events": pd.DataFrame(self.events),
            "commitments": pd.DataFrame(self.commitments),
            "calls": pd.DataFrame(self.calls),
        }
        settings = {
            "simulated": True,
            "readings": {"unit": "kWh", "stamp": "start"},
            "capacity": {"pool_days": 50},
            "dispatch": self.rules,
        }
        return {name: rows for name, rows in tables.items() if len(rows)} | {
            "timezone": "UTC",
            "settings": settings,
        }

    def breaches(self, programme):
        """The planned calls that settlement saw, and that broke the cap or the rest."""
        calls = programme.read("participation", where=[("called", "==", True)]).sort_values("start")
        days = calls["start"].groupby(calls["meter_id"])
        too_soon = days.diff().dt.days < self.rules["min_days_between"]
        too_often = days.diff(self.rules["max_calls_per_week"]).dt.days < 7
        return calls[(too_soon | too_often) & calls["event_id"].isin({row["event_id"] for row in self.calls})]

    def delivered(self, programme):
        """The plans' `targets`, each with the `delivered_kw` that settlement credited."""
        rows = dr.settle(programme)
        rows = rows[rows["is_champion"]].merge(self.customers[["meter_id", "zone"]])
        rows["kw"] = rows["reduction_kwh"] / rows["hours"]
        delivered_kw = [
            rows.loc[
                (rows["event_id"] == each["event_id"])
                & rows["zone"].isin([each["zone"]] if each["zone"] else ZONES),
                "kw",
            ].sum()
            for each in self.targets
        ]
        return pd.DataFrame(self.targets).assign(delivered_kw=delivered_kw)

    def measured(self, programme):
        """The plans' `hold_outs`, each with the `true_kw` and with what settlement made of it."""
        rows = programme.read("hold_outs").set_index("event_id")
        names = {"hold_out_kwh": "measured_kw", "hold_out_se_kwh": "measured_se_kw", "model_kwh": "model_kw"}
        settled = rows[list(names)].rename(columns=names) / (HOURS[1] - HOURS[0])
        return pd.DataFrame(self.hold_outs).join(settled.assign(true_kw=pd.Series(self.true_kw)), "event_id")

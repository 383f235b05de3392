"""A programme whose books can be kept on paper: homes use 1 kW, and shed what `SHED_KW` says when called."""

import re

import pandas as pd

from dr_assets.cli.main import main
from harness.runs import Run

# At 3 a kWh for two hours, an event earns 1.2345, 3.00 and 0.60. The first needs rounding.
SHED_KW = {"ann": 0.20575, "bob": 0.5, "=1+1": 0.1}
EVENTS = {"apr-23": "2024-04-23", "apr-30": "2024-04-30", "may-02": "2024-05-02"}
APRIL = {"=1+1": 1.2, "ann": 2.47, "bob": 6.0}
SETTINGS = """timezone = "UTC"
holidays = "GB-ENG"
readings = "readings*.csv"
events = "events.csv"
calls = "calls/*.csv"
[baselines]
method = "gb_bl01"
[bids]
reward_per_kwh = 3
[compute]
workers = 1
[payments]
judged_by = "interval"
currency = "GBP"
"""


def readings(first="2024-04-08", end="2024-05-04", minutes=60):
    times = pd.date_range(first, end, freq=f"{minutes}min", inclusive="left")
    called = times.strftime("%Y-%m-%d").isin(EVENTS.values()) & times.hour.isin([17, 18])
    stamps = times.strftime("%Y-%m-%dT%H:%MZ")
    return pd.concat(
        (
            pd.DataFrame({"meter_id": meter, "time": stamps, "kwh": (1 - shed * called) * minutes / 60})
            for meter, shed in SHED_KW.items()
        ),
        ignore_index=True,
    )


class Books:
    def __init__(self, folder):
        self.folder = folder

    @classmethod
    def new(cls, folder, minutes=60):
        folder.mkdir(exist_ok=True)
        (folder / "dr.toml").write_text(SETTINGS, "utf-8")
        readings(minutes=minutes).to_csv(folder / "readings.csv", index=False)
        rows = [(name, "g", f"{day} 17:00", f"{day} 19:00", "") for name, day in EVENTS.items()]
        events = pd.DataFrame(rows, columns=["event_id", "tariff_group", "start", "end", "status"])
        events.to_csv(folder / "events.csv", index=False)
        return cls(folder)

    def run(self):
        self.last = Run(self.folder, "settlement")
        return self.last

    def dr(self, command, *arguments):
        return main([command, "-C", str(self.folder), *map(str, arguments)])

    def edit(self, name, change):
        change(pd.read_csv(self.folder / name)).to_csv(self.folder / name, index=False)

    def correct(self, meter, time, kwh):
        def change(rows):
            return rows.assign(
                kwh=rows["kwh"].mask((rows["meter_id"] == meter) & (rows["time"] == time), kwh)
            )

        self.edit("readings.csv", change)

    def set(self, old, new):
        path = self.folder / "dr.toml"
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")

    def owed(self, month="2024-04"):
        """By meter, for those with anything owed after a run."""
        rows = self.run().table("balances").query("month == @month and owed != 0")
        return dict(zip(rows["meter_id"], rows["owed"], strict=True))

    def history(self):
        files = (self.folder / "settlement-history").rglob("*.*")
        return {path.relative_to(self.folder): path.read_bytes() for path in files if path.is_file()}

    def statement(self, meter, *arguments):
        """The words on a customer's page."""
        page = self.folder / "page.html"
        assert self.dr("statement", meter, "--out", page, *arguments) == 0
        return " ".join(re.sub("<[^>]+>", " ", page.read_text("utf-8")).split())

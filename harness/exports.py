"""Simulated exports of the kinds that are easy to misread, each with its true totals."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dr_assets.readers.vocabulary import UNIT_PATTERN

ZONE = "America/Chicago"
HOURS = pd.date_range("2024-05-14", periods=72, freq="h")
_DAYS = pd.date_range("2024-05-14", periods=9)


@dataclass(frozen=True)
class Export:
    """`kwh` is None for a file that must be refused. `first` and `weather_from` are on the local clock."""

    table: pd.DataFrame
    kwh: float | None
    export_kwh: float = 0
    meters: int = 1
    first: str = "2024-05-14 00:00"
    flags: tuple[str, ...] = ()
    separator: str = ","
    below: pd.DataFrame | None = None
    weather: pd.DataFrame | None = None
    weather_title: str = ""
    weather_from: str = "2024-05-14 00:00"
    celsius: float = 0

    def files(self) -> dict[str, str]:
        decimal = "," if self.separator == ";" else "."
        tables = [t for t in (self.table, self.below) if t is not None]
        texts = {
            "readings.csv": "\n".join(
                t.to_csv(index=False, sep=self.separator, decimal=decimal) for t in tables
            )
        }
        if self.weather is not None:
            texts["weather.csv"] = self.weather_title + self.weather.to_csv(index=False)
        return texts


class Home:
    """Three days of one home with solar panels, in kWh an hour, and its weather."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.load, self.other, self.third = (self.use(72) for _ in range(3))
        sun = np.maximum(np.cos((HOURS.hour.to_numpy() - 12) / 13 * np.pi), 0)
        self.made = (2 * sun * self.rng.uniform(0.7, 1, 72)).round(3)
        self.drawn, self.sent = (np.maximum(sign * (self.load - self.made), 0).round(3) for sign in (1, -1))
        self.celsius = (14 + 8 * sun + self.rng.normal(0, self.rng.choice([0.3, 4]), 72)).round(1)
        self.by_day = (HOURS.hour >= 7) & (HOURS.hour < 23)

    def use(self, *shape: int) -> np.ndarray:
        return self.rng.uniform(0.1, 0.9, shape).round(3)

    def plain(self, **weather: object) -> Export:
        table = pd.DataFrame({"meter_id": "H1", "time": HOURS, "kWh": self.load})
        return replace(Export(table, self.load.sum(), celsius=self.celsius.mean()), **weather)


KINDS: dict[str, Callable[[Home], Export]] = {}


def kind(make: Callable[[Home], Export]) -> Callable[[Home], Export]:
    KINDS[make.__name__] = make
    return make


def _hourly(columns: dict[str, object], time: str = "Time") -> pd.DataFrame:
    return pd.DataFrame({time: HOURS, **columns})


def _day_rows(columns: dict[str, object], values: np.ndarray, slot: str) -> pd.DataFrame:
    slots = [slot.format(hour, hour + 1) for hour in range(24)]
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(values.reshape(-1, 24), columns=slots)], axis=1)


@kind
def only_export_is_named(home: Home) -> Export:
    parts = {"Electricity 1": home.drawn * ~home.by_day, "Electricity 2": home.drawn * home.by_day}
    parts |= {
        "Electricity 1 returned": home.sent * ~home.by_day,
        "Electricity 2 returned": home.sent * home.by_day,
    }
    return Export(_hourly(parts), home.drawn.sum(), home.sent.sum())


@kind
def solar_home(home: Home) -> Export:
    flows = {"Production": home.made, "Consumption": home.load, "Export": home.sent, "Import": home.drawn}
    table = _hourly({f"{name} (Wh)": (kwh * 1000).round().astype(int) for name, kwh in flows.items()})
    return Export(table, home.drawn.sum(), home.sent.sum())


@kind
def generation_and_net(home: Home) -> Export:
    flows = {"Consumption": home.drawn, "Generation": home.sent, "Net": home.drawn - home.sent}
    return Export(_hourly({"Meter": "H1", **flows}), home.drawn.sum(), home.sent.sum())


@kind
def temperature_beside_use(home: Home) -> Export:
    table = _hourly({"Forbruk": home.load, "Utetemperatur": (home.celsius - 15).round(1)}, "Tid")
    return Export(table, home.load.sum(), separator=";")


@kind
def phases(home: Home) -> Export:
    parts = dict(zip(("L1", "L2", "L3"), (home.load, home.other, home.third), strict=True))
    table = _hourly({"Serial": "X4", **{f"Active energy {name} (kWh)": kwh for name, kwh in parts.items()}})
    return Export(table, sum(parts.values()).sum())


@kind
def tariff_registers(home: Home) -> Export:
    kwh = (home.use(9, 4) * [9, 9, 2, 2]).round(1)
    names = [f"{flow} {rate} (kWh)" for flow in ("Verbrauch", "Einspeisung") for rate in ("HT", "NT")]
    table = pd.DataFrame(kwh, columns=names).assign(Datum=_DAYS.strftime("%d.%m.%Y"))
    return Export(table, kwh[:, :2].sum(), kwh[:, 2:].sum(), separator=";")


@kind
def parts_and_their_total(home: Home) -> Export:
    parts = {"Peak kWh": home.load * home.by_day, "Off-peak kWh": home.load * ~home.by_day}
    return Export(_hourly({**parts, "Usage kWh": home.load}), home.load.sum())


@kind
def small_registers(home: Home) -> Export:
    rising = home.load[:10].cumsum().round(3)
    table = pd.DataFrame({"Time": HOURS[:10], "Import kWh": 12.345, "Export kWh": rising})
    return Export(table, 0, rising[-1] - rising[0])


@kind
def register_beside_use(home: Home) -> Export:
    table = _hourly({"Usage kWh": home.load, "Counter": (5000 + home.load.cumsum()).round(3)})
    return Export(table, home.load.sum())


@kind
def long_id(home: Home) -> Export:
    table = pd.DataFrame({"Punkt": "707057500012345678", "Od": HOURS, "Ilosc": home.load})
    return Export(table, home.load.sum())


@kind
def numbered_meters(home: Home) -> Export:
    table = _hourly({"4711": home.load, "4712": home.other, "Temperature": home.celsius})
    return Export(table, (home.load + home.other).sum(), meters=2)


@kind
def direction_in_a_column(home: Home) -> Export:
    labels = {"NMI": "6000000002", "Kind": ["Consumption", "Generation"] * 3, "Date": _DAYS[:3].repeat(2)}
    values = np.stack([home.load.reshape(3, 24), home.sent.reshape(3, 24)], axis=1)
    return Export(_day_rows(labels, values, "{:02}:00 - {:02}:00"), home.load.sum(), home.sent.sum())


@kind
def gross_generation_in_rows(home: Home) -> Export:
    flows = {"Import": home.drawn, "Export": home.sent, "Solar": home.made}
    table = pd.concat(_hourly({"Meter": "H1", "Channel": name, "kWh": kwh}) for name, kwh in flows.items())
    return Export(table, home.drawn.sum(), home.sent.sum())


@kind
def unit_in_a_label(home: Home) -> Export:
    columns = {
        "MPRN": "10000000007",
        "Read Value": home.load * 1000,
        "Read Type": "Active Import Interval (W)",
    }
    table = pd.DataFrame(columns | {"End Time": HOURS + pd.Timedelta(hours=1)})
    return Export(table[::-1], home.load.sum())


@kind
def compact_dates(home: Home) -> Export:
    table = _day_rows({"YMD": _DAYS[:3].strftime("%Y%m%d")}, home.load, "T{:02}00")
    return Export(table, home.load.sum())


@kind
def semicolons_and_unknown_words(home: Home) -> Export:
    table = _day_rows({"Giorno": _DAYS[:3].strftime("%d/%m/%Y")}, home.load, "{:02}:00-{:02}:00")
    return Export(table, home.load.sum(), separator=";")


@kind
def ranges_in_two_sections(home: Home) -> Export:
    ranges = [f"{hour} to {hour + pd.Timedelta(hours=1)}" for hour in HOURS]
    first, second = (
        pd.DataFrame({f"{flow} period": ranges, f"Usage {flow} (kWh)": kwh})
        for flow, kwh in (("Delivered", home.drawn), ("Received", home.sent))
    )
    return Export(first, home.drawn.sum(), home.sent.sum(), below=second)


@kind
def unlabelled_total(home: Home) -> Export:
    table = pd.DataFrame({"From": HOURS, "To": HOURS + pd.Timedelta(hours=1), "Usage kWh": home.load})
    return Export(
        pd.concat([table, pd.DataFrame({"Usage kWh": [home.load.sum().round(3)]})]), home.load.sum()
    )


@kind
def start_on_the_old_clock(home: Home) -> Export:
    starts = ["00:00", "00:30", "01:00", "01:30", "02:00", "01:30", "02:00", "02:30"]
    ends = ["00:30", "01:00", "01:30", "02:00", "01:30", "02:00", "02:30", "03:00"]
    table = pd.DataFrame({"Date": "2024-11-03", "Start": starts, "End": ends, "kWh": home.load[:8]})
    return Export(table, home.load[:8].sum(), first="2024-11-03 00:00")


@kind
def date_in_parts_and_times_with_a_point(home: Home) -> Export:
    weather = pd.DataFrame(
        {name: getattr(HOURS, name.lower()) for name in ("Year", "Month", "Day", "Hour", "Minute")}
    )
    table = pd.DataFrame({"Time": HOURS.strftime("%Y-%m-%d %H.%M"), "kWh": home.load})
    return home.plain(table=table, weather=weather.assign(temperature_c=home.celsius))


@kind
def monthly_bills(home: Home) -> Export:
    dates = pd.Timestamp("2023-01-20") + pd.to_timedelta(home.rng.integers(28, 34, 14).cumsum(), unit="D")
    return Export(pd.DataFrame({"Read on": dates, "Usage (kWh)": (home.load[:14] * 900).round()}), None)


@kind
def weather_under_a_short_name(home: Home) -> Export:
    return home.plain(weather=pd.DataFrame({"dt": HOURS, "tempF": (home.celsius * 1.8 + 32).round(2)}))


@kind
def weather_with_its_clock_above(home: Home) -> Export:
    weather = pd.DataFrame({"time": HOURS.strftime("%Y-%m-%dT%H:%M"), "temperature_2m (°C)": home.celsius})
    title = "latitude,utc_offset_seconds,timezone\n41.9,0,GMT\n\n"
    return home.plain(weather=weather, weather_title=title, weather_from="2024-05-13 19:00")


@kind
def airport_weather(home: Home) -> Export:
    degrees = {
        "HourlyDewPointTemperature": 40 + home.other.round(),
        "HourlyDryBulbTemperature": home.celsius * 1.8 + 32,
    }
    weather = pd.DataFrame({"STATION": "72530094846", "DATE": HOURS, "REPORT_TYPE": "FM-15", **degrees})
    return home.plain(weather=weather, flags=("--temperature-unit", "F"), weather_from="2024-05-14 01:00")


def reworded(export: Export, seed: int, share: float = 1) -> Export:
    """A share of the words in the headers in a made-up language. Units and times stay."""
    draw, spoken = random.Random(seed), dict[str, str]()

    def word(match: re.Match[str]) -> str:
        if match[0].lower() not in spoken:
            made_up = "".join(draw.choice("bgjkrz") + draw.choice("aiou") for _ in range(3))
            is_kept = UNIT_PATTERN.fullmatch(match[0]) or draw.random() > share
            spoken[match[0].lower()] = match[0] if is_kept else made_up
        return spoken[match[0].lower()]

    tables = {name: getattr(export, name) for name in ("table", "below", "weather")}
    renamed = {
        name: table.rename(columns=lambda header: re.sub(r"[^\W\d_]{2,}", word, header))
        for name, table in tables.items()
        if table is not None
    }
    return replace(export, **renamed)

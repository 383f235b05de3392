"""What was read, in figures that a person can check at a glance."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dr_assets.plurals import counted
from dr_assets.readers.attempt import listed

_METERS_IN_SHAPE = 20
_LARGEST_HOME_KW = 100
_BARS = "▁▂▃▄▅▆▇█"


@dataclass
class Glance:
    """Sums over batches of readings, before any cleaning."""

    timezone: str
    rows: int = 0
    kwh: float = 0
    export_kwh: float = 0
    meters: dict[str, None] = field(default_factory=dict)
    minutes: set[int] = field(default_factory=set)
    times: list[pd.Timestamp] = field(default_factory=list)
    _samples: list[pd.DataFrame] = field(default_factory=list)

    def add(self, frame: pd.DataFrame) -> None:
        self.rows += len(frame)
        self.meters |= dict.fromkeys(frame["meter_id"].unique())
        self.minutes |= set(frame["minutes"].unique().tolist())
        self.times += [time.tz_convert(self.timezone) for time in (frame["ts"].min(), frame["ts"].max())]
        if frame["cumulative"].any():
            frame = frame.sort_values("ts")
            steps = frame.groupby(["meter_id", "channel"], observed=True)[["kwh", "ts"]].diff(-1)
            frame = frame.assign(
                kwh=(-steps["kwh"]).clip(lower=0), minutes=-steps["ts"].dt.total_seconds() / 60
            )
            frame = frame.dropna()
        net = np.where(frame["export"], -frame["kwh"].abs(), frame["kwh"])
        self.kwh = self.kwh + net[net > 0].sum()
        self.export_kwh = self.export_kwh - net[net < 0].sum()
        wanted = frame["meter_id"].isin(list(self.meters)[:_METERS_IN_SHAPE]) & frame["minutes"].between(
            1, 60
        )
        self._samples.append(frame[["meter_id", "ts", "minutes"]].assign(net=net)[wanted])

    def join(self, other: "Glance") -> None:
        self.rows = self.rows + other.rows
        self.kwh = self.kwh + other.kwh
        self.export_kwh += other.export_kwh
        self.meters |= other.meters
        self.minutes |= other.minutes
        self.times += other.times
        first = list(self.meters)[:_METERS_IN_SHAPE]
        self._samples += [sample[sample["meter_id"].isin(first)] for sample in other._samples]

    def extent(self) -> str:
        spacing = (
            "register" if m == 0 else "daily" if m > 60 else f"{m}-minute" for m in sorted(self.minutes)
        )
        return (
            f"{self.rows:,} {' and '.join(dict.fromkeys(spacing))} readings of "
            f"{counted(len(self.meters), 'meter')}, {min(self.times):%Y-%m-%d} to {max(self.times):%Y-%m-%d}"
        )

    def lines(self, unit_is_assumed: bool) -> list[str]:
        lines = [
            f"Meters: {listed(list(self.meters), 4)}",
            f"Import {self.kwh:,.1f} kWh, export {self.export_kwh:,.1f} kWh, before cleaning",
        ]
        sample = pd.concat(self._samples)
        if sample.empty:
            return lines
        loads = sample.groupby(["meter_id", "ts"], observed=True).agg({"net": "sum", "minutes": "max"})
        hours = loads.groupby(
            pd.DatetimeIndex(loads.index.get_level_values("ts")).tz_convert(self.timezone).hour
        ).sum()
        kw = hours["net"] / hours["minutes"] * 60
        low = min(kw.min(), 0)
        high = max(kw.max(), 0)
        heights = ((kw - low) / (high - low or 1) * (len(_BARS) - 1)).round().astype(int)
        bars = "".join(_BARS[heights[hour]] if hour in heights else " " for hour in range(24))
        whose = f"the first {_METERS_IN_SHAPE} meters" if len(self.meters) > _METERS_IN_SHAPE else "a meter"
        if unit_is_assumed and kw.max() > _LARGEST_HOME_KW:
            lines[-1] += ". No home uses so much: if these are homes, check the unit"
        return [
            *lines,
            f"Mean day of {whose}: 00h {bars} 24h, from {kw.min():,.2f} kW at {kw.idxmin():02}:00 "
            f"to {kw.max():,.2f} kW at {kw.idxmax():02}:00",
        ]

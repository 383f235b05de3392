"""What a tariff group with no events of its own may shed in a coming window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import LOOK_BACK_DAYS, Habit, describe
from dr_assets.meters.weather import daily_temperatures
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.steps import common
from dr_assets.steps.aggregator.homes import representative_loads
from dr_assets.steps.common import SIGNAL_INPUTS

MODEL = "aggregator_cold_start"
INPUTS: tuple[str, ...] = (MODEL, "coverage", "loads", "weather", *SIGNAL_INPUTS)
_RECENT_DAYS = 7
_STALE_DAYS = 14


@dataclass(frozen=True)
class ColdStart:
    mean_kw: float
    """The whole group's mean reduction over the window."""
    q05_kw: float
    q95_kw: float
    labels: str
    """What the model learned from: `measured` or `simulated`."""
    warnings: list[str]


def cold_start_outlook(
    ctx: Context, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, incentive_per_kwh: float
) -> ColdStart | None:
    """None if no model was fitted. Homes that cannot be given a baseline count for nothing, with a warning.

    `meters` are one tariff group's rows of that table. The incentive is the reward plus any price rise.
    """
    model = ctx.champion(MODEL)
    if model is None:
        return None
    calendar, homes = ctx.calendar, interval_meters(meters, "residential")
    nothing = ColdStart(
        0.0,
        0.0,
        0.0,
        model.labels,
        ["No home has event-free interval readings that show a load in these hours."],
    )
    if homes.empty:
        return nothing
    group, date = homes["tariff_group"].iloc[0], calendar.date(start)
    read_until = min(ctx.read("coverage", [group])["end"].max(), calendar.instant(date - 1))
    homes = homes[homes["start"] < read_until]
    if homes.empty:
        return nothing
    panel = representative_loads(ctx, homes, read_until, LOOK_BACK_DAYS)
    # Homes that have fallen silent may have left.
    active = np.isfinite(panel.between(read_until - pd.Timedelta(days=_STALE_DAYS), read_until).kw).any(
        axis=1
    )
    count = round(len(homes) * active.mean())
    habit = Habit(
        panel.select(panel.meters[active]),
        calendar,
        common.signals(ctx, group, panel.start, panel.end).event_dates(),
    )
    weather = ctx.read("weather")
    window = {"tariff_group": group, "start": start, "end": end, "incentive_per_kwh": incentive_per_kwh}
    event = describe(pd.DataFrame([window | {"meters": count}]), habit, weather, calendar)
    if not event["baseline_kwh"].iloc[0] > 0:
        return nothing

    doubts = []
    if event["high_c"].isna().any():
        days = daily_temperatures(weather, calendar)
        recent = days[pd.Timestamp(date - _STALE_DAYS) : pd.Timestamp(date)].tail(_RECENT_DAYS)
        guess = (recent if len(recent) else model.seen)[["high_c", "low_c"]].median()
        event = event.assign(**guess)
        basis = "the last week on record" if len(recent) else "the events that the model learned from"
        doubts.append(
            f"There is no weather forecast for {date}. The temperatures are those of {basis}, "
            f"{guess['low_c']:.0f} to {guess['high_c']:.0f} °C, and the interval is wider."
        )
    if (age := (start - read_until).days) > _STALE_DAYS:
        doubts.append(f"The last reading is {age} days before the window, so the interval is wider.")
    said = model.warnings(event) + doubts
    if left_out := int((meters["sector"] == "residential").sum()) - count:
        said.append(
            f"Homes without usable recent interval readings are counted as shedding nothing: {left_out:,}."
        )
    kw = model.outlook(event, doubtful=bool(doubts)).iloc[0] / event["hours"].iloc[0]
    return ColdStart(
        float(kw["forecast_kwh"]), float(kw["q05_kwh"]), float(kw["q95_kwh"]), model.labels, said
    )

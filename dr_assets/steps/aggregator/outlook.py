"""What a tariff group with no events of its own may shed in a coming window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import LOOK_BACK_DAYS, Describer
from dr_assets.pipeline.context import Context
from dr_assets.pipeline.project import interval_meters
from dr_assets.steps.aggregator.homes import representative_homes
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
    group, date, lead_days = homes["tariff_group"].iloc[0], calendar.date(start), ctx.settings.bids.lead_days
    stored_in = sorted(set(homes.get("stored_in", homes["tariff_group"])))
    read_until = min(ctx.read("coverage", stored_in)["end"].max(), calendar.instant(date - (lead_days - 1)))
    homes = homes[homes["start"] < read_until]
    if homes.empty:
        return nothing
    history = representative_homes(ctx, homes, read_until, LOOK_BACK_DAYS, end + pd.Timedelta(days=1))
    # Homes that have fallen silent may have left.
    lately = history.panel.between(read_until - pd.Timedelta(days=_STALE_DAYS), read_until)
    active = np.isfinite(lately.kw).any(axis=1)
    count, describer = round(len(homes) * active.mean()), Describer(history, lead_days)
    window = {"tariff_group": group, "start": start, "end": end, "incentive_per_kwh": incentive_per_kwh}
    event = describer.describe(pd.DataFrame([window | {"meters": count}]), active)
    if not event["baseline_kwh"].iloc[0] > 0:
        return nothing

    doubts = []
    if event["high_c"].isna().any():
        recent = describer.days[pd.Timestamp(date - _STALE_DAYS) : pd.Timestamp(date)].tail(_RECENT_DAYS)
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

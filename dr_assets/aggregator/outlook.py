"""What a tariff group with no events of its own may shed in a coming window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dr_assets.aggregator.features import LOOK_BACK_DAYS, Describer
from dr_assets.aggregator.representative import representative_homes
from dr_assets.programme import queries, sectors
from dr_assets.programme.programme import Programme

MODEL = "aggregator_cold_start"
INPUTS: tuple[str, ...] = (MODEL, "coverage", "loads", "weather", *queries.SIGNAL_INPUTS)
LEAST_DAYS = 28
"""A group with fewer days of readings has too few to simulate events on."""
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
    known: Programme, meters: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, incentive_per_kwh: float
) -> ColdStart | None:
    """None if no model was fitted. Homes that cannot be given a baseline count for nothing, with a warning.

    `known` is the programme as of the window's deadline, and `meters` are one tariff group's rows of that
    table. The incentive is the reward plus any price rise.
    """
    window = pd.DataFrame([{"start": start, "end": end, "incentive_per_kwh": incentive_per_kwh}])
    found = cold_start_outlooks(known, meters, window)
    return found[0] if found else None


def cold_start_outlooks(
    known: Programme, meters: pd.DataFrame, windows: pd.DataFrame
) -> list[ColdStart] | None:
    """The same for rows of `start`, `end` and `incentive_per_kwh` on one day, with the first's warnings."""
    model = known.champion(MODEL)
    if model is None:
        return None
    start = windows["start"].min()
    end = windows["end"].max()
    calendar = known.calendar
    homes = sectors.homes(meters[meters["start"] < known.deadline_in_force.readings_end])
    nothing = ColdStart(
        0.0,
        0.0,
        0.0,
        model.labels,
        ["No home has event-free interval readings that show a load in these hours."],
    )
    if homes.empty:
        return [nothing] * len(windows)
    group = homes["tariff_group"].iloc[0]
    date = calendar.date(start)
    _, read_until = queries.data_span(known, queries.stored_in(homes))
    history = representative_homes(known, homes, read_until, LOOK_BACK_DAYS, end + pd.Timedelta(days=1))
    # Homes that have fallen silent may have left.
    lately = history.panel.between(read_until - pd.Timedelta(days=_STALE_DAYS), read_until)
    active = np.isfinite(lately.kw).any(axis=1)
    count = round(len(homes) * active.mean())
    describer = Describer(history, known.deadlines)
    event = describer.describe(windows.assign(tariff_group=group, meters=count), active)
    event = event[event["baseline_kwh"] > 0]
    if event.empty:
        return [nothing] * len(windows)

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
    said = model.warnings(event.head(1)) + doubts
    if left_out := len(sectors.households(meters)) - count:
        said.append(
            f"Homes without usable recent interval readings are counted as shedding nothing: {left_out:,}."
        )
    kw = model.outlook(event, doubtful=bool(doubts)).div(event["hours"], axis=0)
    found = {
        row.Index: ColdStart(row.forecast_kwh, row.q05_kwh, row.q95_kwh, model.labels, said)
        for row in kw.itertuples()
    }
    return [found.get(label, nothing) for label in windows.index]

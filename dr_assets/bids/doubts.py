"""Where a request lies outside the evidence, in plain sentences."""

import numpy as np
import pandas as pd

from dr_assets.meters.calendar import Calendar
from dr_assets.meters.weather import temperature_at

_STALE_DAYS = 3
_PRICE_MARGIN = 1.25
_UNUSUAL_C = 5.0


def about_events(
    group: str, past: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, calendar: Calendar
) -> list[str]:
    """`past` holds the `start` and `end` of the events that the group's forecast rests on."""

    def hours(first: pd.Timestamp, last: pd.Timestamp) -> set[int]:
        return set(calendar.clock_minutes(pd.date_range(first, last, freq="15min", inclusive="left")) // 60)

    def season_names(dates: np.ndarray) -> set[str]:
        return {key.rpartition("-")[2] for key in calendar.seasons(dates)}

    said, dates = [], calendar.dates(past["start"])
    if new := hours(start, end).difference(*map(hours, past["start"], past["end"])):
        said.append(
            f"{group}: no past event covered the hours from {', '.join(f'{h:02d}:00' for h in sorted(new))}."
        )
    if end - start > (longest := (past["end"] - past["start"]).max()):
        said.append(f"{group}: the longest past event lasted {longest / pd.Timedelta(hours=1):g} h.")
    if new_season := season_names(calendar.dates([start])) - season_names(dates):
        said.append(f"{group}: no past event was in {new_season.pop()}.")
    business = calendar.is_business(calendar.date(start))
    if business not in calendar.is_business(dates):
        said.append(
            f"{group}: no past event was on a {'business day' if business else 'weekend or holiday'}."
        )
    return said


def about_price(group: str, ratio: float, past_ratios: pd.Series) -> list[str]:
    low, high = past_ratios.min(), past_ratios.max()
    if low / _PRICE_MARGIN <= ratio <= high * _PRICE_MARGIN:
        return []
    seen = f"{low:.1f}" if f"{low:.1f}" == f"{high:.1f}" else f"{low:.1f} to {high:.1f}"
    return [f"{group}: the price is {ratio:.1f} times the usual one, but past events had {seen} times."]


def about_readings(group: str, start: pd.Timestamp, last_reading: pd.Timestamp) -> list[str]:
    age = (start - last_reading).days
    return (
        [f"{group}: the readings are stale, ending {age} days before the window."]
        if age >= _STALE_DAYS
        else []
    )


def about_weather(
    weather: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, last_reading: pd.Timestamp
) -> list[str]:
    """Baselines follow recent days, so they hold only if the weather is like theirs."""
    middle = start + (end - start) / 2
    coming = temperature_at(weather, [middle])[0]
    if np.isnan(coming):
        return ["There is no weather forecast for the window, so it is taken to be like the recent days."]
    back = max((middle - last_reading).days, 0) + np.arange(1, 15)
    recent = pd.Series(temperature_at(weather, middle - pd.to_timedelta(back, "D"))).mean()
    if abs(coming - recent) > _UNUSUAL_C:
        return [
            f"The weather forecast is {coming:.0f} °C, "
            f"but the baselines come from days around {recent:.0f} °C."
        ]
    return []

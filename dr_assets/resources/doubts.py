"""Where a request lies outside the evidence. Each doubt has a stable name and a plain sentence."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.capacity.record import Event
from dr_assets.meters.calendar import Calendar
from dr_assets.meters.ids import who_they_are
from dr_assets.programme.deadline import Deadline

_STALE_DAYS = 2
_PRICE_MARGIN = 1.25
_UNUSUAL_C = 3.0


class Doubt(NamedTuple):
    name: str
    text: str
    group: str | None = None


def merged(doubts: list[Doubt]) -> list[Doubt]:
    """With the tariff groups put before the text. What several groups share is said once."""
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for name, text, group in doubts:
        groups.setdefault((name, text), {}).update({group: None} if group else {})
    return [
        Doubt(name, f"{', '.join(sharing)}: {text[0].lower()}{text[1:]}" if sharing else text)
        for (name, text), sharing in groups.items()
    ]


def about_events(
    past: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp, calendar: Calendar
) -> list[Doubt]:
    """`past` holds the `start` and `end` of the events that the group's forecast rests on."""

    def hours(firsts: pd.Series, lasts: pd.Series) -> set[int]:
        opens = calendar.clock_minutes(firsts)
        minutes = (lasts - firsts) // pd.Timedelta(minutes=1)
        return {
            hour % 24
            for at, n in zip(opens, minutes, strict=True)
            for hour in range(at // 60, (at + n - 1) // 60 + 1)
        }

    def season_names(dates: np.ndarray) -> set[str]:
        return {key.rpartition("-")[2] for key in calendar.seasons(dates)}

    said = []
    dates = calendar.dates(past["start"])
    if new := hours(pd.Series([start]), pd.Series([end])) - hours(past["start"], past["end"]):
        listed = ", ".join(f"{hour:02d}:00" for hour in sorted(new))
        said.append(
            Doubt("hours_unseen", f"No past event covered the hour{'s' * (len(new) > 1)} from {listed}.")
        )
    if end - start > (longest := (past["end"] - past["start"]).max()):
        said.append(
            Doubt("length_unseen", f"The longest past event lasted {longest / pd.Timedelta(hours=1):g} h.")
        )
    if new_season := season_names(calendar.dates([start])) - season_names(dates):
        said.append(Doubt("season_unseen", f"No past event was in {new_season.pop()}."))
    business = calendar.is_business(calendar.date(start))
    if business not in calendar.is_business(dates):
        kind = "business day" if business else "weekend or holiday"
        said.append(Doubt("day_type_unseen", f"No past event was on a {kind}."))
    return said


def about_conditions(event: Event, past: pd.DataFrame) -> list[Doubt]:
    """The homes' price, reward and weather, against those of earlier rows of `event_expectations`."""

    def seen(name: str, form: str, below: float, above: float) -> str | None:
        low = past[name].astype(float).min()
        high = past[name].astype(float).max()
        ends = dict.fromkeys(f"{end:{form}}" for end in (low, high))
        return " to ".join(ends) if above < low or below > high else None

    said = []
    ratio = event["price_ratio"]
    reward = event["reward_per_kwh"]
    celsius = event["temperature_c"]
    if span := seen("price_ratio", ".1f", ratio / _PRICE_MARGIN, ratio * _PRICE_MARGIN):
        said.append(
            Doubt(
                "price_unseen",
                f"The price is {ratio:.1f} times the usual one, but past events had {span} times.",
            )
        )
    if span := seen("reward_per_kwh", "g", reward / _PRICE_MARGIN, reward * _PRICE_MARGIN):
        said.append(Doubt("reward_unseen", f"The reward is {reward:g} a kWh, but homes have seen {span}."))
    if span := seen("temperature_c", ".0f", celsius - _UNUSUAL_C, celsius + _UNUSUAL_C):
        said.append(
            Doubt(
                "temperature_unseen",
                f"The window's temperature is {celsius:.0f} °C, but past events had {span} °C.",
            )
        )
    return said


def about_readings(start: pd.Timestamp, deadline: Deadline, readings_end: pd.Timestamp) -> list[Doubt]:
    if (deadline.readings_end - readings_end).days < _STALE_DAYS:
        return []
    age = (start - readings_end).days
    return [Doubt("stale_readings", f"The readings are stale, ending {age} days before the window.")]


def about_homes_left_out(meter_ids: pd.Series) -> list[Doubt]:
    count = len(meter_ids)
    homes, are = ("home has", "is") if count == 1 else ("homes have", "are")
    said = f"{count:,} {homes} no recent readings, or only zeros, and {are} left out."
    return [Doubt("homes_without_readings", f"{said} {who_they_are(meter_ids)}")] if count else []


def about_homes_that_declined(meter_ids: pd.Series) -> list[Doubt]:
    count = len(meter_ids)
    homes = "1 home declined and is" if count == 1 else f"{count:,} homes declined and are"
    return [Doubt("homes_declined", f"{homes} left out. {who_they_are(meter_ids)}")] if count else []


def about_call_list(event_id: str, chosen_anew: bool) -> Doubt:
    use = "a new list is chosen from everyone enrolled" if chosen_anew else "only those on it are bid"
    return Doubt("event_has_call_list", f"The event {event_id} has a call list; {use}.")


def about_settling(past: pd.DataFrame) -> list[Doubt]:
    """`past` holds each event's `settled_share`."""
    lost = 1 - past["settled_share"].tail(10).mean()
    said = f"Lately {lost:.0%} of the homes' response went unsettled; the bid allows for that."
    return [Doubt("homes_unsettled", said)] if lost > 0.05 else []


OFFER_UNSEEN = Doubt(
    "reward_unseen", "No past event had a reward, so the offer changes the cost and not the forecast."
)
NO_WEATHER = Doubt(
    "no_weather_forecast",
    "There is no weather forecast for the window, so it is taken to be like the recent days.",
)
WEATHER_OF_THE_SEASON = Doubt(
    NO_WEATHER.name,
    "There is no weather forecast for the window, so the bid allows for any weather of that time of year. "
    "Add a forecast to the weather file, or try a day with `--temperature-c`.",
)
TEMPERATURE_IGNORED = Doubt(
    "temperature_has_no_effect",
    "--temperature-c has no effect: no earlier weather shows how load follows it. Add a weather file.",
)
IN_THE_PAST = Doubt(
    "window_in_past", "The window is in the past; `bid_backtest` is the fair replay of past events."
)
PRICE_IGNORED = Doubt(
    "price_has_no_effect",
    "--price has no effect: it counts only against the homes' usual price, and none is known. "
    "Add a prices file or a tariff to dr.toml.",
)
NO_TARIFF = Doubt(PRICE_IGNORED.name, "--price has no effect: it is the homes' tariff, and the bid has none.")
NO_HOUSEHOLD_MODEL = Doubt("no_household_model", "There is no household model, so the homes are left out.")

MONTH_BEGUN = Doubt(
    "month_begun", "The month has begun, so this is the nomination as it stood the day before."
)
MONTH_UNSEEN = Doubt(
    "no_weather_for_month",
    "The weather file lacks that time of year, so the month is taken to be like its nearest days. Add "
    "earlier years to the file, or state the event days' mean with --temperature-c.",
)
NO_WEATHER_FILE = Doubt(
    MONTH_UNSEEN.name, "There is no weather on file, so the nomination does not allow for the season."
)
CALLS_UNSEEN = Doubt(
    "calls_unseen", "Too few past events show how often they are called. State that with --event-days."
)
GROUPS_CALLED_APART = Doubt(
    "groups_called_apart",
    "Some past events called only some of these tariff groups, but the nomination counts on all of them in "
    "every event. If they will be called apart, nominate each with --group.",
)
NO_MONTHLY_PRICE = Doubt(
    "no_monthly_price",
    "Nothing is paid for the month's capacity, so only its events' pay counts. Give --price-per-kw, or set "
    "`price_per_kw` under a monthly [payments.contract].",
)
NOMINATION_MISSED = Doubt(
    "shortfall_likely",
    "Most events would fall short of the nomination that pays most, and a market may remove a provider who "
    "keeps falling short. The firm capacity is the safe nomination.",
)

"""What a tariff group's homes are known to have done, and what follows from it for a coming event.

An *event* is a row like those of `event_expectations`, and its *homes* are rows like those of
`home_expectations`. All power is a mean over the window, and positive in the direction asked for.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity import response, shares
from dr_assets.capacity.customers import CustomerRecords, Standing, noise_shape
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.evaluation.evidence import recency_weights
from dr_assets.meters.calendar import Calendar

Event = Mapping[str, Any]
HIERARCHY = "hierarchy"
METHODS = (HIERARCHY, *shares.METHODS)
SUMMED = ("baseline_kw", "consumption_kw", "weather_kw", "elastic_kw", "lstm_kw", "qr_lstm_kw", "prior_kw")
_CONDITIONS = ("hours", "temperature_c", "price_ratio", "reward_per_kwh", "days_running")
_NEWEST_EVENTS = 100
_NEWCOMERS_DOUBT = 0.2
"""How far homes without a record may together differ from the others, as a share of their response."""
_THERMAL_DOUBT = 0.1
"""Heating and cooling are not metered apart, so how they change between days is only an estimate."""
UNTESTED_DEGREES = 30
_UNTESTED_SCALE = 0.8
"""Without a measured event, nothing rules out no response or twice the prior, so nothing is firm at 90%."""
_MOST_OWN = 0.9
"""The group's level is never known exactly, so homes' own noise is at most this share of the variance."""


@dataclass(frozen=True)
class HomesForecast:
    """What settlement will credit to a group's homes."""

    forecast: Forecast
    ceiling_kw: float
    members: pd.DataFrame
    """`meter_id`, `events`, `multiple`, `mean_kw`, and the two sides of each home's uncertainty: `own_kw`,
    independent of the others, and `shared_kw`, which moves with theirs. Together they make up the scale."""


class GroupRecord:
    """One group's settled events of one direction. Add them in time order, as they become known."""

    def __init__(self, calendar: Calendar, half_life: float) -> None:
        self._calendar, self._half_life = calendar, half_life
        self._customers = CustomerRecords(2 * half_life)
        self._events: list[dict[str, Any]] = []

    def __len__(self) -> int:
        return len(self._events)

    @property
    def events(self) -> pd.DataFrame:
        return pd.DataFrame(self._events)

    def add(self, event: Event, homes: pd.DataFrame) -> None:
        """`homes` are all that were called, with a `measured_kw` of NaN for those that went unsettled."""
        meters, prior, consumption, measured = (
            homes[name].to_numpy() for name in ("meter_id", "prior_kw", "consumption_kw", "measured_kw")
        )
        selection, settled_share = 1.0, 1.0
        if len(homes):
            selection = self._customers.add(meters, prior, consumption, measured, event["hours"])
            settled_share = float(np.average(np.isfinite(measured), weights=prior + 1e-12))
        self._events.append(self._dated(event) | {"selection": selection, "settled_share": settled_share})

    def forecasts(
        self,
        event: Event,
        homes: pd.DataFrame,
        methods: Collection[str] = (HIERARCHY,),
        effects: Collection[str] = response.EFFECTS,
    ) -> dict[str, HomesForecast]:
        """By method. It needs `LEAST_EVENTS` events. `effects` are the conditions that may move the level."""
        assert len(self) >= LEAST_EVENTS
        meters, prior = homes["meter_id"].to_numpy(), homes["prior_kw"].to_numpy()
        standing = self._customers.standing(meters)
        chance = standing.settle_chance
        coming = self._dated(event) | {name: float(chance @ homes[name].to_numpy()) for name in SUMMED}
        coming |= {"meters": chance.sum(), "selection": self._customers.selection(meters, chance * prior)}
        past = self._events[-_NEWEST_EVENTS:]
        names = (*SUMMED, *_CONDITIONS, "meters", "selection", "day", "clock_hour", "business_day")
        columns = {name: np.array([row[name] for row in (*past, coming)], float) for name in names}
        measured = np.array([row["measured_kw"] for row in past])
        ceiling = _ceiling_kw(columns, measured, homes, past[-1].get("direction") == "increase")
        found = {}
        for method in methods:
            if method == HIERARCHY:
                level = response.forecast_response(_as_events(columns), measured, ceiling, effects)
            else:
                rival = shares.forecast(method, columns, measured, self._half_life)
                level = response.Response(rival, rival.scale)
            found[method] = self._among_homes(level, homes, standing, event["hours"], ceiling)
        return found

    def untested(self, event: Event, homes: pd.DataFrame, forecast: Forecast | None = None) -> HomesForecast:
        """With too few events: a forecast from elsewhere, or else the prior, shared among the homes."""
        prior = float(homes["prior_kw"].sum())
        forecast = forecast or Forecast(prior, _UNTESTED_SCALE * prior, UNTESTED_DEGREES)
        standing = CustomerRecords(self._half_life).standing(homes["meter_id"].to_numpy())
        ceiling = max(homes["consumption_kw"].sum(), 1.5 * forecast.centre)
        return _share_out(response.Response(forecast, 0.0), homes, standing, event["hours"], ceiling)

    def _dated(self, event: Event) -> dict[str, Any]:
        start = event["start"].tz_convert(self._calendar.timezone)
        return {
            **event,
            "day": start.toordinal(),
            "clock_hour": start.hour + start.minute / 60 + event["hours"] / 2,
            "business_day": bool(self._calendar.is_business(self._calendar.date(start))),
        }

    def _among_homes(
        self,
        level: response.Response,
        homes: pd.DataFrame,
        standing: Standing,
        hours: float,
        ceiling_kw: float,
    ) -> HomesForecast:
        """Add the doubts that the group's sums cannot show: who will settle, newcomers, and a short list."""
        centre, past = level.forecast.centre, self._events[-_NEWEST_EVENTS:]
        settled, weights = (
            np.array([row["settled_share"] for row in past]),
            recency_weights(len(past), self._half_life),
        )
        usual = np.average(settled, weights=weights)
        variance = level.forecast.scale**2 + centre**2 * np.average(
            (settled / usual - 1) ** 2, weights=weights
        )
        if standing.events.any():
            new = np.average(standing.events == 0, weights=homes["prior_kw"] + 1e-12)
            variance += (_NEWCOMERS_DOUBT * new * centre) ** 2
        if len(homes) < 0.8 * np.median([row["meters"] for row in past]):
            own = standing.noise @ noise_shape(homes["consumption_kw"].to_numpy(), hours)
            variance += max(own - level.noise_kw**2, 0)
        widened = Forecast(centre, float(np.sqrt(variance)), level.forecast.degrees)
        return _share_out(response.Response(widened, level.noise_kw), homes, standing, hours, ceiling_kw)


def _ceiling_kw(
    columns: dict[str, np.ndarray], measured: np.ndarray, homes: pd.DataFrame, rising: bool
) -> float:
    """The most that the homes could deliver: what they consume, unless their record shows more."""
    consumption = columns["consumption_kw"]
    if rising or (consumption > 1.001 * columns["baseline_kw"]).any():
        # Consumption does not bound a rise, and behind solar it is only an estimate.
        most = (
            (measured / (columns["meters"] * columns["selection"])[:-1]).max()
            * columns["selection"][-1]
            * len(homes)
        )
    else:
        most = (measured / (consumption[:-1] + 1e-9)).max() * consumption[-1]
    return float(max(homes["consumption_kw"].sum(), 1.5 * most))


def _as_events(columns: dict[str, np.ndarray]) -> response.Events:
    """The prior's share may apply to the load, to a home whatever its load, or to heating and cooling."""
    prior, consumption = columns["prior_kw"] * columns["selection"], columns["consumption_kw"] + 1e-9
    scalings = [(0.6, prior), (0.25, prior * columns["meters"] / consumption)]
    thermal = columns["weather_kw"] / consumption
    if np.isfinite(thermal).all() and thermal[:-1].mean() > 0.05:
        scalings.append((0.15, prior * (thermal + 0.02)))
    names = (*_CONDITIONS, "consumption_kw", "day", "clock_hour", "business_day")
    doubts = (0.0, 0.0, _THERMAL_DOUBT)[: len(scalings)]
    return response.Events(scalings, **{name: columns[name] for name in names}, scaling_doubts=doubts)


def _share_out(
    level: response.Response, homes: pd.DataFrame, standing: Standing, hours: float, ceiling_kw: float
) -> HomesForecast:
    forecast, chance = level.forecast, standing.settle_chance
    prior, consumption = homes["prior_kw"].to_numpy() + 1e-12, homes["consumption_kw"].to_numpy()
    typical = prior * forecast.centre / (chance * standing.multiple * prior).sum()
    mean = chance * standing.multiple * typical
    own = chance * (standing.noise * noise_shape(consumption, hours) + (standing.multiple_sd * typical) ** 2)
    own += mean**2 * (1 - chance) / (chance + 1e-12)
    own *= min(1, _MOST_OWN * forecast.scale**2 / (own.sum() + 1e-18))
    # Doubt about the level falls on those who respond, and a shared baseline error on those who consume.
    common = max(forecast.scale**2 - own.sum(), 0)
    baselines = float(np.clip(level.noise_kw**2 - own.sum(), 0, common))
    weight = standing.multiple * prior
    shared = np.hypot(
        np.sqrt(common - baselines) * weight / weight.sum(),
        np.sqrt(baselines) * consumption / (consumption.sum() + 1e-12),
    )
    members = {
        "meter_id": homes["meter_id"].to_numpy(),
        "events": standing.events,
        "multiple": standing.multiple,
        "mean_kw": mean,
        "own_kw": np.sqrt(own),
        "shared_kw": shared * np.sqrt(common) / (shared.sum() + 1e-18),
    }
    return HomesForecast(forecast, float(ceiling_kw), pd.DataFrame(members))

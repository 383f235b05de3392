"""What a tariff group's homes are known to have done, and what follows from it for a coming event.

An *event* is a row like those of `event_expectations`, and its *homes* are rows like those of
`home_expectations`. All power is a mean over the window, and positive in the direction asked for.

A forecast takes four steps.

1. `customers` gives each home i its multiple m_i and its chance c_i of being settled. The coming event's
   sums, such as its prior, count each home by c_i. Its *selection* is the mean m_i of the homes called,
   which is 1 when the whole group is.
2. `response` forecasts the group's total from its earlier totals, or a rival in `shares` does.
3. The variance grows by what totals cannot show: which homes will settle, homes without a record, and the
   noise of a list that is shorter than usual.
4. `sharing` divides the total and its variance among the homes.

An offer asks about hundreds of calls on one day, so the steps work on arrays by call and home.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from dr_assets.capacity import ceiling, response, shares
from dr_assets.capacity.conditions import Conditions
from dr_assets.capacity.curves import CurveRecord
from dr_assets.capacity.customers import CustomerRecords, HomeEstimates, noise_shape
from dr_assets.capacity.delivered_share import LEAST_EVENTS, Forecast
from dr_assets.capacity.response import Regressor, Response
from dr_assets.capacity.sharing import SUMMED, CalledHomes, CallForecasts, HomesForecast, share_out
from dr_assets.evaluation.evidence import recency_weights
from dr_assets.meters.calendar import Calendar

Event = Mapping[str, Any]
HIERARCHY = "hierarchy"
METHODS = (HIERARCHY, *shares.METHODS)
_CONDITIONS = tuple(each.name for each in fields(Conditions))
_MOST_EVENTS = 100
"""Only the newest are used: the fit's cost grows with the cube of their number, and old ones have drifted."""
_HOME_HALF_LIVES = 2
"""A home's record is far noisier than its group's, so it is remembered this many times as long."""
_CALLS_AT_ONCE = 100
"""The Gaussian process's matrices grow with the square of this."""

_PRIOR_PROBABILITY = {"consumption": 0.6, "homes": 0.2, "stored_energy": 0.05, "thermal": 0.15}
"""That response is proportional to each. The papers assume the first, so it starts as the likeliest."""
_LEAST_THERMAL_SHARE = 0.05
"""With less of their consumption in heating and cooling, that cannot be what homes shed."""
_THERMAL_SHARE_OFFSET = 0.02
"""Added to that share, so that a day without heating or cooling still allows some response."""
_THERMAL_RELATIVE_ERROR = 0.1
"""Heating and cooling are not metered apart, so how they change between days is only an estimate."""

_NEWCOMERS_RELATIVE_SD = 0.2
"""How far homes without a record may together differ from the others, as a share of their response."""
_SHORT_LIST_SHARE = 0.8
"""Below this share of the usual number of homes, the group's record understates their own noise."""
UNTESTED_DEGREES = 30
"""Nearly a normal, since the width of a forecast without a record is set and not estimated."""
_UNTESTED_RELATIVE_SCALE = 0.8
"""Without a measured event, nothing rules out no response or twice the prior, so nothing is firm at 90%."""
_TINY_KW = 1e-9
_TINY = 1e-12
"""These two keep homes that use nothing, or are expected to shed nothing, from dividing by zero."""


class GroupRecord:
    """One group's settled events of one direction. Add them in time order, as they become known.

    Where events are weighted by recency, the weight halves with every `half_life` later ones.
    """

    def __init__(self, calendar: Calendar, half_life: float) -> None:
        self._calendar = calendar
        self._half_life = half_life
        self._customers = CustomerRecords(_HOME_HALF_LIVES * half_life)
        self._events: list[dict[str, Any]] = []
        self.curves = CurveRecord()

    def __len__(self) -> int:
        return len(self._events)

    @property
    def events(self) -> pd.DataFrame:
        return pd.DataFrame(self._events)

    def add(self, event: Event, homes: pd.DataFrame) -> None:
        """`homes` are all that were called, with a `measured_kw` of NaN for those that went unsettled.

        The event may bring its measured `curve`.
        """
        beyond_weather_c = 0.0
        if curve := event.get("curve"):
            beyond_weather_c = curve.beyond_weather_c
            self.curves = CurveRecord([*self.curves.curves, curve])
        selection = 1.0
        settled_share = 1.0
        if len(homes):
            prior_kw = homes["prior_kw"].to_numpy()
            measured_kw = homes["measured_kw"].to_numpy()
            selection = self._customers.add(
                meters=homes["meter_id"].to_numpy(),
                prior_kw=prior_kw,
                consumption_kw=homes["consumption_kw"].to_numpy(),
                measured_kw=measured_kw,
                hours=event["hours"],
            )
            settled_share = float(np.average(np.isfinite(measured_kw), weights=prior_kw + _TINY))
        found = {"selection": selection, "settled_share": settled_share, "beyond_weather_c": beyond_weather_c}
        self._events.append(self._dated(event) | found)

    def forecasts(
        self,
        event: Event,
        homes: pd.DataFrame,
        methods: Collection[str] = (HIERARCHY,),
        effects: Collection[str] = response.EFFECTS,
    ) -> dict[str, HomesForecast]:
        """What these `homes` will be credited in `event`, by each of `methods`.

        The record needs `LEAST_EVENTS` events. `effects` are the conditions that may move the hierarchy.
        """
        found = self._forecasts([event], CalledHomes.of_one_call(homes), methods, effects)
        return {method: each.of_call(0) for method, each in found.items()}

    def forecast_calls(self, events: Sequence[Event], homes: CalledHomes, method: str) -> CallForecasts:
        """The same by one method for several events of one day, each as if it were the only one."""
        batches = [slice(at, at + _CALLS_AT_ONCE) for at in range(0, len(events), _CALLS_AT_ONCE)]
        found = [
            self._forecasts(events[at], homes.in_calls(at), [method], response.EFFECTS) for at in batches
        ]
        return CallForecasts.join([each[method] for each in found])

    def untested(self, event: Event, homes: pd.DataFrame, forecast: Forecast | None = None) -> HomesForecast:
        """With too few events: a forecast from elsewhere, or else the prior, shared among the homes."""
        return self.untested_calls([event], CalledHomes.of_one_call(homes), [forecast]).of_call(0)

    def untested_calls(
        self, events: Sequence[Event], homes: CalledHomes, forecasts: Sequence[Forecast | None]
    ) -> CallForecasts:
        """The same for several events. Their forecasts have `UNTESTED_DEGREES`."""
        priors_kw = homes.kw["prior_kw"].sum(axis=1)
        totals = [
            forecast or Forecast(prior_kw, _UNTESTED_RELATIVE_SCALE * prior_kw, UNTESTED_DEGREES)
            for forecast, prior_kw in zip(forecasts, priors_kw, strict=True)
        ]
        total = replace(_as_response(totals), noise_kw=np.zeros(len(totals)))
        ceiling_kw = ceiling.without_record_kw(homes, total.centre_kw)
        without_record = CustomerRecords(self._half_life).estimates(homes.meters)
        hours = np.array([event["hours"] for event in events])
        return share_out(total, ceiling_kw, homes, without_record, hours)

    def _forecasts(
        self, coming: Sequence[Event], homes: CalledHomes, methods: Collection[str], effects: Collection[str]
    ) -> dict[str, CallForecasts]:
        assert len(self) >= LEAST_EVENTS
        estimates = self._customers.estimates(homes.meters)
        earlier = self._events[-_MOST_EVENTS:]
        count = len(earlier)
        events = [*earlier, *map(self._dated, coming)]
        columns = {name: np.array([row[name] for row in events], float) for name in _CONDITIONS}
        for name, values in self._coming_sums(homes, estimates).items():
            columns[name] = np.append(np.array([row[name] for row in earlier], float), values)
        measured_kw = np.array([row["measured_kw"] for row in earlier])
        turn_up = earlier[-1].get("direction") == "increase"
        ceiling_kw = ceiling.with_record_kw(columns, measured_kw, homes, turn_up)
        hours = columns["hours"][count:]
        forecasts = {}
        for method in methods:
            if method == HIERARCHY:
                total = response.forecast_response(
                    regressors=_regressors(columns, count, self.curves),
                    conditions=Conditions(**{name: columns[name] for name in _CONDITIONS}),
                    consumption_kw=columns["consumption_kw"],
                    measured_kw=measured_kw,
                    beyond_weather_c=np.array([row["beyond_weather_c"] for row in earlier]),
                    ceiling_kw=ceiling_kw,
                    effects=effects,
                )
            else:
                total = self._rival(method, columns, measured_kw)
            total = self._widened(total, homes, estimates, hours)
            forecasts[method] = share_out(total, ceiling_kw, homes, estimates, hours)
        return forecasts

    def _rival(self, method: str, columns: dict[str, np.ndarray], measured_kw: np.ndarray) -> Response:
        count = len(measured_kw)
        totals = []
        for coming in range(count, len(columns["hours"])):
            own = {name: np.append(values[:count], values[coming]) for name, values in columns.items()}
            totals.append(shares.forecast(method, own, measured_kw, self._half_life))
        return _as_response(totals)

    def _dated(self, event: Event) -> dict[str, Any]:
        """The event with the conditions that come from the local calendar."""
        start = event["start"].tz_convert(self._calendar.timezone)
        return {
            **event,
            "day": start.toordinal(),
            "clock_hour": start.hour + start.minute / 60 + event["hours"] / 2,
            "business_day": bool(self._calendar.is_business(self._calendar.date(start))),
        }

    def _coming_sums(self, homes: CalledHomes, estimates: HomeEstimates) -> dict[str, np.ndarray]:
        """By call, as the record would hold them, with each home counted by its chance of being settled."""
        settle_chance = estimates.settle_chance
        settled_prior_kw = settle_chance * homes.kw["prior_kw"]
        selection = np.ones(len(settled_prior_kw))
        if not self._customers.are_whole_group(homes.meters):
            selection = settled_prior_kw @ estimates.multiple / settled_prior_kw.sum(axis=1)
        sums = {name: homes.kw[name] @ settle_chance for name in SUMMED}
        return sums | {"meters": np.full(len(selection), settle_chance.sum()), "selection": selection}

    def _widened(
        self, total: Response, homes: CalledHomes, estimates: HomeEstimates, hours: np.ndarray
    ) -> Response:
        """Add the variance that totals cannot show: who will settle, newcomers, and a short list."""
        earlier = self._events[-_MOST_EVENTS:]
        centre_kw = total.centre_kw
        variance = total.scale_kw**2

        settled_shares = np.array([row["settled_share"] for row in earlier])
        weights = recency_weights(len(earlier), self._half_life)
        usual_share = np.average(settled_shares, weights=weights)
        variance += centre_kw**2 * np.average((settled_shares / usual_share - 1) ** 2, weights=weights)

        if estimates.events.any():
            prior_kw = homes.kw["prior_kw"] + _TINY
            newcomers_share = prior_kw @ (estimates.events == 0) / prior_kw.sum(axis=1)
            variance += (_NEWCOMERS_RELATIVE_SD * newcomers_share * centre_kw) ** 2

        usual_meters = np.median([row["meters"] for row in earlier])
        if len(homes.meters) < _SHORT_LIST_SHARE * usual_meters:
            own_variance = noise_shape(homes.kw["consumption_kw"], hours[:, None]) @ estimates.noise
            variance += np.maximum(own_variance - total.noise_kw**2, 0)

        return replace(total, scale_kw=np.sqrt(variance))


def _as_response(forecasts: Sequence[Forecast]) -> Response:
    """Of a method that cannot tell settlement's noise from its other errors."""
    scale_kw = np.array([each.scale for each in forecasts])
    return Response(np.array([each.centre for each in forecasts]), scale_kw, forecasts[0].degrees, scale_kw)


def _regressors(columns: dict[str, np.ndarray], earlier: int, curves: CurveRecord) -> list[Regressor]:
    """The prior's share may apply to the load, to its heating and cooling, or to a home whatever its load.

    Each fades through a window as the group's curves have. A home may instead hold a fixed energy, as a
    battery does, and spread it over any window that is longer than the shortest seen.
    """
    hours = columns["hours"]
    prior_kw = columns["prior_kw"] * columns["selection"]
    consumption_kw = columns["consumption_kw"] + _TINY_KW
    by_home_kw = prior_kw * columns["meters"] / consumption_kw
    if (hours == hours[0]).all():
        probability = _PRIOR_PROBABILITY["homes"] + _PRIOR_PROBABILITY["stored_energy"]
        regressors = [Regressor(by_home_kw, probability)]
    else:
        starts = columns["clock_hour"] - hours / 2
        prior_kw = prior_kw * curves.endurance(hours, starts)
        spread = np.minimum(hours[:earlier].min() / hours, 1)
        regressors = [
            Regressor(
                by_home_kw * curves.with_flat_prior.endurance(hours, starts), _PRIOR_PROBABILITY["homes"]
            ),
            Regressor(by_home_kw * spread, _PRIOR_PROBABILITY["stored_energy"]),
        ]
    regressors.append(Regressor(prior_kw, _PRIOR_PROBABILITY["consumption"]))
    thermal_share = columns["weather_kw"] / consumption_kw
    if np.isfinite(thermal_share).all() and thermal_share[:earlier].mean() > _LEAST_THERMAL_SHARE:
        thermal_kw = prior_kw * (thermal_share + _THERMAL_SHARE_OFFSET)
        regressors.append(Regressor(thermal_kw, _PRIOR_PROBABILITY["thermal"], _THERMAL_RELATIVE_ERROR))
    return regressors

"""The weather that a bid is made for, and the doubt that it adds when no forecast reaches the window.

The customers are then forecast on a cold, a usual and a warm day for the time of year. Between those, each
part's centre c(T) and scale s(T) follow the day's mean temperature T along straight lines, and it delivers

    X = c(T) + s(T) t,    T ~ N(mean, sd²) as `meters.climate` gives them,    t ~ Student's t.

That mixture is replaced by the Student's t that has its 5% quantile and, unless it leans to the left, its
mean. All parts have the same weather, so what it adds to their variances also adds to their correlation.
"""

from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from dr_assets.bids import assumptions
from dr_assets.bids.portfolio import nearest_correlation
from dr_assets.bids.terms import Request
from dr_assets.capacity.delivered_share import Forecast
from dr_assets.meters import climate
from dr_assets.meters.weather import temperature_at
from dr_assets.programme import queries
from dr_assets.programme.assumed_weather import WeatherFile
from dr_assets.programme.programme import Programme
from dr_assets.resources import doubts
from dr_assets.resources.doubts import Doubt
from dr_assets.resources.resource import Resource

_OUTER_SDS = 2.0
"""The cold and the warm day lie this far from the usual one, so that nearly all days lie between them."""
_LEVELS = (np.arange(50) + 0.5) / 50
"""Of the weather and of the error. Their 2,500 pairs are enough for a 5% quantile."""
_DAY_SDS = np.array([NormalDist().inv_cdf(level) for level in _LEVELS])
_TINY_KW = 1e-12


class Weather(NamedTuple):
    usual: Programme
    """The programme under the forecast, the stated temperature, or the mean of the time of year."""
    extremes: list[Programme]
    """Under a cold and a warm day for the time of year. Empty if the temperature is forecast or stated."""
    assumption: Doubt
    doubts: list[Doubt]


def for_request(known: Programme, request: Request) -> Weather:
    """`known` is the programme as of the request's deadline."""
    forecast_c = _window_c(known, request)
    if request.temperature_c is None and np.isfinite(forecast_c).all():
        return Weather(known, [], assumptions.about_temperature(_middle(forecast_c)), [])

    file = WeatherFile(known)
    dates = np.unique(known.calendar.dates([request.start, request.end - pd.Timedelta(1, "us")]))
    daily_c = file.daily_c(before=dates[0])
    if request.temperature_c is not None and len(daily_c):
        stated = file.assuming(dict.fromkeys(dates, request.temperature_c))
        middle_c = _middle(_window_c(stated, request))
        return Weather(stated, [], assumptions.about_stated_temperature(request.temperature_c, middle_c), [])

    usual = climate.time_of_year(daily_c, dates[0])
    if usual is None:
        said = [doubts.NO_WEATHER, *[doubts.TEMPERATURE_IGNORED] * (request.temperature_c is not None)]
        return Weather(known, [], assumptions.about_temperature(np.nan), said)
    days_later = (pd.Timestamp(dates[0]) - daily_c.index[-1]).days
    mean_c, sd_c = usual.after(daily_c.iloc[-1], days_later)
    cold, middle, warm = (
        file.assuming(dict.fromkeys(dates, mean_c + sds * sd_c)) for sds in (-_OUTER_SDS, 0, _OUTER_SDS)
    )
    assumption = assumptions.about_time_of_year(usual, mean_c, sd_c)
    return Weather(middle, [cold, warm], assumption, [doubts.WEATHER_OF_THE_SEASON])


def _window_c(known: Programme, request: Request) -> np.ndarray:
    """The temperature at the window's start, in its middle and just before its end."""
    middle = request.start + (request.end - request.start) / 2
    times = [request.start, middle, request.end - pd.Timedelta(1, "us")]
    return temperature_at(queries.weather(known, request.start, request.end), times)


def _middle(window_c: np.ndarray) -> float:
    return float(window_c[len(window_c) // 2])


def over_the_spread(
    usual: list[Resource], cold: list[Resource], warm: list[Resource], correlation: np.ndarray
) -> tuple[list[Resource], np.ndarray]:
    """The parts and their correlation when the day may be anywhere from cold to warm.

    The lists hold the same parts in the same order, and `correlation` is theirs under known weather.
    """
    mixed = [_mixed(*each) for each in zip(cold, usual, warm, strict=True)]
    before_kw = np.array([part.forecast.scale for part in usual])
    after_kw = np.array([part.forecast.scale for part in mixed]) + _TINY_KW
    with_warmth = [high.forecast.centre - low.forecast.centre for low, high in zip(cold, warm, strict=True)]
    weather_kw = np.sign(with_warmth) * np.sqrt(np.maximum(after_kw**2 - before_kw**2, 0))
    covariance = correlation * np.outer(before_kw, before_kw) + np.outer(weather_kw, weather_kw)
    return mixed, nearest_correlation(covariance / np.outer(after_kw, after_kw))


def pooled(centres_kw: np.ndarray, scales_kw: np.ndarray, degrees: float) -> tuple[np.ndarray, np.ndarray]:
    """The centre and scale over all weather, from those of the cold, usual and warm day on the last axis."""
    nodes = (-_OUTER_SDS, 0, _OUTER_SDS)
    weights = np.array([np.interp(_DAY_SDS, nodes, each) for each in np.eye(len(nodes))])
    centre_by_day = centres_kw @ weights
    standard = Forecast(centre=0, scale=1, degrees=degrees)
    outcomes_kw = centre_by_day[..., None] + (scales_kw @ weights)[..., None] * standard.quantile(_LEVELS)
    low_kw, high_kw = np.quantile(outcomes_kw, [0.05, 0.95], axis=(-2, -1), method="hazen")
    centre_kw = np.minimum(centre_by_day.mean(axis=-1), (low_kw + high_kw) / 2)
    return centre_kw, np.maximum((centre_kw - low_kw) / standard.quantile(0.95), scales_kw[..., 1])


def _mixed(cold: Resource, usual: Resource, warm: Resource) -> Resource:
    days = (cold, usual, warm)
    centre_kw, scale_kw = pooled(
        np.array([day.forecast.centre for day in days]),
        np.array([day.forecast.scale for day in days]),
        usual.forecast.degrees,
    )
    forecast = replace(usual.forecast, centre=float(centre_kw), scale=float(scale_kw))

    # The members still add up to the forecast. Those whom the weather moves most carry what it adds.
    members = usual.members
    cold_kw, warm_kw = (
        members["meter_id"].map(day.members.set_index("meter_id")["mean_kw"]).fillna(members["mean_kw"])
        for day in (cold, warm)
    )
    swing_kw = (warm_kw - cold_kw).abs() + _TINY_KW
    exposure = swing_kw / swing_kw.sum()
    shared_kw = members["shared_kw"].sum()
    added_kw = np.sqrt(shared_kw**2 + forecast.scale**2 - usual.forecast.scale**2) - shared_kw
    members = members.assign(
        mean_kw=members["mean_kw"] + exposure * (forecast.centre - usual.forecast.centre),
        shared_kw=members["shared_kw"] + exposure * added_kw,
    )
    return replace(usual, forecast=forecast, ceiling_kw=max(day.ceiling_kw for day in days), members=members)

"""The regression itself, and the day-ahead forecast."""

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines import day_ahead, prior
from dr_assets.baselines.features import DayWeather
from dr_assets.baselines.history import History, Window
from dr_assets.baselines.model import FitOptions, fit_window
from dr_assets.programme.deadline import Deadlines
from dr_assets_tests.baselines.heated_homes import (
    DAYS,
    EVENT_DAY,
    FIRST,
    history,
    homes,
    solar,
    temperatures,
    weather_of,
)
from dr_assets_tests.support import history_of

DATE = np.datetime64(FIRST) + EVENT_DAY
TODAY = slice(EVENT_DAY * 24, EVENT_DAY * 24 + 24)
MIDNIGHT = pd.Timestamp(DATE, tz="UTC")


def outlook(history, date, first_unread_day):
    lead_days = int((date - first_unread_day).astype(int)) + 1
    return day_ahead.outlook(history.as_of(Deadlines(history.calendar, lead_days).of_day(date)), date)


def forecast_day(history, date, first_unread_day):
    return outlook(history, date, first_unread_day).kw


def test_it_agrees_with_the_textbook_formula_for_every_meters_own_days():
    celsius = temperatures(0)
    kw = homes(0, celsius, count=3)
    kw[1, 30 * 24 + 18] = kw[2, 50 * 24 : 53 * 24] = np.nan
    known, hours = history(kw, weather_of(celsius)), np.arange(17, 20)
    fit = fit_window(known, Window(EVENT_DAY, hours), FitOptions(24 * EVENT_DAY))
    days = np.arange(EVENT_DAY + 1)
    weather = known.hourly_weather(None, EVENT_DAY).on(days, hours)
    covariance = prior.covariance(
        days, known.business[days], DayWeather(np.nan_to_num(weather.features), weather.felt_c)
    )
    for meter, loads in enumerate(kw.reshape(3, DAYS, 24)[:, :, hours].mean(axis=2)):
        for day, ours in (
            (EVENT_DAY, fit.kw[meter].mean()),
            (45, loads[45] - fit.adjusted_residuals[meter, 45]),
        ):
            used = np.flatnonzero(np.isfinite(loads[:day]))
            weights = np.linalg.solve(covariance[np.ix_(used, used)], covariance[used, day])
            assert ours == pytest.approx(loads[0] + weights @ (loads[used] - loads[0]))


def test_day_types_stay_apart_and_events_and_the_future_are_ignored():
    kw = np.where(np.arange(28) % 7 < 5, 1.0, 3.0).repeat(24)
    kw[22 * 24 + 17], kw[24 * 24 :] = 0, 99
    known = history_of(kw, "2024-01-01", events=[("2024-01-23 17:00", "2024-01-23 18:00")])
    thursday = np.datetime64("2024-01-25")
    np.testing.assert_allclose(forecast_day(known, thursday, thursday), 1, atol=0.05)
    np.testing.assert_allclose(forecast_day(known, thursday + 2, thursday), 3, atol=0.15)


@pytest.mark.parametrize("lead_days", [1, 2])
def test_a_cold_day_past_the_last_reading_is_foreseen_whatever_comes_later(lead_days):
    celsius = temperatures(1, snap_c=12)
    kw, before = homes(1, celsius), DATE - lead_days + 1
    cut = history(kw[:, : (EVENT_DAY - lead_days + 1) * 24], weather_of(celsius[: TODAY.stop]))
    day = outlook(cut, DATE, before)
    np.testing.assert_allclose(day.kw.sum(axis=0), kw[:, TODAY].sum(axis=0), rtol=0.08)
    np.testing.assert_allclose(day.temperature_c[0], celsius[TODAY])
    assert day.weather_kw.mean() == pytest.approx(kw[:, TODAY].mean() - 0.66, rel=0.25)
    assert day.beyond_c > 1
    np.testing.assert_allclose(
        forecast_day(history(kw, weather_of(celsius)), DATE, before), day.kw, atol=1e-9
    )


def test_the_newest_forecast_by_the_deadline_is_used_in_place_of_what_happened():
    celsius = temperatures(2)
    kw, observed = homes(2, celsius), weather_of(celsius)
    issues = [
        observed[TODAY].assign(temperature_c=celsius[TODAY] + error, issued=MIDNIGHT + pd.Timedelta(hours=at))
        for error, at in ((9, -40), (-6, -8), (20, 3))
    ]
    known = history(kw, pd.concat([observed, *issues]))
    for before, error in ((DATE, -6), (DATE - 1, 9)):
        np.testing.assert_allclose(outlook(known, DATE, before).temperature_c[0], celsius[TODAY] + error)
    assert forecast_day(known, DATE, DATE).sum() > 1.15 * kw[:, TODAY].sum()


def test_each_meter_has_the_weather_of_its_station():
    coast, hills = temperatures(3), temperatures(4, snap_c=12)
    kw = np.vstack([homes(3, coast, count=10), homes(4, hills, count=10)])
    weather = pd.concat([weather_of(coast, station="coast"), weather_of(hills, station="hills")])
    plain = history(kw, None)
    forecast = forecast_day(
        History(plain.panel, plain.signals, weather, ["coast"] * 10 + ["hills"] * 10), DATE, DATE
    )
    for rows in (slice(10), slice(10, 20)):
        assert forecast[rows].sum() == pytest.approx(kw[rows, TODAY].sum(), rel=0.04)


def test_irradiance_tells_a_dull_day_from_a_bright_one():
    celsius = temperatures(5)
    clouds = np.random.default_rng(5).uniform(0.2, 1, DAYS)
    clouds[EVENT_DAY] = 1
    sun = solar(800) * clouds.repeat(24)
    kw = homes(5, celsius) - sun / 200
    noon = kw[:, TODAY][:, 11:15].mean()
    blind, sighted = (
        outlook(history(kw, weather_of(celsius, **more)), DATE, DATE)
        for more in ({}, {"irradiance_w_m2": sun})
    )
    assert abs(sighted.kw[:, 11:15].mean() - noon) < 0.2 < 0.8 < abs(blind.kw[:, 11:15].mean() - noon)
    assert noon < 0 < sighted.gross_kw.min()


def test_gaps_in_the_weather_and_the_readings_leave_a_forecast():
    celsius = temperatures(6)
    kw = homes(6, celsius)
    true = kw[2:, TODAY].sum()
    kw[0], kw[1, ::2] = np.nan, np.nan
    for weather in (weather_of(celsius).drop(range(900, 1150)), weather_of(celsius[:1000])):
        forecast = forecast_day(history(kw, weather), DATE, DATE)
        assert np.isnan(forecast[0]).all()
        assert np.isfinite(forecast[1:]).all()
        assert forecast[2:].sum() == pytest.approx(true, rel=0.12)

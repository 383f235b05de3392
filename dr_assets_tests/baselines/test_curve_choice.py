"""The curve of heating or cooling that a group's load chooses, and what rests on it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.baselines.after_event import EventSpec
from dr_assets.baselines.estimates import Span
from dr_assets.baselines.features import CURVE_GRID_C
from dr_assets.baselines.group_load import UndisturbedLoad
from dr_assets.baselines.hot_days import hot_day_curve
from dr_assets.programme import queries
from dr_assets_tests.baselines.heated_homes import (
    DAYS,
    EVENT_DAY,
    FIRST,
    HOURS,
    curve_for,
    event_on,
    history,
    homes,
    solar,
    temperatures,
    weather_of,
)
from dr_assets_tests.support import history_of
from harness.baseline_scores import planted_scores
from harness.thermostat_laws import CASES, simulate


def last_curve(kw, celsius):
    known = history(kw, weather_of(celsius))
    return curve_for(known, EventSpec(Span(*known.signals.events.iloc[-1][["start", "end"]]), 2, 400, 5))


def slope(curve, low_c, high_c):
    low, high = np.interp([low_c, high_c], CURVE_GRID_C, curve.degrees)
    return (high - low) / (high_c - low_c)


def cooled(degrees):
    """One steady meter that uses 0.2 kW for each of these degrees."""
    return 1 + 0.2 * degrees + np.random.default_rng(0).normal(0, 0.03, len(HOURS))


@pytest.mark.parametrize("balance_c", [18, 22, 25])
def test_it_finds_a_planted_balance_point_and_no_lag(balance_c):
    celsius = temperatures(0) + 18
    curve = last_curve(cooled(np.maximum(celsius - balance_c, 0)), celsius)
    steep = slope(curve, balance_c + 2, balance_c + 5)
    reaches_zero_c = balance_c + 2 - np.interp(balance_c + 2, CURVE_GRID_C, curve.degrees) / steep
    assert reaches_zero_c == pytest.approx(balance_c, abs=0.5)
    assert abs(slope(curve, balance_c - 6, balance_c - 2)) < 0.05 * steep
    assert curve.lag_weights[0] > 0.9


def test_it_bends_where_units_run_flat_out():
    celsius = temperatures(0) + 18
    curve = last_curve(cooled(np.clip(celsius - 18, 0, 6)), celsius)
    assert slope(curve, 26, 30) < 0.25 * slope(curve, 19, 23)


def test_curves_disagree_more_the_further_the_weather_lies_beyond_what_was_seen():
    spreads = []
    for snap_c in (0, 10, 20):
        celsius = temperatures(0, snap_c)
        spreads.append(last_curve(homes(0, celsius), celsius).forecast_sd_kw)
    assert spreads[0] < spreads[1] / 2 < spreads[2] / 4


def test_it_reads_no_load_from_the_cut_off_on_and_is_blind_to_steady_solar():
    celsius = temperatures(1)
    kw = homes(1, celsius)
    kw[np.random.default_rng(1).random(kw.shape) < 0.01] = np.nan
    kw[:5, : 50 * 24] = np.nan
    changed = kw - solar(5)
    changed[:, EVENT_DAY * 24 + 15 :] = 99
    np.testing.assert_allclose(
        last_curve(changed, celsius).degrees, last_curve(kw, celsius).degrees, atol=1e-4
    )


def test_there_is_no_curve_without_the_windows_weather_or_a_week_of_load():
    celsius = temperatures(2)
    kw = homes(2, celsius)
    assert last_curve(kw, celsius[: 50 * 24]) is None
    kw[:, : (EVENT_DAY - 6) * 24] = np.nan
    assert last_curve(kw, celsius) is None


def test_the_groups_load_makes_no_step_when_a_meter_joins_or_misses_a_reading():
    kw = np.arange(1.0, 6.0)[:, None] * np.ones(DAYS * 24)
    kw[:, 30 * 24 + 12] += 2
    kw[4, : 20 * 24] = np.nan
    kw[3, 40 * 24] = np.nan
    kw[:2, 41 * 24] = np.nan
    known = history_of(kw, FIRST, events=[event_on(45)])
    expected = np.zeros(50 * 24)
    expected[30 * 24 + 12] = 2
    expected[41 * 24] = np.nan
    expected[45 * 24 + 15 : 45 * 24 + 23] = np.nan
    np.testing.assert_array_equal(UndisturbedLoad.of(known, 2).mean_kw(50 * 24), expected)


@pytest.mark.parametrize("name", ["proportional, 24 °C, no lag", "heating, proportional, 10 °C, 6 h"])
def test_a_first_spell_of_extreme_weather_is_settled_near_the_truth(name):
    simulation = simulate(CASES[name], 0, homes=29)
    rows = simulation.programme().read("event_settlements").query("is_champion")
    scores = planted_scores(rows.merge(simulation.events[["event_id", "true_kwh"]]))
    assert len(rows) == len(simulation.events)
    assert scores["error_pct"] < 30
    assert scores["covered_pct"] > 70


@pytest.mark.slow
def test_a_hot_day_is_forecast_from_the_groups_own_curve_and_nothing_after_the_deadline():
    simulation = simulate(CASES["proportional, 24 °C, no lag"], 1, homes=29)
    event = simulation.events.iloc[1]
    date = np.datetime64(event["start"].date())
    scrambled = simulation.kw * np.where(simulation.times >= event["start"].normalize(), 3, 1)
    programmes = [simulation.programme(), replace(simulation, kw=scrambled).programme()]

    def curve_on(programme, day):
        span = (simulation.times[0], simulation.times[-1])
        signals = queries.signals(programme, "default", *span)
        deadline = programme.deadlines.of_window(pd.Timestamp(day, tz="UTC"))
        return hot_day_curve(programme, "default", signals, simulation.weather, day, deadline, 400)

    honest, other = (curve_on(programme, date) for programme in programmes)
    np.testing.assert_array_equal(honest.degrees, other.degrees)
    assert slope(honest, 30, 36) == pytest.approx(slope(honest, 27, 30), rel=0.2)

    rows = programmes[0].read("load_forecasts")
    rows = rows[rows["ts"].between(event["start"], event["end"], "left")]
    assert rows["q50_kw"].sum() == pytest.approx(rows["actual_kw"].sum() + event["true_kwh"], rel=0.1)

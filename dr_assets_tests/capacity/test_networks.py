from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from dr_assets.capacity import pool, rivals
from dr_assets.capacity.architectures import ResponseModel
from dr_assets.capacity.cases import NOMINAL_RATIO, Call, Cases, DayPrices, EventDay, build_cases
from dr_assets.capacity.model import HouseholdModel, PoolSplit, calibrate, fit_networks
from dr_assets.capacity.recipes import EVERYDAY
from dr_assets.capacity.what_if import default_tariffs, tariff_what_if
from dr_assets.evaluation.metrics import coverage_pct
from dr_assets.meters.calendar import Calendar
from dr_assets.programme.deadline import Deadlines
from dr_assets.project.sections.households import WhatIfTariff
from dr_assets_tests.support import history_of

DAY = np.datetime64("2024-01-21")
LOADS = np.random.default_rng(0).gamma(3, 0.2, (60, 30 * 24))


@pytest.fixture(scope="module")
def rows():
    """Profile 2 is three times as elastic as profile 1."""
    bands = {0: (0.1, 0.005), 2: (0.3, 0.005)}
    elasticities = pool.Elasticities({"high": bands, "low": bands}, 0.5, True)
    return pool.generate(history_of(LOADS, "2024-01-01"), 1 + np.arange(60) % 2, elasticities, 20, 0)


@pytest.fixture(scope="module")
def split(rows):
    return PoolSplit.of(rows)


@pytest.fixture(scope="module")
def model(split):
    networks = fit_networks(split, 0)
    return HouseholdModel(networks["lstm"][0], networks["qr_lstm"][0], None, 60, "price_effects")


def test_the_networks_copy_the_optimiser_on_other_homes_within_physical_limits(split, model):
    days = split.days[split.test]
    reduction = model.reduction_kw(days)
    assert split.scores(model.lstm.reduction_kw(days))["reduction_wape_pct"] < 25
    assert split.scores(reduction)["coverage_pct"] > 80
    assert (np.diff(reduction[..., 1:]) >= 0).all()
    load = days.baseline_kw[..., None] - reduction
    assert ((load >= 0) & (load <= days.max_kw[:, None, None] + 1e-6)).all()


def test_the_served_arrays_compute_what_torch_does(split):
    torch.manual_seed(0)
    network, days = ResponseModel("lstm", 24, 16, layers=2), replace(split.days[:5], max_kw=np.full(5, 99.0))
    network.add_quantiles()
    torch.nn.init.normal_(network.quantiles.weight)
    expected = days.baseline_kw[..., None] * (1 - network(torch.tensor(days.inputs())).detach().numpy())
    np.testing.assert_allclose(network.export().reduction_kw(days), expected, atol=1e-5)


def test_the_what_if_grows_with_the_tariff_and_the_elasticity(rows, model):
    answers = tariff_what_if(model, rows, default_tariffs(0.3, (17, 22)), 0.3, (17, 22), Calendar("UTC"))
    shed = answers.pivot(index="profile", columns="peak_price_ratio", values="reduction_kw")
    assert list(shed) == [1.5, 2, 3]
    assert (np.diff(shed, axis=0) > 0).all()
    assert (np.diff(shed, axis=1) > 0).all()


def test_a_users_tariff_gives_the_bill_and_the_peak_worked_on_paper(rows, model):
    # 1 kW, and 2 kW from 18:00 to 19:00. Profile 1 has only Mondays, and profile 2 only Sundays.
    dates = np.where(rows["profile"] == 1, np.datetime64("2024-01-08"), np.datetime64("2024-01-07"))
    days = rows.assign(baseline_kw=1.0 + (rows["minute"] == 1080), date=dates)
    period = {"start": "17:30", "end": "20:00", "price_per_kwh": 0.6, "days": "business"}
    tariff = WhatIfTariff(name="weekday peak", price_per_kwh=0.2, periods=[period])
    monday, sunday = tariff_what_if(model, days, (tariff,), 0.2, (17, 22), Calendar("UTC")).itertuples()
    assert (monday.flat_bill_per_day, monday.baseline_peak_kw) == pytest.approx((25 * 0.2, 2))
    assert monday.unchanged_bill_per_day == pytest.approx(25 * 0.2 + 3.5 * 0.4)
    assert monday.flat_bill_per_day < monday.bill_per_day < monday.unchanged_bill_per_day
    assert (monday.peak_kw, monday.peak_minute) == pytest.approx((2 * 3**-0.1, 1080), abs=0.1)
    assert (sunday.bill_per_day, sunday.peak_kw) == pytest.approx((25 * 0.2, 2))


def test_fine_tuning_learns_the_measured_share_and_its_interval_covers_new_homes(split, model):
    random, days = np.random.default_rng(1), split.days[np.arange(3000) % len(split.days)]
    window = (days.minute >= 1020) & (days.minute < 1200)
    days = replace(days, price_ratio=1 + 3.0 * window)
    cases = Cases(
        np.arange(3000).astype(str), np.zeros(3000, int), days, window, days.baseline_kw, 0.0 * window
    )
    baseline = cases.window_mean(days.baseline_kw)
    measured = baseline * (0.05 + random.normal(0, 0.25, 3000))
    new = np.arange(3000) >= 2000
    tuned, _ = calibrate(model, cases[~new], measured[~new], np.ones(2000), 0)
    before, after = (cases[new].window_mean(each.reduction_kw(cases[new].days)).T for each in (model, tuned))
    assert coverage_pct(measured[new], before[1], before[3]) < 30
    assert coverage_pct(measured[new], after[1], after[3]) == pytest.approx(90, abs=5)
    assert after[0].sum() / baseline[new].sum() == pytest.approx(0.05, abs=0.03)
    assert tuned.calibration == "events"


@pytest.mark.release
def test_every_rival_beats_copying_the_baseline_and_profiles_help(split, monkeypatch):
    monkeypatch.setitem(rivals._ROWS_PER_PROFILE, "k_means_svr", 600)
    errors = {}
    for method in rivals.RIVALS:
        recipe = replace(
            EVERYDAY,
            epochs=5 if method == "cnn" else 25,
            learning_rate=3e-3 if method == "cnn" else 1e-2,
        )
        rival, _ = rivals.fit_rival(method, split, recipe, 0)
        errors[method] = split.scores(rival.reduction_kw(split.days[split.test])[..., None])[
            "reduction_wape_pct"
        ]
    assert errors.pop("copy_baseline") == pytest.approx(100)
    assert max(errors.values()) < 80
    assert errors["lstm"] < 0.7 * errors["lstm_without_profiles"]


def call(start, end, **terms):
    return Call(pd.Timestamp(start, tz="UTC"), pd.Timestamp(end, tz="UTC"), **terms)


def test_a_forecast_reads_nothing_from_its_own_day_or_later(model):
    changed = LOADS.copy()
    changed[:, 20 * 24 :] *= 5
    forecasts = []
    for kw in (LOADS, changed):
        history = history_of(kw, "2024-01-01")
        frames = [
            EventDay.of(
                call("2024-01-21 22:00", "2024-01-22 03:00"),
                DayPrices(history.signals, 60),
                Deadlines(Calendar("UTC")).of_day(DAY),
            )
        ]
        cases = build_cases(history, frames, None, (17, 22))
        forecasts.append(model.reduction_kw(cases.days))
    np.testing.assert_array_equal(*forecasts)
    assert list(frames[0].times[frames[0].window].hour) == [22, 23, 0, 1, 2]


def test_the_price_ratio_counts_price_and_reward_against_the_habit():
    signals = history_of(LOADS, "2024-01-01", prices=[("2023-12-01", "2024-01-31", 0.2)]).signals
    window = ("2024-02-01 17:00", "2024-02-01 19:00")
    ratios = [
        EventDay.of(
            call(*window, **terms), DayPrices(signals, 60), Deadlines(Calendar("UTC")).of_day(DAY)
        ).mean_ratio
        for terms in ({"price_per_kwh": 1.0}, {"reward_per_kwh": 0.1}, {})
    ]
    assert ratios == pytest.approx([5, 1.5, NOMINAL_RATIO])
    turn_up = call(*window, price_per_kwh=0.1, reward_per_kwh=0.2, direction="increase")
    assert EventDay.of(
        turn_up, DayPrices(signals, 60), Deadlines(Calendar("UTC")).of_day(DAY)
    ).mean_ratio == pytest.approx(2.5)


def test_silent_and_dead_meters_get_no_forecast_and_an_exporting_one_still_consumes():
    kw = LOADS[:4].copy()
    kw[0, 12 * 24 :], kw[1, 19 * 24 :] = np.nan, 0
    kw[2] -= 3 * np.isin(np.arange(kw.shape[1]) % 24, range(9, 16))
    history = history_of(kw, "2024-01-01")
    frames = [
        EventDay.of(
            call("2024-01-21 12:00", "2024-01-21 14:00"),
            DayPrices(history.signals, 60),
            Deadlines(Calendar("UTC")).of_day(DAY),
        )
    ]
    cases = build_cases(history, frames, None, (17, 22))
    assert list(cases.meters) == ["m2", "m3"]
    assert cases.window_mean(cases.net_kw)[0] == pytest.approx(-2.4, abs=0.3)
    assert cases.window_mean(cases.days.baseline_kw)[0] == pytest.approx(0.6, abs=0.2)


def test_the_network_learns_a_response_that_depends_on_the_weather(split, model):
    random, days = np.random.default_rng(1), split.days[np.arange(2000) % len(split.days)]
    window, cold = (days.minute >= 1020) & (days.minute < 1200), random.random(2000) < 0.5
    days = replace(
        days, price_ratio=1 + 3.0 * window, temperature_c=np.where(cold, -20, 15)[:, None] + 0.0 * window
    )
    cases = Cases(
        np.arange(2000).astype(str), np.zeros(2000, int), days, window, days.baseline_kw, 0.0 * window
    )
    baseline = cases.window_mean(days.baseline_kw)
    tuned, _ = calibrate(model, cases, baseline * np.where(cold, 0.4, 0.1), np.ones(2000), 0)
    share = cases.window_mean(tuned.reduction_kw(days))[:, 0] / baseline
    assert share[cold].mean() > share[~cold].mean() + 0.1

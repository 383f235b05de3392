from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dr_assets.demand import intervals
from dr_assets.demand.backtest import DemandModel, Split
from dr_assets.demand.daily import Days
from dr_assets.demand.forecasters import BLOCK_PAPER
from dr_assets.demand.households import HouseholdModel, every_forecast
from dr_assets.demand.scores import monthly_sums, segmenting_effect
from dr_assets.demand.temperature import RESPONSE_COLUMNS
from dr_assets.evaluation.metrics import coverage_pct, mae
from dr_assets.project.sections.demand import Demand
from dr_assets_tests.demand.town import CALENDAR, FIRST, homes, some_days, weather

DAYS = some_days(302)
PARTS = homes(DAYS, [500, 300], [0, 40], noise=0.02).kwh
SPLIT = Split.of(DAYS.date[:300], DAYS.date[180], Demand())


def history(parts=PARTS, days=DAYS):
    parts = np.where(np.arange(302) < 300, parts, np.nan)
    return days.frame().assign(total=parts.sum(axis=0), flat=parts[0], heated=parts[1])


def fit(frame):
    return DemandModel(SPLIT, {"blocks": ["flat", "heated"]}).fit(frame, seed=0)


def served(rows):
    return rows[rows["is_champion"] & (rows["segment"] == "total")].reset_index(drop=True)


@pytest.fixture(scope="module")
def model():
    return fit(history())


def test_the_test_days_shape_no_choice_and_no_earlier_forecast(model):
    spoiled = history(np.where(np.arange(302) >= 200, PARTS[:, ::-1] * 2, PARTS))
    other = fit(spoiled)
    for choice in ("champion", "winners", "paper_winners", "vote_weights"):
        assert getattr(other, choice) == getattr(model, choice)
    early = [
        rows[rows["date"] <= DAYS.date[200]].drop(columns="actual_kwh")
        for rows in (model.predict(history()), other.predict(spoiled))
    ]
    pd.testing.assert_frame_equal(*early, check_exact=True)


def test_sums_winners_and_votes_are_what_they_say(model):
    _, kwh, forecasts = model.forecasts(history())
    total, validation = forecasts["total"], slice(120, 180)
    np.testing.assert_allclose(total["svr+blocks"], forecasts["flat"]["svr"] + forecasts["heated"]["svr"])
    best = [
        min(
            (forecasts[name][m] for m in BLOCK_PAPER), key=lambda f: mae(kwh[name][validation], f[validation])
        )
        for name in ("flat", "heated")
    ]
    np.testing.assert_allclose(total["paper_winners+blocks"], sum(best))
    four = np.array([total[method] for method in BLOCK_PAPER])
    weights = [1 / mae(kwh["total"][validation], each[validation]) for each in four]
    np.testing.assert_allclose(total["equal_vote"], four.mean(axis=0))
    np.testing.assert_allclose(total["weighted_vote"], np.average(four, axis=0, weights=weights))
    for place, absent in enumerate(BLOCK_PAPER):
        three, theirs = np.delete(four, place, axis=0), np.delete(weights, place)
        np.testing.assert_allclose(total[f"equal_vote_without_{absent}"], three.sum(axis=0) / 3)
        np.testing.assert_allclose(total[f"weighted_vote_without_{absent}"], theirs @ three / theirs.sum())


def test_intervals_cover_and_widen_beyond_the_last_known_day(model):
    rows = served(model.predict(history()))
    assert 84 <= coverage_pct(rows["actual_kwh"], rows["q05_kwh"], rows["q95_kwh"]) <= 97
    last = rows.tail(2)
    assert list(last["days_ahead"]) == [1, 2]
    np.testing.assert_allclose(last["forecast_kwh"], PARTS.sum(axis=0)[-2:], rtol=0.06)
    width = (last["q95_kwh"] / last["forecast_kwh"] - 1).to_numpy()
    assert width[1] == pytest.approx(2**0.5 * width[0])


def test_a_day_without_a_temperature_is_marked_and_its_interval_wider(model):
    blind = Days.between(FIRST, DAYS.date[-1], CALENDAR, weather(302).head(300 * 24))
    seeing, guessing = (served(model.predict(history(days=each))).iloc[-2] for each in (DAYS, blind))
    assert seeing["has_temperature"] and not guessing["has_temperature"]
    assert guessing["q95_kwh"] - guessing["q05_kwh"] > 1.3 * (seeing["q95_kwh"] - seeing["q05_kwh"])


def test_half_widths_use_earlier_errors_only():
    misses = np.array([np.nan, 0.01, 0.03, np.nan, 0.5, 0.02])
    assert list(intervals.relative_half_widths(misses, 1)) == [1, 0.01, 0.03, 0.03, 0.5]


def test_a_verdict_needs_more_than_noise():
    whole, noise = np.random.default_rng(0).normal(size=(2, 120))
    verdicts = [segmenting_effect(whole, whole + noise + shift)["verdict"] for shift in (-1, 0, 1)]
    assert verdicts == ["helped", "unclear", "hurt"]


def test_only_nearly_whole_months_are_scored():
    actual, forecast = monthly_sums(DAYS.date[:70], np.ones(70), np.full(70, 2.0))
    np.testing.assert_array_equal([actual, forecast], [[30, 28, np.nan], [60, 56, np.nan]])


def test_household_forecasts_gain_from_portraits_and_ignore_the_future():
    heated = np.arange(20) < 10
    usage = homes(DAYS, 8, heated * 1.0, days_off=np.where(heated, 0.7, 1.4))
    usage.kwh[0, 249], usage.kwh[1, 260:] = np.nan, np.nan
    rows = pd.DataFrame({"portrait": heated.astype(str), "behaviour": "one"})
    rows = rows.assign(
        min_daily_kwh=usage.kwh[:, :240].min(axis=1), max_daily_kwh=usage.kwh[:, :240].max(axis=1)
    )
    rows[RESPONSE_COLUMNS] = np.column_stack([np.full(20, 8), heated, np.zeros(20)])

    def forecasts(kwh):
        model = HouseholdModel.fit(
            type(usage)(usage.meters, usage.dates, kwh), rows, DAYS, [DAYS.date[240]], 0
        )
        return model, every_forecast(kwh, rows, DAYS, 240, 0) | {
            "ours": model.forecast(kwh, rows, DAYS)[:, 240:]
        }

    model, before = forecasts(usage.kwh)
    after = forecasts(np.where(np.arange(302) >= 250, 2 * usage.kwh, usage.kwh))[1]
    for method in before:
        np.testing.assert_array_equal(before[method][:, :11], after[method][:, :11])
    errors = {method: mae(usage.kwh[:, 240:], each) for method, each in before.items()}
    assert errors["ours"] < 0.7 * min(errors["bp"], errors["naive"])
    # Each home's heating and days off are planted, and smoothing is told of both.
    assert errors["smoothing"] < 0.6 * errors["naive"]

    daily, monthly = model.tables(usage, rows, DAYS)
    assert daily.loc[daily["meter_id"] == "m001", "date"].max() == DAYS.date[266]
    october = monthly[monthly["month"] == "2023-10-01"].set_index("meter_id")
    assert october.loc["m005", "actual_kwh"] == pytest.approx(usage.kwh[5, 272:].sum())
    assert october.loc["m005", "heating_pct"] > 10
    assert october.loc["m015", "heating_pct"] == 0

    # As published, the networks find the planted 1 kWh a degree without the regression's slopes.
    by_networks = replace(model, published=True).tables(usage, rows.drop(columns=RESPONSE_COLUMNS), DAYS)[1]
    heating = by_networks[by_networks["month"] == "2023-10-01"].set_index("meter_id")["heating_kwh"]
    planted = (np.maximum(15.5 - DAYS.mean_c, 0) * np.where(DAYS.off, 0.7, 1))[272:].sum()
    assert heating["m005"] == pytest.approx(planted, rel=0.25)
    assert heating["m015"] < 0.1 * planted
